// Package secret keeps passwords, tokens and private keys out of what is stored, sent or reported. A user's simulator
// may print a secret in an error, which would then be stored with the study, or may have one among its files.
package secret

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// hidden stands in a text where a secret was.
const hidden = "***"

// Mask returns a text in which *** replaces every secret of this process's environment. A secret is the value of a
// variable with a name such as SOLVER_TOKEN, or a password inside any variable, as in a database's URL.
//
// A secret is also found where it has been quoted, escaped or URL-encoded, and where an ellipsis has cut it short.
// Other cuts can leave a piece too short to recognize, so mask a text before shortening it.
func Mask(text string) string {
	if text == "" {
		return text
	}
	var covered []bool // It marks each byte that belongs to a secret, and is nil until one is found.
	for _, s := range currentSecrets() {
		for _, found := range s.findIn(text) {
			if covered == nil {
				covered = make([]bool, len(text))
			}
			for i := found.start; i < found.end; i++ {
				covered[i] = true
			}
		}
	}
	if covered == nil {
		return text
	}
	// Each unbroken stretch of covered bytes becomes one ***, so that matches which overlap are hidden together.
	var masked strings.Builder
	for i := range len(text) {
		switch {
		case !covered[i]:
			masked.WriteByte(text[i])
		case i == 0 || !covered[i-1]:
			masked.WriteString(hidden)
		}
	}
	return masked.String()
}

// MaskError returns an error whose text is masked, and which still wraps err. It returns nil for nil.
func MaskError(err error) error {
	if err == nil {
		return nil
	}
	text := err.Error()
	if masked := Mask(text); masked != text {
		return &maskedError{text: masked, cause: err}
	}
	return err
}

type maskedError struct {
	text  string
	cause error
}

func (e *maskedError) Error() string { return e.text }
func (e *maskedError) Unwrap() error { return e.cause }

// known caches the secrets of the environment as it was last seen, with their compiled patterns.
// The environment is compared on each use, because a Go model may set variables while it runs.
var known struct {
	sync.Mutex
	environment []string
	secrets     []secret
	fromFiles   []string // The variables that Learn was given, each as NAME=VALUE.
}

// LearnFile makes [Mask] hide the secrets of a file of variables too, such as .env. The file need not exist. A
// simulator may load such a file by itself, so that its secrets are never in our environment.
func LearnFile(path string) { Learn(readVariables(path)...) }

// Learn makes [Mask] hide the secrets among some variables that are not in our environment. Each is NAME=VALUE.
func Learn(variables ...string) {
	known.Lock()
	defer known.Unlock()
	for _, variable := range variables {
		if !slices.Contains(known.fromFiles, variable) {
			known.fromFiles = append(known.fromFiles, variable)
		}
	}
}

// currentSecrets returns the secrets to hide. It finds them anew only if the variables have changed.
func currentSecrets() []secret {
	known.Lock()
	defer known.Unlock()
	environment := append(os.Environ(), known.fromFiles...)
	if !slices.Equal(environment, known.environment) {
		known.environment = environment
		known.secrets = nil
		for _, value := range secretValues(environment) {
			known.secrets = append(known.secrets, secret{value: value, spellings: spellingsOf(value)})
		}
	}
	return known.secrets
}

// A secret is one value that must not be shown.
type secret struct {
	value     string
	spellings *regexp.Regexp // It matches the value however that has been escaped.
}

// A span is the bytes of a text from start up to end.
type span struct{ start, end int }

// Lengths, in bytes, at which a match is unlikely to be chance.
const (
	distinctiveValue = 8  // a whole secret, even in the middle of a word
	distinctivePiece = 16 // any piece of a secret
	distinctiveStub  = 4  // a secret's start or end, next to an ellipsis
)

// findIn returns the places in a text that give away the secret or a part of it. They may overlap.
func (s secret) findIn(text string) (found []span) {
	// Find the whole secret. A short one is passed over inside a longer word, where it is probably there by chance.
	for _, match := range s.spellings.FindAllStringIndex(text, -1) {
		place := span{match[0], match[1]}
		if len(s.value) >= distinctiveValue || !isInsideWord(text, place) {
			found = append(found, place)
		}
	}
	// Find any long piece of a long secret.
	if len(s.value) > distinctivePiece {
		for i := 0; i+distinctivePiece <= len(text); i++ {
			if strings.Contains(s.value, text[i:i+distinctivePiece]) {
				found = append(found, span{i, i + distinctivePiece})
			}
		}
	}
	// Find shorter pieces where a message has been clipped: the secret's start before an ellipsis, or its end after.
	for _, cut := range ellipsis.FindAllStringIndex(text, -1) {
		before, after := text[:cut[0]], text[cut[1]:]
		for n := distinctiveStub; n < min(len(s.value), distinctivePiece); n++ {
			if strings.HasSuffix(before, s.value[:n]) {
				found = append(found, span{cut[0] - n, cut[0]})
			}
			if strings.HasPrefix(after, s.value[len(s.value)-n:]) {
				found = append(found, span{cut[1], cut[1] + n})
			}
		}
	}
	return found
}

var ellipsis = regexp.MustCompile(`…|\.\.\.`)

// isInsideWord reports whether lower-case letters adjoin a place, as they do where "word" is found in "password".
func isInsideWord(text string, place span) bool {
	before, _ := utf8.DecodeLastRuneInString(text[:place.start])
	after, _ := utf8.DecodeRuneInString(text[place.end:])
	followsEscape := strings.HasSuffix(text[:max(place.start-1, 0)], `\`) // The n of \n does not count as a letter.
	return unicode.IsLower(before) && !followsEscape || unicode.IsLower(after)
}

// spellingsOf returns a pattern that matches a value as it is, and as Python, R, Go, JSON, a shell or a URL writes it.
// All of those leave ASCII letters and digits alone, and differ only in how they escape the other characters.
func spellingsOf(value string) *regexp.Regexp {
	var pattern strings.Builder
	for _, r := range value {
		if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			pattern.WriteRune(r)
			continue
		}
		// A text that is quoted twice has more backslashes, and a URL that is encoded twice has %25 for %.
		var escapedBytes string
		for _, b := range []byte(string(r)) {
			escapedBytes += fmt.Sprintf(`(?:%%(?:25)*|\\+x)%02x`, b)
		}
		ways := []string{
			`\\*` + regexp.QuoteMeta(string(r)),                 // the character itself, after any backslashes
			fmt.Sprintf(`(?i:%s|\\+[ux]0*%x)`, escapedBytes, r), // its bytes or its code point, in hexadecimal
		}
		switch {
		case unicode.IsSpace(r):
			ways = append(ways, `\+`, `\\+[nrt]`, `\s?`) // A message may have been put on one line.
		case r == '\'':
			ways = append(ways, `\\*'\\*"\\*'\\*"\\*'`, `'\\+''`) // A shell escapes a quote in these two ways.
		}
		pattern.WriteString("(?:" + strings.Join(ways, "|") + ")")
	}
	return regexp.MustCompile(pattern.String())
}
