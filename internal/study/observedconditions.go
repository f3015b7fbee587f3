package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file handles observed.conditions. A condition is a column of observed.file that says under what circumstances a
// real case arose, such as a dose. When a calibration simulates that case, the model gets the column's value as its
// parameter or variable of the same name.

// declaredParameter returns the JSON of the value that model.parameters gives a name, or "". That value shows which
// type the simulator expects for a condition of the name.
func (c *Cell) declaredParameter(name string) string {
	if value := c.doc.get("model").get("parameters").named(name); value != nil {
		return value.json()
	}
	return ""
}

// declaredTexts returns the texts that the study gives a name, as a parameter's value or as a variable's choices.
func (c *Cell) declaredTexts(name string) (texts []string) {
	values := []json.RawMessage{json.RawMessage(c.declaredParameter(name))}
	if v := c.Plan.Problem.Region.Variables.Find(name); v != nil {
		values = v.Choices
	}
	for _, value := range values {
		var own string
		if json.Unmarshal(value, &own) == nil && own != "" {
			texts = append(texts, own)
		}
	}
	return texts
}

// numberLike matches what is meant as a number, whether or not it can be read, and a spreadsheet's errors.
var numberLike = regexp.MustCompile(`^[-+(]?\p{Sc}?[\d.,' ]+([eE][-+]?\d+)?[%\p{Sc}]?\)?$|^#.*[!?]$`)

// conditionLabelling decides whether the column of a condition holds texts.
//
// The reader takes a column of words for texts. It refuses a cell such as 10 mg or 2A as a faulty number, which is
// right for a measurement. A condition's column holds texts if most of its cells are like that, or if the study itself
// gives the condition a text.
func (c *Cell) conditionLabelling(file source, column string) (part.Labelling, error) {
	readAs := func(labelling part.Labelling) (*datafile.Table, error) {
		file.options.Columns = []part.Column{{Name: column, Labels: labelling}}
		// A glance reads the column only to decide how to read it.
		return c.glanceAt(file)
	}
	asTexts, err := readAs(part.AlwaysLabels)
	if err != nil {
		return part.LabelsIfText, nil //nolint:nilerr // The full reading will report what is wrong.
	}
	// Only one column was read, and its cells are now indices into these labels. nameOf makes a heading into the name
	// that a model knows it by.
	labels, declared := asTexts.Labels[0], c.declaredTexts(nameOf(column))
	if slices.ContainsFunc(declared, func(own string) bool { return slices.Contains(labels, own) }) {
		return part.AlwaysLabels, nil // even if they could be read otherwise, as 007 and no can
	}
	if _, err = readAs(part.LabelsIfText); err == nil {
		return part.LabelsIfText, nil
	}
	texts := 0
	for _, index := range asTexts.Values {
		if !math.IsNaN(index) && !numberLike.MatchString(labels[int(index)]) {
			texts++
		}
	}
	switch {
	case texts == 0: // so the mistake is one among numbers, such as an ambiguous decimal mark
		return part.LabelsIfText, nil
	case declared != nil, 2*texts >= asTexts.Rows():
		return part.AlwaysLabels, nil
	}
	return part.LabelsIfText, fmt.Errorf("%w; if %s is a text, give it a text as its value in model.parameters",
		err, column)
}

// setConditions gives each case the conditions in its row of the table. The trial of the simulator is to use those
// of the case at the index tried.
func (c *Cell) setConditions(cases []part.Case, rows [][]float64, l *observedLayout, table *Table, tried int) error {
	for i := range cases {
		cases[i].X = slices.Clone(c.Plan.Problem.Region.Start)
	}
	// A row has the columns that are compared with the model first, and then the conditions.
	for k, column := range l.conditions {
		if err := c.setCondition(cases, rows, nameOf(column), len(l.compared)+k, table); err != nil {
			return c.Errorf("observed.conditions", "%v", err)
		}
	}
	// Settings are the conditions that are parameters. Those that are variables have gone into the case's decision.
	like := cases[tried].Settings
	if like == nil {
		return nil
	}
	// The model must be told beforehand which parameters the cases will set. A model that cannot be told takes none.
	model, ok := c.Plan.Model.(part.Conditioned)
	if !ok {
		return c.Errorf("observed.conditions", "has %s, which is no variable", like[0].Name)
	}
	if err := model.BindConditions(like); err != nil {
		return c.Errorf("observed.conditions", "%v", err)
	}
	return nil
}

// setCondition gives each case its value in one column, as the parameter or the variable of a name.
func (c *Cell) setCondition(cases []part.Case, rows [][]float64, name string, column int, table *Table) error {
	problem := &c.Plan.Problem
	if slices.ContainsFunc(problem.Model.Samplers, func(s part.Sampler) bool { return s.Name == name }) {
		return fmt.Errorf("has %s, which is an input or an unknown", name)
	}
	spell, labels := c.conditionSpelling(name, rows, column), table.labelsOf(column)
	for i, row := range rows {
		own, number := &cases[i], row[column]
		value := spell(number)
		// A case holds each condition twice: as a value for the simulator, and as numbers for calibration's
		// regressions.
		if labels == nil {
			own.Conditions = append(own.Conditions, number)
		} else {
			value, _ = json.Marshal(labels[int(number)]) // a text always can be
			own.Conditions = append(own.Conditions, indicators(int(number))...)
		}
		if v := problem.Region.Variables.Find(name); v == nil {
			own.Settings = append(own.Settings, part.Setting{Name: name, Value: value})
		} else if err := setVariable(own.X, v, value); err != nil {
			return err
		}
	}
	return nil
}

// indicators returns the dummy variables that stand for a label in a regression. Label 0, the commonest, has all zeros.
func indicators(label int) []float64 {
	const mostIndicated = 5
	all := make([]float64, mostIndicated+1)
	all[min(label, mostIndicated)] = float64(label + 1) // the rare ones share the last, yet differ there
	return all[1:]
}

// conditionSpelling returns how a column of numbers is given to the parameter of a name, so that it has one type in
// every case. A file's true and false have been read as 1 and 0, and its 2.0 as 2. So if the study gives the parameter
// a value of its own, that value decides between the types that the column allows.
func (c *Cell) conditionSpelling(name string, rows [][]float64, column int) func(float64) json.RawMessage {
	declared := c.declaredParameter(name)
	isNoTruthValue := func(row []float64) bool { return row[column] != 0 && row[column] != 1 }
	if (declared == "true" || declared == "false") && !slices.ContainsFunc(rows, isNoTruthValue) {
		return func(v float64) json.RawMessage { return strconv.AppendBool(nil, v == 1) }
	}
	isFloat := text.IsNumber(declared) && !isIntegerJSON(declared) || hasFractions(slices.Values(rows), column)
	return func(v float64) json.RawMessage { return part.NumberValue(v, isFloat) }
}

// indexOfCondition returns the place of a condition's value among some choices, or -1.
// The very same spelling comes first. Failing that, a text may differ in letter case, and a number in its type.
func indexOfCondition(choices []json.RawMessage, value string) int {
	isSame := func(choice json.RawMessage) bool { return string(choice) == value }
	if at := slices.IndexFunc(choices, isSame); at >= 0 {
		return at
	}
	number, notNumber := strconv.ParseFloat(value, 64)
	truths := map[string]string{"false": "0", "true": "1"} // as a file's are read
	return slices.IndexFunc(choices, func(choice json.RawMessage) bool {
		if notNumber != nil {
			// In a column that also has 2A, a 2 is read as a text, and the choice may be the number.
			return strings.EqualFold(string(choice), value) || textJSON(string(choice)) == value
		}
		own, err := strconv.ParseFloat(cmp.Or(truths[string(choice)], string(choice)), 64)
		return err == nil && own == number
	})
}

// setVariable writes a condition's value into the decision x, at the coordinate of the variable v.
// It refuses a variable that is a list, and a value of a type that the variable cannot take.
func setVariable(x []float64, v *region.Variable, value json.RawMessage) error {
	number, err := strconv.ParseFloat(string(value), 64)
	if v.Choices != nil {
		number, err = float64(indexOfCondition(v.Choices, string(value))), nil
	}
	// Size is above 0 only for a list. First, below, is the variable's place in the decision.
	if v.Size > 0 || err != nil || v.Choices != nil && number < 0 || v.Integer && number != math.Floor(number) {
		return fmt.Errorf("has %s, whose variable cannot be %s", v.Name, value)
	}
	x[v.First] = number
	return nil
}
