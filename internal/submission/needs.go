package submission

import (
	"cmp"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/study"
)

// A study may say under model.needs what one simulation takes, such as cores or a GPU. This file has the steps of
// [reading.draft] that record those needs, and that keep the simulator's trial within this machine.

// addNeeds takes a cell's needs into those of the study. A task may have runs of several cells, so the study is
// scheduled by the most that any cell needs. It refuses a local study that could never fit on this machine.
func (r *reading) addNeeds(c *study.Cell) error {
	needs := simulatorOf(c).Needs()
	// r.found is what the manifest will say of the simulator. Taking in another cell may give it too many names.
	r.found.Needs = capacity.Max(r.found.Needs, needs)
	if err := r.found.Needs.CheckSize(); err != nil {
		return c.Errorf("model.needs", "%v", err)
	}
	// Validation does not know where the study will run. Thorough tells that the command is validate.
	if r.submitter.Settings.Clustered() || r.Thorough {
		return nil
	}
	lack := r.submitter.Settings.Machine.Check(needs)
	if lack == nil {
		return nil
	}
	refusal := c.Errorf("model.needs", "cannot be met here: %v", lack)
	if r.stored == nil {
		return refusal
	}
	// A stored study may have nothing left to compute, and then needs nothing. [reading.recheck] finds that out.
	r.unmetNeeds = cmp.Or(r.unmetNeeds, refusal)
	return nil
}

// skipForLackOfRoom leaves out the trial of a cell's simulator, for which this machine lacks something.
func (r *reading) skipForLackOfRoom(c *study.Cell, lack error, findsOutputs bool) error {
	if r.stored != nil { // Its outputs are known, and whoever computes its runs reports what is lacking.
		return nil
	}
	if !r.submitter.Settings.Clustered() && !r.Thorough { // The machine has enough, but another process has its GPUs.
		return c.Errorf("model.needs", "cannot be met here: %v", lack)
	}
	r.skip(lack)
	if findsOutputs && !simulatorOf(c).StatesOutputs() && len(c.InFormulas) == 0 && !r.Quiet {
		r.submitter.Say("note: the study names no output, so the simulator must give one number; " +
			"if it gives several, list their names in model.outputs")
	}
	return nil
}
