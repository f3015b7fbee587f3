package datafile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/simsweep/simsweep/internal/part"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A formatted cell has a number format, and a formula may have a stored value.
type (
	formatted struct {
		value float64
		code  string
	}
	computed struct {
		text  string
		value any
	}
)

// book returns a workbook with the given rows, after any changes to its only sheet.
func book(t testing.TB, rows [][]any, changes ...func(*excelize.File, string) error) string {
	const sheet = "Sheet1"
	b := excelize.NewFile()
	w, err := b.NewStreamWriter(sheet)
	must(t, err)
	for i, row := range rows {
		for k, c := range row {
			switch c := c.(type) {
			case formatted:
				style, err := b.NewStyle(&excelize.Style{CustomNumFmt: &c.code})
				must(t, err)
				row[k] = excelize.Cell{StyleID: style, Value: c.value}
			case computed:
				row[k] = excelize.Cell{Formula: c.text, Value: c.value}
			}
		}
		must(t, w.SetRow(addressOf(0, i+1), row))
	}
	must(t, w.Flush())
	saved, err := b.WriteToBuffer()
	must(t, err)
	for _, change := range changes {
		b, err = excelize.OpenReader(saved)
		must(t, err)
		must(t, change(b, sheet))
		saved, err = b.WriteToBuffer()
		must(t, err)
	}
	return saved.String()
}

// repack returns a workbook in which edit has written each part anew.
func repack(t testing.TB, file string, edit func(name, content string, w io.Writer)) string {
	archive, err := zip.NewReader(strings.NewReader(file), int64(len(file)))
	must(t, err)
	var packed bytes.Buffer
	out := zip.NewWriter(&packed)
	for _, f := range archive.File {
		content, err := fs.ReadFile(archive, f.Name)
		must(t, err)
		w, err := out.Create(f.Name)
		must(t, err)
		edit(f.Name, string(content), w)
	}
	must(t, out.Close())
	return packed.String()
}

func replacing(t testing.TB, file, old, replacement string) string {
	return repack(t, file, func(_, content string, w io.Writer) {
		_, err := io.WriteString(w, strings.ReplaceAll(content, old, replacement))
		must(t, err)
	})
}

func zipped(t testing.TB, name string) string {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	_, err := w.Create(name)
	must(t, errors.Join(err, w.Close()))
	return packed.String()
}

func gzipped(t testing.TB, content []byte) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(content)
	must(t, errors.Join(err, w.Close()))
	return packed.String()
}

func parquetOf[T any](t testing.TB, rows []T, options ...parquet.WriterOption) string {
	var file bytes.Buffer
	must(t, parquet.Write(&file, rows, options...))
	return file.String()
}

// A recordedCase is a file, how its column v is asked for, and parts of what reading it gives, with | between them.
// If they begin with the values and name no note or warning, there may be none.
type recordedCase struct {
	file    string
	column  part.Column
	options Options
	want    string
}

var (
	inSeconds = part.Column{Unit: "seconds"}
	asTimes   = part.Column{Unit: "seconds", Times: true}
)

func totalCases(t testing.TB) (cases []recordedCase) {
	const week = "day,v\nMon,10\nTue,30\nWed,25\n"
	for label, value := range map[string]string{
		"Total": "65", "Total 2024": "65", "North Total": "65", "Gesamtergebnis": "65", "Grand total:": "65", "Avg": "21.67", "Median": "25", "Max": "30", "": "65",
	} {
		cases = append(cases, recordedCase{file: week + label + "," + value, want: "[10 30 25]|left out row 5|data.totals: keep"})
	}
	return append(cases, []recordedCase{
		{file: week + "Total,65\nAverage,22\n", want: "[10 30 25]|row 5 (Total), row 6 (Average)"},
		{file: "day,v\na,1\nb,2\nNorth Total,3\nc,5\nSouth Total,5\nTotal,8\n", want: "[1 2 5]|left out"},
		{file: "day,v\nTotal,65\nMon,10\nTue,30\nWed,25\n", want: "[10 30 25]|left out row 2"},
		{file: week + "Total,70", want: `is labelled "Total", but is not the sum|data.totals`},
		{file: week + "Total,70", options: Options{Totals: "drop"}, want: "[10 30 25]|left out"},
		{file: week + "Total,65", options: Options{Totals: "keep"}, want: "[10 30 25 65]"},
		{file: week + "North Total,70", want: "is not the sum|data.totals"},
		{file: "v\n10\n30\n25\n65\n", want: "is the sum of all the values above it|data.totals"},
		{file: "v\n1\n2\n4\n7\n", want: "[1 2 4 7]"},
		{file: "v\n10\n30\n25\n65\n", options: Options{Totals: "drop"}, want: "[10 30 25]|left out"},
		{file: "product,v\nSoap,10\nTotal Care,10\nGel,30\nTotal Care,28\n", want: "[10 10 30 28]"},
		{file: "rating,v\nGood,10\nPoor,30\nAverage,20\nGood,7\n", want: "[10 30 20 7]"},
		{file: "v\n0\n1\n0\n0\n1\n", want: "[0 1 0 0 1]"},
		{file: book(t, [][]any{{"v"}, {10}, {30}, {computed{"SUM(A2:A3)", 40}}}), want: "[10 30]|left out row 4"},
		{file: book(t, [][]any{{"v"}, {10}, {30}, {computed{"SUBTOTAL(109,A2:A3)", 30}}}), want: "[10 30]|left out row 4"},
		{file: book(t, [][]any{{"v", "a"}, {computed{"SUM(B2:C2)", 4}, 4}, {computed{"SUM(B3:C3)", 5}, 5}}), want: "[4 5]"},
	}...)
}

func timeCases(t testing.TB) []recordedCase {
	const day = 86_400
	durations := book(t, [][]any{{"v"}, {formatted{205.0 / day, "h:mm:ss"}}, {formatted{1.5, "[hh]:mm"}}})
	stamps := book(t, [][]any{{"v"}, {formatted{25_569 + 5.0/day, "yyyy-mm-dd h:mm:ss"}}, {formatted{25_569 + 75.0/day, "h:mm"}}})
	return []recordedCase{
		{file: durations, column: inSeconds, want: "[205 129600]"},
		{file: durations, want: "at A2|give its input a unit"},
		{file: "v\n00:03:25\n1 days 00:00:01\n2 min\n0\n1:02.5\n", column: inSeconds, want: "[205 86401 120 0 62.5]"},
		{file: "v\n1:30:00\n", column: part.Column{Unit: "hours"}, want: "[1.5]"},
		{file: "v\n00:03:25\n", want: "unit: seconds"},
		{file: "v\n3:25\n", column: inSeconds, want: "set data.durations"},
		{file: "v\n3:25\n", column: inSeconds, options: Options{Durations: "m:ss"}, want: "[205]"},
		{file: "v\n0:03:25\n70\n", column: inSeconds, want: `"70" is a plain number, but "0:03:25" in row 2 is a duration`},
		{file: stamps, column: asTimes, want: "[5 75]"},
		{file: stamps, want: "gaps: true"},
		{file: "v\n1970-01-01 00:00:05\n1970-01-01T01:01:15+01:00\n", column: asTimes, want: "[5 75]"},
		{file: "v\n1970-01-01 00:00:05\n", column: inSeconds, want: "gaps: true"},
		{file: "v\n1970-01-01 00:02\n1970-01-01 00:03\n1970-01-01 00:01\n", column: asTimes, want: "[60 120 180]|in order"},
		{file: "v\n11:59 AM\n12:01 PM\n9:00\n", column: asTimes, want: "[43140 43260 32400]"},
		{file: "v\n02/01/1970 00:00\n03/01/1970 00:00\n", column: asTimes, want: "set data.dates"},
		{file: "v\n02/01/1970 00:00\n03/01/1970 00:00\n", column: asTimes, options: Options{Dates: "day-first"}, want: "[86400 172800]"},
		{file: "v\n02/01/1970\n13/01/1970\n", column: asTimes, want: "[86400 1.0368e+06]"},
		{file: "v\n2 Jan 1970 00:01\n\"January 3, 1970\"\n", column: asTimes, want: "[86460 172800]"},
		{file: "v\n45352.375\n45352.5\n", column: asTimes, want: "set data.dates to spreadsheet or numbers"},
		{file: "v\n02.01.1970\n03.01.1970\n", column: asTimes, want: "[86400 172800]"},
		{file: book(t, [][]any{{"v"}, {1.25}, {formatted{45_413, "d-mmm"}}}), want: `row 3, column v: "2024-05-01 00:00:00" at A3 is a date, but "1.25"`},
		{file: book(t, [][]any{{"v"}, {formatted{12, `0 "days"`}}, {formatted{3, "[Red]0.0"}}}), want: "[12 3]"},
	}
}

func numberCases(t testing.TB) []recordedCase {
	return []recordedCase{
		{file: "v\tprice\n1.204\t4,50\n980\t4,25\n", want: "is ambiguous|data.decimal"},
		{file: "v\tprice\n1.204\t4,50\n980\t4,25\n", options: Options{Decimal: "comma"}, want: "[1204 980]"},
		{file: "v\tprice\n1.204\t4.50\n", want: "[1.204]"},
		{file: "v\n\"1,204\"\n\"1,310.5\"\n", want: "[1204 1310.5]|to mark thousands|data.decimal"},
		{file: book(t, [][]any{{"v"}, {1.204}, {"2,5"}}), options: Options{Decimal: "comma"}, want: "[1.204 2.5]"},
		{file: "v\nTRUE\nFALSE\nyes\nNo\n", want: "[1 0 1 0]"},
		{file: book(t, [][]any{{"v"}, {true}, {false}}), want: "[1 0]"},
		{file: "v\n$112.00\n\"$1,098.50\"\n($3)\n-$4\n", want: "[112 1098.5 -3 -4]"},
		{file: "v\n$1\n2 €\n", want: "is in €, and earlier amounts are in $"},
		{file: "v\n12%\n9.5 %\n", want: "[0.12 0.095]|as fractions"},
		{file: "v\n12%\n9.5\n", want: "is a percentage"},
		{file: "v\n1\nNA\n#N/A\n2\n", want: "[1 2] [2]"},
		{file: "v\n\n1\n\n2\n\n", want: "[1 2] [1]"},
		{file: "v\n1\n#DIV/0!\n2\n", want: "is not a number"},
		{file: "v\n1\n2\nabout 3\n4\n", want: `"about 3" is not a number`},
		{file: "v\n1\n2\n3 or 4\n", want: `"3 or 4" is not a number`},
	}
}

func layoutCases(t testing.TB) []recordedCase {
	merge := func(b *excelize.File, sheet string) error { return b.MergeCell(sheet, "A1", "B1") }
	hide := func(b *excelize.File, sheet string) error { return b.SetRowVisible(sheet, 3, false) }
	unsaved := replacing(t, book(t, [][]any{{"v"}, {1}, {77}, {2}}), "<v>77</v>", "<f>1+1</f><v></v>")
	return []recordedCase{
		{file: book(t, [][]any{{"v"}, {2023, 2024}, {1, 2}}, merge), want: "stands over several columns"},
		{file: "day,v,\n,2023,2024\nMon,1,2\n", want: "stands over several columns"},
		{file: "day,store,v,price\n1,N,12,4.5\n2,9,4.25\n", want: `row 3: has 3 cells|"9" stands under store`},
		{file: "day,store,v,price\n1,7,12,4.5\n2,9,4.25\n", want: "is like the values of price"},
		{file: "day,v,note\n1,12,wet\n2,9\n", want: "[12 9]"},
		{file: "\"v\"\t\"price\"\n\"1\"\t12\t4.5\n\"2\"\t9\t4\n", want: "[12 9]|as R writes"},
		{file: "\"v\"\t\"note\"\n\"1\"\t12\t\n\"2\"\t9\t\n", want: "[12 9]|as R writes"},
		{file: "\"v\" \"price\"\n\"1\" 12 4.5\n", want: "[12]|as R writes"},
		{file: "v,price\n12,4.5,\n9,4,\n", want: "[12 9]"},
		{file: unsaved, want: "at A3 is a formula whose value was not saved"},
		{file: book(t, [][]any{{"v"}, {1}, {2}, {4}}, hide), want: "[1 2 4]|1 row that the workbook hides"},
		{file: "day,v\n,loaves\n1,12\n", want: "[12]|part of the heading"},
		{file: "day,v\n1,12\n\nSource: till records\n", want: "[12] [0]"},
		{file: "v\n12\n\nSource: till records\n", want: "[12]|footnote"},
	}
}

func formatCases(t testing.TB) []recordedCase {
	type number struct {
		Note string
		V    *float32 `parquet:"v,optional"`
	}
	type amount struct {
		V int64 `parquet:"v,decimal(2:12)"`
	}
	type stamp struct {
		V time.Time `parquet:"v"`
	}
	type ticks struct {
		V int64 `parquet:"v"`
	}
	fromPandas := parquet.KeyValueMetadata("pandas", `{"columns": [{"field_name": "v", "numpy_type": "timedelta64[ns]"}]}`)
	return []recordedCase{
		{file: gzipped(t, []byte("v\n1\n2\n")), want: "[1 2]"},
		{file: gzipped(t, []byte("v\n1\n2\n"))[:20], want: "cannot be unpacked as gzip"},
		{file: parquetOf(t, []number{{V: new(float32(1.204))}, {}, {V: new(float32(3))}}, parquet.MaxRowsPerRowGroup(2)), want: "[1.204 3] [1]"},
		{file: parquetOf(t, []amount{{V: -1250}}), want: "[-12.5]"},
		{file: parquetOf(t, []stamp{{V: time.Unix(5, 0)}, {V: time.Unix(75, 0)}}), column: asTimes, want: "[5 75]"},
		{file: parquetOf(t, []ticks{{V: 205e9}}, fromPandas), column: inSeconds, want: "[205]"},
		{file: parquetOf(t, []ticks{{V: 1}})[:30], want: "cannot be read as Parquet"},
		{file: zipped(t, "content.xml"), want: "OpenDocument (ods)"},
		{file: zipped(t, "data.csv"), want: "is a zip archive"},
		{file: `[{"v": 1}]`, want: "is JSON"},
	}
}

func recordedCases(t testing.TB) []recordedCase {
	return slices.Concat(totalCases(t), timeCases(t), numberCases(t), layoutCases(t), formatCases(t), logCases(), writerCases(t))
}

func TestDataAsItWasRecorded(t *testing.T) {
	for _, c := range recordedCases(t) {
		c.column.Name, c.column.Optional = "v", true
		c.options.Columns = []part.Column{c.column}
		table, err := Read([]byte(c.file), c.options)
		got := fmt.Sprint(err)
		if err == nil {
			checkAccount(t, table)
			got = fmt.Sprint(table.Values, table.Blanks, table.Notes, table.Warnings)
		}
		parts := strings.Split(c.want, "|")
		if c.want[0] == '[' && (!strings.HasPrefix(got, parts[0]) || len(parts) == 1 && !strings.HasSuffix(got, "[] []")) ||
			c.want[0] != '[' && err == nil || slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(got, p) }) {
			t.Errorf("%.70q gives %s; want %s", c.file, got, c.want)
		}
	}
}

func TestColumnsAreReadAloneOrRowByRow(t *testing.T) {
	for optional, want := range map[bool]string{true: "[1 3 2 NaN 4 NaN NaN 5] [0 0]", false: "[1 3] [1 2]"} {
		columns := []part.Column{{Name: "a", Optional: optional}, {Name: "b", Optional: optional}}
		table, err := Read([]byte("a,b\n1,3\n2,\n4\nNA,5\n"), Options{Columns: columns})
		must(t, err)
		if got := fmt.Sprint(table.Values, table.Blanks); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestColumnsAreFoundByTheirFirstRow(t *testing.T) {
	for file, want := range map[string]string{"No,v,took\n1,5,0:01:10\n": "[1 5]", "took\n0:01:10\n": "[70]"} {
		table, err := Read([]byte(file), Options{AsFound: true})
		must(t, err)
		if got := fmt.Sprint(table.Values); got != want {
			t.Errorf("%q gives %s, want %s", file, got, want)
		}
	}
}

func TestWhatIsTooLargeTakesLittleMemory(t *testing.T) {
	filler := bytes.Repeat([]byte("<row><c><v>1</v></c></row>"), 40_000)
	twoSheets := book(t, [][]any{{"v"}, {7}}, func(b *excelize.File, _ string) error {
		_, err := b.NewSheet("Other")
		return errors.Join(err, b.SetCellValue("Other", "A1", "w"))
	})
	swollen := repack(t, twoSheets, func(name, content string, w io.Writer) {
		before, after, _ := strings.Cut(content, "</sheetData>")
		if !strings.HasSuffix(name, "sheet2.xml") {
			_, _ = io.WriteString(w, content)
			return
		}
		_, _ = io.WriteString(w, before)
		for written := 0; written <= mostBytes; written += len(filler) {
			_, _ = w.Write(filler)
		}
		_, _ = io.WriteString(w, "</sheetData>"+after)
	})
	bomb := strings.Repeat(gzipped(t, filler), mostBytes/len(filler)+1)
	sparse := filepath.Join(t.TempDir(), "large.csv")
	must(t, errors.Join(os.WriteFile(sparse, nil, 0o666), os.Truncate(sparse, mostBytes+1)))

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	table, err := Read([]byte(swollen), Options{Columns: []part.Column{{Name: "v"}}})
	if err != nil || table.Values[0] != 7 {
		t.Errorf("beside a huge sheet: %v, %v", table, err)
	}
	_, ofSheet := Read([]byte(swollen), Options{Columns: []part.Column{{Name: "w"}}})
	_, ofGzip := Read([]byte(bomb), Options{})
	_, ofFile := Load(sparse)
	for _, err := range []error{ofSheet, ofGzip, ofFile} {
		if !errors.Is(err, errTooLarge) {
			t.Errorf("got %v", err)
		}
	}
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > mostBytes/16 {
		t.Errorf("it took %d bytes", taken)
	}
}
