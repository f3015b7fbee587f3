package study

import (
	"fmt"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
)

func TestAModelGetsTheSpellingThatItsCodeHas(t *testing.T) {
	calls := "kind\n" + strings.Repeat(`"Repair"`+"\n", 8) + "repair\nREPAIR\nOrder\n"
	for _, c := range []struct{ launch, code, want string }{
		{"python: m.py:f", `kind() == 'repair'`, "repair"},
		{"python: m:f", `kind() == "REPAIR"`, "REPAIR"},
		{"run: [python3, m.py, calls.csv]", `kind == "repair"`, "repair"},
		{"python: m.py:f", `kind() in ("repair", "Repair")`, "Repair"},
		{"python: m.py:f", `cost[kind()]  # of a repair or an order`, "Repair"},
		{"python: elsewhere:f", `kind() == "repair"`, "Repair"},
	} {
		files := map[string]string{"calls.csv": calls, "m.py": c.code}
		source := fmt.Sprintf("{method: simulate, model: {%s}, data: {file: calls.csv}}", c.launch)
		cell := loadAmong(t, files, source, part.Input{Name: "kind", Columns: []string{"kind"}, Family: "categorical"})
		if got := cell.Table.Labels[0]; len(got) != 2 || got[0] != c.want {
			t.Errorf("%s with the code %s gets the labels %q, want %s first", c.launch, c.code, got, c.want)
		}
	}
}
