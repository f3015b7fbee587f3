package record

import (
	"encoding/json"
	"maps"

	"github.com/simsweep/simsweep/internal/run"
)

// A run may end with warnings, each of which is a sentence. A warning's cause says whether the trouble lies in that one
// run or in the simulator, and so whether the analysis doubts one run or all. This file stores the causes.

// The final table shows a run's warnings as text. Their causes are of no use to a user, so they have no column.
// A result file has them in its footer, as a JSON list such as [0,1], with one number for each distinct sentence in the
// order in which the sentences first appear. So the footer need not repeat a sentence, which may quote the user's text.
// The file's checksum is found by searching for the last text that looks like its stamp (see resultfile.go), and a
// user's text in the footer could be mistaken for that.

// encodeCauses returns that list for the rows of a file, or "" if they have no warning. The members are the rows of
// each cell in the file's block.
func encodeCauses(members []*Rows) string {
	var warnings []string
	causes := run.Causes{}
	for _, rows := range members {
		warnings = append(warnings, rows.Warning...)
		maps.Copy(causes, rows.Causes)
	}
	var list []run.Cause
	for _, sentence := range distinctSentences(warnings) {
		list = append(list, causes[sentence])
	}
	if list == nil {
		return ""
	}
	encoded, _ := json.Marshal(list) // A list of integers cannot fail.
	return string(encoded)
}

// decodeCauses is the inverse of [encodeCauses], given the file's column of warnings.
func decodeCauses(encoded string, warnings []string) run.Causes {
	sentences := distinctSentences(warnings)
	var list []run.Cause
	// A file of an earlier release has no list. A list of another length could not be paired with the sentences, and is
	// as good as none. The causes are then told from the words of the warnings.
	if json.Unmarshal([]byte(encoded), &list) != nil || len(list) != len(sentences) {
		return recoverCauses(sentences)
	}
	causes := run.Causes{}
	for i, sentence := range sentences {
		causes[sentence] = list[i]
	}
	return causes
}

// distinctSentences lists the sentences in some runs' warnings, in the order in which they first appear.
func distinctSentences(warnings []string) (sentences []string) {
	seen := map[string]bool{}
	for _, joined := range warnings {
		for _, sentence := range run.Sentences(joined) {
			if !seen[sentence] {
				seen[sentence] = true
				sentences = append(sentences, sentence)
			}
		}
	}
	return sentences
}
