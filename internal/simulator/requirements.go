package simulator

import (
	"context"
	"path/filepath"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/venv"
)

var requirementsKey = key.Key{
	Name: "requirements", Kind: key.Texts,
	Help: "The Python packages that the simulator needs, as in [simpy==4.1.1, numpy], or a requirements file. " +
		"Each machine builds that environment once. On a cluster the study must be signed.",
}

// readRequirements reads model.requirements into settings whose launch has been read.
//
// The requirements become part of the launch, because installing a package runs its code. They are then allowed only
// where the launch is: from the operator's own study file, or under a signature.
func readRequirements(s key.Settings, settings *program.Settings) error {
	entries := s.Texts(requirementsKey.Name)
	switch kind := settings.Launch.Kind; {
	case len(entries) == 0:
		return nil
	case kind == launch.R:
		return key.Errorf(requirementsKey.Name, "cannot go with model.r; it lists Python packages")
	case kind == "":
		return key.Errorf(requirementsKey.Name, "needs model.python, model.run or model.command")
	}
	for _, entry := range entries {
		if !venv.IsFile(entry) {
			if err := venv.Check(entry); err != nil {
				return key.Errorf(requirementsKey.Name, "%v", err)
			}
			continue
		}
		if !filepath.IsLocal(entry) {
			return key.Errorf(requirementsKey.Name, "names %q; the file must lie in the study's folder", entry)
		}
		// As one of the simulator's files it is compared, signed and sent.
		settings.Listed = append(slices.Clip(settings.Listed), entry)
	}
	settings.Launch.Requirements = entries
	return nil
}

// HasRequirements reports whether the study has model.requirements.
func (m *Simulator) HasRequirements() bool { return m.client.Launch.Requirements != nil }

// CheckRequirements checks the requirements files, whose paths start from dir.
// The error is worded to follow the name of the key.
func (m *Simulator) CheckRequirements(dir string) error {
	_, err := venv.Read(m.client.Launch.Requirements, dir)
	return err
}

// Prepare builds the environment of model.requirements, unless this machine has it. A simulation would do that too,
// but the build would then count as its time.
func (m *Simulator) Prepare(ctx context.Context) error {
	p := m.Program()
	// No program may run here, and Available's error says how to allow one.
	if p == nil {
		return m.Available()
	}
	return p.Prepare(ctx, m.client)
}
