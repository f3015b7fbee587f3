package submission

import (
	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/study"
)

// A study may say under model.needs what one simulation takes, such as cores or a GPU. This file has the steps of
// [reading.draft] that record those needs, and that keep the simulator's trial within this machine.

// addNeeds takes a cell's needs into those of the study. A task may have runs of several cells, so the study is
// scheduled by the most that any cell needs. It refuses a local study that could never fit on this machine.
func (r *reading) addNeeds(c *study.Cell) error {
	needs := simulatorOf(c).Needs()
	r.found.Needs = capacity.Max(r.found.Needs, needs)
	if err := r.found.Needs.CheckSize(); err != nil {
		return c.Errorf("model.needs", "%v", err)
	}
	// Validation does not know where the study will run.
	if r.submitter.Settings.Clustered() || r.Thorough {
		return nil
	}
	if err := r.submitter.Settings.Machine.Check(needs); err != nil {
		return c.Errorf("model.needs", "cannot be met here: %v", err)
	}
	return nil
}

// skipForLackOfRoom reports whether this machine cannot try the simulator of a cell, and then tells the user so.
// A local study that does not fit has been refused already, so this one may run elsewhere.
func (r *reading) skipForLackOfRoom(c *study.Cell) bool {
	err := r.submitter.Programs.CheckRoom(r.found.Needs)
	if err == nil {
		return false
	}
	r.skip(err)
	// Without a trial, the simulator's outputs are known only from model.outputs and from the study's formulas.
	if c.Plan.Problem.Model.OpenOutputs && len(c.InFormulas) == 0 && r.stored == nil && !r.Quiet {
		r.submitter.Say("note: the study names no output, so the simulator must give one number. " +
			"If it gives several, list them in model.outputs, or its runs will fail")
	}
	return true
}

// freeMachine ends the trial's idle processes, if they hold anything and the study goes to a cluster.
// They would otherwise keep their GPUs and licences while this command only watches the study.
func (r *reading) freeMachine() {
	if r.submitter.Settings.Clustered() && len(r.found.Needs.Held()) > 0 {
		r.submitter.Programs.EndSessions()
	}
}
