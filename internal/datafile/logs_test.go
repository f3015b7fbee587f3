package datafile

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/simsweep/simsweep/internal/part"
)

// logCases are those of rows that are chosen, and of columns that are made of others.
func logCases() []recordedCase {
	const log = "day,at,type,v\n2025-01-03,9:00,PS,1\n2025-01-04,17:30,NW,2\n2025-01-05,8:15,ps x,3\n2025-01-06,12:00,,4\n"
	where := func(formula, want string) recordedCase {
		return recordedCase{file: log, options: Options{Where: formula}, want: want}
	}
	joined := part.Column{Unit: "hours", Times: true, TimeOfDay: "time"}
	return []recordedCase{
		where(`weekday(day) not in ["fri", "Saturday"]`, "[3 4]"),
		where(`hour(at) >= 9 and v < 4`, "[1 2]"),
		where(`type == "PS" or type == ""`, "[1 4]"),
		where(`day >= "2025-01-05"`, "[3 4]"),
		where(`column("type") != "NW" and not (v == 1)`, "[3 4]"),
		where(`v > 9`, "where"),
		where(`kind == "PS"`, `kind`),
		where(`weekday(day) == "fry"`, "fry"),
		{file: "end,v\nserved,1\nserved.,2\nServed,3\n", options: Options{Where: `end == "served"`}, want: `[1 2 3]|took "served."`},
		{file: "end,v\ncaf\u00e9,1\ncafe\u0301,2\ntea,3\n", options: Options{Where: `end == "café"`}, want: "[1 2]"},
		{file: "v,time\n", column: joined, want: "has no rows"},
		{file: "ok,v\nyes,1\nno,broken\nyes,3\nyes,4\n", options: Options{Where: "ok"}, want: "[1 3 4]"},
		{file: "v,time\n1970-01-02,1:00\n1970-01-01,23:00\n1970-01-02,0:30\n", column: joined, want: "[23 24.5 25]|in order"},
		{file: "date,v\n2025-01-02,9:00\n2025-01-01,8:00\n2025-01-02,9:30\n2025-01-01,10:00\n", column: part.Column{Unit: "hours", Times: true}, want: "[482144 482146 482169 482169.5]|joined"},
		{file: "v\n" + strings.Repeat("1970-01-01\n", 9) + strings.Repeat("1970-01-02\n", 9), column: part.Column{Unit: "days", Times: true}, want: "[0 0 0 0 0 0 0 0 0 1"},
		{file: "v,n\n0:00:01,1\n0:00:02,2\n0:00:04,3\nTotal,6\n", column: asTimes, options: Options{Totals: "drop"}, want: "[1 2 4]|left out"},
		{file: "v\n250000000\n310000000\n290000000\n", column: inSeconds, want: "microseconds|remove the unit"},
	}
}

// writerCases are files as particular programs write them.
func writerCases(t testing.TB) []recordedCase {
	type ticks struct {
		V int64 `parquet:"v"`
	}
	type unsigned struct {
		V uint32 `parquet:"v"`
	}
	// The schemas of one column v, in microseconds and in milliseconds, which is Arrow's default and is left unsaid.
	const (
		micro = "/////3gAAAAQAAAAAAAKAAwACgAJAAQACgAAABAAAAAAAQQACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUABAADwAOAAgAAAAEABAAAAAQAAAAGAAAAAAAEgEYAAAA" +
			"AAAAAAAABgAIAAYABgAAAAAAAgABAAAAdgAAAAAAAAA="
		milli = "/////3AAAAAQAAAAAAAKAAwACgAJAAQACgAAABAAAAAAAQQACAAIAAAABAAIAAAABAAAAAEAAAAUAAAAEAAUABAADwAOAAgAAAAEABAAAAAQAAAAFAAAAAAAEgEQAAAA" +
			"AAAAAAQABAAEAAAAAQAAAHYAAAAAAAAA"
	)
	described := func(key, value string) string {
		return parquetOf(t, []ticks{{V: 205e6}}, parquet.KeyValueMetadata(key, value))
	}
	recalculated := func(b *excelize.File, _ string) error {
		return b.SetCalcProps(&excelize.CalcPropsOptions{FullCalcOnLoad: new(true)})
	}
	averaged := book(t, [][]any{{"a", "v"}, {1, 10}, {2, 30}, {computed{"AVERAGE(A2:A3)", 1.5}, computed{"SAME", 21}}})
	dragged := replacing(t, replacing(t, averaged, "<f>AVERAGE", `<f t="shared" ref="A4:B4" si="0">AVERAGE`), "<f>SAME</f>", `<f t="shared" si="0"/>`)
	return []recordedCase{
		{file: described("ARROW:schema", micro), column: inSeconds, want: "[205]"},
		{file: described("ARROW:schema", milli), column: inSeconds, want: "[205000]"},
		{file: described("ARROW:schema", micro[:60]), column: inSeconds, want: "cannot be read as Parquet"},
		{file: described("pandas", `{"columns": [{"field_name": "v", "numpy_type": "duration[us][pyarrow]"}]}`), column: inSeconds, want: "[205]"},
		{file: parquetOf(t, []unsigned{{V: 2.4e9}}), want: "[2.4e+09]"},
		{file: "v\nPT0H6M51S\nP1DT2S\n", column: inSeconds, want: "[411 86402]"},
		{file: book(t, [][]any{{"v"}, {formatted{1.5, "d.hh:mm:ss"}}}), column: inSeconds, want: "[129600]"},
		{file: book(t, [][]any{{"v"}, {computed{"2*3", 0}}, {computed{"2*4", 0}}}, recalculated), want: "not saved"},
		{file: book(t, [][]any{{"v"}, {computed{"2*0", 0}}, {computed{"2*4", 8}}}, recalculated), want: "[0 8]"},
		{file: dragged, want: "[10 30]|left out row 4"},
		{file: replacing(t, book(t, [][]any{{"vRETURN"}, {1}, {2}}), "RETURN", "_x000D_"), want: "[1 2]"},
	}
}

func TestAFileWithNoHeaderNeedsItsKey(t *testing.T) {
	file, second := []byte("5,7\n1,2\n3,9\n"), []part.Column{{Name: "2", Optional: true}}
	if _, err := Read(file, Options{Columns: second}); !strings.Contains(fmt.Sprint(err), "data.header") {
		t.Errorf("without the key it gives %v", err)
	}
	table, err := Read(file, Options{Columns: second, Header: "false"})
	must(t, err)
	if !slices.Equal(table.Values, []float64{7, 2, 9}) {
		t.Error(table.Values)
	}
}

func TestLabelsAreNumberedFromTheCommonest(t *testing.T) {
	table, err := Read([]byte("type\nNW\n PS\nPS \n\"a, b\"\nPS\nNW\n"), Options{Columns: []part.Column{{Name: "type", Optional: true, Labels: part.LabelsIfText}}})
	must(t, err)
	if got := fmt.Sprintf("%v %q", table.Values, table.Labels[0]); got != `[1 0 0 2 0 1] ["PS" "NW" "a, b"]` {
		t.Error(got)
	}
}

func TestAFolderOfParquetFilesIsOneTable(t *testing.T) {
	type row struct {
		V *int64 `parquet:"v,optional"`
	}
	folder, packed := t.TempDir(), parquet.Compression(&parquet.Snappy)
	for name, content := range map[string]string{
		"part-0.snappy.parquet":      parquetOf(t, []row{{V: new(int64(1))}, {V: new(int64(2))}}, packed),
		"part-1.snappy.parquet":      parquetOf(t, []row{{}, {}, {V: new(int64(3))}}, packed, parquet.MaxRowsPerRowGroup(2), parquet.DataPageVersion(2)),
		".part-0.snappy.parquet.crc": "crc",
		"_SUCCESS":                   "",
	} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o666))
	}
	content, err := Load(folder)
	must(t, err)
	table, err := Read(content, Options{Columns: []part.Column{{Name: "v", Optional: true}}})
	must(t, err)
	if got := fmt.Sprint(table.Values, table.Blanks); got != "[1 2 3] [2]" {
		t.Error(got)
	}
}

func FuzzWhere(f *testing.F) {
	for _, c := range logCases() {
		f.Add(c.options.Where)
	}
	file, v := []byte(logCases()[0].file), []part.Column{{Name: "v", Optional: true}}
	f.Fuzz(func(t *testing.T, formula string) {
		table, err := Read(file, Options{Columns: v, Where: formula})
		if err == nil && (table.Rows() == 0 || table.Rows() > 4 || !slices.IsSorted(table.Values)) {
			t.Fatalf("it gives %v", table.Values)
		}
		if err == nil {
			checkAccount(t, table)
		}
	})
}

func TestQuotesMakeALabelOfWhatWouldBeABlank(t *testing.T) {
	for content, want := range map[string]string{
		"region,n\n\"NA\",1\nEU,2\n\"NA\",3\nNA,4\n":                   `[0 1 0] ["NA" "EU"] [1]`,
		"\"region\",\"n\"\n\"NA\",\"1\"\n\"EU\",\"2\"\n\"EU\",\"3\"\n": `[0 0] ["EU"] [1]`, // every cell has them
	} {
		region := part.Column{Name: "region", Optional: true, Labels: part.LabelsIfText}
		table, err := Read([]byte(content), Options{Columns: []part.Column{region}})
		must(t, err)
		if got := fmt.Sprintf("%v %q %v", table.Values, table.Labels[0], table.Blanks); got != want {
			t.Errorf("%q gives %s, want %s", content, got, want)
		}
	}
}
