package simulator

import (
	"context"
	"maps"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A folder or a pattern in model.files often sweeps up files that are private, and that the simulator does not need.
// One is the study's data file, of which only the used columns should be stored. Others lie behind links that lead out.
// Such a file is withheld from the workers if the simulator neither mentions it nor reads it in its trial.
//
// A trial cannot prove that no later simulation reads the file. So a worker's workspace has a placeholder for it,
// and a use of that stops the study with the file's name.

// withheldMark takes the place of a withheld file's digest. Its key is the file's path with a slash after it,
// which among a study's files stands for nothing that is sent.
const withheldMark = "withheld"

// Withheld returns the files that a study withholds from its workers, given the digests of its files.
func Withheld(digests map[string]string) (files []string) {
	for _, key := range slices.Sorted(maps.Keys(digests)) {
		if digests[key] == withheldMark {
			files = append(files, strings.TrimSuffix(key, "/"))
		}
	}
	return files
}

// Withhold marks a file as withheld among the digests of a study's files.
func Withhold(digests map[string]string, file string) {
	delete(digests, file)
	digests[file+"/"] = withheldMark
}

// Unneeded returns the private files of the study that the simulator shows no need of. Call it right after a trial.
// IsData tells the study's data files.
func (m *Simulator) Unneeded(ctx context.Context, isData func(file string) bool) (files []string) {
	p := m.programs.find(m)
	if p.byFlag {
		return nil
	}
	_ = p.withSession(ctx, m, func(s *session) error { // without a session, nothing can be told
		for file := range m.files {
			namesIt := func(entry string) bool { return path.Clean(filepath.ToSlash(entry)) == file }
			isNamed := slices.ContainsFunc(m.listed, namesIt)
			if isNamed || isSource(file) || !filepath.IsLocal(file) || strings.HasSuffix(file, "/") {
				continue
			}
			target, err := filepath.EvalSymlinks(within(p.dir, file))
			leadsOut := err == nil && !workspace.Contains(s.files.RealHome(), target)
			mayHaveRead := s.files.MayHaveRead(within(p.dir, file)) || m.programs.observer.hasRead(target)
			if (isData(file) || leadsOut) && !mayHaveRead {
				files = append(files, file)
			}
		}
		return nil
	})
	slices.Sort(files)
	return files
}
