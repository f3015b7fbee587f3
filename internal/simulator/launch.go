package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"os/exec"
	"path"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/key"
)

// A kind is a way to run a simulator. It is named by its key in a study.
type kind string

// The kinds.
const (
	protocol kind = "command" // a program that stays alive, and speaks the protocol
	python   kind = "python"
	rScript  kind = "r"
	plain    kind = "run" // a program that is started for each simulation
)

func (k kind) isFunction() bool { return k == python || k == rScript }

// A launch says what to run.
type launch struct {
	kind    kind     // empty if a study leaves that to the operator
	command []string // the program and its arguments, or a function's interpreter
	// Of a function:
	file, function string
}

func (l launch) String() string {
	return fmt.Sprintf("%s %q %q %q", string(l.kind), l.command, l.file, l.function)
}

// readLaunch reads the launch of a study's model block.
func readLaunch(s key.Settings) (l launch, err error) {
	for _, k := range []kind{protocol, python, rScript, plain} {
		if s.Has(string(k)) && l.kind != "" {
			return l, key.Errorf(string(k), "cannot go with model.%s; keep one", l.kind)
		}
		if s.Has(string(k)) {
			l.kind = k
		}
	}
	switch {
	case l.kind.isFunction():
		err = l.setFunction(s.Text(string(l.kind)), s.Texts("interpreter"))
	case s.Has("interpreter"):
		return l, key.Errorf("interpreter", "needs model.python or model.r")
	case l.kind != "":
		l.command = s.Texts(string(l.kind))
	}
	if err != nil {
		return l, key.Errorf(string(l.kind), "%v", err)
	}
	return l, nil
}

// setFunction reads FILE:FUNCTION. The interpreter may be nil.
func (l *launch) setFunction(name string, interpreter []string) error {
	colon := strings.LastIndex(name, ":")
	example, usual := "clinic.py:simulate", usualPython()
	if l.kind == rScript {
		example, usual = "clinic.R:simulate", []string{"Rscript"}
	}
	if colon < 1 || colon == len(name)-1 || strings.ContainsAny(name[colon:], `/\`) {
		return fmt.Errorf("is %q; it must be FILE:FUNCTION, as in %s", name, example)
	}
	l.file = path.Clean(strings.ReplaceAll(strings.TrimSpace(name[:colon]), `\`, "/"))
	l.function = strings.TrimSuffix(strings.TrimSpace(name[colon+1:]), "()")
	l.command = interpreter
	if interpreter == nil {
		l.command = usual
	}
	return nil
}

// usualPython returns the command of Python where a study names none.
var usualPython = sync.OnceValue(func() []string { return pythonOn(runtime.GOOS, exec.LookPath) })

func pythonOn(system string, lookPath func(string) (string, error)) []string {
	if system != "windows" {
		return []string{"python3"}
	}
	// Windows has a python.exe under WindowsApps that may only open its store.
	found, err := lookPath("python")
	if _, noLauncher := lookPath("py"); noLauncher == nil && (err != nil || strings.Contains(found, "WindowsApps")) {
		return []string{"py", "-3"}
	}
	return []string{"python"}
}

// parseLaunch reads what follows the = of a --simulator flag: python:FILE:FUNCTION
// or r:FILE:FUNCTION, either after an interpreter if wanted; run:COMMAND; or a command.
func parseLaunch(line string) (l launch, err error) {
	l.kind = protocol
	if rest, isPlain := strings.CutPrefix(line, string(plain)+":"); isPlain {
		l.kind = plain
		line = rest
	}
	for _, k := range []kind{python, rScript} {
		if name, ok := strings.CutPrefix(line, string(k)+":"); ok {
			l.kind = k
			return l, l.setFunction(name, nil)
		}
		if interpreter, name, ok := strings.Cut(line, " "+string(k)+":"); ok && l.kind == protocol && strings.Contains(name, ":") {
			l.kind = k
			words, err := split(interpreter)
			return l, cmp.Or(err, l.setFunction(name, words))
		}
	}
	l.command, err = split(line)
	return l, err
}

// within returns a path from a folder as an absolute one.
func within(dir, file string) string {
	file = filepath.FromSlash(file)
	if !filepath.IsAbs(file) {
		file = filepath.Join(dir, file)
	}
	absolute, _ := filepath.Abs(file) // it fails only without a working folder, and then so will its use
	return absolute
}

// findProgram returns the path of a command's program, which is on the path or in dir.
func findProgram(name, dir string) (string, error) {
	file := name
	if filepath.Base(name) != name {
		file = within(dir, name)
	}
	found, err := exec.LookPath(file)
	if err != nil {
		return "", fmt.Errorf("cannot run %s: %w", name, errors.Unwrap(err))
	}
	return found, nil
}

// words returns the launch's command. One word that is no program is split as it would be typed.
func (l launch) words(dir string) (words []string, err error) {
	words = l.command
	if len(words) == 1 {
		if _, notOne := findProgram(words[0], dir); notOne != nil {
			words, err = split(words[0])
		}
	}
	if err == nil && len(words) == 0 {
		err = errors.New("is empty")
	}
	return words, err
}

// split cuts a command at spaces that are not between quotes. No shell is involved.
func split(line string) (words []string, _ error) {
	var word []rune
	var quote rune
	for _, r := range line + " " {
		switch {
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote, word = r, append([]rune{}, word...)
		case quote != 0 || r != ' ' && r != '\t':
			word = append(word, r)
		case word != nil:
			words, word = append(words, string(word)), nil
		}
	}
	if quote != 0 {
		return nil, errors.New("has a quotation mark that is not closed")
	}
	return words, nil
}
