package program

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/runner"
)

func warmBatch(simulations int, each time.Duration, state runner.StateChange) outcome {
	return outcome{done: simulations, took: time.Duration(simulations) * each, Report: runner.Report{State: state}}
}

func TestChecksOfTheSameArgumentsBecomeEverRarer(t *testing.T) {
	a := audit{worst: runner.Filled}
	var checked []int
	for simulation := 1; simulation <= 40; simulation++ {
		if batch := warmBatch(1, time.Millisecond, runner.Unchanged); a.isDue(batch, arguments{}) {
			a.recordCheck(batch, arguments{}, time.Millisecond)
			checked = append(checked, simulation)
		}
	}
	if want := []int{1, 2, 4, 8, 16, 32}; !slices.Equal(checked, want) {
		t.Errorf("the simulations %v are checked, want %v", checked, want)
	}
}

func TestOnlyTheFirstFewArgumentsAreCheckedAtAnyCost(t *testing.T) {
	a := audit{worst: runner.Filled}
	for decision := range 10 {
		batch, given := warmBatch(1, time.Millisecond, runner.Filled), arguments{varying: fmt.Sprint(decision)}
		if a.isDue(batch, given) {
			a.recordCheck(batch, given, time.Minute)
		}
	}
	if a.checks != surelyChecked {
		t.Errorf("%d are checked", a.checks)
	}
}

func TestWhenCleanStartsAreWorthTheirCost(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		state       runner.StateChange
		warm, clean time.Duration
		want        bool
	}{
		{runner.Changed, ms, 15 * ms, true},
		{runner.Changed, ms, 500 * ms, false},
		{runner.Changed, 1000 * ms, 1900 * ms, true},
		{runner.Filled, ms, ms, false},
		{runner.Filled, 1000 * ms, 1050 * ms, true},
		{runner.Filled, 1000 * ms, 1900 * ms, false},
	} {
		var a audit
		a.noteState(c.state)
		for range checksToDecide {
			a.recordCheck(warmBatch(1, c.warm, runner.Unchanged), arguments{}, c.clean)
		}
		if a.favoursCleanStarts() != c.want {
			t.Errorf("%+v is judged wrongly", c)
		}
	}
}

func TestOneCheckTellsScratchFilesFromACacheIfItsArgumentsAreTheFirstOnes(t *testing.T) {
	first, other := arguments{varying: "first"}, arguments{varying: "other"}
	for name, c := range map[string]struct {
		checked arguments
		warm    time.Duration
		want    []bool
	}{
		"scratch files":                  {first, time.Hour, []bool{true}},
		"scratch files, in another cell": {other, time.Hour, []bool{false, true}},
		"a cache":                        {first, time.Minute, []bool{false, false}},
	} {
		var q fileQuestion
		q.isRaised.Store(true)
		for i, want := range c.want {
			a := audit{worst: runner.Filled, first: first} // Each check is of another slot's session.
			a.recordCheck(warmBatch(1, c.warm, runner.Unchanged), c.checked, time.Hour+time.Second)
			if q.noteCheck(&a, c.checked) != want || q.isDropped.Load() != (name == "a cache") {
				t.Errorf("with %s, check %d is judged wrongly", name, i+1)
			}
		}
	}
}

func TestABatchGrowsCautiouslyAndShrinksAtOnce(t *testing.T) {
	for _, c := range []struct {
		each time.Duration
		want int
	}{{time.Microsecond, 40}, {2 * time.Millisecond, 25}, {time.Minute, 1}} {
		if got := nextBatchSize(10, warmBatch(10, c.each, runner.Unchanged)); got != c.want {
			t.Errorf("after 10 simulations of %s the next batch has %d, want %d", c.each, got, c.want)
		}
	}
}
