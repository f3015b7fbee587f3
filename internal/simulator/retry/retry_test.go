package retry

import (
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
)

// These tests run on the fake clock of synctest, so their pauses take no time and are exact.

// exhaust lets a task fail with the same error until the policy gives up. It returns the pause before each retry,
// and the error with which the task ends.
func exhaust(t *testing.T, p *Policy, tries Tries, err error) (waits []time.Duration, _ error) {
	t.Helper()
	for range 100 {
		began := time.Now()
		if final := p.Prepare(t.Context(), &tries, err); final != nil {
			return waits, final
		}
		waits = append(waits, time.Since(began))
	}
	t.Fatalf("%v is tried again without end", err)
	return nil, nil
}

func crash(message string) error { return fault.Transient{Err: errors.New(message)} }

func TestWhatIsTriedAgainAndWhoIsToBlame(t *testing.T) {
	for _, c := range []struct {
		err         error
		waits       string
		isOfMachine bool
	}{
		{crash("ZeroDivisionError"), "[250ms 1s 2s 2s]", false},
		{fault.Mistakef("no such function"), "[]", false},
		{fault.Refusal("the price is negative"), "[]", false},
		{crash("ModuleNotFoundError: simpy"), "[]", true},
		{fault.Refusal("No space left on device"), "[250ms 1s 2s 2s]", true},
		{fault.LoadFailure{Err: errors.New("no licence")}, "[250ms 1s 2s 2s]", true},
		{fault.Spoiled{Err: errors.New("a file has gone")}, "[0s 0s 0s]", true},
		{crash("MemoryError"), "[0s 250ms 1s 2s 2s]", false},
		{crash("signal: terminated"), "[250ms 250ms 250ms 250ms 1s 2s 2s]", false},
	} {
		synctest.Test(t, func(t *testing.T) {
			waits, err := exhaust(t, &Policy{}, Tries{Limit: 4}, c.err)
			if fmt.Sprint(waits) != c.waits || errors.Is(err, part.ErrUnavailable) != c.isOfMachine {
				t.Errorf("%v is tried again after %v, and ends as %#v", c.err, waits, err)
			}
		})
	}
}

func TestAnErrorThatPausesDidNotCureGetsNoneForAWhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Policy
		waitsFor := func(message string) string {
			waits, _ := exhaust(t, &p, Tries{Limit: 2}, crash(message))
			return fmt.Sprint(waits)
		}
		first, second := waitsFor("no bed for patient 17"), waitsFor("no bed for patient 4")
		time.Sleep(recentFor)
		later := waitsFor("no bed for patient 9")
		if first != "[250ms 1s]" || second != "[0s 0s]" || later != first {
			t.Errorf("the pauses are %s, then %s, and later %s", first, second, later)
		}
	})
}

func TestATrialNeverPauses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waits, _ := exhaust(t, &Policy{}, Tries{Limit: 2, InTrial: true}, crash("oops"))
		if fmt.Sprint(waits) != "[0s 0s]" {
			t.Errorf("the pauses are %v", waits)
		}
	})
}

func TestAFailureJustBeforeOurOwnSignalDoesNotCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := Policy{Stop: &StopWatcher{}}
		if p.CameOfStop(t.Context(), time.Now(), crash("without any signal")) {
			t.Error("a failure is put down to a stop that never came")
		}
		time.AfterFunc(100*time.Millisecond, func() { p.Stop.signalTime.Store(new(time.Now())) })
		if !p.CameOfStop(t.Context(), time.Now(), crash("broken pipe")) {
			t.Error("a failure 100 ms before the signal counts")
		}
		time.Sleep(time.Second)
		if p.Stop.Interrupted(t.Context(), time.Now()) {
			t.Error("a process that has outlived its signal cannot work on")
		}
	})
}

func TestATimeoutIsTriedAgainInARunButNotInATrial(t *testing.T) {
	timeout := fault.Transient{Err: fmt.Errorf("%w of 1s", fault.ErrTimeout)}
	for isTrial, want := range map[bool]int{false: 2, true: 0} {
		synctest.Test(t, func(t *testing.T) {
			if waits, _ := exhaust(t, &Policy{}, Tries{Limit: 2, InTrial: isTrial}, timeout); len(waits) != want {
				t.Errorf("it is tried again %d times, want %d", len(waits), want)
			}
		})
	}
}
