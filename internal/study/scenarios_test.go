package study

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const clinicModel = "model: {python: 'm.py:f', parameters: {rate: 1, version: '1.0'}}\n" +
	"decision: {variables: {nurses: {lower: 1, upper: 9, integer: true}}}\n"

// withScenarios parses a study whose scenarios are in a file with the given content. It then removes the file.
func withScenarios(t *testing.T, source, table string, settings ...string) (*Study, error) {
	dir := t.TempDir()
	file := filepath.Join(dir, "cases.csv")
	if err := os.WriteFile(file, []byte(table), 0o600); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.Remove(file) }()
	source = "method: simulate\nscenarios: {file: cases.csv}\n" + source
	return Parse(filepath.Join(dir, "study.yaml"), []byte(source), settings, withSimulators)
}

func TestEachScenarioIsACellThatAStoredStudyStillHas(t *testing.T) {
	const function = "model: {python: 'm.py:f'}\n"
	for _, c := range []struct{ source, table, setting, want string }{
		{source: clinicModel, table: "nurses,Name,rate,version\n3,007,2,1.10\n4,7,2.5,2\n",
			want: `007 3 2 1.10 {"rate":2,"version":"1.10"} nurses = 3 | ` +
				`7 4 2.5 2 {"rate":2.5,"version":"2"} nurses = 4`},
		{source: function, table: "rate\n2\n2.5\n", want: `2.0 {"rate":2.0} | 2.5 {"rate":2.5}`},
		{source: "model: {python: 'm.py:f', parameters: {rate: 0.5}}", table: "rate\n2\n", want: `2.0 {"rate":2.0}`},
		{source: function + "decision: {variables: {gap: {choices: [1.0, 2.5]}}}", table: "gap\n1\n",
			want: `1.0 gap = 1.0`},
		{source: function + "sweep: {k: [1, 2]}", table: "s,S\n1,5\n1,6\n",
			want: `1 5 1 {"s":1,"S":5,"k":1} | 1 5 2 {"s":1,"S":5,"k":2} | ` +
				`1 6 1 {"s":1,"S":6,"k":1} | 1 6 2 {"s":1,"S":6,"k":2}`},
		{source: function, table: "name,rota\na,\"[1, x]\"\n", want: `a [1, x] {"rota":[1,"x"]}`},
		{source: function, table: "name,k\na,1\nb,2\n", setting: "k=7", want: `a {"k":7} | b {"k":7}`},
		{source: function + "decision: {variables: {door: {choices: ['no', '01', 1]}}}", table: "door\nno\n01\n1\n",
			want: `no door = "no" | 01 door = "01" | 1 door = 1`},
	} {
		s, err := withScenarios(t, c.source, c.table, strings.Fields(c.setting)...)
		if got := given(s, err); got != c.want {
			t.Errorf("%q gives\n%s, want\n%s", c.table, got, c.want)
			continue
		}
		stored, err := Restore(s.Document(), nil, withSimulators)
		if got := given(stored, err); got != c.want {
			t.Errorf("%q, once stored, gives\n%s", c.table, got)
		}
		if _, err := s.Match(stored); err != nil {
			t.Error(err)
		}
	}
}

func TestScenariosInAFileEqualThoseInTheStudy(t *testing.T) {
	inFile, err := withScenarios(t, clinicModel, "name;rate\n007;0,5\nb;2\n")
	if err != nil {
		t.Fatal(err)
	}
	inline, err := parseSimulated("scenarios: {columns: {name: [007, b], rate: [.5, 2]}}\n" + clinicModel)
	if err != nil || string(inline.Document()) != string(inFile.Document()) {
		t.Fatalf("got %s, want %s (%v)", inline.Document(), inFile.Document(), err)
	}
}

func TestEveryScenarioGetsTheSameSamples(t *testing.T) {
	s, err := withScenarios(t, clinicModel+"samples: 3\nsweep: {rate: {from: 0, to: 1}}", "nurses\n2\n3\n")
	if err != nil || s.Cells != 6 {
		t.Fatal(s.Cells, err)
	}
	for i := range 3 {
		_, first := s.cells.row(i)
		_, second := s.cells.row(i + 3)
		if first[0] != "2" || second[0] != "3" || first[1] != second[1] {
			t.Errorf("sample %d: %v and %v", i, first, second)
		}
	}
}

func TestAMistakeInScenariosIsRefusedWithItsLine(t *testing.T) {
	for _, c := range []struct{ source, table, want string }{
		{clinicModel, "name,rate\na,1\n\nb,2\na,3\n",
			"cases.csv:5: two scenarios have the name a; the other is on line 2"},
		{clinicModel, "rate\n1\n1\n", "cases.csv:3: two scenarios have the same values"},
		{clinicModel, "name,rate\na,\n", "cases.csv: row 2, column rate: the cell is blank"},
		{clinicModel, "name,rate\n,1\n", "cases.csv: row 2, column name: the cell is blank"},
		{clinicModel, "Plans\nname,Nurses\na,1\n", "cases.csv:2: the scenarios' column Nurses is no parameter or " +
			"variable; did you mean nurses?"},
		{clinicModel, "name,my remarks\na,x\n", "cases.csv:1: the scenarios' column my remarks is no parameter"},
		{clinicModel, "name,replications\na,5\n", "column replications is no parameter"},
		{clinicModel, "rate,model.parameters.rate\n1,2\n", "are the same key"},
		{clinicModel, "nurses\n3\n12\n", "cases.csv:3: decision.variables.nurses.fixed has 12, outside the bounds"},
		{clinicModel, "name;rate\na;1,200\n", "set scenarios.decimal to point or comma"},
		{clinicModel, "name,k\na,[1\n", "cases.csv:2: k has [1, which cannot be read as a list"},
		{clinicModel + "sweep: {rate: [1, 2]}", "rate\n3\n", "study.yaml:5: rate is both in the sweep and a column"},
		{"model: {python: 'm.py:f', parameters: {name: x}}", "name\na\n", "the column name labels the scenarios"},
		{"model: {python: 'm.py:f', parameters: {k: [1, 2]}}", "name,k\na,\"1,2\"\n",
			"cases.csv:2: k has 1,2, but holds lists"},
		{"model: {python: 'm.py:f'}\ndecision: {variables: {v: {size: 2, lower: 0, upper: 9}}}", "name,v\na,\"1,2\"\n",
			"cases.csv:2: v has 1,2, but holds lists"},
		{"model: newsvendor", "name,pric\na,1\n", "column pric is no parameter or variable; did you mean price?"},
	} {
		if got := given(withScenarios(t, c.source, c.table)); !strings.Contains(got, c.want) {
			t.Errorf("%q gives\n%s, want\n%s", c.table, got, c.want)
		}
	}
	for block, want := range map[string]string{
		"{}":                                "scenarios.file is missing",
		"{file: absent.csv}":                "absent.csv cannot be read",
		"{file: a, columns: {rate: [1]}}":   "scenarios.file cannot go with scenarios.columns",
		"{columns: {rate: 1}}":              "it must be a list",
		"{columns: {rate: [1], k: [1, 2]}}": "column k has 2 values, and rate has 1",
		"{columns: {name: [a, b, a]}}":      "they are numbers 1 and 3",
		"{columns: {name: [a, null]}}":      "the name of scenario 2 is null",
	} {
		if got := given(parseSimulated(clinicModel + "scenarios: " + block)); !strings.Contains(got, want) {
			t.Errorf("%s gives\n%s, want\n%s", block, got, want)
		}
	}
}

func TestAStoredStudyCanGainScenariosButNotChangeThem(t *testing.T) {
	old, err := withScenarios(t, clinicModel, "name,rate,nurses\na,1,3\nb,2,4\n")
	if err != nil {
		t.Fatal(err)
	}
	grown, _ := withScenarios(t, clinicModel, "name,rate,nurses\nb,2,4\nc,1,4\na,1,3\n")
	if match, err := grown.Match(old); err != nil || match.Cells[0] != 2 || match.Cells[1] != 0 {
		t.Errorf("got %+v, %v", match, err)
	}
	for table, want := range map[string]string{
		// Each column still has every value that it had, so only the whole rows show this change.
		"name,rate,nurses\na,2,3\nb,1,4\n": "scenarios: rate of a was 1, now 2",
		"name,rate\na,1\nb,2\n":            "scenarios: had the columns [name, rate, nurses], now [name, rate]",
	} {
		changed, _ := withScenarios(t, clinicModel, table)
		if _, err := changed.Match(old); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", table, err, want)
		}
	}
}

func TestARowWithDecimalsCanJoinAColumnOfWholeNumbers(t *testing.T) {
	const (
		function = "model: {python: 'm.py:f'}\n"
		integer  = "model: {python: 'm.py:f', parameters: {k: 1}}"
		float    = "model: {python: 'm.py:f', parameters: {k: 1.0}}"
		variable = function + "decision: {variables: {k: {lower: 0, upper: 9}}}"
		builtIn  = "model: quadratic\ndata: {stages: 1, batch: 5}"
		whole    = "k\n1\n2\n"
		mixed    = "k\n1\n2\n2.5\n"
	)
	for _, c := range []struct{ oldSource, oldTable, source, table, refusal string }{
		{integer, whole, integer, mixed, ""},
		{float, whole, float, mixed, ""},
		{variable, whole, variable, mixed, ""},
		{builtIn, "truth\n5\n", builtIn, "truth\n5\n5.5\n", ""},
		// The type of a parameter that the study does not declare does change. The advice must then work.
		{function, whole, function, mixed, "had integers, and now has floats; to keep those that it had, " +
			"give it a value such as 1 under"},
		{function, whole, integer, mixed, ""},
		{function, mixed, function, whole, "give it a value such as 1.0 under"},
		{function, mixed, float, whole, ""},
	} {
		old, err := withScenarios(t, c.oldSource, c.oldTable)
		if err != nil {
			t.Fatal(err)
		}
		changed, err := withScenarios(t, c.source, c.table)
		if err != nil {
			t.Fatal(err)
		}
		match, err := changed.Match(old)
		switch {
		case c.refusal != "" && (err == nil || !strings.Contains(err.Error(), c.refusal)):
			t.Errorf("%+v: got %v", c, err)
		case c.refusal == "" && (err != nil || match.Cells[0] != 0):
			t.Errorf("%+v: got %+v, %v", c, match, err)
		}
	}
}

func TestAParameterCalledScenariosCanStillBeSwept(t *testing.T) {
	const want = `1 {"scenarios":1} | 2 {"scenarios":2}`
	if got := given(parseSimulated("model: {python: 'm.py:f'}\nsweep: {scenarios: [1, 2]}")); got != want {
		t.Errorf("got %s", got)
	}
}
