package record

import (
	"context"
	"path"
	"slices"
	"strings"
)

// A study may lose its manifest, and must then be named as damaged. But results may also lie in a place without a
// manifest because a worker wrote them just after their study was deleted. The claims tell the two apart:
// a study has a claim before it has any result, a deletion removes that claim, and no worker writes one.

// isLeftover returns a test of whether an object is of a study that has no claim here.
func (c *contents) isLeftover() func(name string) bool {
	hasClaim := map[string]bool{"": true} // an earlier format's objects have no identity, and are never taken for leftovers
	for _, name := range c.ours {
		// A claim's marks, which a late worker does write, have an extension.
		if key, identity := splitName(name); strings.HasPrefix(key, claims) && path.Ext(key) == "" {
			hasClaim[identity] = true
		}
	}
	return func(name string) bool {
		_, identity := splitName(name)
		return !hasClaim[identity]
	}
}

// hasResults reports whether a study has objects here that cost computing, or that cannot be had again.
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

// leftoverTables returns the names of the leftovers that other programs would read with a new study's results.
func (c *contents) leftoverTables() (names []string) {
	isLeftover := c.isLeftover()
	for _, name := range c.ours {
		if strings.HasSuffix(name, resultExtension) && isLeftover(name) {
			names = append(names, name)
		}
	}
	return names
}

// moveLeftovers moves the tables that [Place.Begin] found to a dated name.
// They are not deleted, since they may be all that remains of a study that has lost both its manifest and its claims.
func (f Folder) moveLeftovers(ctx context.Context) error {
	if f.leftovers == nil {
		return nil
	}
	if _, err := (&removal{Place: f.Place, names: f.leftovers}).copy(ctx); err != nil {
		return err
	}
	return inParallel(ctx, f.leftovers, func(ctx context.Context, name string) error {
		return f.store.Delete(ctx, f.prefix+name)
	})
}
