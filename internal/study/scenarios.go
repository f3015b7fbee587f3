package study

import (
	"fmt"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/text"
)

// A study's scenarios are a table with a row for each case that is to be simulated. Each column sets a parameter or
// fixes a variable, except that the column called name only labels its row. This file checks the columns, and makes
// them the first factor of the [cellTable]. They come from a data file as a rule; see scenariofile.go.

var scenarioKeys = []key.Key{
	{Name: "file", Kind: key.Text,
		Help: "A CSV, TSV, xlsx or Parquet file with a row for each scenario, relative to the study file. " +
			"Each column is a parameter or a variable, and a column called name labels the row."},
	{Name: "columns", Kind: key.Free,
		Help: "The table itself, in place of a file, as in {name: [small, large], nurses: [2, 4]}."},
	{Name: "sheet", Kind: key.Text, Help: "The sheet of a workbook. By default the only one that has anything in it."},
	{Name: "decimal", Kind: key.Choice, Choices: []string{"point", "comma"},
		Help: "The file's decimal mark, when its numbers leave that in doubt."},
	{Name: "encoding", Kind: key.Text,
		Help: "The name of the file's encoding, if it is neither Unicode nor Windows-1252."},
}

// ScenarioName is the key, and the column of the tables, that has the scenarios' names.
const ScenarioName = "name"

// scenarioPath returns the path of the key that a column sets, and the column's name in the tables.
// The path is nil for the column of names.
func (s *Study) scenarioPath(column string) (path []string, name string) {
	// A declared name comes first, so that a parameter called seed or Name is the user's.
	switch {
	case column == ScenarioName:
		return nil, ScenarioName
	case s.root.get("decision").get("variables").exactIndex(column) >= 0:
		return []string{"decision", "variables", column, "fixed"}, column
	case s.root.get("model").get("parameters").exactIndex(column) >= 0:
		return []string{"model", "parameters", column}, column
	case strings.EqualFold(column, ScenarioName):
		return nil, ScenarioName
	}
	// Any other heading is read as a swept key's name would be.
	return s.pathOf(s.root, column)
}

// readScenarios returns an axis for each column of the scenarios, with the names first. It returns nil for a study
// that has no scenarios. The type listed is some axes that go together, so that scenario i has the i-th value of each.
func (s *Study) readScenarios() (scenarios listed, _ error) {
	columns := s.root.get("scenarios").get("columns")
	if columns == nil {
		return nil, nil
	}
	for k, name := range columns.keys {
		a := axis{key: name}
		a.path, a.name = s.scenarioPath(name.text)
		if err := s.checkScenarioKey(&a, scenarios, columns); err != nil {
			return nil, err
		}
		values := columns.items[k]
		if values.form != list || len(values.items) == 0 {
			return nil, values.mustBe("the scenarios' column "+name.shown(), "a list with a value for each scenario")
		}
		if k > 0 && len(values.items) != scenarios.rows() {
			return nil, values.errorf("the scenarios' column %s has %s, and %s has %d", name.shown(),
				text.Count(len(values.items), "value"), scenarios[0].key.shown(), scenarios.rows())
		}
		// isUsers tells that the values reach the simulator with the types that they were written in.
		a.values, a.isUsers = values.items, reachesSimulator(s.root, a.path)
		a.labels = a.labelsOfValues()
		if a.isName() {
			scenarios = slices.Insert(scenarios, 0, a)
		} else {
			scenarios = append(scenarios, a)
		}
	}
	return scenarios, checkDistinct(scenarios)
}

// checkScenarioKey refuses a column that is no parameter or variable, or that sets the same key as an earlier column.
func (s *Study) checkScenarioKey(a *axis, earlier listed, columns *node) error {
	for _, other := range earlier {
		if slices.Equal(other.path, a.path) {
			return a.key.errorf("the scenarios' columns %s and %s are the same key; remove one",
				other.key.shown(), a.key.shown())
		}
	}
	if s.Source == nil { // A stored study's columns have been checked.
		return nil
	}
	declared := s.declaredNames()
	if a.isName() {
		if slices.Contains(declared, ScenarioName) {
			return a.key.errorf("the column name labels the scenarios, so it cannot set the study's own name too; " +
				"rename that parameter or variable")
		}
		return nil
	}
	// A function may take a parameter that the study does not declare. But a heading such as Nurses, where the study
	// has nurses and no column sets it, is surely meant for that.
	for _, name := range declared {
		// Fold ignores letter case, and takes spaces, hyphens and underscores alike.
		isMeant := datafile.Fold(name) == datafile.Fold(a.key.text) && columns.exactIndex(name) < 0
		if isMeant && !slices.Contains(declared, a.name) {
			return a.key.errorf("the scenarios' column %s is no parameter or variable; did you mean %s?",
				a.key.shown(), name)
		}
	}
	// A column may also set a key of a built-in or Go model by its bare name.
	isOfNamedModel := len(a.path) == 2 && a.path[0] == "model" && a.name == a.path[1]
	// So a column may set such a key, fix a variable, or set a parameter that reaches the simulator.
	if isOfNamedModel || isVariableKey(a.path, "fixed") || inParameters(a.path) && isUsersValue(a.path) {
		return nil
	}
	advice := "correct its heading, or remove it"
	if nearest := key.Nearest(a.key.text, append(declared, ScenarioName)); nearest != "" {
		advice = "did you mean " + nearest + "?"
	}
	return a.key.errorf("the scenarios' column %s is no parameter or variable; %s", a.key.shown(), advice)
}

// declaredNames returns the names of the study's variables and parameters, with those of a model that it names.
func (s *Study) declaredNames() (names []string) {
	model := s.root.get("model").block()
	for _, block := range []*node{s.root.get("decision").get("variables"), model.get("parameters")} {
		if block == nil {
			continue
		}
		for _, name := range block.keys {
			names = append(names, name.text)
		}
	}
	chosen := model.get("name")
	for _, entry := range s.catalog.Models {
		// The keys of the model external say how a user's simulator is run, and are not its parameters.
		if chosen != nil && strings.EqualFold(chosen.text, entry.Name) && entry.Name != "external" {
			names = append(names, keyNames(entry.Keys)...)
		}
	}
	return names
}

// checkDistinct refuses two scenarios that no table could tell apart: those with one name, or if there are no names,
// those with the same values. It also refuses a name that is blank.
func checkDistinct(scenarios listed) error {
	first, hasNames := scenarios[0], scenarios[0].isName()
	seen := map[string]int{}
	for i, value := range first.values {
		_, labels := scenarios.row(i)
		problem := "two scenarios have the same values"
		if hasNames {
			if value.form != scalar || strings.TrimSpace(value.text) == "" {
				return value.errorf("the name of scenario %d is %s; it must be a text", i+1, value.shown())
			}
			labels, problem = labels[:1], "two scenarios have the name "+value.shown()
		}
		id := fmt.Sprintf("%q", labels)
		other, isRepeat := seen[id]
		switch {
		case !isRepeat:
			seen[id] = i
		case first.values[other].line == value.line:
			return value.errorf("%s; they are numbers %d and %d", problem, other+1, i+1)
		default:
			return value.errorf("%s; the other is on line %d", problem, first.values[other].line)
		}
	}
	return nil
}

// checkNotSwept refuses a swept key that the scenarios set too, since one of its two values would be ignored.
func checkNotSwept(scenarios listed, swept []axis) error {
	for _, a := range swept {
		for _, column := range scenarios {
			holdsSwept := len(column.path) <= len(a.path) && slices.Equal(column.path, a.path[:len(column.path)])
			if !column.isName() && holdsSwept {
				return a.key.errorf("%s is both in the sweep and a column of the scenarios; remove one", column.name)
			}
		}
	}
	return nil
}

// lostScenario says how the study's scenarios differ from the one that a stored cell has, given the labels of that
// cell's scenario. It returns "" if the study still has that scenario. isDropped tells that the scenario has gone, and
// not that it has other values under the same name. [Study.Match] uses the words to say why a stored cell cannot be
// kept.
func (s *Study) lostScenario(labels []string) (difference string, isDropped bool) {
	// The scenarios' columns are the first ScenarioKeys of the study's axes.
	scenarios := listed(s.cells.axes[:s.ScenarioKeys])
	for i := range scenarios.rows() {
		_, own := scenarios.row(i)
		if slices.Equal(own, labels) {
			return "", false
		}
		isSameScenario := slices.EqualFunc(own, labels, areEqualValues)
		if scenarios[0].isName() {
			isSameScenario = own[0] == labels[0]
		}
		if isSameScenario {
			difference = s.changeOfScenario(labels, own)
		}
	}
	if difference != "" {
		return difference, false
	}
	if scenarios[0].isName() {
		return "scenarios: no longer has " + labels[0], true
	}
	return "scenarios: no longer has the row " + strings.Join(labels, ", "), true
}

// changeOfScenario describes the first difference between the labels that one scenario had and those that it has.
func (s *Study) changeOfScenario(had, has []string) string {
	k := 0
	for had[k] == has[k] {
		k++
	}
	if !areEqualValues(had[k], has[k]) {
		return fmt.Sprintf("scenarios: %s of %s was %s, now %s", s.Keys[k], had[0], had[k], has[k])
	}
	// A row that was added or removed has changed the type of the whole column.
	was, now, example := "integers", "floats", "1"
	if isIntegerJSON(has[k]) {
		was, now, example = now, was, "1.0"
	}
	return fmt.Sprintf("scenarios: the column %s had %s, and now has %s; to keep those that it had, "+
		"give it a value such as %s under model.parameters", s.Keys[k], was, now, example)
}

// areEqualValues reports whether two labels are the same, or are one number as an integer and as a float.
func areEqualValues(a, b string) bool {
	return a == b || isIntegerJSON(a) && b == a+".0" || isIntegerJSON(b) && a == b+".0"
}
