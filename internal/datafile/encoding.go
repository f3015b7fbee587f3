package datafile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/simsweep/simsweep/internal/text"
)

// This file turns the bytes of a text file into UTF-8. A wrong encoding seldom fails: it garbles headings and labels.
// So the file also words the advice for a name that is then not found, and checks the labels.

// A charset says how a file's bytes became text, so that a message can say what else to try.
type charset struct {
	stated  string // the name that the options give
	isOther bool   // the file is not in UTF-8
	hasMark bool   // it begins with a byte-order mark, which names its encoding
}

// decode returns a file of text as UTF-8.
func decode(data []byte, o Options) ([]byte, charset, error) {
	c := charset{stated: o.Encoding}
	// Zero bytes that only pad the end of a file say nothing of its encoding.
	c.isOther = !utf8.Valid(data) || bytes.IndexByte(bytes.TrimRight(data, "\x00"), 0) >= 0
	for _, mark := range []string{"\ufeff", "\xff\xfe", "\xfe\xff"} {
		c.hasMark = c.hasMark || bytes.HasPrefix(data, []byte(mark))
	}
	// Text in UTF-8 or a code page does not begin with zero bytes. Further on, a logger that lost power may have
	// left some in a file that can still be read.
	const firstTwoLetters = 4 // bytes
	if o.Encoding == "" && !c.hasMark && bytes.IndexByte(data[:min(len(data), firstTwoLetters)], 0) >= 0 {
		return nil, c, errors.New("has zero bytes, as text in UTF-16 does, but no byte-order mark; " +
			"set data.encoding to utf-16le or utf-16be, or save it as UTF-8")
	}
	if o.Encoding == "" {
		// With no stated encoding, the file is taken for Unicode, or else for Windows-1252.
		return text.Decode(data), c, nil
	}
	from := text.Encoding(o.Encoding)
	if from == nil {
		return nil, c, fmt.Errorf("cannot be read, since data.encoding is %q, which is not a known encoding; "+
			"use a name such as %s", text.Clip(o.Encoding, 40), someEncodings)
	}
	return text.DecodeFrom(data, from), c, nil
}

const someEncodings = "windows-1250, windows-1251, shift_jis, gbk, macintosh or utf-16le"

// advice returns the end of a message about a name that was not found, if the encoding may be the cause.
func (c charset) advice() string {
	switch {
	case c.stated != "" && !c.hasMark:
		return fmt.Sprintf("; it was read as %s, so check data.encoding too", c.stated)
	case !c.isOther:
		return ""
	case c.hasMark:
		return "; if it is not in UTF-8 or UTF-16, save it as UTF-8, since its byte-order mark overrides data.encoding"
	}
	return "; the file is not in UTF-8, so if it is not in Windows-1252 either, set data.encoding to a name such as " +
		someEncodings
}

// checkLabels refuses a column's labels if they could not be decoded, since different ones may then look the same.
// It notes labels whose letters rest on the default encoding.
func (c charset) checkLabels(t *Table, column int) error {
	if !c.isOther {
		return nil
	}
	name, example := t.Columns[column].Name, ""
	for _, label := range t.Labels[column] {
		if strings.ContainsRune(label, utf8.RuneError) {
			return fmt.Errorf("has bytes under %s that are no letters, in %q%s", name, text.Clip(label, 40), c.advice())
		}
		// A label with more bytes than letters has a letter beyond ASCII.
		if example == "" && utf8.RuneCountInString(label) < len(label) {
			example = label
		}
	}
	if example != "" && c.stated == "" && !c.hasMark {
		t.notef("read the labels of %s, such as %q, as Windows-1252; if they look wrong, set data.encoding",
			name, text.Clip(example, 40))
	}
	return nil
}

// checkEncodingApplies refuses a stated encoding for a workbook or a Parquet file, whose format fixes its own.
// It only notes one that may be meant for another of the study's files, or that a byte-order mark overrides.
func (r *reader) checkEncodingApplies() error {
	switch o := &r.options; {
	case o.Encoding == "":
	// Only a file of text has a delimiter.
	case r.delimiter == 0 && !o.IsOneOfSeveral:
		return fmt.Errorf("is not a file of text, so it cannot be read as %s; remove data.encoding", o.Encoding)
	case r.delimiter == 0:
		r.table.notef("is not a file of text, so data.encoding does not apply to it")
	case r.charset.hasMark:
		r.table.notef("begins with a byte-order mark, so it was read as Unicode, whatever data.encoding says")
	}
	return nil
}
