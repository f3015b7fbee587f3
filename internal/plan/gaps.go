package plan

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// Gaps are the runs of a cell that lack the output of one limit. See part/missing.go for what is made of them.
type Gaps struct {
	Lacking []int         // their replications
	Excess  part.Measured // of the runs that have it
	// IsSuspected tells that the output is missing more often in some cells than in others,
	// so that those runs count as bad.
	IsSuspected bool

	present stats.Tally
}

// BreaksIfSuspected reports whether the limit is suspected, and is broken once the runs that lack it count as bad.
func (g Gaps) BreaksIfSuspected() bool {
	if !g.IsSuspected || g.Lacking == nil {
		return false
	}
	return g.present.N*g.present.Mean+float64(len(g.Lacking))*part.StandIn(g.Excess) > 0
}

// ReadGaps returns those of each limit of each cell. Only a cell whose runs are single simulations has any.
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

func (g *Gaps) add(rows *record.Rows, column int) {
	for i, excess := range rows.Numbers[column] {
		switch {
		case rows.Error[i] != "":
		case math.IsNaN(excess):
			g.Lacking = append(g.Lacking, rows.Replication[i])
		default:
			g.present.Add(excess)
		}
	}
}

// compareGaps sums up one limit in each cell that has it, and sets whether it is suspected.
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
