package plain

import (
	"fmt"
	"regexp"
	"strings"
)

// A value that is pasted into code would be read as code, and a label such as "a; rm x" may come from anybody's
// spreadsheet. For a shell, such a value goes into an environment variable, and the script gets a reference to that.
// A shell never reads what a variable holds as code. To misjudge the script's quoting could garble the value, but could
// not run it. Other languages have nothing of the kind in common, so there such a value is refused.

// A protector collects the values that the scripts of one simulation refer to. The zero value is ready.
type protector struct {
	// environment has the variables, as NAME=VALUE.
	environment []string
}

var (
	// harmless matches a word in which a shell finds nothing to act on. Spaces around it are a format's padding.
	harmless = regexp.MustCompile(`^([\pL\pM\pN_.,:/+=@%-]+| *[0-9.eED+-]+ *(, *[0-9.eED+-]+ *)*)$`)
	// harmlessInCode matches a text that can neither end a string in any language, nor call anything from within one.
	harmlessInCode = regexp.MustCompile(`^[\pL\pM\pN_.,:/+=@% -]*$`)
	// handsOnCode matches a script that may hand a piece of itself to another shell or interpreter, as code.
	handsOnCode = regexp.MustCompile(`\b(eval|ssh|` + awkNames + `)\s|` +
		`\b(` + shellNames + `|` + interpreterNames + `)(\s+-\S+)*\s+(-[a-zA-Z]{0,3}[ceE]|-r|--eval|-batch)\b`)
)

// protect returns what stands for a value in an argument or a template, after the text before. Its error is worded to
// follow the placeholder.
func (p *protector) protect(in language, before, value string) (string, error) {
	const asArgument = "give the text to the code as an argument"
	switch {
	case in == data, harmless.MatchString(value), in == otherCode && harmlessInCode.MatchString(value):
		return value, nil
	case in == otherCode:
		return "", fmt.Errorf("where the text %q would be read as code; %s", value, asArgument)
	}
	name := fmt.Sprintf("SIMSWEEP_VALUE_%d", len(p.environment)+1)
	p.environment = append(p.environment, name+"="+value)
	switch quote := quoteAtEnd(before); {
	case quote == inComment:
		return "${" + name + "}", nil
	case quote == inHereDocument:
		return "", fmt.Errorf("where the text %q cannot safely be put, since the script has a << before it; "+
			"%s, or make the input a template of its own", value, asArgument)
	case quote == 0:
		// The user may expect the shell to split "-a -b", or to drop an empty text, or else to leave "New York" whole.
		return "", fmt.Errorf("where the text %q stands in a shell's script without quotes; "+
			"put the placeholder in quotes to pass it as one word, or use a parameter for each word", value)
	case !harmlessInCode.MatchString(value) && handsOnCode.MatchString(before):
		return "", fmt.Errorf("where the text %q could be read as code, since the script has %q before it; %s",
			value, strings.TrimSpace(handsOnCode.FindString(before)), asArgument)
	case quote == '\'': // Within single quotes nothing is expanded, so those are closed around the reference.
		return `'"${` + name + `}"'`, nil
	}
	return "${" + name + "}", nil
}

// These stand for the quoting after a <<, whose rules we do not follow, and for that in a comment.
const (
	inHereDocument = '<'
	inComment      = '#'
)

// quoteAtEnd returns the quotation mark that is open at the end of a piece of script, or one of those two, or 0.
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
			comment, _, hasEnd := strings.Cut(script[i:], "\n")
			if !hasEnd {
				return inComment
			}
			i += len(comment)
		}
	}
	if within := open[len(open)-1]; within != '(' {
		return within
	}
	return 0
}
