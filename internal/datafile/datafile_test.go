package datafile

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var wanted = Options{Columns: []part.Column{{Name: "lead_time", Range: key.NonNegative}, {Name: "größe", Whole: true}}}

func encoded(e encoding.Encoding) string {
	s, _ := e.NewEncoder().String(clean)
	return s
}

func deliveries(t testing.TB, sheets ...string) string {
	book := excelize.NewFile()
	for _, name := range sheets {
		_, err := book.NewSheet(name)
		for cell, row := range map[string][]any{"B1": {"Deliveries"}, "B3": {"Day", "Lead time", "Größe"}, "B4": {time.Unix(1e9, 0), 1.5, 2}, "B6": {"Tuesday", 1234.25, "-3"}} {
			if err != nil || book.SetSheetRow(name, cell, &row) != nil {
				t.Fatal(err)
			}
		}
		rounded, _ := book.NewStyle(&excelize.Style{NumFmt: 3}) // shown as 1,234
		if err := book.SetCellStyle(name, "C4", "C6", rounded); err != nil {
			t.Fatal(err)
		}
	}
	b, err := book.WriteToBuffer()
	if err != nil {
		t.Fatal(err)
	}
	return b.String()
}

const clean = "lead_time,größe\n1.5,2\n1234.25,-3\n"

func variants(t testing.TB) []string {
	return []string{
		clean, "\uFEFF" + clean, strings.TrimSpace(clean), strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"), strings.ReplaceAll(clean, ",", "\t"),
		encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)), encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		encoded(charmap.Windows1252),
		"sep=;\nLead Time;GRÖßE\n1,5;2\n1.234,25;\u22123\n",
		"Lead time, by größe\n\n Date , größe , LEAD-TIME ,Note\n2026-01-02, 2, 1.5,\"two\nlines\"\n,,,\n\n2026-01-03,-3.0,\"1,234.25\",\n",
		strings.Replace(clean, "1.5", "１．５", 1), deliveries(t, "Data"),
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	for _, file := range variants(t) {
		if table, err := Read([]byte(file), wanted); err != nil || !slices.Equal(table.Values, []float64{1.5, 2, 1234.25, -3}) {
			t.Errorf("%.100q gives %v, %v", file, table, err)
		}
	}
}

func TestNothingIsMisreadInSilence(t *testing.T) {
	const header = "lead_time,größe\n"
	for file, want := range map[string]string{
		header + "\"1,234\",2":                `row 2, column lead_time: "1,234" is ambiguous`,
		header + "1,2\nclosed,2":              `row 3, column lead_time: "closed" is not a number`,
		header + "1e999,2":                    "is not a number",
		header + "-1,2":                       `row 2, column lead_time: "-1" must be at least 0`,
		header + "1,2.5":                      "must be a whole number",
		header + "1,5,2":                      "row 2: has 3 cells and the header has 2",
		header + "1.5,2\n\"1,5\",2":           "use one mark throughout",
		header:                                "has no rows",
		"lead_time;größe\n1.234;2":            "is ambiguous",
		"lead_time,size\n1,2":                 `the nearest has "lead_time, size"`,
		"lead_time,größe,Größe\n1,2,3":        "two columns",
		"a," + header + "x,1,2\nSum,7,9":      `row 3: is labelled "Sum"`,
		"lead_time,größe,a\n1,2,\"x\n3,4,y\n": "a quotation mark is not closed",
		deliveries(t, "May", "June"):          "set data.sheet to May or June",
		"PK\x03\x04 cut short":                "cannot be read as an xlsx",
	} {
		if table, err := Read([]byte(file), wanted); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.100q gives %v, %v; want %s", file, table, err, want)
		}
	}
}

func TestOptionsSettleDoubt(t *testing.T) {
	for mark, want := range map[string]float64{"point": 1234, "comma": 1.234} {
		if table, err := Read([]byte("lead_time;größe\n1,234;2"), Options{Columns: wanted.Columns, Decimal: mark}); err != nil || table.Values[0] != want {
			t.Errorf("with a decimal %s: %v, %v", mark, table, err)
		}
	}
	if table, err := Read([]byte(deliveries(t, "May", "June")), Options{Columns: wanted.Columns, Sheet: "june"}); err != nil || table.Rows() != 2 {
		t.Errorf("with a sheet: %v, %v", table, err)
	}
}

func FuzzTable(f *testing.F) {
	for _, file := range variants(f) {
		f.Add([]byte(file), true)
		f.Add([]byte(file), false)
	}
	for _, c := range recordedCases(f) {
		f.Add([]byte(c.file), false)
	}
	f.Fuzz(func(t *testing.T, file []byte, named bool) {
		o := Options{AsFound: true}
		if named {
			o = wanted
		}
		table, err := Read(file, o)
		if err != nil {
			return
		}
		if table.Rows() == 0 || len(table.Values) != table.Rows()*len(table.Columns) {
			t.Fatalf("a ragged table: %v", table)
		}
		checkAccount(t, table)
		for i, v := range table.Values {
			if math.IsNaN(v) && named || math.IsInf(v, 0) || named && Check(&table.Columns[i%len(table.Columns)], v) != "" {
				t.Fatalf("%g was accepted", v)
			}
		}
	})
}

// BenchmarkRows reports the time of ten million rows over that of one million.
func BenchmarkRows(b *testing.B) {
	read := func(rows int) float64 {
		file, start := append([]byte("day,lead_time,größe\n"), bytes.Repeat([]byte("2026-01-02,12.3456,78\n"), rows)...), time.Now()
		if table, err := Read(file, wanted); err != nil || table.Rows() != rows {
			b.Fatal(err)
		}
		return time.Since(start).Seconds()
	}
	for b.Loop() {
		few, many := read(1e6), read(1e7)
		b.ReportMetric(many/few, "times-a-tenth")
		b.ReportMetric(many, "s")
	}
}
