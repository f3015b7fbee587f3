package fixcheck

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/text"
)

// This file compares what the fixed simulator gives with what is stored, and words any difference for the user.

// roundingTolerance is the relative difference that is put down to rounding, where another kind of processor has
// computed the stored results. Anywhere else a result must be the same to the last bit.
const roundingTolerance = 1e-9

// A comparer compares one cell's stored results with new ones. Its methods return "" if the two are the same.
// Otherwise they say what has changed, as the rest of a sentence about the run or the simulation.
type comparer struct {
	// These name the numbers in a stored record, and in a new one. A stored record has the columns of the whole study.
	stored, now record.Layout
	sign        float64 // It turns a cost into the objective.
	tolerance   float64
}

// newComparer returns the comparer for the cell of a plan. IsApproximate tells that another kind of processor has
// computed the stored results.
func newComparer(stored *record.Study, plan *run.Plan, isApproximate bool) comparer {
	c := comparer{stored: stored.Layout(), sign: plan.Problem.Region.Sign}
	c.now.Final, c.now.Trace = plan.Layout().Names()
	if isApproximate {
		c.tolerance = roundingTolerance
	}
	return c
}

// hasNewColumns reports whether a new run has a number that the stored runs cannot have. Such a cell cannot keep its
// runs, so the check asks this first.
func (c comparer) hasNewColumns() bool {
	exceeds := func(now, stored []string) bool {
		return slices.ContainsFunc(now, func(name string) bool { return !slices.Contains(stored, name) })
	}
	return exceeds(c.now.Final, c.stored.Final) || exceeds(c.now.Trace, c.stored.Trace)
}

// ofRuns compares a stored run with a repetition that has succeeded: the final row, the trace, and any series.
func (c comparer) ofRuns(before, now *run.Record) string {
	// The new record is put into the stored columns, so that the two can be compared place by place.
	after := c.stored.Convert(*now, c.now)
	for i, name := range c.stored.Final {
		if !c.agree(before.Final[i], after.Final[i]) {
			return changeWords(name, before.Final[i], after.Final[i])
		}
	}
	switch {
	case !c.allAgree(before.Trace, after.Trace):
		return "now takes another way to its result"
	case !slices.EqualFunc(seriesOf(before), seriesOf(now), c.seriesAgree):
		return "now gives another series"
	}
	return ""
}

// ofSpecimens compares a specimen with a repetition that has succeeded.
func (c comparer) ofSpecimens(before, now *compute.Specimen) string {
	switch {
	// An entry holds a shard's statistics. The mean cost is tried first, since the user can be shown that number.
	case !c.agree(before.Entry[part.Mean], now.Entry[part.Mean]):
		return changeWords("the objective", c.sign*before.Entry[part.Mean], c.sign*now.Entry[part.Mean])
	case !c.allAgree(before.Entry, now.Entry):
		return "now gives other outputs"
	case !c.seriesAgree(before.Series, now.Series):
		return "now gives another series"
	}
	return ""
}

func seriesOf(r *run.Record) []compute.SeriesSample {
	if r.Details == nil {
		return nil
	}
	return r.Details.Series
}

func (c comparer) seriesAgree(a, b compute.SeriesSample) bool {
	return slices.EqualFunc(a, b, c.allAgree)
}

func (c comparer) allAgree(a, b []float64) bool { return slices.EqualFunc(a, b, c.agree) }

// agree takes two missing numbers for equal. With a tolerance of 0, all other numbers must be exactly equal.
func (c comparer) agree(a, b float64) bool {
	if a == b || math.IsNaN(a) && math.IsNaN(b) {
		return true
	}
	return math.Abs(a-b) < c.tolerance*min(math.Abs(a), math.Abs(b))
}

// changeWords shows a number's two values in a few digits, or in all of them if a few would look the same.
func changeWords(name string, before, now float64) string {
	one, other := fmt.Sprintf("%.6g", before), fmt.Sprintf("%.6g", now)
	if one == other {
		one, other = text.Number(before), text.Number(now)
	}
	return fmt.Sprintf("gave %s = %s, and now gives %s", name, one, other)
}
