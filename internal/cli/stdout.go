package cli

import (
	"encoding/json"
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/simsweep/simsweep/internal/text"
)

// This file has what the commands need to write their results to standard output, which may be a terminal or a pipe.

// printJSON writes v to standard output as indented JSON, in which no character can control the terminal.
func printJSON(v any) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err == nil {
		_, err = fmt.Println(text.PrintableJSON(data))
	}
	return err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// width returns how many columns a line of standard output may have.
func width() int {
	const most = 100
	if columns, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && columns > 0 {
		return min(columns, most)
	}
	return most
}

// colour reports whether standard output may use colour.
func colour() bool {
	return isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
