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
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

var observedKeys = append([]key.Key{
	{Name: "file", Kind: key.Text, Help: "A file with a row for each real day or case, which is read as a data file is."},
	{Name: "outputs", Kind: key.Texts, Help: "Its columns that the model's outputs of the same names are compared with."},
	{Name: "series", Kind: key.Texts, Help: "In place of outputs: columns that are each one series, with a row for each item."},
	{Name: "conditions", Kind: key.Texts, Help: "Its columns that the model is given, as the parameters or variables of the same names."},
}, slices.DeleteFunc(slices.Clone(dataKeys), func(k key.Key) bool { return !slices.Contains(readingKeys, k.Name) })...)

// Limits on what is observed.
const (
	mostObservedRows    = 5000
	mostObservedColumns = 20
)

const observedFile = "observed.file"

var readingKey = regexp.MustCompile(`\bdata\.(` + strings.Join(readingKeys, "|") + `)\b`)

// inOwnKeys returns a reader's message with the keys that it advises under observed, if the source is that file.
func (s *source) inOwnKeys(message string) string {
	if s.key != observedFile {
		return message
	}
	return readingKey.ReplaceAllString(message, "observed.$1")
}

// nameOf returns what a model calls a column.
func nameOf(column string) string { return text.Identifier(strings.TrimSpace(column)) }

// readObserved sets what a calibration compares its model with. Names resolves its outputs.
func (c *Cell) readObserved(names *scope) error {
	s, err := decode(c.doc.get("observed"), "observed", "observed", observedKeys)
	switch isGiven := len(s.Given) > 0; {
	case err != nil:
		return err
	case c.kind != part.Calibration && isGiven:
		return c.Errorf("observed", "is only for method: calibrate; to decide from what that found, give model.unknowns its draws as a file")
	case c.kind != part.Calibration:
		return nil
	case !s.Has("file") || s.Has("outputs") == s.Has("series"):
		return c.Errorf("observed", "needs a file, and either the outputs or the series to compare with it")
	case s.Has("series") && s.Has("conditions"):
		return c.Errorf("observed.conditions", "cannot go with series, which are one case; set them in model.parameters")
	}
	compared, conditions := slices.Concat(s.Texts("outputs"), s.Texts("series")), s.Texts("conditions")
	if all := slices.Concat(compared, conditions); len(all) > mostObservedColumns || len(text.Distinct(slices.Clone(all))) < len(all) || len(compared) == 0 {
		return c.Errorf("observed", "must name from 1 to %d columns, each once", mostObservedColumns)
	}
	table, rows, err := c.readObservedFile(s, compared, conditions)
	if err != nil {
		return err
	}
	c.settings["observed"] = fmt.Sprint(table.Digest, s.Texts("outputs"), s.Texts("series"), conditions)
	observed := &part.Observed{}
	for _, column := range compared {
		observed.Outputs = append(observed.Outputs, nameOf(column))
	}
	if s.Has("series") {
		observed.Items = len(rows)
		observed.Cases = []part.Case{{X: c.Plan.Problem.Region.Start, Values: byColumn(rows)}}
	} else if err := c.setCases(observed, rows, table, conditions); err != nil {
		return c.Errorf("observed.conditions", "%v", err)
	}
	c.Plan.Problem.Observed = observed
	return c.setReading(observed, names)
}

// readObservedFile returns its rows. They are few, so the table holds them as text, and the manifest with it.
func (c *Cell) readObservedFile(s key.Settings, compared, conditions []string) (_ *Table, rows [][]float64, _ error) {
	own := newSource(s, part.Source{})
	own.key = observedFile
	for _, name := range compared {
		own.options.Columns = append(own.options.Columns, part.Column{Name: name, Optional: true})
	}
	for _, name := range conditions {
		own.options.Columns = append(own.options.Columns, part.Column{Name: name, Labels: part.LabelsIfText, IsCompanion: true})
	}
	own.options.KeepsBlankRows = s.Has("series")
	width := len(own.options.Columns)
	for place := range width {
		own.places = append(own.places, place)
	}
	table, err := c.table([]source{own}, width)
	if err != nil {
		return nil, nil, err
	}
	if table.Rows > mostObservedRows {
		return nil, nil, c.Errorf(own.key, "has %s; the limit is %s", text.Count(table.Rows, "row"), text.Count(mostObservedRows, ""))
	}
	if table.Values != nil {
		table.Written = strings.Trim(fmt.Sprint(table.Values), "[]")
		c.observedFindings = &table.Findings
	}
	var values []float64
	for word := range strings.FieldsSeq(table.Written) {
		v, _ := strconv.ParseFloat(word, 64) // we wrote it
		values = append(values, v)
	}
	rows = slices.Collect(slices.Chunk(values, width))
	for k, name := range compared {
		if !slices.ContainsFunc(rows, func(row []float64) bool { return !math.IsNaN(row[k]) }) {
			return nil, nil, c.Errorf(own.key, "has no number under %s", name)
		}
	}
	return table, rows, nil
}

func byColumn(rows [][]float64) (values []float64) {
	for k := range rows[0] {
		for _, row := range rows {
			values = append(values, row[k])
		}
	}
	return values
}

// setCases makes a case of each row, whose last columns are its conditions.
func (c *Cell) setCases(observed *part.Observed, rows [][]float64, table *Table, conditions []string) error {
	const mostIndicated = 5 // labels of one condition
	problem, first := &c.Plan.Problem, len(observed.Outputs)
	var spellings []func(float64) json.RawMessage
	for k, column := range conditions {
		spellings = append(spellings, c.conditionSpelling(nameOf(column), rows, first+k))
	}
	for _, row := range rows {
		own := part.Case{Values: row[:first], X: slices.Clone(problem.Region.Start)}
		for k, column := range conditions {
			name, number := nameOf(column), row[first+k]
			value := spellings[k](number)
			if table.Labels == nil || table.Labels[first+k] == nil {
				own.Conditions = append(own.Conditions, number)
			} else {
				labels := table.Labels[first+k]
				value, _ = json.Marshal(labels[int(number)]) // a text always can be
				indicators := make([]float64, mostIndicated+1)
				indicators[min(int(number), mostIndicated)] = number + 1 // the rare ones share the last, yet differ there
				own.Conditions = append(own.Conditions, indicators[1:]...)
			}
			if slices.ContainsFunc(problem.Model.Samplers, func(s part.Sampler) bool { return s.Name == name }) {
				return fmt.Errorf("has %s, which is an input or an unknown", name)
			}
			if v := problem.Region.Variables.Find(name); v == nil {
				own.Settings = append(own.Settings, part.Setting{Name: name, Value: value})
			} else if err := setVariable(own.X, v, value); err != nil {
				return err
			}
		}
		observed.Cases = append(observed.Cases, own)
	}
	like := observed.Cases[0].Settings
	model, ok := c.Plan.Model.(part.Conditioned)
	switch {
	case like == nil:
		return nil
	case !ok:
		return fmt.Errorf("has %s, which is no variable", like[0].Name)
	}
	return model.BindConditions(like)
}

// conditionSpelling returns how a column of numbers is given to the parameter of a name, so that it has one type in
// every case. A file's true and false have been read as 1 and 0, and its 2.0 as 2. So if the study gives the parameter
// a value of its own, that value decides between the types that the column allows.
func (c *Cell) conditionSpelling(name string, rows [][]float64, column int) func(float64) json.RawMessage {
	declared := ""
	if value := c.doc.get("model").get("parameters").named(name); value != nil {
		declared = value.json()
	}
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
	if at := slices.IndexFunc(choices, func(choice json.RawMessage) bool { return string(choice) == value }); at >= 0 {
		return at
	}
	number, notNumber := strconv.ParseFloat(value, 64)
	truths := map[string]string{"false": "0", "true": "1"} // as a file's are read
	return slices.IndexFunc(choices, func(choice json.RawMessage) bool {
		if notNumber != nil {
			return strings.EqualFold(string(choice), value)
		}
		own, err := strconv.ParseFloat(cmp.Or(truths[string(choice)], string(choice)), 64)
		return err == nil && own == number
	})
}

func setVariable(x []float64, v *region.Variable, value json.RawMessage) error {
	number, err := strconv.ParseFloat(string(value), 64)
	if v.Choices != nil {
		number, err = float64(indexOfCondition(v.Choices, string(value))), nil
	}
	if v.Size > 0 || err != nil || v.Choices != nil && number < 0 || v.Integer && number != math.Floor(number) {
		return fmt.Errorf("has %s, whose variable cannot be %s", v.Name, value)
	}
	x[v.First] = number
	return nil
}

// setReading finds the observed outputs among the model's.
func (c *Cell) setReading(observed *part.Observed, names *scope) error {
	var terms []formula.Term
	for _, name := range observed.Outputs {
		operand, err := names.resolve(name)
		if err != nil {
			return c.Errorf("observed", "has a column that the model lacks: %v", err)
		}
		term := operand.Terms[0]
		switch _, isSeries := term.AsItem(); {
		case !term.ReadsOutputs():
			return c.Errorf("observed", "has %s, which is no output; a parameter or a variable belongs under conditions", name)
		case isSeries && observed.Items == 0:
			return c.Errorf("observed.outputs", "has %s, which the model gives as a list; put it under series", name)
		case !isSeries && observed.Items > 0 && !operand.MayBeSeries:
			return c.Errorf("observed.series", "has %s, which the model gives as one number; put it under outputs", name)
		}
		terms = append(terms, term)
	}
	observed.Read = func(call *part.Call, values []float64) {
		for k, term := range terms {
			item, isSeries := term.AsItem()
			if observed.Items == 0 {
				values[k] = term.At(call.X, call.Values[0], call.Outputs, nil)
				continue
			}
			own := values[k*observed.Items:][:observed.Items]
			for i := range own {
				own[i] = math.NaN()
			}
			if isSeries {
				copy(own, call.Series[item.Series])
			}
		}
	}
	return nil
}

// checkCalibration refuses what a calibration would pass over.
func (c *Cell) checkCalibration() error {
	switch p := c.Plan; {
	case p.Problem.StatesObjective, p.Problem.Limits != nil, c.tradeoff != nil:
		return c.Errorf("decision", "has an objective, a limit or a trade-off, and calibrate decides nothing; keep those for a second study, which takes its draws")
	case p.Post > 0:
		return c.Errorf("post_replications", "cannot go with calibrate, which has no decision to score")
	}
	c.Plan.Problem.Missing = part.Missing{Skip: true} // the model need have no value
	return nil
}
