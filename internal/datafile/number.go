package datafile

import (
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/width"
)

// This file reads numbers that may have a decimal point or a decimal comma, and separators between their thousands.
// The text 1,234 may mean either 1.234 or 1234, so the file's other numbers must show which mark it uses.

// The two decimal marks. They index the pairs below, and 1-mark is the other mark.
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
	// separators rewrites a number as strconv reads it, under each decimal mark.
	separators = [2]*strings.Replacer{
		strings.NewReplacer(",", "", " ", "", "'", ""),
		strings.NewReplacer(".", "", " ", "", "'", "", ",", "."),
	}
	// typography replaces the minus sign, the no-break spaces and the curly apostrophe with their ASCII forms.
	typography = strings.NewReplacer("\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2019", "'")
)

// parse reads a number with the given decimal mark. The other mark, a space or an apostrophe may separate thousands.
func parse(s string, mark int) (float64, bool) {
	isUngrouped, hasMark := true, false
	for _, c := range []byte(s) {
		switch {
		case c >= '0' && c <= '9' || c == '-' || c == '+' || c == 'e' || c == 'E':
		case c == ".,"[mark]:
			hasMark = true
		case c == ".,"[1-mark] || c == ' ' || c == '\'':
			isUngrouped = false
		default:
			return 0, false
		}
	}
	if !isUngrouped {
		// Before the first separator there is at most a sign and three digits, and after it come exactly three digits.
		// These cheap tests reject most texts before the pattern is tried.
		at := strings.IndexAny(s, "., '")
		isMisgrouped := at > 4 || len(s) < at+4 || s[0] == '0' || len(s) > at+4 && s[at+4] >= '0'
		if isMisgrouped || !grouped[mark].MatchString(s) {
			return 0, false
		}
	}
	if !isUngrouped || hasMark && mark == comma {
		s = separators[mark].Replace(s)
	}
	v, err := strconv.ParseFloat(s, 64)
	return v, err == nil
}

// tidy trims a cell's spaces, and turns full-width characters and typographic signs into their ASCII forms. Cells go
// through it before they are read as numbers or times.
func tidy(s string) string {
	if strings.ContainsFunc(s, func(r rune) bool { return r > 127 }) {
		s = typography.Replace(width.Fold.String(s))
	}
	return strings.TrimSpace(s)
}

// isNumber reports whether a tidy cell is a number under either decimal mark. It serves to tell a heading or a label
// from a value, before the file's mark is known.
func isNumber(s string) bool {
	_, withPoint := parse(s, point)
	_, withComma := parse(s, comma)
	return withPoint || withComma
}

// marks reads a file's numbers, and gathers their evidence about its decimal mark. A number such as 1,5 is proof of a
// decimal comma. A number such as 1,234 is in doubt. It is read as a decimal at first, and settle corrects it later.
type marks struct {
	stated      string // the value of data.decimal, or ""
	doubtPoints bool   // 1.234 needs proof too, as in a file with semicolons between its cells

	// Each of these has an entry for the point and an entry for the comma.
	proof     [2]cell    // the first cell that can be read only with this decimal mark
	doubt     [2]cell    // the first cell in which this mark may stand for decimals or for thousands
	doubted   [2][]int32 // the indices in Table.Values of all such cells
	elsewhere [2]bool    // a cell that glance saw proves this mark
}

// read returns the number in s, and records what it shows about the decimal mark. The text s comes from the cell c,
// and the number will stand at the given index of Table.Values.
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
	mark, evidence := point, &m.proof
	switch {
	case !valid[point] && !valid[comma]:
		return 0, false
	case !valid[point]:
		mark = comma
	case valid[comma] && values[point] == values[comma]:
		return values[point], true
	case valid[comma]:
		// The two readings differ. For now, take the mark that the text has for a decimal mark.
		evidence = &m.doubt
		if strings.Contains(s, ",") {
			mark = comma
		}
		m.doubted[mark] = append(m.doubted[mark], int32(index))
	}
	if evidence[mark].line == 0 {
		evidence[mark] = c
	}
	return values[mark], true
}

// glance records what a cell of any column, wanted or not, shows about the decimal mark.
// Such evidence can cast doubt on a number, but never changes one.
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
		return commas.errorf("has a decimal comma, but %q in row %d has a decimal point; use one mark throughout",
			points.text, points.line)
	}
	for mark, first := range m.doubt {
		other := m.proof[1-mark]
		// With no proof, 1,234 is always refused. 1.234 is taken for a decimal unless the file hints at decimal commas.
		isSuspect := mark == comma || m.doubtPoints || m.elsewhere[comma] && !m.elsewhere[point]
		switch {
		case first.line == 0 || m.proof[mark].line > 0:
			// Nothing is in doubt, or the decimal reading has been proved right.
		case other.line > 0:
			for _, index := range m.doubted[mark] {
				t.Values[index] = thousandfold(t.Values[index])
			}
			t.notef("took the %s in %q to mark thousands, since %q in row %d has a decimal %s; "+
				"data.decimal overrides that",
				markNames[mark], first.text, other.text, other.line, markNames[1-mark])
		case isSuspect:
			return first.errorf("is ambiguous: the %s may mark decimals or thousands; %s", markNames[mark], advice)
		}
	}
	return nil
}

// thousandfold returns 1,000 times a number of few digits, without rounding error.
func thousandfold(v float64) float64 { return shifted(v, "e3") }

// shifted multiplies v by a power of ten, given as an exponent such as "e3". It goes through decimal text, so that the
// result is the number that would have been read had the file written it out.
func shifted(v float64, exponent string) float64 {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'f', -1, 64)+exponent, 64) // a finite number's text always parses
	return v
}
