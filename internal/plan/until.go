package plan

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/sequential"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// checkUntil checks a draft's until against its columns, and fills in the default ones.
func (d *Draft) checkUntil() error {
	if d.study.Until == nil {
		return nil
	}
	until := *d.study.Until
	d.Until = &until
	switch {
	case d.Live != nil:
		return d.study.Errorf("until", "cannot go with data.subject, since every run must follow the live data from its start")
	case until.BestWithin > 0 && !d.canSelect():
		return d.study.Errorf("until.best_within", "needs cells that can be ranked: with one objective, one goal and one risk, "+
			"and with decision.objective under simulate or post_replications under the papers' methods")
	case until.BestWithin > 0, until.Of != nil:
	case d.Yardstick != "" || d.Has("value"):
		until.Of = []string{cmp.Or(d.Yardstick, "value")}
	default:
		until.Of = d.Outputs
	}
	numeric := slices.DeleteFunc(slices.Clone(d.Final), d.IsChoice)
	for _, column := range until.Of {
		if !slices.Contains(numeric, column) {
			return d.study.Errorf("until.of", "has %s; %s", column, key.Suggest(column, numeric))
		}
	}
	return nil
}

// canSelect reports whether the draft's cells have a best one to look for.
func (d *Draft) canSelect() bool {
	return d.Yardstick != "" && !d.MixesObjectives() && !d.MixesRisks()
}

// A Standing is how near a study with until is to its end, judged by the runs that have ended.
type Standing struct {
	Next []int // how many replications each cell should have

	// Under within:
	Precision sequential.Precision
	Series    [][]sequential.Series // by cell, of each column
	// Under best_within:
	Selection sequential.Selection
}

// StandingOf reads the results that a study's until is about, and judges them.
func StandingOf(ctx context.Context, s *record.Study) (*Standing, error) {
	if s.Until.BestWithin > 0 {
		return selectionStanding(ctx, s)
	}
	series, err := readSeries(ctx, s, s.Until.Of)
	if err != nil {
		return nil, err
	}
	standing := &Standing{Precision: sequential.Precision{Within: s.Until.Within, Relative: s.Until.Relative}, Series: series}
	for cell := range s.Cells {
		standing.Next = append(standing.Next, standing.Precision.Next(series[cell], s.Replications))
	}
	return standing, nil
}

func selectionStanding(ctx context.Context, s *record.Study) (*Standing, error) {
	columns := []string{s.Yardstick}
	for limit := range s.MostLimits() {
		columns = append(columns, measure.ExcessColumn(limit))
	}
	series, err := readSeries(ctx, s, columns)
	if err != nil {
		return nil, err
	}
	short, err := shortfalls(ctx, s)
	if err != nil {
		return nil, err
	}
	gaps, err := ReadGaps(ctx, s)
	if err != nil {
		return nil, err
	}
	candidates := make([]sequential.Candidate, len(s.Cells))
	for i, c := range s.Cells {
		costs, excesses := series[i][0], series[i][1:]
		floats.Scale(s.YardstickSign(i), costs)
		candidates[i] = sequential.Candidate{Costs: costs, Excesses: excesses[:len(c.Limits)], Excluded: c.Excluded}
		if c.Assurance > 0 && HasDraws(&c) {
			candidates[i].Shortfall = &short[i]
		}
		for k, limit := range gaps[i] {
			if !limit.IsSuspected {
				continue
			}
			standIn := part.StandIn(limit.Excess)
			for _, replication := range limit.Lacking {
				excesses[k][replication-1] = standIn
			}
			if limit.BreaksIfSuspected() { // the test of its assurance knows only the runs that have the output
				candidates[i].Shortfall = nil
			}
		}
	}
	selection := sequential.Select(candidates, s.Until.BestWithin, s.Replications)
	return &Standing{Next: selection.Next, Selection: selection}, nil
}

// readSeries returns some columns of each cell's runs.
func readSeries(ctx context.Context, s *record.Study, columns []string) ([][]sequential.Series, error) {
	series := make([][]sequential.Series, len(s.Cells))
	for cell := range series {
		for range columns {
			series[cell] = append(series[cell], slices.Repeat([]float64{math.NaN()}, s.RunsOf(cell)))
		}
	}
	return series, s.Only(columns...).Each(ctx, record.Final, func(rows *record.Rows) error {
		for c, numbers := range rows.Numbers {
			for i, v := range numbers {
				series[rows.Cell][c][rows.Replication[i]-1] = v
			}
		}
		return nil
	})
}

// IsDueARound reports whether a study whose blocks are all done has yet to reach its until.
func IsDueARound(ctx context.Context, s *record.Study) (bool, error) {
	if s.Until == nil {
		return false, nil
	}
	standing, err := StandingOf(ctx, s)
	if err != nil {
		return false, err
	}
	return Round(s, standing.Next, 0) != nil, nil
}
