package plan

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/study"
)

// A user may submit a stored study again with a higher simulation budget for its method. The runs then continue from
// where the lower budget left them. So a study has a list of budgets, and not just the latest one. Until the higher
// budget has been spent, the raise can also be taken back, by submitting a lower budget.
//
// This file recognises both cases for [Draft.Over], and prepares the stored runs to be continued.

// withBudgetsOf returns a new draft whose cells have the stored study's earlier budgets as well as their own.
// It returns nil if there is no stored study, or if the draft needs no further budgets.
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

// takesBackRaise reports whether the stored study's budget has been raised and is not yet spent, and the draft's budget
// is lower than the raised one. The draft then continues the study as it was before the raise.
func (d *Draft) takesBackRaise(stored *record.Study) bool {
	if stored == nil || stored.BeforeRaise == nil {
		return false
	}
	raised := stored.Budgets()
	// A study has one list of budgets only if all its cells agree, so the first cell stands for all.
	c, err := d.study.Cell(0)
	if err != nil || raised == nil || c.Plan.Method.Budgets == nil {
		return false
	}
	return slices.Max(c.Plan.Method.Budgets) < slices.Max(raised)
}

// noteRaise makes a study's next manifest remember the manifest from before a raise of the budget.
// Raises tells whether the next manifest is itself such a raise. With that manifest the raise can be taken back, and a
// study that had finished can still show those results meanwhile.
func noteRaise(next *record.Manifest, stored *record.Study, raises bool) error {
	if raises {
		return next.RaisedFrom(stored)
	}
	// Keep the memory of an earlier raise if that raise is unfinished, or if the study's settings have not changed.
	if stored.BeforeRaise != nil || next.HasDocumentOf(&stored.Manifest) {
		next.ManifestBeforeRaise, next.WasDoneBeforeRaise = stored.ManifestBeforeRaise, stored.WasDoneBeforeRaise
	}
	return nil
}

// Base returns the form of a stored study that the next manifest continues. Usually that is the stored study itself.
// But if the next manifest takes back a raise of the budget, it is the study as it was before that raise. A submission
// compares its manifest with this base, to tell what it adds or raises.
func Base(stored *record.Study, next *record.Manifest) *record.Study {
	hasCell := func(id string) bool {
		return next.AnyCell(func(c *record.Cell) bool { return c.ID == id || slices.Contains(c.FormerIDs, id) })
	}
	// A raise gives the cells new IDs. So go back until the next manifest knows the first cell's ID.
	for stored.BeforeRaise != nil && !hasCell(stored.Cells[0].ID) {
		stored = stored.BeforeRaise
	}
	return stored
}

// RaisedCells returns the set of the indices of those cells of a stored study whose budget the next manifest raises.
// A raised cell has a new ID, and lists its stored ID among its former ones.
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

// HandOver prepares a stored study's runs to be continued under the higher budget of the next manifest.
//
// A run continues from its end, which is the state that it stored when its budget ran out. Some runs have stored no
// end: those that are under way or have failed, and those that the method's first revision finished.
// HandOver stores an end for those where it can.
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

// handOverBlock is [HandOver] for one block, whose cell has the plan p.
func handOverBlock(ctx context.Context, s *record.Study, b record.Block, p *run.Plan) error {
	// The standing is all that the block has so far: the records of the runs that have ended, and the states of the
	// others.
	standing, err := s.Standing(ctx, b)
	if err != nil {
		return err
	}
	// For an unfinished run, the latest saved state serves as its end.
	for _, active := range standing.Active {
		if err := s.SaveEnd(ctx, b.Cell, active.Run); err != nil {
			return err
		}
	}
	// For a run that finished without storing an end, one is rebuilt from its results, if its method can do that.
	var cellLayout record.Layout
	cellLayout.Final, cellLayout.Trace = p.Layout().Names()
	for _, r := range standing.Records {
		storedNoEnd := r.Error == "" && r.Revisions.OrFirst().Method == part.FirstRevisions.Method
		// EndedAt makes up the state of a method that ended at a given decision. Not every method has it.
		if !storedNoEnd || p.Method.EndedAt == nil || p.Problem.Excluded {
			continue
		}
		// The stored record is first put into the cell's own columns, in which the plan reads it.
		end, err := p.EndOf(new(cellLayout.Convert(r, standing.Layout)))
		if err == nil {
			err = s.SaveEnd(ctx, b.Cell, end)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
