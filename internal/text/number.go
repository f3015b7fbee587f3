package text

import "strconv"

// This file writes numbers for messages and tables.

// Count writes n with commas between thousands, and then the noun that it counts, if any: "1 row" or "1,200 rows".
func Count(n int, noun string) string {
	s := strconv.Itoa(n)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	switch {
	case noun == "":
		return s
	case n == 1:
		return s + " " + noun
	}
	return s + " " + noun + "s"
}

// Number writes v in the fewest digits that read back as v, and a whole number without an exponent.
func Number(v float64) string { return string(AppendNumber(nil, v)) }

// AppendNumber appends the text that [Number] returns to dst. It spares an allocation where many numbers are written
// into one line, as for a simulator.
func AppendNumber(dst []byte, v float64) []byte {
	const longestWhole = 1e17 // a whole number of this size or more is written with an exponent
	if whole := int64(v); float64(whole) == v && whole > -longestWhole && whole < longestWhole {
		return strconv.AppendInt(dst, whole, 10)
	}
	return strconv.AppendFloat(dst, v, 'g', -1, 64)
}
