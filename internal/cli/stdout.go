package cli

import (
	"encoding/json"
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has what the commands need to write their results to standard output, which may be a terminal or a pipe.

// printJSON writes v to standard output as indented JSON, in which no character can control the terminal. Commands use
// it for the results that programs read.
func printJSON(v any) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err == nil {
		_, err = fmt.Println(text.PrintableJSON(data))
	}
	return err
}

// isTerminal reports whether a person is likely to be at the other end of a file. Commands ask before they prompt, draw
// a progress bar or write a binary table.
func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// width returns how many columns a line of standard output may have. Summaries, messages and the catalog are wrapped to
// it. It is capped even on a wide terminal, since long lines are hard to read.
func width() int {
	const most = 100
	if columns, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && columns > 0 {
		return min(columns, most)
	}
	return most
}

// colour reports whether standard output may use colour. The summary at the end of a run is printed accordingly.
func colour() bool {
	return isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
