package text

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// This file makes text from outside the program, such as a label in a data file or a simulator's message, safe to show
// in a terminal, a JSON document or a spreadsheet. It also hides the credentials in addresses.

// Printable returns s as one line that cannot control a terminal: each
// control character or direction override is spelled out.
func Printable(s string) string { return spellOut(s, "") }

// PrintableLines is [Printable] for a text that keeps its lines and tabs.
func PrintableLines(s string) string { return spellOut(strings.ReplaceAll(s, "\r\n", "\n"), "\n\t") }

// spellOut replaces each control character with its Go escape, such as \x1b, unless the character is in except.
func spellOut(s, except string) string {
	var b strings.Builder
	for _, r := range s {
		if isUnsafe(r) && !strings.ContainsRune(except, r) {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// isUnsafe reports whether a character could act on a terminal, reorder the text after it, or make XML malformed.
func isUnsafe(r rune) bool {
	switch r {
	case '\u200e', '\u200f', '\u061c':
		// Hebrew and Arabic need these marks of direction. Each acts as one unseen letter, and overrides nothing.
		return false
	case '\ufffe', '\uffff': // XML forbids them
		return true
	}
	return unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// PrintableJSON escapes the control characters that encoding/json leaves in its strings. That package escapes those
// below the space, so only those from DEL upwards remain. The result decodes to the same value.
func PrintableJSON(encoded []byte) string {
	var b strings.Builder
	for _, r := range string(encoded) {
		if r > '~' && isUnsafe(r) {
			fmt.Fprintf(&b, `\u%04x`, r)
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}

// Cell returns s for a cell of a CSV file. A spreadsheet takes a text that begins with =, +, - or @ for a formula and
// runs it, so such a text gets an apostrophe before it. Numbers, such as -5, are left alone.
func Cell(s string) string {
	s = Printable(s)
	if start := strings.TrimSpace(s); start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !IsNumber(s) {
		return "'" + s
	}
	return s
}

// IsNumber reports whether s is a finite number in decimal notation. That excludes some texts that strconv accepts,
// such as Inf, NaN and hexadecimal numbers. It decides whether a user's text is taken for a number, in a study or in a
// CSV file.
func IsNumber(s string) bool {
	_, err := strconv.ParseFloat(s, 64)
	return err == nil && strings.Trim(s, "0123456789+-.eE") == "" && !strings.Contains(s, "_")
}

// Clip cuts s after at most n bytes, at the end of a whole character, and adds an ellipsis if anything was cut. It
// keeps a user's long text from swamping a message or a table.
func Clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return strings.ToValidUTF8(s[:n], "") + "…"
}

// Redact removes the credentials from each address in a list that is separated by commas, so that the
// list can be shown.
// For example, nats://user:password@host becomes nats://host.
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
