// Package summary reduces a study's runs to one row a cell, and compares the cells.
package summary

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
)

// A Summary describes the runs of a study that have ended.
type Summary struct {
	Study *record.Study
	Cells []Cell
	// Best is the cell that the others are compared with, or −1 if they cannot be. Its verdict may be unsure.
	Best     int
	Warnings []Warning // the commonest first
	// Risks are the attitudes other than the mean that the cells have, if their decisions can be scored on them.
	Risks  []part.Risk
	Inputs []part.Profile

	dataWarnings  []string // of live data
	choiceColumns []int
	standing      *record.Standing // nil without until
}

// A Cell is the summary of one cell. Failed runs are in no mean.
type Cell struct {
	OK, Failed, Warned int
	Tallies            []Tally // of the final table's numeric columns

	Versus     Estimate // the paired difference from the best cell on the yardstick
	Verdict    Verdict
	ChanceBest float64 // given the data; NaN if unknown
	// OpenByData tells that its runs are worse than the best cell's, but the data leaves open whether it truly is.
	OpenByData bool

	Risks []Tally // over runs, for each of the summary's
	Trade Trade

	Recommended *Recommendation        // nil unless its method is optimize
	Percentiles map[string]Percentiles // by column, if its runs are single simulations
	choices     map[string][]int       // by column, the runs that made each
	feasibility feasibility
	stopped     map[string]Estimate // by column, those whose intervals decided when to stop
}

// Of summarises a study, which may still be running.
func Of(ctx context.Context, study *record.Study) (*Summary, error) {
	s := &Summary{Study: study, Cells: make([]Cell, len(study.Cells)), Best: -1}
	for i := range s.Cells {
		s.Cells[i] = Cell{
			Tallies: make([]Tally, len(study.Final)), Versus: nothing, ChanceBest: math.NaN(),
			Trade: Trade{Against: -1, Cost: nothing, Gain: nothing},
		}
	}
	for column, name := range study.Final {
		if study.IsChoice(name) {
			s.choiceColumns = append(s.choiceColumns, column)
		}
	}
	sorter := s.newSorter()
	recommender := s.newRecommender()
	err := study.Each(ctx, record.Final, func(rows *record.Rows) error {
		s.add(rows)
		s.addChoices(rows)
		sorter.add(rows)
		recommender.add(rows)
		return nil
	})
	if err != nil {
		return nil, err
	}
	sorter.endCell()
	recommender.endCell()
	if err := s.judgeUntil(ctx); err != nil {
		return nil, err
	}
	if err := s.examineData(ctx); err != nil {
		return nil, err
	}
	s.markInfeasible()
	slices.SortStableFunc(s.Warnings, func(a, b Warning) int { return b.Runs - a.Runs })
	switch {
	case s.assumesTruth():
		return s, nil
	case s.mixesRisks():
		return s, s.weighCaution(ctx)
	}
	if _, err := s.scoreRisks(ctx); err != nil {
		return nil, err
	}
	return s, s.compare(ctx)
}

func (s *Summary) add(rows *record.Rows) {
	c := &s.Cells[rows.Cell]
	for i, warnings := range rows.Warning {
		if rows.Error[i] != "" {
			c.Failed++
			continue
		}
		c.OK++
		if warnings != "" {
			c.Warned++
			s.addWarnings(rows.Cell, warnings)
		}
	}
	for column, values := range rows.Numbers {
		for _, v := range values {
			c.Tallies[column].Add(v)
		}
	}
}

// Tally returns a cell's tally of the named column, which is empty if the study has no such column.
func (s *Summary) Tally(cell int, column string) *Tally {
	if at := slices.Index(s.Study.Final, column); at >= 0 {
		return &s.Cells[cell].Tallies[at]
	}
	return &Tally{}
}

// Estimate returns a cell's mean of a column. A lone run lends its own interval, if it has one.
func (s *Summary) Estimate(cell int, column string) Estimate {
	if e, ok := s.Cells[cell].stopped[column]; ok {
		return e
	}
	t := s.Tally(cell, column)
	e := t.Estimate()
	own := func(name string) float64 { return s.Tally(cell, name).Estimate().Mean }
	isOutput := slices.Contains(s.Study.Outputs, column)
	switch {
	case s.Study.Cells[cell].Single && (isOutput || column == "value") && t.N > 1 && !t.beyondZeroOne:
		return t.Share()
	case t.N == 1 && (isOutput || strings.HasPrefix(column, "excess")):
		e.Low, e.High = e.Mean-1.96*own(column+"_se"), e.Mean+1.96*own(column+"_se")
	case s.Study.IsOwn(column):
	case column == "covered" || column == "beats_threshold":
		return t.Share()
	case t.N == 1 && column == "value":
		e.Low, e.High = own("ci_low"), own("ci_high")
	case t.N == 1 && column == "post_value":
		e.Low, e.High = e.Mean-1.96*own("post_se"), e.Mean+1.96*own("post_se")
	case column == "value" && s.Tally(cell, "common_value").N > 0:
		// A few runs of optimize may agree by chance, but each knows its own error.
		half := 1.96 * own("value_se") / math.Sqrt(float64(t.N))
		e.Low, e.High = min(e.Low, e.Mean-half), max(e.High, e.Mean+half)
	case column == "value" && s.Study.Cells[cell].BiasedValue && s.Tally(cell, "ci_low").N > 0:
		// A mean over runs keeps the bias that they share. A run that does not warn
		// vouches for one of under half its standard error; one that warns, for no more than its interval.
		bias := own("value_se") / 2
		if s.Cells[cell].mostlyWarned() {
			bias = (own("ci_high") - own("ci_low")) / 2
		}
		e.Low, e.High = e.Low-bias, e.High+bias
	}
	return e
}
