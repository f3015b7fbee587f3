package program

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/simulator/retry"
)

// A batch system may signal a solver just before its worker. The solver then exits with 0, and has a partial result.
func TestAnAnswerThatComesJustBeforeAStopDoesNotCount(t *testing.T) {
	for stopsAfter, want := range map[time.Duration]bool{100 * time.Millisecond: true, time.Minute: false} {
		synctest.Test(t, func(t *testing.T) { // The clock is the test's own.
			j := &job{program: &Program{retries: retry.Policy{Stop: &retry.StopWatcher{}}}}
			a := &attendant{job: j, began: time.Now().Add(-time.Hour), saver: &artifact.Saver{}}
			ctx, stop := context.WithCancel(t.Context())
			defer time.AfterFunc(stopsAfter, stop).Stop()
			if a.wasStopped(ctx, nil) != want {
				t.Errorf("an answer that comes %s before a stop is judged wrongly", stopsAfter)
			}
		})
	}
}
