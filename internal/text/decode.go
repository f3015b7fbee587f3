// Package text reads text as people save it, and writes it so that it stays text.
package text

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// CodePages are the legacy encodings that a file may be in, the likeliest first.
var CodePages = []encoding.Encoding{
	charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
	charmap.Windows1257, charmap.Macintosh, charmap.CodePage850, japanese.ShiftJIS, simplifiedchinese.GBK,
}

// Decode returns data as UTF-8 with no byte-order mark and with \n for every
// line ending. It reads data that is not Unicode in the code page given, and
// then reports that it guessed.
func Decode(data []byte, codePage encoding.Encoding) (_ []byte, guessed bool) {
	var from encoding.Encoding
	head := data[:min(len(data), 512)]
	switch zeros := bytes.Count(head, []byte{0}); {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		from = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), bytes.HasPrefix(data, []byte("\xfe\xff")):
		from = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros > len(head)/4 && bytes.IndexByte(head, 0)%2 == 1:
		from = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case zeros > len(head)/4:
		from = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case !utf8.Valid(data):
		data = bytes.TrimPrefix(data, []byte("\uFEFF"))
		from = codePage
		guessed = true
	}
	if from != nil {
		data, _ = from.NewDecoder().Bytes(data) // what cannot be decoded becomes U+FFFD
	}
	data = bytes.TrimRight(bytes.TrimLeft(data, "\uFEFF"), "\x1a\x00") // DOS ends a file with ^Z
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	return data, guessed
}
