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
	// r.found is what the manifest will say of the simulator. Taking in another cell may give it too many names.
	r.found.Needs = capacity.Max(r.found.Needs, needs)
	if err := r.found.Needs.CheckSize(); err != nil {
		return c.Errorf("model.needs", "%v", err)
	}
	// Validation does not know where the study will run. Thorough tells that the command is validate.
	if r.submitter.Settings.Clustered() || r.Thorough {
		return nil
	}
	if err := r.submitter.Settings.Machine.Check(needs); err != nil {
		return c.Errorf("model.needs", "cannot be met here: %v", err)
	}
	return nil
}

// skipForLackOfRoom leaves out the trial of a cell's simulator, for which this machine lacks something.
// If the trial was to find the outputs, a new study must state them, since a wrong guess would fail all its runs.
func (r *reading) skipForLackOfRoom(c *study.Cell, lack error, findsOutputs bool) error {
	switch {
	case r.stored != nil: // Its outputs are known, and whoever computes its runs reports what is lacking.
		return nil
	case r.Thorough: // Validation does not know where the study will be submitted.
	case !r.submitter.Settings.Clustered(): // The machine has enough, but another process has its GPUs.
		return c.Errorf("model.needs", "cannot be met here: %v", lack)
	case findsOutputs && !simulatorOf(c).StatesOutputs():
		return c.Errorf("model.needs", "keeps the simulator from being tried here (%v), so nothing shows its outputs; "+
			"list their names in model.outputs, or write outputs: [value] if it gives one number", lack)
	}
	r.skip(lack)
	return nil
}
