package datafile

import (
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// marks reads numbers, and keeps what they show about the decimal mark. A
// number such as 1,234 shows nothing, and is read as a decimal only if
// another number proves the mark.
type marks struct {
	stated       string
	doubtPoints  bool    // 1.234 needs proof too
	proof, doubt [2]cell // the first of each, for point and for comma
}

const (
	point = iota
	comma
)

var (
	markNames = [2]string{"point", "comma"}
	// grouped matches numbers with thousands separators, under each decimal mark.
	grouped = [2]*regexp.Regexp{
		regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?$`),
		regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?$`),
	}
	separators = [2]*strings.Replacer{
		strings.NewReplacer(",", "", " ", "", "'", ""),
		strings.NewReplacer(".", "", " ", "", "'", "", ",", "."),
	}
	typography = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2019", "'")
)

// parse reads s with the given decimal mark.
func parse(s string, mark int) (float64, bool) {
	plain, marked := true, false
	for _, c := range []byte(s) {
		switch {
		case c >= '0' && c <= '9' || c == '-' || c == '+' || c == 'e' || c == 'E':
		case c == ".,"[mark]:
			marked = true
		case c == ".,"[1-mark] || c == ' ' || c == '\'':
			plain = false
		default:
			return 0, false
		}
	}
	if !plain {
		// The first separator must come within a sign and three digits, and three more must follow.
		if at := strings.IndexAny(s, "., '"); at > 4 || len(s) < at+4 || s[0] == '0' || len(s) > at+4 && s[at+4] >= '0' || !grouped[mark].MatchString(s) {
			return 0, false
		}
	}
	if !plain || marked && mark == comma {
		s = separators[mark].Replace(s)
	}
	v, err := strconv.ParseFloat(s, 64)
	return v, err == nil
}

func tidy(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return r > 127 }) {
		s = typography.Replace(width.Fold.String(s))
	}
	return strings.TrimSpace(s)
}

func numeric(s string) bool {
	_, withPoint := parse(tidy(s), point)
	_, withComma := parse(tidy(s), comma)
	return withPoint || withComma
}

func (m *marks) read(c cell) (float64, error) {
	s := tidy(c.text)
	if s == "" {
		return 0, c.errorf("is empty; fill it in or delete the row")
	}
	var values [2]float64
	var valid [2]bool
	for mark := range values {
		if m.stated == "" || m.stated == markNames[mark] {
			values[mark], valid[mark] = parse(s, mark)
		}
	}
	mark, notes := point, &m.proof
	switch {
	case !valid[point] && !valid[comma] && m.stated != "":
		return 0, c.errorf("is not a number with a decimal %s", m.stated)
	case !valid[point] && !valid[comma]:
		return 0, c.errorf("is not a number")
	case !valid[point]:
		mark = comma
	case valid[comma] && values[point] == values[comma]:
		return values[point], nil
	case valid[comma]:
		notes = &m.doubt
		if strings.Contains(s, ",") {
			mark = comma
		}
	}
	if notes[mark].line == 0 {
		notes[mark] = c
	}
	return values[mark], nil
}

// check reports numbers that the file as a whole leaves in doubt.
func (m *marks) check() error {
	const advice = "set data.decimal to point or comma"
	points, commas := m.proof[point], m.proof[comma]
	switch {
	case points.line > 0 && commas.line > 0:
		return commas.errorf("has a decimal comma, but %q in row %d has a decimal point; use one mark throughout", points.text, points.line)
	case m.doubt[comma].line > 0 && commas.line == 0:
		return m.doubt[comma].errorf("is ambiguous: the comma may mark decimals or thousands; %s", advice)
	case m.doubt[point].line > 0 && points.line == 0 && (commas.line > 0 || m.doubtPoints):
		return m.doubt[point].errorf("is ambiguous: the point may mark decimals or thousands; %s", advice)
	}
	return nil
}
