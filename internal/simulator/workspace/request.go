package workspace

import (
	"os"
	"slices"
	"strings"
)

// A Request says what is known of a simulator before it runs. Its paths are the user's, and absolute.
type Request struct {
	// Home is the study file's folder.
	Home string
	// Sources are the study's Python and R files. They are loaded from their copies, so the user may edit them later.
	Sources []string
	// Data are the study's other files. The simulator may also read them by their full paths, so they must not change.
	Data []string
	// Programs are to be started from the workspace, however large they are.
	Programs []string
	// Texts are the simulator's arguments and parameters, which may name further files.
	Texts []string
	// Within, if set, is a folder outside which the workspace has nothing.
	Within string
}

// words returns all that may be the name of a file in the request's texts, and in the smaller of its files.
func (r Request) words() map[string]bool {
	const largestFile, mostData = 256 << 10, 2 << 20
	texts := slices.Clone(r.Texts)
	read := func(file string) (size int) {
		if info, err := os.Stat(file); err != nil || info.Size() > largestFile {
			return 0
		}
		content, _ := os.ReadFile(file) // its copy will meet any error
		texts = append(texts, string(content))
		return len(content)
	}
	for _, file := range r.Sources {
		read(file)
	}
	total := 0
	for _, file := range r.Data {
		if total < mostData {
			total += read(file)
		}
	}
	among := func(separators string) func(rune) bool {
		return func(r rune) bool { return strings.ContainsRune(separators, r) }
	}
	words := map[string]bool{}
	for _, text := range texts {
		for quoted := range strings.FieldsFuncSeq(text, among("\"'/\\\r\n")) {
			words[quoted] = true // a name may have spaces
			for word := range strings.FieldsFuncSeq(quoted, among(" \t=<>|;()")) {
				words[word] = true
			}
		}
	}
	return words
}
