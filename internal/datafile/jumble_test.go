package datafile

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

// jumble returns a small file of one to three columns, with cells that each take a path of their own in the reader.
func jumble(random *rand.Rand) string {
	odd := []string{
		"", "", "", "-", "$ -", "NA", "0", "-999", "v", "kind", "Total", "Average", "a", "A.", "no data", "---", "10 mg",
		`"1,234"`, "\"two\nlines\"", "6", "2025-01-03",
	}
	header := []string{"v", "kind", "w"}[:1+random.IntN(3)]
	file := strings.Join(header, ",") + "\n"
	for range random.IntN(9) {
		cells := []string{[]string{"1", "2", "3"}[random.IntN(3)], "a", "5"}[:len(header)]
		for at := range cells {
			if random.IntN(3) == 0 {
				cells[at] = odd[random.IntN(len(odd))]
			}
		}
		if random.IntN(10) == 0 {
			cells = cells[:random.IntN(len(cells))]
		}
		file += strings.Join(cells, ",") + "\n"
	}
	return file
}

func TestAnyFileThatIsReadIsAccountedFor(t *testing.T) {
	const files = 5000
	random, read := rand.New(rand.NewPCG(1, 1)), 0
	oneOf := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	for range files {
		o := Options{
			Columns: []part.Column{{Name: "v", Optional: true, Labels: part.Labelling(random.IntN(3))}},
			Where:   oneOf("", "", "v > 1", `kind == "a"`, "not w"),
			Dash:    oneOf("", "zero", "blank"), Totals: oneOf("", "drop", "keep"), KeepsBlankRows: random.IntN(2) == 0,
		}
		if random.IntN(3) == 0 {
			o.Missing = []string{"-999", "no data", "1234"}
		}
		if random.IntN(3) == 0 {
			o.Columns = append(o.Columns,
				part.Column{Name: "kind", Optional: true, Labels: part.AlwaysLabels, IsCompanion: true, BlankIsLabel: true})
		}
		if table, err := Read([]byte(jumble(random)), o); err == nil {
			checkAccount(t, table)
			read++
		}
	}
	if read < files/10 {
		t.Errorf("only %d files were read, which shows too little", read)
	}
}
