package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// This file keeps a run's accounts: which tasks are still to come, and how many simulations each may spend. plan.go
// draws up the tasks, and [Optimizer.advance] works through them.

// An agenda is the tasks that a run has still to do, and the budget that they share.
type agenda struct {
	tasks  []task // the first is the current one
	budget int    // in simulations
	left   int    // what has not been spent of that
}

// A task is one item of an agenda: a phase, and what it may spend. Checkpoints hold it, so its fields keep their names.
type task struct {
	Kind  phaseKind
	Steps int // the most batches that it may ask for
	// A task has either a Budget, in simulations, or a Share. A Share is a fraction of the simulations that are left
	// when the task begins, after the later tasks' budgets have been set aside. It is turned into a Budget at that
	// moment.
	Budget int
	Share  float64

	Growth  float64 // for a descent, the size of its last batch over that of its first
	IsFinal bool    // it is the last part of a search that is split over several tasks

	Begun bool
	Step  int // how many batches it has asked for
	Floor int // the simulations that it must leave of the agenda's budget
}

// isFlexible reports whether a task's budget is only a wish, for which earlier tasks need set nothing aside.
// That is so for the tasks of a contest, and for the descents, which take what is left. A descent is some rounds of the
// trust regions (descent.go), and a halving is the race that drops half of them in a contest (contest.go).
func (t task) isFlexible() bool { return t.Kind == descentKind || t.Kind == halvingKind }

func (a *agenda) isEmpty() bool { return len(a.tasks) == 0 }

func (a *agenda) current() *task { return &a.tasks[0] }

func (a *agenda) dropCurrent() { a.tasks = a.tasks[1:] }

// add puts tasks at the end of the agenda.
func (a *agenda) add(tasks ...task) { a.tasks = append(a.tasks, tasks...) }

// runNext puts tasks straight after the current one. A phase uses it to add work that only its own results could show
// to be needed.
func (a *agenda) runNext(tasks ...task) { a.tasks = slices.Insert(a.tasks, 1, tasks...) }

// beginCurrent settles what the current task may spend. The score is the last task, which estimates the decision's
// value on fresh simulations. No other task may touch its budget.
func (a *agenda) beginCurrent(scoringBudget int) {
	spare := a.left
	for _, later := range a.tasks[1:] {
		if !later.isFlexible() {
			spare -= later.Budget
		}
	}
	t := a.current()
	t.Begun = true
	switch {
	case t.Share > 0:
		t.Budget = int(t.Share * float64(max(0, spare)))
	case t.isFlexible(): // a contest must leave something for the main descent
		t.Budget = min(t.Budget, max(1, spare/2))
	}
	if t.Kind != scoreKind {
		t.Floor = max(a.left-t.Budget, min(scoringBudget, a.left))
	}
}

// An allowance tells a phase what its task may still spend, and sizes its batches to fit.
type allowance struct {
	*task
	remaining int // simulations
	// The sizer knows how many simulations a unit takes under the study's risk measure.
	sizer sample.Sizer
}

// The fewest units that a batch may have at each point.
const (
	oneUnit       = 1 // enough where the results are pooled with those of other batches
	unitsForNoise = 2 // needed where the batch must show its own standard error
)

// size gives a batch the effort at which it takes about so many simulations, or more if that is needed for leastUnits.
// It reports false if the task cannot pay for the batch.
func (a allowance) size(b sample.Batch, simulations float64, leastUnits int) (sample.Batch, bool) {
	return a.sizer.Size(b, simulations, leastUnits, a.remaining)
}

// spendAll sizes a batch to take all that the task has left.
func (a allowance) spendAll(b sample.Batch, leastUnits int) (sample.Batch, bool) {
	return a.size(b, float64(a.remaining), leastUnits)
}

// spendEvenly sizes a batch to take as much as each of the task's later batches will.
func (a allowance) spendEvenly(b sample.Batch, leastUnits int) (sample.Batch, bool) {
	return a.size(b, float64(a.remaining)/float64(a.Steps-a.Step), leastUnits)
}

// spendByWeight sizes a batch to take its part of what the task has left, given a weight for each of the task's steps.
// A phase uses it to make its later batches the larger ones.
func (a allowance) spendByWeight(b sample.Batch, weight func(step int) float64, leastUnits int) (sample.Batch, bool) {
	total := 0.0
	for step := a.Step; step < a.Steps; step++ {
		total += weight(step)
	}
	return a.size(b, float64(a.remaining)*weight(a.Step)/total, leastUnits)
}
