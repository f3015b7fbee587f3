package workspace

import (
	"os"
	"slices"
	"strings"
)

// This file defines what a caller tells the maker about a simulator. It also cuts the simulator's source code and
// arguments into words, from which layout.go guesses which other files the simulator will open.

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
	// Withheld are files that the submitter has, but did not send. A use of one is an error.
	Withheld []string
	// Within, if set, is a folder outside which the workspace has nothing.
	Within string
}

// largestText is the size above which a file is not searched for names.
const largestText = 256 << 10

// codeTexts returns the request's texts, and those of its sources. A name in these is better evidence that a file is
// needed than a name in a data file is.
func (r Request) codeTexts() []string {
	texts := slices.Clone(r.Texts)
	for _, file := range r.Sources {
		texts = append(texts, readIfSmall(file))
	}
	return texts
}

// dataTexts returns the texts of the first of the request's other files, among which may be scripts and settings.
func (r Request) dataTexts() []string {
	const mostBytes = 2 << 20
	var texts []string
	total := 0
	for _, file := range r.Data {
		if total >= mostBytes {
			break
		}
		content := readIfSmall(file)
		texts = append(texts, content)
		total += len(content)
	}
	return texts
}

// readIfSmall returns a file's text, or "" if the file is larger than largestText or cannot be read.
func readIfSmall(file string) string {
	if info, err := os.Stat(file); err != nil || info.Size() > largestText {
		return ""
	}
	content, _ := os.ReadFile(file) // its copy will meet any error
	return string(content)
}

// wordsOf returns all that may be the name of a file in some texts.
func wordsOf(texts []string) map[string]bool {
	among := func(separators string) func(rune) bool {
		return func(r rune) bool { return strings.ContainsRune(separators, r) }
	}
	words := map[string]bool{}
	for _, text := range texts {
		// No language is parsed. The text is cut at quotes, slashes and line ends, which gives the steps of any path in
		// a string. Each piece is then cut again as a shell would cut it.
		for quoted := range strings.FieldsFuncSeq(text, among("\"'/\\\r\n")) {
			words[quoted] = true // a name may have spaces
			for word := range strings.FieldsFuncSeq(quoted, among(" \t=<>|;()")) {
				words[word] = true
			}
		}
	}
	return words
}
