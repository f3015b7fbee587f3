package datafile

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/simsweep/simsweep/internal/part"
)

func savedAs(t testing.TB, e encoding.Encoding, content string) string {
	t.Helper()
	saved, err := e.NewEncoder().String(content)
	must(t, err)
	return saved
}

// checkRefused fails unless a file is refused with a message that has all the given parts.
func checkRefused(t testing.TB, file string, o Options, parts ...string) {
	t.Helper()
	_, err := Read([]byte(file), o)
	for _, want := range parts {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gives the error %v; want %s", file, err, want)
		}
	}
}

func TestAnyOtherEncodingNeedsItsKey(t *testing.T) {
	for _, c := range []struct {
		name     string
		encoding encoding.Encoding
		heading  string
	}{
		{"windows-1250", charmap.Windows1250, "množství_č"},
		{"CP1251", charmap.Windows1251, "спрос"},
		{"shift_jis", japanese.ShiftJIS, "需要"},
		{"macintosh", charmap.Macintosh, "größe"},
		{"cp850", charmap.CodePage850, "größe"},
		{"utf-16le", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "size"},
	} {
		file, o := savedAs(t, c.encoding, "day,"+c.heading+"\r\n1,12\r\n"), numbersIn(c.heading)
		checkRefused(t, file, o, "set data.encoding")
		o.Encoding = c.name
		if table := mustRead(t, file, o); table.Values[0] != 12 {
			t.Errorf("%s gives %v", c.name, table.Values)
		}
	}
	_, err := Read([]byte("größe\n1\n"), numbersIn("size"))
	if err == nil || strings.Contains(err.Error(), "encoding") {
		t.Errorf("a file in UTF-8 gives %v", err)
	}
}

func TestUTF16WithNoMarkIsToldOfItsKey(t *testing.T) {
	headless := Options{Header: "false", Columns: []part.Column{{Name: "1", Optional: true, Labels: part.LabelsIfText}}}
	for name, order := range map[string]unicode.Endianness{
		"utf-16le": unicode.LittleEndian, "utf-16be": unicode.BigEndian,
	} {
		for content, o := range map[string]Options{
			"v\r\n12\r\n": numbersIn("v"), "需要\n12\n": numbersIn("需要"), "w\n12\n": {},
			"12\n13\n": headless, "tea\nmilk\n": headless,
		} {
			file := savedAs(t, unicode.UTF16(order, unicode.IgnoreBOM), content)
			checkRefused(t, file, o, "set data.encoding", "utf-16le")
			o.Encoding = name
			mustRead(t, file, o)
		}
	}
	padded := mustRead(t, lines("café", "tea")+"\x00\x00", asLabels())
	if padded.Notes != nil || padded.Labels[0][0] != "café" {
		t.Errorf("UTF-8 that ends in zero bytes has the labels %q and the notes %q", padded.Labels, padded.Notes)
	}
}

func TestAnEncodingIsNeverIgnoredInSilence(t *testing.T) {
	type record struct {
		V int64 `parquet:"v"`
	}
	o := numbersIn("v")
	for _, unknown := range []string{"klingon", "replacement"} {
		o.Encoding = unknown
		checkRefused(t, "v\n1\n", o, unknown, "not a known encoding")
	}
	o.Encoding = "gbk"
	shared := o
	shared.IsOneOfSeveral = true
	for _, file := range []string{book(t, [][]any{{"v"}, {1}}), parquetOf(t, []record{{V: 1}})} {
		checkRefused(t, file, o, "remove data.encoding")
		checkNoted(t, mustRead(t, file, shared), "data.encoding does not apply")
	}
	checkNoted(t, mustRead(t, "\ufeffv\n1\n", o), "byte-order mark")
}

func checkNoted(t testing.TB, table *Table, want string) {
	t.Helper()
	if !strings.Contains(fmt.Sprint(table.Notes), want) || table.Warnings != nil {
		t.Errorf("the notes are %q and the warnings %q; want a note with %s", table.Notes, table.Warnings, want)
	}
}

func TestLabelsThatRestOnTheEncodingAreShown(t *testing.T) {
	o := Options{Columns: []part.Column{{Name: "v", Optional: true, Labels: part.AlwaysLabels}}}
	file := savedAs(t, charmap.Windows1252, "v\ncafé\ntea\n")
	checkNoted(t, mustRead(t, file, o), `"café", as Windows-1252`)
	o.Encoding = "utf-8"
	checkRefused(t, file, o, "no letters", "data.encoding")
}
