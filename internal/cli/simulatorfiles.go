package cli

import (
	"context"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
)

// filesOf adds the digests of a simulator's files to a map, and returns notes on any that are left out.
// Dir is the study file's folder.
func (p *Program) filesOf(m *simulator.Simulator, dir string, digests map[string]string) (notes []string, _ error) {
	return m.Files(dir, p.settings.Store.String(), digests)
}

// changedFiles says which of a simulator's files differ.
// One that is not here cannot be compared, and cannot run either.
func changedFiles(dir string, before, now map[string]string) (changed []string) {
	for _, file := range slices.Sorted(maps.Keys(before)) {
		isFolder := strings.HasSuffix(file, "/")
		if now[file] != "" && now[file] != before[file] && (!isFolder || hasGainedOrLostFiles(dir, before, now)) {
			changed = append(changed, file+": has changed since the study was begun")
		}
	}
	return changed
}

// hasGainedOrLostFiles reports whether a file has been added or removed. A folder's list of names also differs
// if a file that is still there is now left out of it, as a hidden one is, and that changes nothing for the simulator.
func hasGainedOrLostFiles(dir string, before, now map[string]string) bool {
	withheld := fileset.Withheld(before)
	for file := range now {
		if !strings.HasSuffix(file, "/") && before[file] == "" && !slices.Contains(withheld, file) {
			return true
		}
	}
	for file := range before {
		if strings.HasSuffix(file, "/") {
			continue
		}
		if !filepath.IsAbs(file) {
			file = filepath.Join(dir, file)
		}
		if _, err := os.Stat(file); err != nil {
			return true
		}
	}
	return false
}

// withholdPrivateFiles keeps from the store the private files that a folder or a pattern has swept up,
// and that no simulator of a new study has shown a need of in its trial.
func (r *reading) withholdPrivateFiles(ctx context.Context) {
	if signingKey() == "" || r.stored != nil {
		return
	}
	isData := func(file string) bool {
		for _, table := range r.study.Tables {
			for _, data := range table.Files() {
				if data.File == path.Base(file) || data.Checksum == r.found.Files[file] {
					return true
				}
			}
		}
		return false
	}
	unneededBy := map[string]int{} // how many launches
	for _, launch := range r.launches {
		if r.trials[launch].Outputs != nil { // some simulation has succeeded
			m := simulatorOf(r.cells[launch][0])
			for _, file := range m.Program().UnneededPrivateFiles(ctx, m.Client(), isData) {
				unneededBy[file]++
			}
		}
	}
	for _, file := range slices.Sorted(maps.Keys(unneededBy)) {
		if unneededBy[file] == len(r.launches) {
			fileset.Withhold(r.found.Files, file)
			note := file + " is not stored, since the simulator does not read it; to send it, name it in model.files"
			r.fileNotes = append(r.fileNotes, note)
		}
	}
}

// sendableFiles returns the paths of a simulator's files, with those that its trial has read, but no private ones.
func sendableFiles(s *record.Simulator) []string {
	if s == nil {
		return nil
	}
	isUnsent := func(key string) bool { return strings.HasSuffix(key, "/") } // a folder, or a file that is withheld
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Files)), isUnsent)
}
