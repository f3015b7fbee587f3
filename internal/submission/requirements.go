package submission

import (
	"cmp"
	"context"
	"fmt"

	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
)

// checkRequirements checks model.requirements in the first cell of a launch, before anything is built. The reading is
// the state of one submission, and r.found is what will be stored about the simulator.
func (r *reading) checkRequirements(c *study.Cell) error {
	m := simulatorOf(c)
	if !m.HasRequirements() {
		return nil
	}
	if err := m.CheckRequirements(r.Dir()); err != nil {
		return c.Errorf("model.requirements", "%v", err)
	}
	// On a cluster, the simulator is sent only if there is a key to sign it. Thorough marks submit validate, which
	// starts nothing there and so needs no key.
	if r.submitter.Settings.Clustered() && !r.sends() && !r.Thorough {
		return c.Errorf("model.requirements",
			"needs a signed study, since installing a package runs its code on the workers; run it with %s",
			bundle.Signers)
	}
	return nil
}

// buildEnvironment builds the environment of a cell's requirements on this machine, before the trial.
// So a requirement that cannot be installed is refused at once, even if the study goes to a cluster.
// With model.trial false that is left to the workers, whose packages this machine may be unable to install.
func (r *reading) buildEnvironment(ctx context.Context, c *study.Cell) error {
	m := simulatorOf(c)
	isClustered := r.submitter.Settings.Clustered()
	if isClustered && m.SkipsTrial() {
		return nil
	}
	// A new study, for which nothing is stored yet, also records the versions that get installed.
	err := m.BuildEnvironment(ctx, &r.found, r.stored == nil)
	if err == nil {
		return nil
	}
	if isClustered {
		err = fmt.Errorf("%w; if only the workers can build it, set model.trial to false", err)
	}
	return cmp.Or(ctx.Err(), c.Errorf("model.requirements", "cannot be met here: %v", err))
}
