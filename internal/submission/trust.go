package submission

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
)

// A simulator is a command of the user's, so this process runs one only after its operator has allowed it. This file
// gives that permission for a study that is already stored.

// TrustStudyFile allows a stored study's simulator to run in this process, for the commands resume and
// replay. Whoever can write to the store could put any command there, so nothing runs that only the
// store names. The simulator is taken from the user's own study file instead: the one at path, or if
// path is "", the one in the current folder. Only simulators for which wanted is true are allowed. The
// result lists the simulator's files that differ from the stored study's.
func (sub *Submitter) TrustStudyFile(
	ctx context.Context, s *record.Study, path string, wanted func(*simulator.Simulator) bool,
) (changed []string, _ error) {
	// A study with a built-in or Go model has no simulator to allow.
	if s.Simulator == nil && path == "" {
		return nil, nil
	}
	given := path != ""
	if !given {
		path = filepath.Base(s.Simulator.StudyFile)
	}
	files := map[string]string{}
	trusted, err := sub.trustSimulators(path, wanted, files)
	switch {
	case err != nil && given:
		return nil, err
	case s.Simulator == nil:
		return nil, nil
	}
	for _, m := range trusted {
		// Damage is left to the start of the study, which mends it. The simulator is to run with the versions of the
		// packages that the stored study has.
		if err := m.AdoptVersions(ctx, s); err != nil && !errors.Is(err, record.ErrDamaged) {
			return nil, err
		}
	}
	// An error is ignored if the user named no file. The simulator then stays unavailable, and the study will say so.
	return changedFiles(filepath.Dir(path), s.Simulator.Files, files), nil
}

// trustSimulators allows the wanted simulators of a study file to run, and adds their files' digests to a map.
// It returns one simulator of each launch, and stops at the first error.
func (sub *Submitter) trustSimulators(
	path string, wanted func(*simulator.Simulator) bool, files map[string]string,
) (trusted []*simulator.Simulator, _ error) {
	own, err := study.Load(path, nil, sub.Control.Catalog)
	if err != nil {
		return trusted, err
	}
	dir := filepath.Dir(path)
	seen := map[string]bool{}
	for i := range own.Cells {
		model, err := own.Model(i)
		if err != nil {
			return trusted, err
		}
		m, isUsers := model.(*simulator.Simulator)
		if !isUsers || !wanted(m) || seen[m.Launch()] {
			continue
		}
		seen[m.Launch()] = true
		// The simulator is allowed to run even if its files cannot all be listed.
		_, listErr := sub.filesOf(m, dir, files)
		trusted = append(trusted, m)
		if err := cmp.Or(sub.Programs.Trust(m, dir), listErr); err != nil {
			return trusted, err
		}
	}
	return trusted, nil
}
