package datafile

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

// checkAccount fails unless each of a file's rows is in the table, or was left out for a reason.
func checkAccount(t testing.TB, table *Table) {
	t.Helper()
	if table.FileRows != table.Rows()+table.LeftOut.Total() {
		t.Fatalf("of %d rows, %d were kept, and these left out: %v", table.FileRows, table.Rows(), table.LeftOut)
	}
	for _, omission := range table.LeftOut {
		if omission.Rows <= 0 || omission.Reason == "" {
			t.Fatalf("it left out %v", table.LeftOut)
		}
	}
}

// numbersIn returns the options that read some columns of numbers, each by itself.
func numbersIn(names ...string) (o Options) {
	for _, name := range names {
		o.Columns = append(o.Columns, part.Column{Name: name, Optional: true})
	}
	return o
}

func mustRead(t testing.TB, file string, o Options) *Table {
	t.Helper()
	table, err := Read([]byte(file), o)
	if err != nil {
		t.Fatalf("%.80q: %v", file, err)
	}
	checkAccount(t, table)
	return table
}

// messyRows returns a header and random rows of every kind, with how many should be left out for each reason.
// The observations are counted under "".
func messyRows(random *rand.Rand) (rows [][]any, want map[string]int) {
	header := []any{"shop", "v"}
	rows, want = [][]any{header}, map[string]int{}
	add := func(reason string, cells ...any) {
		rows = append(rows, cells)
		want[reason]++
	}
	add(asHeading, "", "loaves")
	add("", "north", 7)
	sum := 7
	for range 30 {
		v := 10 + random.IntN(90)
		switch random.IntN(9) {
		case 0:
			add(byWhere, "south", v)
			sum += v
		case 1:
			add(part.AsBlank, "north", "NA")
		case 2:
			add(asRepeat, header...)
		case 3:
			add(asRule, "-----", "-")
		case 4:
			add(asRemark, "closed for repairs", "")
		case 5:
			rows = append(rows, []any{"", ""})
		default:
			add("", "north", v)
			sum += v
		}
	}
	add(byWhere, "south", 1)
	add(asTotal, "Total", sum+1)
	rows = append(rows, []any{"", ""})
	add(asFootnote, "Source", "the till")
	add(asFootnote, "Checked", "by the manager")
	return rows, want
}

func TestEveryRowIsKeptOrLeftOutForItsReason(t *testing.T) {
	o := numbersIn("v")
	o.Where = `shop == "north"`
	for seed := range uint64(20) {
		rows, want := messyRows(rand.New(rand.NewPCG(seed, 0)))
		var lines strings.Builder
		for _, row := range rows {
			fmt.Fprintf(&lines, "%v,%v\n", row...)
		}
		for _, file := range []string{lines.String(), book(t, rows)} {
			table := mustRead(t, file, o)
			got := map[string]int{"": table.Rows()}
			for _, omission := range table.LeftOut {
				got[omission.Reason] = omission.Rows
			}
			if !maps.Equal(got, want) {
				t.Fatalf("seed %d gives %v, want %v", seed, got, want)
			}
		}
	}
}

func TestEveryRecordOfParquetIsARow(t *testing.T) {
	type record struct {
		V string `parquet:"v"`
	}
	file, folder := parquetOf(t, []record{{V: "1"}, {V: ""}, {V: "3"}, {V: ""}}), t.TempDir()
	for _, name := range []string{"a.parquet", "b.parquet"} {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(file), 0o666))
	}
	packed, err := Load(folder)
	must(t, err)
	for content, want := range map[string]string{file: "4 [{2 as blank}]", string(packed): "8 [{4 as blank}]"} {
		table := mustRead(t, content, numbersIn("v"))
		if got := fmt.Sprint(table.FileRows, table.LeftOut); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if _, err := Read([]byte(parquetOf(t, []record{{V: "1"}, {V: "sold out"}})), numbersIn("v")); err == nil {
		t.Error("a record was taken for a footnote")
	}
}

func TestWhatOnlyLooksLikeARepeatedHeaderIsData(t *testing.T) {
	labels := Options{Columns: []part.Column{{Name: "rain", Optional: true, Labels: part.LabelsIfText}}}
	for _, c := range []struct {
		file    string
		options Options
		rows    int
	}{
		{"v,n\n1,2\n\ufeff\"V\",n\n3,4\n", numbersIn("v"), 2},
		{"v\nkg\n1\nv\nkg\n3\n", numbersIn("v"), 2},
		{"day,rain\n1,dry\n2,rain\nday,rain\n3,dry\n", labels, 3},
		{"rain\ndry\nrain\ndry\n", labels, 3},
		{"1,2\n1,2\n3,4\n", Options{Columns: numbersIn("2").Columns, Header: "false"}, 3},
	} {
		if table := mustRead(t, c.file, c.options); table.Rows() != c.rows {
			t.Errorf("%q gives %v", c.file, table.Values)
		}
	}
}

func TestAnEmptyLineOfOneColumnIsABlank(t *testing.T) {
	for keeps, want := range map[bool]string{false: "[1 3] 3", true: "[1 NaN 3] 3"} {
		o := numbersIn("v")
		o.KeepsBlankRows = keeps
		table := mustRead(t, "v\r\r\n1\r\r\n\r\r\n3\r\r\n\r\r\n", o)
		if got := fmt.Sprint(table.Values, table.FileRows); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestABlankIsALabelWhereThereIsSomethingToLabel(t *testing.T) {
	bound := part.Column{Name: "bound", Optional: true, Labels: part.AlwaysLabels, BlankIsLabel: true}
	by := bound
	by.IsCompanion = true
	o := Options{Columns: []part.Column{bound, {Name: "delay", Optional: true}, by, {Name: "other", Optional: true}}}
	table := mustRead(t, "bound,delay,other\nN,1,5\n,2,6\nNA,3,7\n,,9\n", o)
	got := fmt.Sprint(table.Values, table.Labels)
	if want := "[1 1 1 5 0 2 0 6 0 3 0 7 NaN NaN NaN 9] [[(blank) N] [] [(blank) N] []]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if table := mustRead(t, "bound,delay,other\nN,1,5\n,,9\n", o); len(table.Labels[0]) != 1 {
		t.Errorf("with no blank to label it gives %q", table.Labels)
	}
}
