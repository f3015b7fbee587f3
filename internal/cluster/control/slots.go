package control

import (
	"cmp"
	"context"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
)

// This file counts the slots that a study is about to run on, so that its blocks and its first tasks can suit them.
// The count changes only how fast the study goes, so a failure to make it is no error.

// slotsToCome is how many slots a study is cut for when its fleet has no worker yet. Such a fleet is waiting for an
// autoscaler or a batch queue, and may become large. That wait is longer than it takes to store so many blocks.
const slotsToCome = 4096

// slotsToPlanFor returns how many simulations with some needs a study that is submitted now may get to run at once.
func (c *Controller) slotsToPlanFor(ctx context.Context, needs capacity.Amounts) int {
	if !c.Clustered() {
		return c.Slots
	}
	return cmp.Or(c.countSlots(ctx, c.fleet(""), needs), slotsToCome)
}

// countSlots returns how many simulations with some needs a fleet can run at once, or 0 if Temporal does not say.
func (c *Controller) countSlots(ctx context.Context, fleet string, needs capacity.Amounts) int {
	const patience = 2 * time.Second
	cluster, err := c.cluster()
	if err != nil {
		return 0
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	census, _ := c.ClassCensus(ctx, cluster, fleet, needs)
	return census.Slots
}
