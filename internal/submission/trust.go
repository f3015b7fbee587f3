package submission

import (
	"cmp"
	"path/filepath"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
)

// TrustStudyFile allows a stored study's simulator to run in this process, for the commands resume and
// replay. Whoever can write to the store could put any command there, so nothing runs that only the
// store names. The simulator is taken from the user's own study file instead: the one at path, or if
// path is "", the one in the current folder. Only simulators for which wanted is true are allowed. The
// result lists the simulator's files that differ from the stored study's.
func (sub *Submitter) TrustStudyFile(
	s *record.Study, path string, wanted func(*simulator.Simulator) bool,
) (changed []string, _ error) {
	if s.Simulator == nil && path == "" {
		return nil, nil
	}
	given := path != ""
	if !given {
		path = filepath.Base(s.Simulator.StudyFile)
	}
	own, err := study.Load(path, nil, sub.Control.Catalog)
	files := map[string]string{}
	seen := map[string]bool{}
	for i := 0; err == nil && i < own.Cells; i++ {
		var model part.Model
		model, err = own.Model(i)
		if m, ok := model.(*simulator.Simulator); ok && err == nil && wanted(m) && !seen[m.Launch()] {
			seen[m.Launch()] = true
			_, err = sub.filesOf(m, filepath.Dir(path), files)
			err = cmp.Or(sub.Programs.Trust(m, filepath.Dir(path)), err)
		}
	}
	switch {
	case err != nil && given:
		return nil, err
	case s.Simulator == nil:
		return nil, nil
	}
	// An error is ignored if the user named no file. The simulator then stays unavailable, and the study will say so.
	return changedFiles(filepath.Dir(path), s.Simulator.Files, files), nil
}
