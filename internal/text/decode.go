// Package text reads text as people save it, and writes it so that it stays text.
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

// Decode returns data as UTF-8, with no byte-order mark and with \n for every line ending.
// The data is in the form of Unicode that its mark names, or else in UTF-8 or Windows-1252.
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

// Encoding returns the one with a name that browsers or IANA know, or nil if there is none.
func Encoding(name string) encoding.Encoding {
	if found, err := htmlindex.Get(name); err == nil && found != encoding.Replacement {
		return found
	}
	found, _ := ianaindex.IANA.Encoding(name) // or else nil
	return found
}

func withPlainLines(data []byte) []byte {
	data = bytes.TrimRight(bytes.TrimLeft(data, "\uFEFF"), "\x1a\x00") // DOS ends a file with ^Z
	if bytes.IndexByte(data, '\r') < 0 {
		return data
	}
	// The first of these is what Python's csv module writes on Windows, to a file that was opened as text.
	for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
		if bytes.Contains(data, []byte(ending)) {
			data = bytes.ReplaceAll(data, []byte(ending), []byte("\n"))
		}
	}
	return data
}
