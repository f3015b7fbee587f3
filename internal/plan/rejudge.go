package plan

import (
	"context"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// A user may change a stored study's formulas, such as its objective or a limit, and get the new answer without
// simulating again. This file applies the new formulas to the outputs of each stored run. The reading and rewriting of
// the result files is left to [record.Study.Rejudge].

// Rejudge rewrites those of a study's stored results that were made under earlier formulas. Results that are up to date
// are left alone, so it may be called again after an interruption.
func Rejudge(ctx context.Context, s *record.Study, catalog *study.Catalog) error {
	return rejudge(ctx, s, catalog, true)
}

// CheckJudgement tries the formulas of the manifest m on the stored runs, and changes nothing.
// It returns an error if the formulas fail on some run, because rewriting that run as a failure would lose its outputs.
func CheckJudgement(ctx context.Context, stored *record.Study, m *record.Manifest, catalog *study.Catalog) error {
	if m.Judgement == stored.Judgement {
		return nil
	}
	// This is the stored study as it would be under m, which is not stored.
	draft, err := stored.Draft(ctx, m)
	if err != nil {
		return err
	}
	return rejudge(ctx, draft, catalog, false)
}

// rejudge applies the study's formulas to the runs that were judged by earlier ones. With save, it stores the results.
func rejudge(ctx context.Context, s *record.Study, catalog *study.Catalog, save bool) error {
	if s.Judgement == 0 { // The formulas have never changed.
		return nil
	}
	parsed, err := s.Parsed(catalog)
	if err != nil {
		return err
	}
	plans := map[int]*run.Plan{} // Each cell's plan is built on first use.
	return s.Rejudge(ctx, func(cell int, r *run.Record, columns record.Layout) error {
		if plans[cell] == nil {
			c, err := parsed.Cell(cell)
			if err != nil {
				return err
			}
			plans[cell] = c.Plan
		}
		// The record is in the columns of the whole study, and the plan works in those of its cell.
		// So convert there and back.
		var cellLayout record.Layout
		// A layout has the names of the columns of the final table and of the trace.
		cellLayout.Final, cellLayout.Trace = plans[cell].Layout().Names()
		judged := cellLayout.Convert(*r, columns)
		if err := plans[cell].Rejudge(&judged); err != nil {
			return parsed.Errorf("decision",
				"would fail replication %d of cell %d, so the stored study stays as it was: %v",
				r.Replication, cell+1, err)
		}
		*r = columns.Convert(judged, cellLayout)
		return nil
	}, save)
}
