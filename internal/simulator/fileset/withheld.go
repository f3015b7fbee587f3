package fileset

import (
	"maps"
	"slices"
	"strings"
)

// A folder or a pattern in model.files often sweeps up files that are private, and that the simulator does not need.
// One is the study's data file, of which only the used columns should be stored. Others lie behind links that lead out.
// Such a file is withheld from the workers if the simulator neither mentions it nor reads it in its trial.
//
// A trial cannot prove that no later simulation reads the file. So a worker's workspace has a placeholder for it,
// and a use of that placeholder stops the study with the file's name.

// withheldMark takes the place of a withheld file's digest. Its key is the file's path with a slash after it.
const withheldMark = "withheld"

// Withhold marks a file as withheld among the digests of a study's files. The slash marks an entry that stands for no
// file, and so keeps the file out of the bundle that is sent.
func Withhold(digests map[string]string, file string) {
	delete(digests, file)
	digests[file+"/"] = withheldMark
}

// Withheld returns the sorted paths of the files that are marked as withheld among a study's digests. A workspace gets
// its placeholders from this list, and a study that is submitted again keeps the files withheld.
func Withheld(digests map[string]string) (files []string) {
	for _, key := range slices.Sorted(maps.Keys(digests)) {
		if digests[key] == withheldMark {
			files = append(files, strings.TrimSuffix(key, "/"))
		}
	}
	return files
}
