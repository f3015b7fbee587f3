package optimize

// This file lets the method go on with a run that an earlier release began, so that no copy of the old method need be
// kept.

// Revision numbers the versions of the method. Raise it with any change to a run's numbers; see [part.Revisions].
const Revision = 3

// sameStateSince is the first revision whose [checkpoint] means what it does today. Later ones have only added fields,
// which may be absent.
const sameStateSince = 2

// An inheritance is the part of a [checkpoint] whose meaning every revision keeps. Gob skips the other fields. Leg is
// the budget's increment, and Left is what the agenda had not yet spent.
type inheritance struct {
	Stage, Leg, Left, Batches int
	Agenda                    []struct{ Steps int } // only its length is read; it is empty once the stage is over
	Incumbent                 []float64
	Evidence                  struct{ FirstValue float64 }
	Result                    result
}

// TakeOver implements [part.Successor]. It restores a run that an earlier revision has saved.
//
// If that revision kept the same state, the run goes on where it stood, and loses nothing that it has learnt. The
// searches of an older one mean nothing to this one. So a run that was in the middle of a stage then begins a new search
// from its incumbent, with the budget that it had left.
func (o *Optimizer) TakeOver(revision int, decode func(any) error) error {
	if revision >= sameStateSince {
		return o.Restore(decode)
	}
	var earlier inheritance
	if err := decode(&earlier); err != nil {
		return err
	}
	if earlier.Batches == 0 { // it had learnt nothing, so the run starts from the beginning
		return nil
	}
	o.stage = earlier.Stage
	o.increment = earlier.Leg
	// The count of batches goes on, so that later batches get fresh random numbers.
	o.batches = earlier.Batches
	o.incumbent.point = earlier.Incumbent
	// The warnings measure the search's gain from this cost, which only a run's first batch gives.
	o.signal.typicalCost = earlier.Evidence.FirstValue
	o.result = earlier.Result
	if len(earlier.Agenda) > 0 {
		o.beginStage(earlier.Stage, earlier.Left)
	}
	return nil
}

// EndedAt is [part.MethodPlan.EndedAt]. It returns the checkpoint of a run of which nothing is known but that it ended
// at the decision x after so many batches. That is all that the first revision kept of a finished run. With this
// checkpoint, the budget of such a run can still be raised. A budget can rise only if the data comes in one stage.
//
// The first revision had no logarithmic scales and no steps, so its decision is also a point of the search.
func EndedAt(x []float64, batches int) any {
	// Inherited counts the batches that the earlier revision had made.
	return &checkpoint{Stage: 1, Incumbent: x, Inherited: batches}
}
