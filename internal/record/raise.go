package record

import (
	"context"
	"slices"
	"strings"
)

// A higher budget makes every cell a new one, and the results of the lower budget stay in the store until the higher
// one has been spent. Meanwhile the manifest holds the earlier manifest. So a budget that was raised by mistake
// costs nothing: the finished answer can still be read, and the study can go on from it with a lower budget.

// RaisedFrom notes in a study's next manifest that it raises the budget of the stored study.
func (m *Manifest) RaisedFrom(stored *Study) error {
	before := stored.Manifest
	if stored.BeforeRaise == nil {
		before.ManifestBeforeRaise = "" // the results that it describes have been removed
	}
	data, err := before.encode()
	m.ManifestBeforeRaise = string(data)
	return err
}

// beforeRaise returns the study as it was before its budget was last raised, or nil if every block has its results.
func (s *Study) beforeRaise(ctx context.Context) (*Study, error) {
	if s.ManifestBeforeRaise == "" {
		return nil, nil
	}
	listing, err := s.listing(ctx)
	if err != nil || s.isComplete(listing) {
		return nil, err
	}
	// A study that once was complete has lost the earlier results, and has now lost some of its own.
	if expected, err := s.expect(ctx); err != nil || expected.wasDone {
		return nil, err
	}
	earlier, err := s.parse([]byte(s.ManifestBeforeRaise))
	if err != nil {
		return nil, err
	}
	earlier.BeforeRaise, err = earlier.beforeRaise(ctx)
	return earlier, err
}

func (s *Study) isComplete(listing map[string]*entry) bool {
	return !slices.ContainsFunc(s.Blocks, func(b Block) bool {
		e := listing[s.BlockName(b)]
		return e == nil || !e.done
	})
}

// lastFinished returns the study as it was when it last finished, if its budget has been raised since and is not yet
// spent. Otherwise it returns nil.
func (s *Study) lastFinished(ctx context.Context) (*Study, error) {
	earlier, err := s.beforeRaise(ctx) // the study may have finished since it was opened
	for later := s; earlier != nil; later, earlier = earlier, earlier.BeforeRaise {
		if later.WasDoneBeforeRaise {
			earlier.StandsIn = true
			return earlier, err
		}
	}
	return nil, err
}

// RemoveAbandoned removes what was computed for those cells of an earlier manifest that this one neither has
// nor goes on from. They had a budget that has been taken back.
func (s *Study) RemoveAbandoned(ctx context.Context, earlier *Study) error {
	abandoned := map[string]bool{}
	for _, c := range earlier.Cells {
		for _, id := range append([]string{c.ID}, c.FormerIDs...) {
			abandoned[id] = true
		}
	}
	for _, c := range s.Cells {
		for _, id := range append([]string{c.ID}, c.FormerIDs...) {
			delete(abandoned, id)
		}
	}
	return s.removeCells(ctx, abandoned, finals, traces, scores, details, failures, checkpoints, batches, ends)
}

// removeFormerResults removes those of lower budgets, so that the result files hold each run once.
func (s *Study) removeFormerResults(ctx context.Context) error {
	former := map[string]bool{}
	for _, c := range s.Cells {
		for _, id := range c.FormerIDs {
			former[id] = true
		}
	}
	return s.removeCells(ctx, former, finals, traces, scores, details, failures)
}

// removeCells removes from some folders the objects of the cells with the given IDs.
func (s *Study) removeCells(ctx context.Context, ids map[string]bool, folders ...string) error {
	if len(ids) == 0 {
		return nil
	}
	return s.removeWhere(ctx, folders, func(name string) bool {
		id, _, _ := strings.Cut(name, "-")
		return ids[id]
	})
}

// removeWhere removes from some folders the objects whose keys, without the folder, pass a test.
func (f Folder) removeWhere(ctx context.Context, folders []string, passes func(name string) bool) error {
	for _, folder := range folders {
		keys, err := f.keys(ctx, folder)
		if err != nil {
			return err
		}
		keys = slices.DeleteFunc(keys, func(key string) bool { return !passes(strings.TrimPrefix(key, folder)) })
		if err := f.Remove(ctx, keys...); err != nil {
			return err
		}
	}
	return nil
}
