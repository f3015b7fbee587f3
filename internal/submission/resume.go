package submission

import (
	"context"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
)

// This file is the part of `submit resume` that looks at the user's simulator. A resume names a stored study and no
// study file, so the file is looked for in the current folder.

// RecheckToResume refuses to resume a study whose simulator has changed, since old and new results would be mixed.
// It can compare only if the study's file is in the current folder.
func (sub *Submitter) RecheckToResume(ctx context.Context, s *record.Study, warn func(string)) error {
	if s.Simulator == nil {
		return nil
	}
	isClustered := sub.Settings.Clustered()
	// A simulator that speaks the protocol is never taken from the study's file here: it must be named
	// with --simulator.
	// For a cluster, the simulator need run here only if the study has a baseline to compare it with.
	isWanted := func(m *simulator.Simulator) bool {
		return !m.SpeaksProtocol() && (!isClustered || s.Simulator.Baseline != nil)
	}
	// Nothing may run that only the store names. So the simulator is allowed from the user's own study file, which the
	// empty path looks for in the current folder. The result lists the files that differ from the stored study's.
	changed, err := sub.TrustStudyFile(ctx, s, "", isWanted)
	switch {
	case err != nil:
		return err
	case changed != nil && isClustered:
		// The files here do not matter. The workers run the study's own version, and compare their own packages.
		return nil
	case changed != nil:
		return study.ChangedSimulator(s.Name, changed)
	}
	// The observer notes which packages the simulator imports. That slows its processes, so they are ended afterwards.
	observer := sub.Programs.Observe(s.Simulator.Baseline)
	defer sub.Programs.EndProcesses()
	defer observer.Stop()
	check := recheck{submitter: sub, observer: observer, stored: s, dir: ".", warn: warn}
	// Skipped stands for model.trial: false.
	check.skipsSimulations = s.Simulator.Skipped
	return check.run(ctx)
}
