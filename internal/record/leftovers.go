package record

import (
	"context"
	"path"
	"slices"
	"strings"
)

// This file decides what result files mean when they lie in a study's folder without a manifest. There are two cases.
// A study may have lost its manifest, and must then be reported as damaged. Or a slow worker may have written the files
// just after their study was deleted. Such files are leftovers, and must not keep a new study from using the name.
//
// The claims tell the two cases apart. A study has a claim before it has any result, deleting the study removes that
// claim, and no worker ever writes a claim.

// isLeftover returns a function that reports whether an object belongs to a study that has no claim in the folder.
// An object's name ends in the random identity of its study. The contents are a listing of the study's folder, in which
// ours has the objects that any study has written there.
func (c *contents) isLeftover() func(name string) bool {
	// The objects of formats 1 to 3 have no identity in their names, and are never taken for leftovers.
	hasClaim := map[string]bool{"": true}
	for _, name := range c.ours {
		// Only the claim itself counts.
		// A late worker may write the marks beside a claim, whose names have an extension.
		if key, identity := splitName(name); strings.HasPrefix(key, claims) && path.Ext(key) == "" {
			hasClaim[identity] = true
		}
	}
	return func(name string) bool {
		_, identity := splitName(name)
		return !hasClaim[identity]
	}
}

// hasResults reports whether the folder has objects worth protecting that are not leftovers.
// Those are results and checkpoints, which cost computing, and live data, which cannot be had again. No new study may
// be begun in such a folder.
func (c *contents) hasResults() bool {
	isLeftover := c.isLeftover()
	return slices.ContainsFunc(c.ours, func(name string) bool {
		folder, _ := path.Split(name)
		key, _ := splitName(name)
		// A study that is being created already has its first segment of live data, which holds no message.
		isResult := slices.Contains([]string{finals, traces, checkpoints, liveData}, folder) && key != segmentKey(0)
		return isResult && !isLeftover(name)
	})
}

// leftoverTables returns the names of the leftover Parquet files. We would ignore them, but another program that reads
// all the files in a folder would mix them with a new study's results.
func (c *contents) leftoverTables() (names []string) {
	isLeftover := c.isLeftover()
	for _, name := range c.ours {
		if strings.HasSuffix(name, resultExtension) && isLeftover(name) {
			names = append(names, name)
		}
	}
	return names
}

// moveLeftovers moves the leftover Parquet files that [Place.Begin] found to a folder with a date in its name.
// They are not deleted, since they may be all that remains of a study that has lost both its manifest and its claims.
func (f Folder) moveLeftovers(ctx context.Context) error {
	if f.leftovers == nil {
		return nil
	}
	// This borrows the step by which a study is copied to a dated name before it is removed.
	if _, err := (&removal{Place: f.Place, names: f.leftovers}).copy(ctx); err != nil {
		return err
	}
	return inParallel(ctx, f.leftovers, func(ctx context.Context, name string) error {
		return f.store.Delete(ctx, f.prefix+name)
	})
}
