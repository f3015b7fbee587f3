package datafile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/unicode"
)

// describeRecords reads a file in which the column version is expected to hold texts, and open truth values.
// It gives each column with its kind and its values, or else the error.
func describeRecords(file string, o Options) string {
	kinds := map[string]Kind{"version": TextKind, "open": TruthKind, "count": NumberKind}
	records, err := ReadRecords([]byte(file), o, func(column string) Kind { return kinds[column] })
	if err != nil {
		return err.Error()
	}
	var columns []string
	for _, c := range records.Columns {
		columns = append(columns, fmt.Sprintf("%s is %s: %s", c.Name, c.Kind, strings.Join(c.Values, " ")))
	}
	return strings.Join(columns, "; ")
}

const cleanRecords = "code,s,S,fast\n007,2,1.5,true\n12,1200,2,false\n"

func TestRecordsAreTheSameHoweverTheyAreSaved(t *testing.T) {
	const want = "code is a text: 007 12; s is a number: 2 1200; S is a number: 1.5e+00 2e+00; " +
		"fast is a truth value: true false"
	type record struct {
		Code  string  `parquet:"code"`
		Lower int64   `parquet:"s"`
		Upper float64 `parquet:"S"`
		Fast  bool    `parquet:"fast"`
		Index int64   `parquet:"__index_level_0__"`
	}
	for name, file := range map[string]string{
		"clean":      cleanRecords,
		"with a BOM": "\ufeff" + strings.ReplaceAll(cleanRecords, "\n", "\r\n"),
		"UTF-16":     savedAs(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), cleanRecords),
		"gzipped":    gzipped(t, []byte(cleanRecords)),
		"German":     "sep=;\ncode;s;S;fast\n007;2;1,5;TRUE\n12;1.200;2;FALSE\n",
		"untidy":     "Our plans,,,\n\n code , s,S,fast,\n007, 2 ,1.5,True,\n,,,,\n12,\"1,200\",2,False,\n\n",
		"by pandas":  ",code,s,S,fast\n0,007,2,1.5,True\n1,12,1200,2.0,False\n",
		"joined":     "code,s,S,fast\n007,2,1.5,true\ncode,s,S,fast\n12,1200,2,false\n",
		"workbook": book(t, [][]any{
			{"Our plans"}, {}, {"code", "s", "S", "fast"}, {"007", 2, 1.5, true}, {}, {12, 1200, 2, false},
		}),
		"Parquet": parquetOf(t, []record{{"007", 2, 1.5, true, 7}, {"12", 1200, 2, false, 9}}),
	} {
		if got := describeRecords(file, Options{}); got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestEachColumnOfRecordsHasOneType(t *testing.T) {
	type floats struct {
		V float64 `parquet:"v"`
	}
	for file, want := range map[string]string{
		"v\n1,5\n2\n":                       "v is a number: 1.5e+00 2e+00",
		"v\n0.0\n":                          "v is a number: 0e+00",
		"v\n9007199254740993\n-4\n":         "v is a number: 9007199254740993 -4",
		"v\n5%\n100%\n":                     "v is a number: 5e-02 1e+00",
		"v\n3\ninf\n":                       "v is a number: 3e+00 +Inf",
		"v\nnone\nno\n\"NA\"\n7:30\n":       "v is a text: none no NA 7:30",
		"version\n1.10\n2\nNA\n":            "version is a text: 1.10 2 NA",
		"open\nYes\noff\n1\n":               "open is a truth value: true false true",
		"open\nWAHR\nFALSCH\n":              "open is a truth value: true false",
		"sex\nM\nF\n":                       "sex is a text: M F",
		"count\n08\n10\n":                   "count is a number: 08 10",
		"a,b\nTotal,5\nx,2\ny,3\n":          "a is a text: Total x y; b is a number: 5 2 3",
		parquetOf(t, []floats{{2}, {3}}):    "v is a number: 2e+00 3e+00",
		"a,b\nx y,\"[1, 2]\"\nz,\"[3, 4]\"": "a is a text: x y z; b is a text: [1, 2] [3, 4]",
	} {
		if got := describeRecords(file, Options{}); got != want {
			t.Errorf("%q: got %s, want %s", file, got, want)
		}
	}
}

func TestRecordsThatCouldMeanTwoThingsAreRefused(t *testing.T) {
	type optional struct {
		V *string `parquet:"v,optional"`
	}
	for file, want := range map[string]string{
		"":                              "is empty",
		"a,b\n":                         "has no rows below its header",
		`[{"a": 1}]`:                    "is JSON",
		"a,a\n1,2\n":                    "row 1: two columns are called a",
		"a,b\n1,2\n\n3,\n":              "row 4, column b: the cell is blank",
		"a,b\n1,2\n3\n":                 "row 3, column b: the cell is blank",
		"a,b\nx,y\nz,NA\n":              `row 3, column b: "NA" stands for a blank`,
		"a,b\nx,#DIV/0!\n":              "is a spreadsheet's error",
		"a,b\nx,1,5\n":                  "row 2: has 3 cells and the header has 2",
		"a,,b\nx,y,z\n":                 `row 2, column 2: "y" has no heading in row 1`,
		"a,b\nx,1\ny,2x\n":              `row 3, column b: "2x" is a text, but "1" in row 2 is a number`,
		"a,b\nx,yes\ny,no\n":            `row 2, column b: "yes" may be a truth value or a text`,
		"a;b\nx;WAHR\ny;FALSCH\n":       `"WAHR" may be a truth value or a text`,
		"a,b\nx,T\ny,F\n":               `"T" may be a truth value or a text`,
		"a;b\nx;1,200\n":                "is ambiguous: the comma may mark decimals or thousands",
		"a;b\nx;1,5\ny;2.5\n":           "use one mark throughout",
		"a,b\nx,5%\ny,7\n":              "row 3, column b",
		"count\n1\nmany\n":              `row 3, column count: "many" is not a number`,
		"open\nsometimes\n":             "is neither true nor false",
		"a,b\nx,2\ny,3\nTotal,5\n":      "row 4: is the total of the rows above it",
		parquetOf(t, []optional{{nil}}): "row 2, column v: the cell is blank",
	} {
		if got := describeRecords(file, Options{}); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", file, got, want)
		}
	}
	if got := describeRecords("a;b\nx;1,200\n", Options{Decimal: "comma"}); !strings.HasSuffix(got, "1.2e+00") {
		t.Errorf("with a stated decimal mark: got %s", got)
	}
}

func TestAWorkbooksTextsAreAsItShowsThem(t *testing.T) {
	for _, c := range []struct {
		heading string
		cell    formatted
		want    string
	}{
		{"day", formatted{value: 46023, code: "yyyy-mm-dd"}, "day is a text: 2026-01-01."},
		{"day", formatted{value: 46023.5, code: "yyyy-mm-dd hh:mm"}, "day is a text: 2026-01-01 12:00:00."},
		{"rate", formatted{value: 1.1, code: "0.00"}, "rate is a number: 1.1e+00."},
		{"version", formatted{value: 1.1, code: "0.00"}, "pads with zeros, but version holds texts"},
		{"version", formatted{value: 7, code: "000"}, "pads with zeros, but version holds texts"},
	} {
		// The full stop marks the end of the last value.
		got := describeRecords(book(t, [][]any{{c.heading}, {c.cell}}), Options{}) + "."
		if !strings.Contains(got, c.want) {
			t.Errorf("%v: got %s, want %s", c.cell, got, c.want)
		}
	}
}

func TestAHiddenRowOfRecordsCountsAndIsNoted(t *testing.T) {
	hide := func(b *excelize.File, sheet string) error { return b.SetRowVisible(sheet, 3, false) }
	file := book(t, [][]any{{"v"}, {1}, {2}}, hide)
	records, err := ReadRecords([]byte(file), Options{}, func(string) Kind { return AnyKind })
	if err != nil || len(records.Lines) != 2 || !strings.Contains(fmt.Sprint(records.Notes), "the workbook hides") {
		t.Errorf("got %+v, %v", records, err)
	}
}

func FuzzRecords(f *testing.F) {
	f.Add([]byte(cleanRecords))
	f.Add([]byte("Title\n\na;b\nx;1,5\ny;5%\n"))
	f.Fuzz(func(t *testing.T, file []byte) {
		records, err := ReadRecords(file, Options{}, func(string) Kind { return AnyKind })
		if err != nil {
			return
		}
		for _, c := range records.Columns {
			if len(c.Values) != len(records.Lines) || c.Kind == AnyKind {
				t.Fatalf("the column %+v does not fit %d rows", c, len(records.Lines))
			}
		}
	})
}
