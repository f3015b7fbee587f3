package record

import (
	"maps"
	"reflect"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// A survey finds what a study's cells have in common, and so by what they can be compared.
type survey struct {
	first            *study.Cell
	cells            int
	final, trace     map[string]int // the cells that have each column
	places           run.Places
	variables        region.Variables
	outputs          []string
	single, excluded int // the cells whose runs are one simulation, and those that are never simulated
	unbiased         int // the cells whose value scores their decision
	scored           int // the cells that keep their post-replications

	// Whether any cell differs from the first:
	problems, objectives, scorings, goals, formulas bool
}

func newSurvey() *survey {
	return &survey{final: map[string]int{}, trace: map[string]int{}, places: run.Places{}}
}

func (s *survey) add(c *study.Cell) error {
	if s.first == nil {
		s.first = c
	}
	s.cells++
	s.problems = s.problems || c.Problem != s.first.Problem
	s.objectives = s.objectives || c.Objective != s.first.Objective
	s.formulas = s.formulas || c.Formula != s.first.Formula
	s.scorings = s.scorings || c.Scoring != s.first.Scoring
	s.goals = s.goals || c.Plan.Problem.Region.Sign != s.first.Plan.Problem.Region.Sign
	if c.Plan.KeepsScores() {
		s.scored++
	}
	final, trace := c.Plan.Columns()
	for _, name := range final {
		s.final[name]++
	}
	for _, name := range trace {
		s.trace[name]++
	}
	s.places.Add(c.Plan)
	if c.Plan.Method.Single {
		s.single++
	}
	if c.Plan.Method.Unbiased {
		s.unbiased++
	}
	if c.Plan.Problem.Excluded {
		s.excluded++
	}
	return s.addNames(c)
}

// addNames notes a cell's variables and outputs. A column must mean the same in every cell.
func (s *survey) addNames(c *study.Cell) error {
	problem := &c.Plan.Problem
	for _, name := range problem.Model.Outputs {
		if !slices.Contains(s.outputs, name) {
			s.outputs = append(s.outputs, name)
		}
	}
	for _, v := range problem.Region.Variables {
		known := s.variables.Find(v.Name)
		switch {
		case known == nil:
			s.variables = append(s.variables, v)
		case !reflect.DeepEqual(known.Choices, v.Choices) || (known.Size == 0) != (v.Size == 0):
			return c.Errorf("decision.variables."+v.Name, "must have the same choices in every cell, and be a list in all or none; to try one choice at a time, sweep %s itself", v.Name)
		default:
			known.Size = max(known.Size, v.Size)
			known.Integer = known.Integer && v.Integer
		}
	}
	return nil
}

// describe sets a manifest's columns and its yardstick.
func (s *survey) describe(m *Manifest) {
	m.Final = slices.Collect(maps.Keys(s.final))
	m.Trace = slices.Collect(maps.Keys(s.trace))
	s.places.Sort(m.Final)
	s.places.Sort(m.Trace)
	m.Variables = s.variables
	m.Outputs = s.outputs
	for _, limit := range s.first.Plan.Problem.Limits {
		m.Limits = append(m.Limits, limit.Text)
	}
	if !s.formulas {
		m.Objective = s.first.Formula
	}
	m.Maximise = s.first.Plan.Problem.Region.Sign < 0
	m.Scored = s.scored == s.cells && !s.scorings && !s.goals
	switch {
	case s.goals:
	case s.single == s.cells && s.final["value"] == s.cells:
		m.Yardstick = "value" // of one simulation, so no method's own estimate
	case s.final["true_value"] == s.cells && !s.objectives && m.Has("true_value"):
		m.Yardstick = "true_value"
	case s.final["gap"] == s.cells && s.problems && m.Has("gap"):
		m.Yardstick = "gap"
	case s.unbiased == s.cells && !s.scorings && !m.MixesRisks():
		m.Yardstick = "value"
	case s.final["post_value"] == s.cells && !s.scorings:
		m.Yardstick = "post_value"
	}
}
