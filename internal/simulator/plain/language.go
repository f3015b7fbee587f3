package plain

import (
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// We start no shell or interpreter ourselves, but a user's command may be one, as in [sh, -c, 'solve "{label}"'].
// This file finds the arguments and the templates that are read as code, and protect.go keeps values from being run.

// A language says how an argument or a template is read.
type language int

const (
	data      language = iota // It is not known to be code.
	shell                     // It is a script for sh or one of its kin, whose quoting we follow.
	otherCode                 // It is code whose quoting we do not follow.
)

// These expressions match the names of programs, without their folders.
const (
	shellNames       = `sh|bash|dash|ash|ksh|zsh`
	awkNames         = `[gmn]?awk`
	interpreterNames = `(?:python|pypy|lua|tclsh)[0-9.]*|R|Rscript|perl|ruby|node|php|julia|octave|octave-cli|matlab|` +
		`gnuplot|t?csh|fish|pwsh|powershell`
)

var (
	isShell       = isNamed(shellNames)
	isAwk         = isNamed(awkNames)
	isInterpreter = isNamed(interpreterNames)
	isSSH         = isNamed("ssh")
)

// isNamed returns a test of whether the path of a program ends in one of some names.
func isNamed(names string) func(program string) bool {
	expression := regexp.MustCompile(`^(?:` + names + `)(?:\.exe)?$`)
	return func(program string) bool { return expression.MatchString(filepath.Base(program)) }
}

// languagesOf returns the language of each word of a command.
// A shell or an interpreter may be started by another program, as in [srun, bash, -c, SCRIPT].
func languagesOf(command []string) []language {
	languages := make([]language, len(command))
	for i, program := range command {
		words, theirs := command[i+1:], languages[i+1:]
		switch {
		case isSSH(program): // It joins all its words into a script for another machine's shell.
			for k := range theirs {
				theirs[k] = otherCode
			}
			return languages
		case isShell(program):
			markScript(words, theirs)
		case isAwk(program):
			markAwkProgram(words, theirs)
		case isInterpreter(program):
			markCode(words, theirs)
		}
	}
	return languages
}

// scriptOption matches the option after which a shell takes its script, alone or among others as in -ec.
var scriptOption = regexp.MustCompile(`^-[a-zA-Z]*c[a-zA-Z]*$`)

// markScript sets the language of the script among a shell's arguments, if it has one.
func markScript(words []string, languages []language) {
	hasOption, previous := false, ""
	for i, word := range words {
		switch {
		case scriptOption.MatchString(word):
			hasOption = true
		case strings.HasPrefix(word, "-"):
		case strings.HasPrefix(previous, "-") && strings.HasSuffix(previous, "o"):
			// It names a setting, as in -o pipefail.
		case hasOption:
			languages[i] = shell
			return
		default: // It names a file with the script, and the later words are that script's own.
			return
		}
		previous = word
	}
}

// markAwkProgram sets the language of the program among awk's arguments, unless that comes from a file.
func markAwkProgram(words []string, languages []language) {
	previous := ""
	for i, word := range words {
		isOptionsValue := previous == "-v" || previous == "-F"
		switch {
		case strings.HasPrefix(word, "-f"):
			return
		case !isOptionsValue && !strings.HasPrefix(word, "-"):
			languages[i] = otherCode
			return
		}
		previous = word
	}
}

// codeOption matches an option after which an interpreter takes code.
var codeOption = regexp.MustCompile(`^(-[a-zA-Z]{0,3}[ceE]|-r|--eval|-batch|-Command)$`)

// markCode sets the language of the code among an interpreter's arguments.
func markCode(words []string, languages []language) {
	previous := ""
	for i, word := range words {
		switch {
		case codeOption.MatchString(previous), strings.HasPrefix(word, "--eval="):
			languages[i] = otherCode
		case !strings.HasPrefix(word, "-"): // It names a file with the code, or is the first of the code's own words.
			return
		}
		previous = word
	}
}

// codeExtensions are those of the files that interpreters run.
var codeExtensions = strings.Fields(".awk .bat .cmd .csh .jl .js .lua .m .php .pl .ps1 .py .r .rb .tcl")

// languageUnder returns the language of a template: by its first line, by the program to which a command gives it,
// or else by its name.
func (t *Template) languageUnder(command []string) language {
	firstLine, _, _ := strings.Cut(t.pieces[0], "\n")
	if interpreter, ok := strings.CutPrefix(firstLine, "#!"); ok {
		if slices.ContainsFunc(strings.Fields(interpreter), isShell) {
			return shell
		}
		return otherCode
	}
	reader := "" // the latest word that is no option
	for _, word := range command {
		isTemplate := path.Clean(word) == t.Path
		switch {
		case isTemplate && isShell(reader):
			return shell
		case isTemplate && isInterpreter(reader):
			return otherCode
		case !strings.HasPrefix(word, "-"):
			reader = word
		}
	}
	extension := strings.ToLower(path.Ext(t.Path))
	switch {
	case isShell(strings.TrimPrefix(extension, ".")):
		return shell
	case slices.Contains(codeExtensions, extension):
		return otherCode
	}
	return data
}
