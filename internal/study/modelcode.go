package study

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/text"
)

// Where a data file spells one label in several ways, the model is given only one of them. That has to be the one
// which its code compares with, so the code is searched for each.

// quotesInModel returns a function that reports whether the cell's simulator has a text between quotation marks.
// The simulator's files are read when it is first called. The data file is none of them, even if it is an argument.
func (c *Cell) quotesInModel(dataPath string) func(label string) bool {
	code := sync.OnceValue(func() (all []byte) {
		for _, path := range c.launchPaths() {
			if path != dataPath {
				all = append(all, readCode(path)...)
			}
		}
		return all
	})
	return func(label string) bool {
		return slices.ContainsFunc([]string{`"`, `'`}, func(quote string) bool {
			return bytes.Contains(code(), []byte(quote+label+quote))
		})
	}
}

// launchPaths returns the paths that the keys which start the simulator may name. Not all of them exist. Those keys are
// launchKeys: model.python, model.r, model.command and model.run. Any word of a command may be a file.
func (c *Cell) launchPaths() (paths []string) {
	var names []string
	for _, launch := range launchKeys {
		// The key's value is one text, or else a list whose items are a command's words.
		stated := c.doc.get("model").block().get(strings.TrimPrefix(launch, "model."))
		if stated == nil {
			continue
		}
		if colon := strings.LastIndex(stated.text, ":"); colon >= 0 { // FILE:FUNCTION or MODULE:FUNCTION
			file := stated.text[:colon]
			names = append(names, file, strings.ReplaceAll(file, ".", "/")+".py")
		}
		names = append(names, strings.Fields(stated.text)...)
		for _, argument := range stated.items {
			names = append(names, argument.text)
		}
	}
	for _, name := range names {
		paths = append(paths, c.study.pathOfFile(name))
	}
	return paths
}

// readCode returns the text of a file that may be source code, or else nil.
// If a file that the simulator needs cannot be read, starting the simulator reports that.
func readCode(path string) []byte {
	const largestCode = 1 << 20 // bytes; a larger file is data or a compiled program
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > largestCode {
		return nil
	}
	content, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	// The labels that are looked for are in UTF-8, so the code is converted to that too.
	return text.Decode(content)
}
