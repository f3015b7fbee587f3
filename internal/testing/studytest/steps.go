package studytest

import (
	"testing"
	"time"
)

// Must ends the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await polls until something holds. Its limit is only there to end a test that hangs.
func Await(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for start, pause := time.Now(), 10*time.Millisecond; !holds(); pause = min(pause*3/2, 300*time.Millisecond) {
		time.Sleep(pause)
		if time.Since(start) > 3*time.Minute {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
