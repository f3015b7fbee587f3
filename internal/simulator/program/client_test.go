package program

import (
	"testing"
	"time"
)

func TestOnlyTheUserLimitsTheLengthOfASimulation(t *testing.T) {
	const year = 365 * 24 * time.Hour
	if limit := new(Client).timeout(); limit < 10*year {
		t.Errorf("by default a simulation fails after %s", limit)
	}
	if limit := (&Client{Settings: Settings{Timeout: time.Minute}}).timeout(); limit != time.Minute {
		t.Errorf("a stated minute becomes %s", limit)
	}
}
