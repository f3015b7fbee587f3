package optimize

// Revision is that of the method. Raise it with any change to a run's numbers; see [part.Revisions].
const Revision = 2

// inheritance is the part of [State] whose meaning every revision keeps.
type inheritance struct {
	Stage, Leg, Left, Batches int
	Agenda                    []struct{ Steps int } // empty once the stage is over
	Incumbent                 []float64
	Evidence                  struct{ FirstValue float64 }
	Result                    result
}

// TakeOver implements [part.Successor]. The search begins again at the earlier
// revision's best decision, as it does in a later stage of data.
func (o *Optimizer) TakeOver(decode func(any) error) error {
	var earlier inheritance
	if err := decode(&earlier); err != nil || earlier.Batches == 0 { // then it has learnt nothing
		return err
	}
	o.Stage = earlier.Stage
	o.Leg = earlier.Leg
	o.Batches = earlier.Batches
	o.Incumbent = earlier.Incumbent
	o.Evidence.FirstValue = earlier.Evidence.FirstValue
	o.Result = earlier.Result
	if len(earlier.Agenda) == 0 {
		return nil
	}
	o.beginStage(earlier.Stage, earlier.Left)
	o.advance()
	return nil
}

// EndedAt is [part.MethodPlan.EndedAt], for a run of the first revision, which kept no more.
// That had no log or step, so its decision is a point.
func EndedAt(x []float64, steps int) any { return &State{Stage: 1, Incumbent: x, Inherited: steps} }
