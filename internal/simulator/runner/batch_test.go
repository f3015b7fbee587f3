package runner

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/task"
)

func TestTheLineOfABatchIsStable(t *testing.T) {
	calls := []part.Call{
		{X: []float64{3}, Values: make([]float64, 2)},
		{X: []float64{3}, Values: make([]float64, 1)},
		{X: []float64{4}, Values: make([]float64, 1)},
	}
	for i := range calls {
		calls[i].Open(random.NewKey(uint64(i)), 0)
	}
	b := Batch{
		Arguments: &argument.Set{Model: &part.Description{}, Variables: region.Variables{{Name: "n", Integer: true}}},
		Tasks:     task.PerSimulation(calls),
		Fork:      true, IsTrial: true, IsNewCell: true, ForceTwister: true, Marked: 2,
	}
	want := fmt.Sprintf(`{"parameters":{},"calls":[`+
		`{"variables":{"n":3},"inputs":{},"seeds":[%d,%d,%d]},{"variables":{"n":4},"inputs":{},"seeds":[%d]}],`+
		`"fork":true,"trial":true,"new":true,"twister":true,"marked":2}`,
		calls[0].Seed(0), calls[0].Seed(1), calls[1].Seed(0), calls[2].Seed(0))
	if got := string(b.AppendJSON(nil)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestJSONIsTranslatedToR(t *testing.T) {
	for value, want := range map[string]string{
		`[1, 2.5]`:                   `c(1,2.5)`,
		`[1, true, null]`:            `list(1,TRUE,NULL)`,
		`[[1], []]`:                  `list(c(1),list())`,
		`{"a": "x\"); q("}`:          `list("a"="x\U{22}\U{29}\U{3b}\U{20}q\U{28}")`,
		`{"parameters": [0.1, 2e0]}`: `list("parameters"=c(0.1,2))`,
		// This is 1 + 2⁻⁵², which only a parameter is given in hexadecimal.
		`{"parameters": 1.0000000000000002}`: `list("parameters"=0x1.0000000000001p+00)`,
		`{"calls": 1.0000000000000002}`:      `list("calls"=1.0000000000000002)`,
	} {
		if got := string(translateToR([]byte(value))); got != want {
			t.Errorf("%s becomes %s, want %s", value, got, want)
		}
	}
}

func TestWhereAPackageWasImportedFromCountsOverWhereItWasFound(t *testing.T) {
	file := filepath.Join(t.TempDir(), "log")
	const content = "found\ta\t/old/a\nimported\ta\t/new/a\t/new/a/x.py\r\nfound\ta\t/old/a\nfound\tb\t/old/b\n" +
		"read\t/rates.csv\nwrote\t/out.log\nimported\tcut short"
	if err := os.WriteFile(file, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	const want = "{map[a:/new/a b:/old/b] map[a:[/new/a/x.py]] [] [/rates.csv] [/out.log]}"
	if got := fmt.Sprint(ReadLog(file)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
