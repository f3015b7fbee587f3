package fleet

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheIdleClockRunsOnlyWithoutTasks(t *testing.T) {
	at := func(seconds int64) time.Time { return time.Unix(seconds, 0) }
	clock := &idleClock{since: at(0)}
	reads := func(now, want int64) {
		t.Helper()
		if got := clock.idleTime(at(now)); got != time.Duration(want)*time.Second {
			t.Errorf("at %d s the worker has been idle for %s, want %d s", now, got, want)
		}
	}
	reads(10, 10)
	if err := clock.unfitness(); err != nil {
		t.Errorf("a worker that has had no task is unfit: %v", err)
	}

	// A task that fails pauses the clock.
	noSimulator := errors.New("no simulator")
	clock.begin(at(10))
	reads(500, 0)
	clock.end(at(500), noSimulator)
	reads(505, 15)
	if err := clock.unfitness(); !errors.Is(err, noSimulator) {
		t.Errorf("after only a failure, the worker's unfitness is %v", err)
	}

	// Tasks that are carried out start it anew, from the end of the last one.
	clock.begin(at(510))
	clock.begin(at(511))
	clock.end(at(512), nil)
	reads(9000, 0)
	clock.end(at(9000), nil)
	reads(9003, 3)
	if err := clock.unfitness(); err != nil {
		t.Errorf("a worker that has done a task is unfit: %v", err)
	}
}

func TestATaskThatIsHandedBackOnLeavingShowsNoFitness(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clock := &idleClock{since: time.Now()}
		noSimulator := errors.New("no simulator")
		clock.begin(time.Now())
		clock.end(time.Now(), noSimulator)
		clock.awaitIdle(t.Context(), time.Minute)
		// A stopping worker returns a task without an error, and without having tried it.
		clock.begin(time.Now())
		clock.end(time.Now(), nil)
		if err := clock.unfitness(); !errors.Is(err, noSimulator) {
			t.Errorf("the worker's unfitness is %v", err)
		}
	})
}

func TestOnlyAnUnbrokenOutageCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		// The service is down all along, except in the second half of the second minute.
		isDown := func(context.Context) bool {
			return time.Since(began) < 90*time.Second || time.Since(began) > 2*time.Minute
		}
		hasGone := awaitOutage(t.Context(), 2*time.Minute, isDown)
		if took := time.Since(began); !hasGone || took < 4*time.Minute || took > 5*time.Minute {
			t.Errorf("the wait ended with %v after %s, want true after just over 4 minutes", hasGone, took)
		}
	})
}
