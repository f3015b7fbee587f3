// Package summary reduces a study's runs to one row a cell, and compares the cells.
package summary

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
)

// A Summary describes the runs of a study that have ended.
type Summary struct {
	Study *record.Study
	Cells []Cell
	Best  int // the cell with the best mean on the yardstick; −1 if cells cannot be compared
	// Warnings counts the runs with each warning, for the first few.
	Warnings []Warning
}

// A Warning is one that runs gave.
type Warning struct {
	Text string
	Runs int
}

// A Cell is the summary of one cell. Failed runs are in no mean.
type Cell struct {
	OK, Failed, Warned int
	Tallies            []Tally  // of the final table's numeric columns
	Versus             Estimate // the paired difference from the best cell on the yardstick
	Verdict            Verdict
}

// A Verdict is how a cell compares with the best.
type Verdict string

// The verdicts. A cell that could not be compared has none.
const (
	Best  Verdict = "best"
	Tied  Verdict = "tied" // it cannot be told from the best
	Worse Verdict = "worse"
)

// Of summarises a study, which may still be running.
func Of(ctx context.Context, study *record.Study) (*Summary, error) {
	s := &Summary{Study: study, Cells: make([]Cell, len(study.Cells)), Best: -1}
	for i := range s.Cells {
		s.Cells[i] = Cell{Tallies: make([]Tally, len(study.Final)), Versus: nothing}
	}
	err := study.Each(ctx, record.Final, func(rows *record.Rows) error {
		s.add(rows)
		return nil
	})
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(s.Warnings, func(a, b Warning) int { return b.Runs - a.Runs })
	return s, s.compare(ctx)
}

func (s *Summary) add(rows *record.Rows) {
	c := &s.Cells[rows.Cell]
	for i, warning := range rows.Warning {
		if rows.Error[i] != "" {
			c.Failed++
			continue
		}
		c.OK++
		if warning == "" {
			continue
		}
		c.Warned++
		if at := slices.IndexFunc(s.Warnings, func(w Warning) bool { return w.Text == warning }); at >= 0 {
			s.Warnings[at].Runs++
		} else if len(s.Warnings) < 8 {
			s.Warnings = append(s.Warnings, Warning{warning, 1})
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
	t := s.Tally(cell, column)
	e := t.Estimate()
	own := func(name string) float64 { return s.Tally(cell, name).Estimate().Mean }
	switch {
	case column == "covered" || column == "beats_threshold":
		return t.Share()
	case t.N == 1 && column == "value":
		e.Low, e.High = own("ci_low"), own("ci_high")
	case t.N == 1 && column == "post_value":
		e.Low = e.Mean - 1.96*own("post_se")
		e.High = e.Mean + 1.96*own("post_se")
	}
	return e
}

// Sign is 1 if low values of the yardstick are good, and −1 if high ones are.
func (s *Summary) Sign() float64 {
	if s.Study.Maximise && s.Study.Yardstick != "gap" {
		return -1
	}
	return 1
}

// compare pairs each cell's runs with the best cell's. Since the best is picked
// by the same data, the intervals are Bonferroni's for every pair of cells.
func (s *Summary) compare(ctx context.Context) error {
	column := slices.Index(s.Study.Final, s.Study.Yardstick)
	best := -1
	ranked := 0.0
	for i := 0; i < len(s.Cells) && column >= 0; i++ {
		if t := &s.Cells[i].Tallies[column]; t.N > 1 {
			ranked++
			if best < 0 || s.Sign()*t.mean < s.Sign()*s.Cells[best].Tallies[column].mean {
				best = i
			}
		}
	}
	if ranked < 2 {
		return nil
	}
	values := slices.Repeat([]float64{math.NaN()}, s.Study.Replications+1)
	differences := make([]Tally, len(s.Cells))
	err := s.Study.Each(ctx, record.Final, func(rows *record.Rows) error {
		for i, replication := range rows.Replication {
			values[replication] = rows.Numbers[column][i]
		}
		return nil
	}, best)
	if err != nil {
		return err
	}
	err = s.Study.Each(ctx, record.Final, func(rows *record.Rows) error {
		for i, replication := range rows.Replication {
			differences[rows.Cell].Add(rows.Numbers[column][i] - values[replication])
		}
		return nil
	})
	s.Best = best
	for i, d := range differences {
		switch c, versus := &s.Cells[i], d.at(1-(1-Level)/(ranked*(ranked-1)/2)); {
		case i == best:
			c.Verdict = Best
		case d.N < 2:
		case min(s.Sign()*versus.Low, s.Sign()*versus.High) > 0:
			c.Versus, c.Verdict = versus, Worse
		default:
			c.Versus, c.Verdict = versus, Tied
		}
	}
	return err
}
