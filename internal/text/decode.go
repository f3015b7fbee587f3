// Package text has the small routines for text that many packages share. It decodes files as people save them, writes
// numbers and names, and escapes text so that no terminal or spreadsheet takes it for a command.
package text

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Decode returns a text file's content as UTF-8, with no byte-order mark and with \n for every line ending.
// Content that is not valid UTF-8 is read in the form of Unicode that its byte-order mark names, or
// else as Windows-1252.
func Decode(data []byte) []byte {
	if utf8.Valid(data) {
		return withPlainLines(data)
	}
	return DecodeFrom(data, charmap.Windows1252)
}

// DecodeFrom is like [Decode], for data that is in the given encoding unless it has a byte-order mark.
func DecodeFrom(data []byte, from encoding.Encoding) []byte {
	decoded, _, _ := transform.Bytes(unicode.BOMOverride(from.NewDecoder()), data) // a bad byte becomes U+FFFD
	return withPlainLines(decoded)
}

// Encoding returns the character encoding that browsers or IANA know by a name, such as "shift_jis", or
// nil if there is none. It serves the key data.encoding.
func Encoding(name string) encoding.Encoding {
	// Browsers map some names to the "replacement" encoding, which discards the text. That counts as not found.
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found
	}
	found, _ := ianaindex.IANA.Encoding(name) // an unknown name gives nil
	return found
}

// withPlainLines strips UTF-8 text of a byte-order mark at its start and of ^Z and NUL bytes at its end, and turns
// every line ending into \n.
func withPlainLines(data []byte) []byte {
	data = bytes.TrimRight(bytes.TrimLeft(data, "\uFEFF"), "\x1a\x00") // DOS ends a file with ^Z
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	// The ending \r\r\n is what Python's csv module writes on Windows, to a file that was opened as text.
	for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.Contains(data, []byte(ending)) {
			data = bytes.ReplaceAll(data, []byte(ending), []byte("\n"))
		}
	}
	return data
}
