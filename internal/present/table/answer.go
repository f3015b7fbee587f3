package table

import (
	"encoding/json"
	"math"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/text"
)

// An Answer is what a study's summary leads with, for programs. Its JSON is part of the product; see docs/python.md.
type Answer struct {
	Name       string   `json:"name"`
	Finished   bool     `json:"finished"`
	Answer     string   `json:"answer"`
	Conclusion string   `json:"conclusion"`
	Warnings   []string `json:"warnings"`
	Notes      []string `json:"notes"`  // which cast no doubt
	Failed     int      `json:"failed"` // runs
	// Budgets are those that every cell has had, or null unless there were several.
	Budgets []int `json:"budgets"`
	// Doubtful is null if there is neither a doubt nor a cell to use.
	Doubtful *bool `json:"doubtful"`

	// The rest is of the only cell or the best one, and is null if there is neither.
	Cell       *int              `json:"cell"` // from 1
	Settings   map[string]any    `json:"settings"`
	Decision   map[string]any    `json:"decision"`
	Results    map[string]amount `json:"results"`
	ChanceKept *float64          `json:"chance_kept"`
}

// An amount is the objective or an output, at the decision.
type amount struct {
	Mean      json.Number `json:"mean"`
	CILow     *float64    `json:"ci_low"`
	CIHigh    *float64    `json:"ci_high"`
	RangeLow  *float64    `json:"range_low"`
	RangeHigh *float64    `json:"range_high"`
}

// AnswerOf returns a summary's answer.
func AnswerOf(s *summary.Summary) Answer {
	a := Answer{
		Name: s.Study.Name, Finished: s.Finished, Answer: s.AnswerText(), Conclusion: s.Conclusion(),
		Warnings: append([]string{}, s.WarningLines()...), Notes: append([]string{}, s.NoteLines()...),
		Budgets: s.Study.Budgets(),
	}
	for i := range s.Cells {
		a.Failed += s.Cells[i].Failed
	}
	if isDoubtful := s.Answer.Doubt != analysis.NoDoubt; isDoubtful || s.Answer.Form == analysis.OneCell {
		a.Doubtful = new(isDoubtful)
	}
	if s.Answer.Form != analysis.OneCell {
		return a
	}
	cell := s.Answer.Cell
	a.Cell = new(cell + 1)
	a.ChanceKept = known(s.Cells[cell].ChanceKept)
	a.Decision = decisionOf(s.Result, cell)
	a.Settings = map[string]any{}
	for k, key := range s.Study.Keys {
		value := s.Study.Cells[cell].Setting(k).Value
		if s.Study.Variables.Find(key) == nil {
			a.Settings[key] = value
		} else if _, found := a.Decision[key]; !found {
			a.Decision[key] = value
		}
	}
	a.Results = map[string]amount{}
	for _, column := range append([]string{s.Cells[cell].Headline}, s.Study.Outputs...) {
		if result := s.AtDecision(cell, column); !math.IsNaN(result.Mean) {
			own := amount{Mean: numberOf(result.Mean), CILow: known(result.Low), CIHigh: known(result.High)}
			if found, ok := s.RangeOf(cell, column); ok {
				own.RangeLow, own.RangeHigh = known(found.Low), known(found.High)
			}
			a.Results[column] = own
		}
	}
	return a
}

// numberOf writes a number that may be infinite, as the JSON tables do.
func numberOf(v float64) json.Number {
	switch {
	case math.IsInf(v, 1):
		return text.InfinityJSON
	case math.IsInf(v, -1):
		return "-" + text.InfinityJSON
	}
	written, _ := json.Marshal(v) // it is finite
	return json.Number(written)
}

// known returns nil for a number that JSON lacks.
func known(v float64) *float64 {
	if math.IsNaN(v) || math.IsInf(v, 0) {
		return nil
	}
	return &v
}

// decisionOf returns a cell's decision by the names that a simulator knows it by.
func decisionOf(r *analysis.Result, cell int) map[string]any {
	decision := map[string]any{}
	for _, column := range r.Study.DecisionColumns() {
		value := coordinateOf(r, cell, column)
		name := "x"
		if v := r.Study.Variable(column); v != nil {
			name = v.Name
			if v.Size == 0 {
				decision[name] = value
				continue
			}
		} else if value == nil { // another cell's decision is longer
			continue
		}
		list, _ := decision[name].([]any)
		decision[name] = append(list, value)
	}
	return decision
}

// coordinateOf returns one column of a decision: that of the recommended run, or else the runs' mean or commonest choice.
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
	case known(value) == nil:
		return nil
	case r.Study.IsChoice(column):
		return v.Choices[int(value)]
	}
	return value
}
