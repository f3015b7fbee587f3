package datafile

import (
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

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

func isNumber(s string) bool {
	_, withPoint := parse(s, point)
	_, withComma := parse(s, comma)
	return withPoint || withComma
}

// marks reads numbers, and keeps what they show about the decimal mark. A number such
// as 1,234 shows nothing. It is read as a decimal at first, and settled when all have been seen.
type marks struct {
	stated      string
	doubtPoints bool // 1.234 needs proof too

	// These are for point and for comma.
	proof, doubt [2]cell // the first of each
	doubted      [2][]int32
	elsewhere    [2]bool // another column has proof
}

// read returns the number in s, which is the given cell's and will be the table's value at an index.
func (m *marks) read(s string, c cell, index int) (float64, bool) {
	if strings.IndexByte(s, '.') < 0 && strings.IndexByte(s, ',') < 0 { // so it is the same under either mark
		return parse(s, point)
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
	case !valid[point] && !valid[comma]:
		return 0, false
	case !valid[point]:
		mark = comma
	case valid[comma] && values[point] == values[comma]:
		return values[point], true
	case valid[comma]:
		notes = &m.doubt
		if strings.Contains(s, ",") {
			mark = comma
		}
		m.doubted[mark] = append(m.doubted[mark], int32(index))
	}
	if notes[mark].line == 0 {
		notes[mark] = c
	}
	return values[mark], true
}

// glance notes what a cell of an unwanted column shows.
func (m *marks) glance(s string) {
	_, withPoint := parse(s, point)
	_, withComma := parse(s, comma)
	m.elsewhere[point] = m.elsewhere[point] || withPoint && !withComma
	m.elsewhere[comma] = m.elsewhere[comma] || withComma && !withPoint
}

// settle corrects the values in doubt by what the file as a whole shows, or refuses them.
func (m *marks) settle(t *Table) error {
	const advice = "set data.decimal to point or comma"
	points, commas := m.proof[point], m.proof[comma]
	if points.line > 0 && commas.line > 0 {
		return commas.errorf("has a decimal comma, but %q in row %d has a decimal point; use one mark throughout", points.text, points.line)
	}
	for mark, first := range m.doubt {
		other := m.proof[1-mark]
		isSuspect := mark == comma || m.doubtPoints || m.elsewhere[comma] && !m.elsewhere[point]
		switch {
		case first.line == 0 || m.proof[mark].line > 0:
		case other.line > 0:
			for _, index := range m.doubted[mark] {
				t.Values[index] = thousandfold(t.Values[index])
			}
			t.notef("took the %s in %q to mark thousands, since %q in row %d has a decimal %s; data.decimal overrides that",
				markNames[mark], first.text, other.text, other.line, markNames[1-mark])
		case isSuspect:
			return first.errorf("is ambiguous: the %s may mark decimals or thousands; %s", markNames[mark], advice)
		}
	}
	return nil
}

// thousandfold returns 1,000 times a number of few digits, without rounding error.
func thousandfold(v float64) float64 { return shifted(v, "e3") }

func shifted(v float64, exponent string) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'f', -1, 64)+exponent, 64) // it is a number
	return v
}
