package studytest

import (
	"testing"
	"time"
)

// This file has two steps that tests of every kind take: failing on an error, and waiting for a condition.

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await polls until something holds. Its limit is only there to end a test that hangs. What names the condition, for
// the failure's message.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	start := time.Now()
	for pause := 10 * time.Millisecond; ; pause = min(pause*3/2, 300*time.Millisecond) {
		asked := time.Now()
		if holds() {
			return
		}
		if time.Since(start) > 10*time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
		// A check that runs a command would otherwise take the processor from what it waits for.
		time.Sleep(max(pause, min(4*time.Since(asked), 3*time.Second)))
	}
}
