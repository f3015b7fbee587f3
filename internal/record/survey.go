package record

import (
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// A survey finds what a study's cells have in common, and so by what they can be compared.
type survey struct {
	first        *study.Cell
	cells        int
	final, trace map[string]int // the cells that have each column
	scored       int            // the cells that keep their post-replications

	// Whether any cell differs from the first:
	problems, objectives, scorings, goals bool
}

func newSurvey() *survey { return &survey{final: map[string]int{}, trace: map[string]int{}} }

func (s *survey) add(c *study.Cell) {
	if s.first == nil {
		s.first = c
	}
	s.cells++
	s.problems = s.problems || c.Problem != s.first.Problem
	s.objectives = s.objectives || c.Objective != s.first.Objective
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
}

// describe sets a manifest's columns and its yardstick.
func (s *survey) describe(m *Manifest) {
	m.Final = slices.Collect(maps.Keys(s.final))
	m.Trace = slices.Collect(maps.Keys(s.trace))
	run.SortColumns(m.Final)
	run.SortColumns(m.Trace)
	m.Maximise = s.first.Plan.Problem.Region.Sign < 0
	m.Scored = s.scored == s.cells && !s.scorings && !s.goals
	switch {
	case s.goals:
	case s.final["true_value"] == s.cells && !s.objectives:
		m.Yardstick = "true_value"
	case s.final["gap"] == s.cells && s.problems:
		m.Yardstick = "gap"
	case s.final["post_value"] == s.cells && !s.scorings:
		m.Yardstick = "post_value"
	}
}
