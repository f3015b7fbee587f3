package submission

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

// A study records its simulator's files as a map from each path to a digest of the file's content. A
// key that ends in "/" is no ordinary file: it is a folder, whose digest covers the names in it, or it
// marks a file that is withheld from workers.
// This file compares two such maps, to notice a changed simulator, and decides which files are withheld.

// filesOf adds the digests of a simulator's files to a map, and returns notes on any that are left out.
// Dir is the study file's folder.
func (sub *Submitter) filesOf(m *simulator.Simulator, dir string, digests map[string]string) (notes []string, _ error) {
	// The store is named so that it is left out, if it lies among the simulator's files.
	return m.Files(dir, sub.Settings.Store.String(), digests)
}

// changedFiles returns a message for each of a simulator's files whose digest differs between before and now.
// A file that is missing from now is not reported. It cannot be compared, and the simulator cannot run here without it.
func changedFiles(dir string, before, now map[string]string) (changed []string) {
	for _, file := range slices.Sorted(maps.Keys(before)) {
		isFolder := strings.HasSuffix(file, "/")
		if now[file] != "" && now[file] != before[file] && (!isFolder || hasGainedOrLostFiles(dir, before, now)) {
			changed = append(changed, file+": has changed since the study was begun")
		}
	}
	return changed
}

// hasGainedOrLostFiles reports whether a file has really been added or removed.
// A folder's digest alone does not show that.
// The digest also changes if a file is still there but is left out of the list, as hidden files are, and that makes no
// difference to the simulator.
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

// withholdPrivateFiles keeps private files, such as the study's raw data, from being sent to the store by accident. A
// file is withheld if it was included only through a folder or a pattern, and the trials of all the study's simulators
// have shown no need of it. This applies only to a new study, and only if its files are signed and sent.
func (r *reading) withholdPrivateFiles(ctx context.Context) {
	// Without a key nothing is signed, and so nothing is sent. A stored study's files are settled already.
	if !r.submitter.hasKey() || r.stored != nil {
		return
	}
	// A file is the study's data if it has the name or the content of a file that a table was read from.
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
	unneededBy := map[string]int{} // This counts, for each file, the launches that do not need it.
	for _, launch := range r.launches {
		if r.trials[launch].Outputs != nil { // A trial shows what is needed only if a simulation succeeded.
			m := simulatorOf(r.cells[launch][0])
			for _, file := range m.Program().UnneededPrivateFiles(ctx, m.Client(), isData) {
				unneededBy[file]++
			}
		}
	}
	for _, file := range slices.Sorted(maps.Keys(unneededBy)) {
		if unneededBy[file] == len(r.launches) {
			// The map in r.found is the one that will be stored with the study.
			fileset.Withhold(r.found.Files, file)
			note := file + " is not stored, since the simulator does not read it; to send it, name it in model.files"
			r.fileNotes = append(r.fileNotes, note)
		}
	}
}

// SendableFiles returns the paths of a simulator's files, with those that its trial has read, but no private ones.
// The command lists them in its event for a study that has started.
func SendableFiles(s *record.Simulator) []string {
	if s == nil {
		return nil
	}
	isUnsent := func(key string) bool { return strings.HasSuffix(key, "/") } // It is a folder or a withheld file.
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Files)), isUnsent)
}
