package table

import (
	"cmp"
	"encoding/json"
	"math"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/text"
)

// This file gives a study's answer as data, for a program to read in place of the summary's sentences.

// An Answer is what a study's summary leads with, for programs. Its JSON is part of the product; see docs/python.md.
type Answer struct {
	Name       string   `json:"name"`
	Finished   bool     `json:"finished"`
	Answer     string   `json:"answer"`     // The summary's first sentences: what to do and what to expect.
	Conclusion string   `json:"conclusion"` // The reasons for the answer, and how sure it is.
	Warnings   []string `json:"warnings"`
	Notes      []string `json:"notes"`  // Remarks that cast no doubt on the answer.
	Failed     int      `json:"failed"` // The number of runs that failed.
	// Budgets lists the budgets that every cell has had, if the user has raised the budget. Otherwise it is null.
	Budgets []int `json:"budgets"`
	// Doubtful tells whether there is a reason not to act on the answer. It is null if there is no such reason, but
	// no single cell to act on either.
	Doubtful *bool `json:"doubtful"`

	// Risk is what was optimized or estimated about the objective, as method.risk spells it. Alpha is its level, and
	// RiskOf is "inputs" or "outcome". Each is null where it does not apply, or if the answer has several risks.
	Risk   *string  `json:"risk"`
	Alpha  *float64 `json:"alpha"`
	RiskOf *string  `json:"risk_of"`

	// The remaining fields describe the only cell or the best cell, and are null if there is neither.
	Cell       *int              `json:"cell"`     // Its number, counted from 1.
	Settings   map[string]any    `json:"settings"` // Its swept values that are not variables of the decision.
	Decision   map[string]any    `json:"decision"`
	Results    map[string]amount `json:"results"`     // The objective, the outputs and the limited tails, by name.
	ChanceKept *float64          `json:"chance_kept"` // The probability, given the data, that its limits hold.
}

// An amount is the mean of the objective or of an output at the decision. The confidence interval is the simulation's
// own error, and the range is what the scarce data leaves unknown. An end that is unknown or infinite is null.
type amount struct {
	Mean      json.Number `json:"mean"`
	CILow     *float64    `json:"ci_low"`
	CIHigh    *float64    `json:"ci_high"`
	RangeLow  *float64    `json:"range_low"`
	RangeHigh *float64    `json:"range_high"`
}

// AnswerOf returns a summary's answer. The commands print it as JSON, for programs such as the Python package.
func AnswerOf(s *summary.Summary) Answer {
	a := Answer{
		Name: s.Study.Name, Finished: s.Finished, Answer: s.AnswerText(), Conclusion: s.Conclusion(),
		// The lists are copied so that an empty one is written as [] and not as null.
		Warnings: append([]string{}, s.WarningLines()...), Notes: append([]string{}, s.NoteLines()...),
		Budgets: s.Study.Budgets(),
	}
	for i := range s.Cells {
		a.Failed += s.Cells[i].Failed
	}
	if isDoubtful := s.Answer.Doubt != analysis.NoDoubt; isDoubtful || s.Answer.Form == analysis.OneCell {
		a.Doubtful = new(isDoubtful)
	}
	a.setRisk(s)
	if s.Answer.Form != analysis.OneCell {
		return a
	}
	cell := s.Answer.Cell
	a.Cell = new(cell + 1)
	a.ChanceKept = finiteOrNil(s.Cells[cell].ChanceKept)
	a.Decision = decisionOf(s.Result, cell)
	a.Settings = map[string]any{}
	// A swept key is a setting, unless it is a variable that the sweep fixes. Then it belongs to the decision.
	for k, key := range s.Study.Keys {
		value := s.Study.Cells[cell].Setting(k).Value
		if s.Study.Variables.Find(key) == nil {
			a.Settings[key] = value
		} else if _, found := a.Decision[key]; !found {
			a.Decision[key] = value
		}
	}
	a.Results = map[string]amount{}
	// The headline is the column that best tells how good the cell's decision is.
	columns := append([]string{s.Cells[cell].Headline}, s.Study.Outputs...)
	if s.Study.Cells[cell].Risk.Kind != "" {
		columns = append(columns, "value") // which holds the risk, even if the headline is a mean
	}
	for _, column := range columns {
		// That is the number of the cell's recommended run if it has one with an interval, and otherwise the runs'
		// mean.
		if result := s.AtDecision(cell, column); !math.IsNaN(result.Mean) {
			own := amount{Mean: numberOf(result.Mean), CILow: finiteOrNil(result.Low), CIHigh: finiteOrNil(result.High)}
			if found, ok := s.RangeOf(cell, column); ok {
				own.RangeLow, own.RangeHigh = finiteOrNil(found.Low), finiteOrNil(found.High)
			}
			a.Results[column] = own
		}
	}
	for _, tail := range s.Tails(cell) {
		a.Results[tail.Tail.Name()] = amount{
			Mean: numberOf(tail.Mean), CILow: finiteOrNil(tail.Low), CIHigh: finiteOrNil(tail.High),
		}
	}
	return a
}

// setRisk says which risk the answer is about.
func (a *Answer) setRisk(s *summary.Summary) {
	// A study that an earlier version began may not say which risk its cells minimise.
	if s.Study.Lacks.Risks || s.Study.MixesRisks() || s.Study.EveryKind(part.Kind.Calibrates) {
		return
	}
	risk := s.Study.Cells[max(s.Answer.Cell, 0)].Risk
	a.Risk = new(cmp.Or(risk.Kind, "mean"))
	if risk.Alpha > 0 {
		a.Alpha = new(risk.Alpha)
	}
	switch {
	case risk.Kind == "": // The mean is the same over the inputs and over outcomes.
	case risk.OfOutcome:
		a.RiskOf = new("outcome")
	default:
		a.RiskOf = new("inputs")
	}
}

// numberOf writes a number that may be infinite, as the JSON tables do.
func numberOf(v float64) json.Number {
	switch {
	case math.IsInf(v, 1):
		return text.InfinityJSON
	case math.IsInf(v, -1):
		return "-" + text.InfinityJSON
	}
	written, _ := json.Marshal(v) // A finite number can always be marshalled.
	return json.Number(written)
}

// finiteOrNil returns nil for a NaN or an infinity, which JSON cannot write.
func finiteOrNil(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

// decisionOf returns a cell's decision as a simulator is given it, with a value or a list under each variable's name.
// If the study names no variables, the decision is one list called x.
func decisionOf(r *analysis.Result, cell int) map[string]any {
	decision := map[string]any{}
	for _, column := range r.Study.DecisionColumns() {
		value := coordinateOf(r, cell, column)
		name := "x"
		if v := r.Study.Variable(column); v != nil {
			name = v.Name
			if v.Size == 0 { // The variable is a single value, and not a list.
				decision[name] = value
				continue
			}
		} else if value == nil { // The column exists only because another cell's decision is longer.
			continue
		}
		list, _ := decision[name].([]any)
		decision[name] = append(list, value)
	}
	return decision
}

// coordinateOf returns one column of a cell's decision, or nil if it has none. That is the value of the recommended run
// if there is one, and otherwise the runs' mean or commonest choice. A column holds a choice as its index.
func coordinateOf(r *analysis.Result, cell int, column string) any {
	c, v := &r.Cells[cell], r.Study.Variable(column)
	value := r.Mean(cell, column).Mean
	if c.Recommended != nil {
		value = r.Recommended(cell, column).Mean
	}
	if r.Study.IsChoice(column) && c.Recommended == nil {
		value = commonestChoice(r, cell, column)
	}
	switch {
	case finiteOrNil(value) == nil:
		return nil
	case r.Study.IsChoice(column):
		return v.Choices[int(value)]
	}
	return value
}
