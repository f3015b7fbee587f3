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

// A study with the key `until` adds runs in rounds until it reaches one of two aims. With `within`, the means of some
// columns must be known to a given precision in every cell. With `best_within`, a cell must be found that is the best
// to within a given tolerance. This file checks that key, reads the results so far, and asks package sequential how
// many runs each cell should have after the next round.

// checkUntil checks that a draft's `until` can be applied to the study, and copies it into the manifest.
// If `within` names no columns, it gets the column that ranks the cells, or else "value", or else all the outputs.
func (d *Draft) checkUntil() error {
	if d.study.Until == nil {
		return nil
	}
	until := *d.study.Until
	d.Until = &until
	switch {
	case d.Live != nil:
		return d.study.Errorf("until",
			"cannot go with data.subject, since every run must follow the live data from its start")
	case until.BestWithin > 0 && !d.canSelect():
		return d.study.Errorf("until.best_within",
			"needs cells that can be ranked: with one objective, one goal and one risk, "+
				"and with decision.objective under simulate or post_replications under the papers' methods")
	case until.BestWithin > 0, until.Of != nil: // No default columns are needed.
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

// canSelect reports whether the draft's cells can be ranked, so that there is a best one to look for.
func (d *Draft) canSelect() bool {
	return d.Yardstick != "" && !d.MixesObjectives() && !d.MixesRisks()
}

// A Standing says how near a study with `until` is to its aim, judged by the runs that have ended.
type Standing struct {
	// Next is the number of replications that each cell should have after the next round.
	// The study is finished if every cell has that many already.
	Next []int

	// These two are set under `within`. Series[cell][k] has each replication's value in the k-th column of Until.Of.
	// The analysis reads these and Selection to tell the user how near the study has come.
	Precision sequential.Precision
	Series    [][]sequential.Series
	// Selection is set under `best_within`.
	Selection sequential.Selection
}

// StandingOf reads the results of a study with `until`, and judges how near they are to its aim.
func StandingOf(ctx context.Context, s *record.Study) (*Standing, error) {
	if s.Until.BestWithin > 0 {
		return selectionStanding(ctx, s)
	}
	series, err := readSeries(ctx, s, s.Until.Of)
	if err != nil {
		return nil, err
	}
	precision := sequential.Precision{Within: s.Until.Within, Relative: s.Until.Relative}
	standing := &Standing{Precision: precision, Series: series}
	for cell := range s.Cells {
		standing.Next = append(standing.Next, standing.Precision.Next(series[cell], s.Replications))
	}
	return standing, nil
}

// selectionStanding is [StandingOf] under `best_within`. Each cell is a candidate in a ranking and selection with
// constraints. Its costs come from the column that ranks the cells, and its constraints are the excesses of its limits.
func selectionStanding(ctx context.Context, s *record.Study) (*Standing, error) {
	columns := []string{s.Yardstick}
	for limit := range s.MostLimits() {
		columns = append(columns, measure.ExcessColumn(limit))
	}
	series, err := readSeries(ctx, s, columns)
	if err != nil {
		return nil, err
	}
	// A shortfall is by how many standard errors a cell's runs so far miss its assurance.
	short, err := shortfalls(ctx, s)
	if err != nil {
		return nil, err
	}
	// The gaps are, for each cell and limit, the runs that lack the limit's output.
	gaps, err := ReadGaps(ctx, s)
	if err != nil {
		return nil, err
	}
	candidates := make([]sequential.Candidate, len(s.Cells))
	for i, c := range s.Cells {
		costs, excesses := series[i][0], series[i][1:]
		floats.Scale(s.YardstickSign(i), costs) // This makes low values good.
		candidates[i] = sequential.Candidate{Costs: costs, Excesses: excesses[:len(c.Limits)], Excluded: c.Excluded}
		for _, limit := range c.Limits {
			candidates[i].Tails = append(candidates[i].Tails, limit.Tail.Tail)
		}
		// An assurance can be judged only if the cell's runs record their draws of θ.
		if c.Assurance > 0 && HasDraws(&c) {
			candidates[i].Shortfall = &short[i]
		}
		// If a limit's output is missing more often in some cells than in others, the runs that lack it count as bad.
		for k, limit := range gaps[i] {
			if !limit.IsSuspected {
				continue
			}
			// This is an excess above 0, which breaks the limit.
			standIn := part.StandIn(limit.Excess)
			for _, replication := range limit.Lacking {
				excesses[k][replication-1] = standIn
			}
			if limit.BreaksIfSuspected() {
				// The shortfall from the assurance rests only on the runs that have the output, so it must not decide.
				candidates[i].Shortfall = nil
			}
		}
	}
	selection := sequential.Select(candidates, s.Until.BestWithin, s.Replications)
	return &Standing{Next: selection.Next, Selection: selection}, nil
}

// readSeries reads some columns of the final table. The result is indexed by cell, column and replication − 1.
// A run that has failed, has not ended or has no value in a column gives NaN.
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

// IsDueARound reports whether a study whose blocks are all done needs another round to reach the aim of its `until`.
// A submission asks it to tell a finished study from one that was stopped between two rounds.
func IsDueARound(ctx context.Context, s *record.Study) (bool, error) {
	if s.Until == nil {
		return false, nil
	}
	standing, err := StandingOf(ctx, s)
	if err != nil {
		return false, err
	}
	// Round gives no blocks if every cell has its runs. The 0 is an unknown time of a run, which does not matter here.
	return Round(s, standing.Next, 0, 0) != nil, nil
}
