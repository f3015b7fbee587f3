package services

import (
	"testing"
	"time"
)

func TestAWorkerWhoseAnswersAreRefusedIsCountedByItsPolls(t *testing.T) {
	now := time.Unix(1e9, 0)
	ago := func(seconds time.Duration) sighting { return sighting{at: now.Add(-seconds * time.Second)} }
	roll := map[string]sighting{"refused": ago(200), "killed": ago(60)}
	pollers := map[string]sighting{"refused": ago(10), "killed": ago(50), "never on the roll": ago(60)}
	workers := present(roll, pollers, now)
	if _, counted := workers["killed"]; counted || len(workers) != 2 {
		t.Errorf("there are %v", workers)
	}
}
