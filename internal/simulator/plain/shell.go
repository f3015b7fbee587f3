package plain

import (
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// We start no shell ourselves, but a user's command may be one, as in [sh, -c, "solve {label}"]. A value that is pasted
// into its script would be read as code, and a label such as "a; rm x" may come from anybody's spreadsheet.
// So such a value goes into an environment variable, and the script gets a reference to that. A shell never reads what
// a variable holds as code. To misjudge the script's quoting could garble the value, but could not run it.

var shells = []string{"sh", "bash", "dash", "ash", "ksh", "zsh"}

func isShell(program string) bool {
	return slices.Contains(shells, strings.TrimSuffix(filepath.Base(program), ".exe"))
}

// commandOption matches the option after which a shell takes its script, alone or among others as in -ec.
var commandOption = regexp.MustCompile(`^-[a-zA-Z]*c[a-zA-Z]*$`)

// scriptIndex returns the index of the word of a command that is a script for a shell, or -1.
// The shell may be started by another program, as in [srun, bash, -c, SCRIPT].
func scriptIndex(command []string) int {
	shell := slices.IndexFunc(command, isShell)
	if shell < 0 {
		return -1
	}
	hasOption := false
	for i := shell + 1; i < len(command); i++ {
		switch word, previous := command[i], command[i-1]; {
		case commandOption.MatchString(word):
			hasOption = true
		case strings.HasPrefix(word, "-"):
		case strings.HasPrefix(previous, "-") && strings.HasSuffix(previous, "o"):
			// It names a setting, as in -o pipefail.
		case hasOption:
			return i
		default: // It names a file with the script, and the later words are that script's own.
			return -1
		}
	}
	return -1
}

// isShellScript reports whether a template is one: by its name, by its first line, or because a command gives it to
// a shell. The values in such a template must be protected like those in a script on the command line.
func (t *Template) isShellScript(command []string) bool {
	// The first piece is the template's text before its first placeholder.
	firstLine, _, _ := strings.Cut(t.pieces[0], "\n")
	interpreter, hasInterpreter := strings.CutPrefix(firstLine, "#!")
	if hasInterpreter {
		return slices.ContainsFunc(strings.Fields(interpreter), isShell)
	}
	if shell := slices.IndexFunc(command, isShell); shell >= 0 {
		operand := slices.IndexFunc(command[shell+1:], func(word string) bool { return !strings.HasPrefix(word, "-") })
		if operand >= 0 && path.Clean(command[shell+1+operand]) == t.Path {
			return true
		}
	}
	return isShell(strings.TrimPrefix(path.Ext(t.Path), "."))
}

// A shellScript collects the values that the scripts of one simulation refer to. The zero value is ready.
type shellScript struct {
	// environment has the variables, as NAME=VALUE.
	environment []string
}

// harmless matches a word in which a shell finds nothing to act on. Spaces around it are a format's padding.
var harmless = regexp.MustCompile(`^([\pL\pN_.,:/+=@%-]+| *[0-9.eED+-]+ *)$`)

// protect returns what stands for a value in a script, after the text before. Its error is worded to follow
// the placeholder.
func (s *shellScript) protect(before, value string) (string, error) {
	if harmless.MatchString(value) {
		return value, nil
	}
	name := fmt.Sprintf("SIMSWEEP_VALUE_%d", len(s.environment)+1)
	s.environment = append(s.environment, name+"="+value)
	// The reference must stand in double quotes, to stay one word. Within single quotes nothing is expanded, so those
	// are closed around it.
	switch quoteAtEnd(before) {
	case inHereDocument:
		return "", fmt.Errorf("where the text %q cannot safely be put, since the script has a << before it; "+
			"give the text to the script as an argument, or make the input a template of its own", value)
	case '"':
		return "${" + name + "}", nil
	case '\'':
		return `'"${` + name + `}"'`, nil
	}
	return `"${` + name + `}"`, nil
}

// inHereDocument stands for the quoting after a <<, whose rules we do not follow.
const inHereDocument = '<'

// quoteAtEnd returns the quotation mark that is open at the end of a piece of script, or 0, or inHereDocument.
func quoteAtEnd(script string) byte {
	// Quoting starts anew within $( ), so this is a stack. A ( stands for such a command, or for a subshell.
	open := []byte{0}
	for i := 0; i < len(script); i++ {
		c, within := script[i], open[len(open)-1]
		isQuoted := within == '"' || within == '\''
		switch {
		case isQuoted && c == within, within == '(' && c == ')':
			open = open[:len(open)-1]
		case within == '\'':
		case c == '\\':
			i++
		case strings.HasPrefix(script[i:], "$("):
			open = append(open, '(')
			i++
		case isQuoted:
		case c == '"', c == '\'', c == '(':
			open = append(open, c)
		case strings.HasPrefix(script[i:], "<<<"):
			i += 2
		case strings.HasPrefix(script[i:], "<<"):
			return inHereDocument
		case c == '#' && (i == 0 || strings.ContainsRune(" \t\n;", rune(script[i-1]))):
			comment, _, _ := strings.Cut(script[i:], "\n")
			i += len(comment)
		}
	}
	if within := open[len(open)-1]; within != '(' {
		return within
	}
	return 0
}
