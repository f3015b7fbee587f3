package plan

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// withBudgetsOf returns the draft with all the budgets that a stored study has had, or nil if it needs no others.
func (d *Draft) withBudgetsOf(stored *record.Study, catalog *study.Catalog) (*Draft, error) {
	if stored == nil {
		return nil, nil
	}
	old, err := stored.Parsed(catalog)
	if err != nil {
		return nil, err
	}
	raised, err := d.study.WithBudgetsOf(old)
	if raised == nil {
		return nil, err
	}
	return d.redraft(raised)
}

// takesBackRaise reports whether the draft has a lower budget than the one that the stored study has been raised to
// and has not yet spent. It then goes on with the study as that was before the raise.
func (d *Draft) takesBackRaise(stored *record.Study) bool {
	if stored == nil || stored.BeforeRaise == nil {
		return false
	}
	raised := stored.Budgets()
	c, err := d.study.Cell(0)
	if err != nil || raised == nil || c.Plan.Method.Budgets == nil {
		return false
	}
	return slices.Max(c.Plan.Method.Budgets) < slices.Max(raised)
}

// noteRaise lets a study's next manifest remember the one from before an unfinished raise of its budget.
func noteRaise(next *record.Manifest, stored *record.Study, raises bool) error {
	if raises {
		return next.RaisedFrom(stored)
	}
	if stored.BeforeRaise != nil || next.HasDocumentOf(&stored.Manifest) {
		next.ManifestBeforeRaise, next.WasDoneBeforeRaise = stored.ManifestBeforeRaise, stored.WasDoneBeforeRaise
	}
	return nil
}

// Base returns the form of a stored study that its next manifest goes on from. That is the study itself,
// unless the manifest takes back a raise of its budget.
func Base(stored *record.Study, next *record.Manifest) *record.Study {
	hasCell := func(id string) bool {
		return next.AnyCell(func(c *record.Cell) bool { return c.ID == id || slices.Contains(c.FormerIDs, id) })
	}
	for stored.BeforeRaise != nil && !hasCell(stored.Cells[0].ID) {
		stored = stored.BeforeRaise
	}
	return stored
}

// RaisedCells returns those of a stored study whose budget its next manifest raises.
func RaisedCells(stored *record.Study, next *record.Manifest) map[int]bool {
	isFormer := map[string]bool{}
	for _, c := range next.Cells {
		for _, id := range c.FormerIDs {
			isFormer[id] = true
		}
	}
	raised := map[int]bool{}
	for i, c := range stored.Cells {
		if isFormer[c.ID] {
			raised[i] = true
		}
	}
	return raised
}

// HandOver stores an end for each run of those cells that has not left one: a run that is under way, or that an earlier revision finished.
func HandOver(ctx context.Context, stored *record.Study, next *record.Manifest, catalog *study.Catalog) error {
	raised := RaisedCells(stored, next)
	if len(raised) == 0 {
		return nil
	}
	parsed, err := stored.Parsed(catalog)
	if err != nil {
		return err
	}
	for _, b := range stored.Blocks {
		if !raised[b.Cell] {
			continue
		}
		c, err := parsed.Cell(b.Cell)
		if err != nil {
			return err
		}
		if err := handOverBlock(ctx, stored, b, c.Plan); err != nil {
			return err
		}
	}
	return nil
}

func handOverBlock(ctx context.Context, s *record.Study, b record.Block, p *run.Plan) error {
	standing, err := s.Standing(ctx, b)
	if err != nil {
		return err
	}
	for _, active := range standing.Active {
		if err := s.SaveEnd(ctx, b.Cell, active.Run); err != nil {
			return err
		}
	}
	var own record.Layout
	own.Final, own.Trace = p.Layout().Names()
	for _, r := range standing.Records {
		leftNone := r.Error == "" && r.Revisions.OrFirst().Method == part.FirstRevisions.Method
		if !leftNone || p.Method.EndedAt == nil || p.Problem.Excluded {
			continue
		}
		end, err := p.EndOf(new(own.Convert(r, standing.Layout)))
		if err == nil {
			err = s.SaveEnd(ctx, b.Cell, end)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
