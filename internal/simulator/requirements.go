package simulator

import (
	"context"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/venv"
)

// requirementsKey declares model.requirements. This file reads it, and sees to it that every machine builds the
// environment with the same versions of the packages, which the study stores.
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
	// The study names nothing to run, so there is nothing to start in the environment.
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
// The error is worded to follow the name of the key. A submission calls it before anything is built.
func (m *Simulator) CheckRequirements(dir string) error {
	_, err := venv.Read(m.client.Launch.Requirements, dir)
	return err
}

// requirementsName returns the name under which a study keeps the versions for the simulator's requirements.
func (m *Simulator) requirementsName() string {
	return strings.Join(m.client.Launch.Requirements, "\n")
}

// BuildEnvironment builds the environment of model.requirements for a study that is being submitted, unless this
// machine has it. If the study is new, it adds the versions that have been installed to what was found of it.
func (m *Simulator) BuildEnvironment(ctx context.Context, found *record.Simulator, isNew bool) error {
	p := m.Program()
	// The program is nil if the simulator is not allowed to run here, and Available then says why.
	if p == nil || !m.HasRequirements() {
		return m.Available()
	}
	installed, err := p.InstalledVersions(ctx, m.client)
	if err != nil || !isNew {
		return err
	}
	if found.Versions == nil {
		found.Versions = map[string]string{}
	}
	found.Versions[m.requirementsName()] = string(installed)
	return nil
}

// AdoptVersions has the simulator run with the versions of packages that a stored study has, if that has any yet.
// Call it once the simulator is allowed to run, and before it simulates.
func (m *Simulator) AdoptVersions(ctx context.Context, stored *record.Study) error {
	p := m.Program()
	if p == nil || !m.HasRequirements() || p.HasVersions() || stored.Simulator == nil {
		return nil
	}
	versions, err := stored.Versions(ctx, m.requirementsName())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err == nil:
		p.RequireVersions(venv.Versions(versions))
	}
	return err
}

// Prepare builds the environment in which the simulator may add results to a stored study, unless this machine has it.
// A simulation would do that too, but the build would then count as its time. The engine calls it before a cell's first
// run.
func (m *Simulator) Prepare(ctx context.Context, stored *record.Study) error {
	p := m.Program()
	// No program may run here, and Available's error says how to allow one.
	if p == nil {
		return m.Available()
	}
	if err := m.AdoptVersions(ctx, stored); err != nil {
		return err
	}
	if m.HasRequirements() && !p.HasVersions() {
		// No machine has chosen the study's versions, so this one does. Another may be quicker, so they are read back.
		installed, err := p.InstalledVersions(ctx, m.client)
		if err == nil {
			err = stored.PinVersions(ctx, m.requirementsName(), string(installed))
		}
		if err == nil {
			err = m.AdoptVersions(ctx, stored)
		}
		if err != nil {
			return err
		}
	}
	return p.Prepare(ctx, m.client)
}
