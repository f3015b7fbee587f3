package record

import (
	"context"
	"slices"
	"strings"
)

// This file keeps a study's earlier results safe while the study runs again with a higher simulation budget.
//
// A higher budget gives every cell a new ID, so the results of the lower budget are not overwritten. They stay in the
// store until the higher budget has been spent, and meanwhile the manifest holds a copy of the earlier manifest.
// So a budget that was raised by mistake loses nothing: the finished answer can still be read, and the user can take
// the raise back. If the budget is raised again meanwhile, the manifests form a chain.

// RaisedFrom puts a copy of the stored study's manifest into m, which is about to replace it with a higher budget.
// Package plan calls it as it works out that manifest.
func (m *Manifest) RaisedFrom(stored *Study) error {
	before := stored.Manifest
	if stored.BeforeRaise == nil {
		// Any earlier raise has been spent, and the results from before it have been removed. So the chain ends here.
		before.ManifestBeforeRaise = ""
	}
	data, err := before.encode()
	m.ManifestBeforeRaise = string(data)
	return err
}

// beforeRaise returns the study as it was before its budget was last raised.
// It returns nil if the budget was never raised, or if the higher budget has been spent.
func (s *Study) beforeRaise(ctx context.Context) (*Study, error) {
	if s.ManifestBeforeRaise == "" {
		return nil, nil
	}
	listing, err := s.listing(ctx)
	if err != nil || s.isComplete(listing) {
		return nil, err
	}
	// Some block has no results. If the study was complete once, that is a loss and not unfinished work, and the
	// results of the lower budget have already been removed. The expectation comes from the inventory of the last claim
	// that ended.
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

// isComplete reports whether a listing shows results for every block.
func (s *Study) isComplete(listing map[string]*entry) bool {
	return !slices.ContainsFunc(s.Blocks, func(b Block) bool {
		e := listing[s.BlockName(b)]
		return e == nil || !e.done
	})
}

// lastFinished returns the study as it was when it last finished, if its budget has been raised since and is not yet
// spent. Otherwise it returns nil.
func (s *Study) lastFinished(ctx context.Context) (*Study, error) {
	// s.BeforeRaise may be out of date, because the study may have finished since it was opened.
	earlier, err := s.beforeRaise(ctx)
	// Walk back along the chain. It is the later manifest of each pair that says whether the earlier one had finished.
	for later := s; earlier != nil; later, earlier = earlier, earlier.BeforeRaise {
		if later.WasDoneBeforeRaise {
			// A summary then tells the user that these are the results of the lower budget.
			earlier.StandsIn = true
			return earlier, err
		}
	}
	return nil, err
}

// RemoveAbandoned removes what was computed under a budget that has been taken back.
// Earlier is the study under the manifest that s has replaced.
// An object is removed if its cell ID occurs there, but is neither a present nor a former ID in s.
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
	// These are the names of the store's folders in which cells have objects; see keys.go.
	return s.removeCells(ctx, abandoned,
		finals, traces, scores, details, failures, checkpoints, batches, ends, specimens, logs, kept, restarts)
}

// removeFormerResults removes the results of lower budgets, so that the result files hold each run once. It is part of
// the tidying after the higher budget has been spent.
func (s *Study) removeFormerResults(ctx context.Context) error {
	former := map[string]bool{}
	for _, c := range s.Cells {
		for _, id := range c.FormerIDs {
			former[id] = true
		}
	}
	return s.removeCells(ctx, former, finals, traces, scores, details, failures, specimens)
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
