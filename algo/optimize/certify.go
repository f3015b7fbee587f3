package optimize

import (
	"cmp"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// certification is a sequential feasibility test, for a problem that has limits but no continuous coordinate.
//
// The polish, a race among the incumbent's neighbours (polish.go), has left a list of hopeful points, which would beat
// the incumbent if they keep the limits. Each batch is spent on one of them. A point that is shown to keep the limits
// is certified, and becomes the incumbent. A point that seems to break them is dropped. If in the end not even the
// incumbent is certified, a repair follows, which steps the incumbent inside its limits (repair.go).
type certification struct {
	idle
	// The ledger's Violation says how far a point breaks the limits under a margin, by all its simulations so far. A
	// violation of 0 means that the point keeps them.
	ledger    race.Limits
	canRepair bool // a search has a model, whose slopes a repair needs
	incumbent *incumbent
	// The notes have the list of hopeful points. With runNext, the phase puts a task at the front of the agenda.
	notes   *polishNotes
	runNext func(...task)
}

// certifyBatches is the most batches that a task of this phase gets.
const certifyBatches = 6

// These margins are in standard errors of a limit's excess.
const (
	// certifiedMargin is a little wider than 95% confidence, because a point is tested again after each batch.
	certifiedMargin = 2
	// hopefulMargin keeps a point on the list until its excess is over one standard error above 0.
	hopefulMargin = -1
)

func (c certification) propose(a allowance) (sample.Batch, bool) {
	c.review()
	// If the incumbent will need a repair, half of the batches are left for that.
	if len(c.notes.hopeful) == 0 || (c.needsRepair() && a.Step >= a.Steps/2) {
		return noBatch()
	}
	// The results go into the ledger like those of any batch, so this phase has nothing to learn from them itself. The
	// batch takes an equal part of the budget that is left, and enough units to show its own standard error.
	return a.spendEvenly(limitsBatch(c.likeliestHopeful()), unitsForNoise)
}

func (c certification) end() {
	c.review()
	if !c.needsRepair() {
		return
	}
	if len(c.notes.hopeful) > 0 {
		// The repair starts from the point that seems to need it least.
		c.incumbent.point = c.likeliestHopeful()
	}
	// A Share of 1 is all the budget that the later tasks do not need.
	c.runNext(task{Kind: repairKind, Steps: repairBatches, Share: 1})
}

// review makes the cheapest certified point the incumbent, and drops the points that seem to break the limits.
func (c certification) review() {
	hopeful := c.notes.hopeful
	isCertified := func(point []float64) bool { return c.ledger.Violation(point, certifiedMargin) == 0 }
	if at := slices.IndexFunc(hopeful, isCertified); at >= 0 {
		c.incumbent.point = hopeful[at]
		hopeful = hopeful[:at] // the list is in order of cost, so only those before it could still be better
	}
	c.notes.hopeful = slices.DeleteFunc(hopeful, func(point []float64) bool {
		return c.ledger.Violation(point, hopefulMargin) > 0
	})
}

// likeliestHopeful returns the hopeful point that is nearest to keeping the limits by one standard error.
// Of several that do keep them so, it returns the cheapest.
func (c certification) likeliestHopeful() []float64 {
	return slices.MinFunc(c.notes.hopeful, func(a, b []float64) int {
		return cmp.Compare(c.ledger.Violation(a, 1), c.ledger.Violation(b, 1))
	})
}

// needsRepair reports whether the incumbent is not certified, and a repair is possible.
func (c certification) needsRepair() bool {
	return c.canRepair && c.ledger.Violation(c.incumbent.point, certifiedMargin) > 0
}
