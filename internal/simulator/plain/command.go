package plain

import (
	"encoding/json"
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// This file fills in the placeholders of a plain program's command.

// placeholder matches {NAME} or ${NAME} in a program's argument. Its groups are the dollar sign and NAME.
//
// In a shell's script, ${NAME} is the shell's own. Elsewhere it is a dollar sign and a placeholder if the study has
// that name, as in awk's {print ${column}}, and is otherwise left alone.
var placeholder = regexp.MustCompile(`(\$?)\{([\pL_][\pL\pN_]*)\}`)

// SignatureOf returns the names of the placeholders in a command's arguments, and in any templates.
func SignatureOf(command []string, templates ...*Template) (names argument.Signature) {
	languages := languagesOf(command)
	for i := 1; i < len(command); i++ {
		for _, match := range placeholder.FindAllStringSubmatch(command[i], -1) {
			switch hasDollar, name := match[1] != "", match[2]; {
			case !hasDollar:
				names = append(names, name)
			case languages[i] != shell:
				names = append(names, name+"=") // The study need not have it.
			}
		}
	}
	for _, t := range templates {
		names = append(names, t.Signature()...)
	}
	return names
}

// fillCommand returns the command with its placeholders replaced by their values.
func (s Simulation) fillCommand(
	w *workspace.Workspace, values map[string]json.RawMessage, texts *protector,
) ([]string, error) {
	command := slices.Clone(s.Command)
	// A program of the user's that is itself a template is started as it has been filled.
	if own, err := filepath.Rel(w.CopyOf(s.UsersDir), command[0]); err == nil && s.Deck.has(own) {
		command[0] = filepath.Join(w.Scratch(), own)
	}
	languages := languagesOf(s.Command)
	for i := 1; i < len(command); i++ {
		word, err := fillWord(s.withCopysPath(w, command[i]), languages[i], values, texts)
		if err != nil {
			return nil, fault.Mistakef("model.run %w", err)
		}
		command[i] = word
	}
	return command, nil
}

// withCopysPath returns an argument in which the relative path of a file of the user's has become the full path of its
// copy, since the program starts in another folder. The files of that folder itself are the exception: those of the
// deck, and those that the program writes, even if a run by hand has left one of that name in the user's folder.
func (s Simulation) withCopysPath(w *workspace.Workspace, word string) string {
	prefix, file := paths.InArgument(word, s.UsersDir)
	if file == "" || filepath.IsAbs(file) || s.Deck.has(file) || slices.Contains(s.Written, path.Clean(file)) {
		return word
	}
	return prefix + w.CopyOf(paths.Within(s.UsersDir, file))
}

// fillWord replaces the placeholders of one argument. It leaves those that have no value.
// Its error is worded to follow the key model.run.
func fillWord(word string, in language, values map[string]json.RawMessage, texts *protector) (string, error) {
	var filled strings.Builder
	end := 0
	for _, match := range placeholder.FindAllStringSubmatchIndex(word, -1) {
		brace, name := match[3], word[match[4]:match[5]]
		if values[name] == nil {
			continue
		}
		if isShellsOwn := in == shell && brace > match[0]; isShellsOwn {
			if !setsVariable(word, name) {
				return "", fmt.Errorf("has ${%s}, which the shell takes for a variable of its own, and "+
					"the script does not set; write {%[1]s} for the study's value", name)
			}
			continue
		}
		filled.WriteString(word[end:brace])
		end = match[1]
		value, err := texts.protect(in, filled.String(), argument.Word(values[name]))
		if err != nil {
			return "", fmt.Errorf("has {%s}, %w", name, err)
		}
		filled.WriteString(value)
	}
	return filled.String() + word[end:], nil
}

// setsVariable reports whether a shell's script gives a value to a variable, by an assignment, for or read.
func setsVariable(script, name string) bool {
	const startOfCommand = `(^|[;&|({\n]|\b(then|else|do|export|local|readonly)\s)\s*`
	const otherAssignments = `(\w+=\S*\s+)*`
	expression := startOfCommand + otherAssignments + name + `=|\b(for|read)\s([^;\n]*\s)?` + name + `\b`
	return regexp.MustCompile(expression).MatchString(script) // A name has only letters, digits and underscores.
}
