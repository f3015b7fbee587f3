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

// The cells of a sweep may differ in their method, their variables and even their objective, yet their results go into
// one table. This file looks at all the cells of a new study, and works out that table's columns.
// It also chooses the yardstick, which is the column by which the cells can fairly be ranked.

// A survey collects what a study's cells have in common, as the cells are added to it one by one.
type survey struct {
	first        *study.Cell    // The other cells are compared with this one.
	cells        int            // The number of cells so far.
	final, trace map[string]int // For each column of the two tables, the number of cells that have it.
	columnOrder  tabulate.Order
	variables    region.Variables // The decision variables of all the cells.
	outputs      []string         // The outputs of all the cells, in the order in which they were first seen.
	isOutput     map[string]bool  // The same outputs as a set.
	excluded     int              // The number of cells that are never simulated.
	scored       int              // The number of cells that keep their post-replications.

	problemsDiffer   bool // The cells do not all have the same true mean cost.
	objectivesDiffer bool // The column true_value does not mean the same in all cells.
	scoringsDiffer   bool // The cells' post-replications do not all take θ from the same place.
}

func newSurvey() *survey {
	return &survey{
		final:       map[string]int{},
		trace:       map[string]int{},
		columnOrder: tabulate.Order{},
		isOutput:    map[string]bool{},
	}
}

func (s *survey) add(c *study.Cell) error {
	if s.first == nil {
		s.first = c
	}
	s.cells++
	// A cell's Problem, Objective and Scoring are digests of the settings that each of those rests on.
	s.problemsDiffer = s.problemsDiffer || c.Problem != s.first.Problem
	s.objectivesDiffer = s.objectivesDiffer || c.Objective != s.first.Objective
	s.scoringsDiffer = s.scoringsDiffer || c.Scoring != s.first.Scoring
	// Such a cell keeps its post-replications for each draw of θ.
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
	s.columnOrder.Add(c.Plan.Layout())
	if c.Plan.Problem.Excluded {
		s.excluded++
	}
	return s.addNames(c)
}

// addNames adds a cell's variables and outputs to the survey.
// It refuses a variable whose columns would mean something else in this cell than in an earlier one.
func (s *survey) addNames(c *study.Cell) error {
	problem := &c.Plan.Problem
	for _, name := range problem.Model.Outputs {
		// A calibration, which is what has observations, gives its outputs no columns.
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
			return c.Errorf("decision.variables."+v.Name,
				"must have the same choices in every cell, and be a list in all or none; "+
					"to try one choice at a time, sweep %s itself", v.Name)
		default: // The table needs columns for the longest list, and they are whole only if they are so in every cell.
			known.Size = max(known.Size, v.Size)
			known.Integer = known.Integer && v.Integer
		}
	}
	return nil
}

// describe sets the columns and the yardstick in a manifest, whose Cells must already be set.
func (s *survey) describe(m *record.Manifest) {
	// The model's own value and the draws of θ are stored but never shown, so the manifest lists them apart from Final.
	m.KeepsOwnValue = s.final[measure.OwnValueColumn] > 0
	delete(s.final, measure.OwnValueColumn)
	m.Final = slices.Collect(maps.Keys(s.final))
	m.Trace = slices.Collect(maps.Keys(s.trace))
	s.columnOrder.Sort(m.Final)
	s.columnOrder.Sort(m.Trace)
	if first := slices.IndexFunc(m.Final, tabulate.IsDraw); first >= 0 { // The draws are sorted last.
		m.Final, m.Draws = slices.Clip(m.Final[:first]), m.Final[first:]
	}
	m.Variables = s.variables
	m.Outputs = s.outputs
	// The cells' post-replications can be compared draw by draw only if all keep them, at the same θ and for one goal.
	m.Scored = s.scored == s.cells && !s.scoringsDiffer && !m.MixesGoals()
	m.Yardstick = s.yardstick(m)
}

// yardstick returns the column that measures every cell's decision in the same way, or "" if there is none.
// The first case that applies decides.
func (s *survey) yardstick(m *record.Manifest) string {
	allHave := func(column string) bool { return s.final[column] == s.cells }
	switch {
	case m.MixesGoals():
		// Some cells minimise and others maximise.
		return ""
	case m.EveryKind(part.Kind.IsOneSimulation) && allHave("value"):
		// The value is that of one simulation, and not a method's own estimate.
		return "value"
	case allHave("true_value") && m.Has("true_value") && !s.objectivesDiffer:
		// The true value of each decision is known, under one objective for all cells.
		return "true_value"
	case allHave("gap") && m.Has("gap") && s.problemsDiffer:
		// The cells solve different problems, so each is measured by how far it falls short of its own optimum.
		return "gap"
	case s.scoringsDiffer:
		// The remaining columns come from post-replications, which cannot be compared if they take θ
		// from different sources.
		return ""
	case m.EveryKind(part.Kind.ScoresItsDecision) && !m.MixesRisks():
		// These methods report the score of their post-replications as their value.
		return "value"
	case allHave("post_value"):
		// The value is a method's own estimate, but every cell has post-replications as well.
		return "post_value"
	}
	return ""
}
