package plan

import (
	"context"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// Rejudge brings a study's stored results up to its formulas, with no simulation.
func Rejudge(ctx context.Context, s *record.Study, catalog *study.Catalog) error {
	return rejudge(ctx, s, catalog, true)
}

// CheckJudgement refuses a manifest whose new formulas would fail a stored run, since that would lose its outputs.
func CheckJudgement(ctx context.Context, stored *record.Study, m *record.Manifest, catalog *study.Catalog) error {
	if m.Judgement == stored.Judgement {
		return nil
	}
	draft, err := stored.Draft(ctx, m)
	if err != nil {
		return err
	}
	return rejudge(ctx, draft, catalog, false)
}

func rejudge(ctx context.Context, s *record.Study, catalog *study.Catalog, save bool) error {
	if s.Judgement == 0 {
		return nil
	}
	parsed, err := s.Parsed(catalog)
	if err != nil {
		return err
	}
	plans := map[int]*run.Plan{}
	return s.Rejudge(ctx, func(cell int, r *run.Record, columns record.Layout) error {
		if plans[cell] == nil {
			c, err := parsed.Cell(cell)
			if err != nil {
				return err
			}
			plans[cell] = c.Plan
		}
		var own record.Layout
		own.Final, own.Trace = plans[cell].Layout().Names()
		judged := own.Convert(*r, columns)
		if err := plans[cell].Rejudge(&judged); err != nil {
			return parsed.Errorf("decision", "would fail replication %d of cell %d, so the stored study stays as it was: %v", r.Replication, cell+1, err)
		}
		*r = columns.Convert(judged, own)
		return nil
	}, save)
}
