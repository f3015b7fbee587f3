package plan

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A simulator may give no value for an output in some simulations, such as a mean wait on a day when nobody was served.
// If a limit is on that output, ignoring those simulations may make a bad decision look feasible. This file finds them
// among the stored runs, and tests whether they are more common in some cells than in others. If so, the gaps depend on
// the decision, and the limit is called suspected. Each gap then counts as a bad value; see [part.StandIn].

// Gaps describe the runs of one cell that lack the output of one limit.
type Gaps struct {
	Lacking []int         // The replications that lack the output. Failed runs are not among them.
	Excess  part.Measured // The limit's excess in the runs that have the output.
	// IsSuspected tells that the output is missing more often in some cells than in others, and that the study has not
	// asked to skip such runs. The runs that lack the output then count as bad.
	IsSuspected bool

	present stats.Tally // The tally from which Excess is made.
}

// BreaksIfSuspected reports whether the limit is suspected, and is broken once the runs that lack it count as bad. The
// analysis and a selection under `until` both ask this before they trust a cell's limits.
func (g Gaps) BreaksIfSuspected() bool {
	if !g.IsSuspected || g.Lacking == nil {
		return false
	}
	// The limit is broken if the sum of the excesses is above 0, with a stand-in for each run that lacks one.
	return g.present.N*g.present.Mean+float64(len(g.Lacking))*part.StandIn(g.Excess) > 0
}

// ReadGaps returns the gaps of a stored study, indexed by cell and then by limit.
// A cell has entries only if its runs are single simulations.
// Both the analysis and the rounds of `until` use them, so that the two judge a limit alike.
func ReadGaps(ctx context.Context, s *record.Study) ([][]Gaps, error) {
	gaps := make([][]Gaps, len(s.Cells))
	var columns []string
	for limit := range s.MostLimits() {
		columns = append(columns, measure.ExcessColumn(limit))
	}
	if columns == nil || !s.AnyKind(part.Kind.IsOneSimulation) {
		return gaps, nil
	}
	for i, c := range s.Cells {
		if c.Kind.IsOneSimulation() && !c.Excluded {
			gaps[i] = make([]Gaps, len(c.Limits))
		}
	}
	err := s.Only(columns...).Each(ctx, record.Final, func(rows *record.Rows) error {
		for limit := range gaps[rows.Cell] {
			gaps[rows.Cell][limit].add(rows, limit)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for limit := range columns {
		compareGaps(s, gaps, limit)
	}
	return gaps, nil
}

// add counts some rows, which have the limit's excess in the given column.
func (g *Gaps) add(rows *record.Rows, column int) {
	for i, excess := range rows.Numbers[column] {
		switch {
		case rows.Error[i] != "": // A failed run is no gap.
		case math.IsNaN(excess):
			g.Lacking = append(g.Lacking, rows.Replication[i])
		default:
			g.present.Add(excess)
		}
	}
}

// compareGaps tests whether the output of one limit is missing at different rates in the cells that have the limit.
// It sets Excess and IsSuspected in each of those cells.
func compareGaps(s *record.Study, gaps [][]Gaps, limit int) {
	var cells []int
	var missing, runs []float64
	for i := range gaps {
		if limit < len(gaps[i]) {
			lacking := float64(len(gaps[i][limit].Lacking))
			cells = append(cells, i)
			missing = append(missing, lacking)
			runs = append(runs, lacking+gaps[i][limit].present.N)
		}
	}
	ratesDiffer := part.MissingRatesDiffer(missing, runs)
	for k, i := range cells {
		g := &gaps[i][limit]
		g.Excess = part.Measured{Mean: g.present.Mean, SD: g.present.SD(), Missing: missing[k] / runs[k]}
		g.IsSuspected = ratesDiffer && !s.Cells[i].Limits[limit].SkipsMissing
	}
}
