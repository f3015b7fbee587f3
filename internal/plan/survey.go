package plan

import (
	"maps"
	"reflect"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/study"
)

// A survey finds what a study's cells have in common, and so by what they can be compared.
type survey struct {
	first        *study.Cell
	cells        int
	final, trace map[string]int // the cells that have each column
	places       tabulate.Order
	variables    region.Variables
	outputs      []string
	isOutput     map[string]bool
	excluded     int // the cells that are never simulated
	scored       int // the cells that keep their post-replications

	// Whether any cell differs from the first in what [study.Cell] calls so:
	problems, objectives, scorings bool
}

func newSurvey() *survey {
	return &survey{final: map[string]int{}, trace: map[string]int{}, places: tabulate.Order{}, isOutput: map[string]bool{}}
}

func (s *survey) add(c *study.Cell) error {
	if s.first == nil {
		s.first = c
	}
	s.cells++
	s.problems = s.problems || c.Problem != s.first.Problem
	s.objectives = s.objectives || c.Objective != s.first.Objective
	s.scorings = s.scorings || c.Scoring != s.first.Scoring
	if followup.KeepsScores(&c.Plan.Cell) {
		s.scored++
	}
	final, trace := c.Plan.Layout().Names()
	for _, name := range final {
		s.final[name]++
	}
	for _, name := range trace {
		s.trace[name]++
	}
	s.places.Add(c.Plan.Layout())
	if c.Plan.Problem.Excluded {
		s.excluded++
	}
	return s.addNames(c)
}

// addNames notes a cell's variables and outputs. A column must mean the same in every cell.
func (s *survey) addNames(c *study.Cell) error {
	problem := &c.Plan.Problem
	for _, name := range problem.Model.Outputs {
		if !s.isOutput[name] && problem.Observed == nil {
			s.isOutput[name] = true
			s.outputs = append(s.outputs, name)
		}
	}
	for _, v := range problem.Region.Variables {
		known := s.variables.Find(v.Name)
		switch {
		case known == nil:
			s.variables = append(s.variables, v)
		case !reflect.DeepEqual(known.Choices, v.Choices) || (known.Size == 0) != (v.Size == 0):
			return c.Errorf("decision.variables."+v.Name, "must have the same choices in every cell, and be a list in all or none; "+
				"to try one choice at a time, sweep %s itself", v.Name)
		default:
			known.Size = max(known.Size, v.Size)
			known.Integer = known.Integer && v.Integer
		}
	}
	return nil
}

// describe sets the columns and the yardstick of a manifest that has its cells.
func (s *survey) describe(m *record.Manifest) {
	m.KeepsOwnValue = s.final[measure.OwnValueColumn] > 0
	delete(s.final, measure.OwnValueColumn)
	m.Final = slices.Collect(maps.Keys(s.final))
	m.Trace = slices.Collect(maps.Keys(s.trace))
	s.places.Sort(m.Final)
	s.places.Sort(m.Trace)
	if first := slices.IndexFunc(m.Final, tabulate.IsDraw); first >= 0 { // they come last
		m.Final, m.Draws = slices.Clip(m.Final[:first]), m.Final[first:]
	}
	m.Variables = s.variables
	m.Outputs = s.outputs
	m.Scored = s.scored == s.cells && !s.scorings && !m.MixesGoals()
	m.Yardstick = s.yardstick(m)
}

// yardstick returns the column that measures every cell's decision in the same way, or "".
func (s *survey) yardstick(m *record.Manifest) string {
	allHave := func(column string) bool { return s.final[column] == s.cells }
	switch {
	case m.MixesGoals():
		return ""
	case m.EveryKind(part.Kind.IsOneSimulation) && allHave("value"):
		return "value" // of one simulation, so no method's own estimate
	case allHave("true_value") && m.Has("true_value") && !s.objectives:
		return "true_value"
	case allHave("gap") && m.Has("gap") && s.problems:
		return "gap"
	case s.scorings:
		return ""
	case m.EveryKind(part.Kind.ScoresItsDecision) && !m.MixesRisks():
		return "value"
	case allHave("post_value"):
		return "post_value"
	}
	return ""
}
