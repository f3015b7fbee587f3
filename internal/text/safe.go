package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// Printable returns s as one line that cannot control a terminal: each
// control character or direction override is spelled out.
func Printable(s string) string { return spellOut(s, "") }

// PrintableLines is [Printable] for a text that keeps its lines and tabs.
func PrintableLines(s string) string { return spellOut(strings.ReplaceAll(s, "\r\n", "\n"), "\n\t") }

func spellOut(s, except string) string {
	var b strings.Builder
	for _, r := range s {
		if controls(r) && !strings.ContainsRune(except, r) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// controls reports whether a character could act on a terminal, reorder the text after it, or make XML malformed.
func controls(r rune) bool {
	switch r {
	case '\u200e', '\u200f', '\u061c':
		// Hebrew and Arabic need these marks of direction. Each acts as one unseen letter, and overrides nothing.
		return false
	case '\ufffe', '\uffff': // XML forbids them
		return true
	}
	return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// PrintableJSON escapes the control characters that encoding/json leaves in its strings.
func PrintableJSON(encoded []byte) string {
	var b strings.Builder
	for _, r := range string(encoded) {
		if r > '~' && controls(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Cell returns s for a CSV file, such that a spreadsheet will not take it for
// a formula. Numbers are left alone.
func Cell(s string) string {
	s = Printable(s)
	if start := strings.TrimSpace(s); start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !IsNumber(s) {
		return "'" + s
	}
	return s
}

// IsNumber reports whether s is a finite number in decimal notation.
func IsNumber(s string) bool {
	_, err := strconv.ParseFloat(s, 64)
	return err == nil && strings.Trim(s, "0123456789+-.eE") == "" && !strings.Contains(s, "_")
}

// Clip shortens s to about n bytes.
func Clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return strings.ToValidUTF8(s[:n], "") + "…"
}

// Count writes n with commas between thousands, and the noun that it counts, if any.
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

// Redact removes the user and password, or token, from each address in a list.
func Redact(addresses string) string {
	list := strings.Split(addresses, ",")
	for i, address := range list {
		if at := strings.LastIndex(address, "@"); at >= 0 {
			scheme, _, found := strings.Cut(address[:at], "://")
			list[i] = address[at+1:]
			if found {
				list[i] = scheme + "://" + list[i]
			}
		}
	}
	return strings.Join(list, ",")
}

// Number writes v in the fewest digits that read back as v, and a whole number without an exponent.
func Number(v float64) string { return string(AppendNumber(nil, v)) }

// AppendNumber appends [Number] to dst.
func AppendNumber(dst []byte, v float64) []byte {
	if whole := int64(v); float64(whole) == v && whole > -1e17 && whole < 1e17 {
		return strconv.AppendInt(dst, whole, 10)
	}
	return strconv.AppendFloat(dst, v, 'g', -1, 64)
}
