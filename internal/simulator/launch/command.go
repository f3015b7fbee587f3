package launch

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/paths"
)

// This file turns the command of a launch into the words that are run, and finds the executable that they name.

// Words returns the launch's program and arguments, for a study file in the folder dir.
// A user may write a whole command line as one text. So a single word that names no program is split at its spaces.
func (l Launch) Words(dir string) ([]string, error) {
	words := l.Command
	if len(words) == 1 && !isProgram(words[0], dir) {
		var err error
		if words, err = splitWords(words[0]); err != nil {
			return nil, err
		}
	}
	if len(words) == 0 {
		return nil, errors.New("is empty")
	}
	return words, nil
}

func isProgram(name, dir string) bool {
	_, err := FindProgram(name, dir)
	return err == nil
}

// IsBareName reports whether a command names its program without any folder. As in a shell, such a program is looked
// for on the PATH, and so is not one of the study's files.
func IsBareName(program string) bool { return filepath.Base(program) == program }

// FindProgram returns the path of an executable that a command names. A relative path starts from the folder dir. It is
// called before anything is started, so that a missing program is reported by the name that the user wrote.
func FindProgram(name, dir string) (string, error) {
	file := name
	if !IsBareName(name) {
		file = paths.Within(dir, name)
	}
	found, err := exec.LookPath(file)
	if err != nil {
		return "", fmt.Errorf("cannot run %s: %w", name, errors.Unwrap(err))
	}
	return found, nil
}

// splitWords cuts a command line at the spaces and tabs that are not between quotation marks.
// No shell is involved, so a backslash or a dollar sign is an ordinary character.
func splitWords(line string) ([]string, error) {
	var (
		words     []string
		word      strings.Builder
		isInWord  bool // This is needed beside word, because "" is a word too.
		openQuote rune // It is 0 outside quotation marks.
	)
	for _, r := range line + " " { // The added space ends the last word.
		switch {
		case openQuote != 0 && r == openQuote:
			openQuote = 0
		case openQuote != 0:
			word.WriteRune(r)
		case r == '"' || r == '\'':
			openQuote = r
			isInWord = true
		case r != ' ' && r != '\t':
			word.WriteRune(r)
			isInWord = true
		case isInWord:
			words = append(words, word.String())
			word.Reset()
			isInWord = false
		}
	}
	if openQuote != 0 {
		return nil, errors.New("has a quotation mark that is not closed")
	}
	return words, nil
}
