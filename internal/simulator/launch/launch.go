// Package launch describes what to run in order to simulate: a Python or R function, a plain program, or a program
// that speaks the protocol. A launch comes from a study's model block, or from an operator's --simulator flag.
// It is only a description. Package trust decides whether it may run.
package launch

import (
	"fmt"
	"os/exec"
	"path"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/key"
)

// A Kind is a way to run a simulator. Its value is the key of the model block that chooses it.
type Kind string

const (
	// Protocol is a program that stays alive, and answers one line of JSON with another.
	Protocol Kind = "command"
	// Python is a Python function, which a runner of ours calls.
	Python Kind = "python"
	// R is an R function, which a runner of ours calls.
	R Kind = "r"
	// Plain is a program that is started anew for each simulation.
	Plain Kind = "run"
)

// IsFunction reports whether the kind is Python or R.
func (k Kind) IsFunction() bool { return k == Python || k == R }

// A Launch says what to run.
type Launch struct {
	// Kind is empty if a study leaves the choice of a simulator to the workers' operator.
	Kind Kind
	// Command is the program and its arguments. For a function it is the interpreter.
	Command []string
	// File and Function name a function. For Python, File may also be the dotted name of a module.
	File, Function string
	// Requirements are the entries of model.requirements, or nil.
	Requirements []string
}

// String returns a text that is equal for equal launches, and for no others. Trusted programs are looked up by that
// text, so it must cover all that decides which code runs.
func (l Launch) String() string {
	described := fmt.Sprintf("%s %q %q %q", string(l.Kind), l.Command, l.File, l.Function)
	if l.Requirements != nil {
		described += fmt.Sprintf(" %q", l.Requirements)
	}
	return described
}

// FromStudy reads the launch of a study's model block. It leaves out Requirements, which the caller fills in.
func FromStudy(s key.Settings) (Launch, error) {
	var l Launch
	for _, kind := range []Kind{Protocol, Python, R, Plain} {
		if !s.Has(string(kind)) {
			continue
		}
		if l.Kind != "" {
			return l, key.Errorf(string(kind), "cannot go with model.%s; keep one", l.Kind)
		}
		l.Kind = kind
	}
	kindKey := string(l.Kind)
	switch {
	case l.Kind.IsFunction():
		function, err := ofFunction(l.Kind, s.Text(kindKey), s.Texts("interpreter"))
		if err != nil {
			return l, key.Errorf(kindKey, "%v", err)
		}
		return function, nil
	case s.Has("interpreter"):
		return l, key.Errorf("interpreter", "needs model.python or model.r")
	case l.Kind != "":
		l.Command = s.Texts(kindKey)
	}
	return l, nil
}

// FromFlag reads what follows the = of a --simulator flag. That has one of these forms:
//
//	[INTERPRETER ]python:FILE:FUNCTION
//	[INTERPRETER ]r:FILE:FUNCTION
//	run:COMMAND    a plain program
//	COMMAND        a program that speaks the protocol
func FromFlag(line string) (Launch, error) {
	line, isPlain := strings.CutPrefix(line, string(Plain)+":")
	for _, kind := range []Kind{Python, R} {
		if name, ok := strings.CutPrefix(line, string(kind)+":"); ok {
			return ofFunction(kind, name, nil)
		}
		// Without a second colon, the word is more likely an argument of a command.
		interpreter, name, ok := strings.Cut(line, " "+string(kind)+":")
		if ok && !isPlain && strings.Contains(name, ":") {
			words, err := splitWords(interpreter)
			if err != nil {
				return Launch{}, err
			}
			return ofFunction(kind, name, words)
		}
	}
	words, err := splitWords(line)
	if isPlain {
		return Launch{Kind: Plain, Command: words}, err
	}
	return Launch{Kind: Protocol, Command: words}, err
}

// ofFunction returns the launch of a function whose name is FILE:FUNCTION. A nil interpreter stands for the default.
func ofFunction(kind Kind, name string, interpreter []string) (Launch, error) {
	example, defaultInterpreter := "clinic.py:simulate", DefaultPython()
	if kind == R {
		example, defaultInterpreter = "clinic.R:simulate", []string{"Rscript"}
	}
	if interpreter == nil {
		interpreter = defaultInterpreter
	}
	// A colon that is followed by a path is that of a Windows drive, as in C:\clinic.py.
	colon := strings.LastIndex(name, ":")
	if colon < 1 || colon == len(name)-1 || strings.ContainsAny(name[colon:], `/\`) {
		return Launch{}, fmt.Errorf("is %q; it must be FILE:FUNCTION, as in %s", name, example)
	}
	return Launch{
		Kind:     kind,
		Command:  interpreter,
		File:     path.Clean(strings.ReplaceAll(strings.TrimSpace(name[:colon]), `\`, "/")),
		Function: strings.TrimSuffix(strings.TrimSpace(name[colon+1:]), "()"),
	}, nil
}

// UsesDefaultPython reports whether the launch is of a Python function with this system's default interpreter. The
// default differs between systems, so a key that is stored with a study must leave it out.
func (l Launch) UsesDefaultPython() bool {
	return l.Kind == Python && slices.Equal(l.Command, DefaultPython())
}

// DefaultPython returns the command of Python for a study that names no interpreter.
var DefaultPython = sync.OnceValue(func() []string { return pythonOn(runtime.GOOS, exec.LookPath) })

// pythonOn chooses that command. It takes the system and the search of the PATH as arguments, so that a test can stand
// for Windows.
func pythonOn(system string, lookPath func(string) (string, error)) []string {
	if system != "windows" {
		return []string{"python3"}
	}
	// Windows has a python.exe under WindowsApps that may only open its store. The launcher py is then the better bet.
	found, err := lookPath("python")
	hasRealPython := err == nil && !strings.Contains(found, "WindowsApps")
	if _, err := lookPath("py"); err == nil && !hasRealPython {
		return []string{"py", "-3"}
	}
	return []string{"python"}
}
