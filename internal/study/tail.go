package study

import (
	"slices"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file describes a limit on a tail, such as cvar(loss, 0.95) <= 10, and refuses what cannot go with one.

// tailSpec describes the tail that a comparison limits.
func tailSpec(c formula.Comparison) part.TailSpec {
	spec := part.TailSpec{Tail: stats.Tail{Kind: c.Tail.Function, Alpha: c.Tail.Level}, Of: c.Tail.Of}
	if bound, ok := c.High.AsConstant(); ok && stats.IsFinite(bound) {
		spec.Bound = bound
	} else {
		// The bound depends on the decision, so what is reported is the tail of the difference.
		spec.Of += " - (" + c.Tail.Bound + ")"
	}
	return spec
}

// checkTails refuses the keys that cannot go with a limit on a tail.
func (c *Cell) checkTails() error {
	problem := &c.Plan.Problem
	for k, limit := range problem.Limits {
		column := measure.ExcessColumn(k)
		switch {
		case !limit.Tail.Exists():
		// Only a method that measures its own outputs sees the single simulations.
		case !c.Plan.Method.Measures:
			return c.Errorf("method.name", "is %s, which cannot handle a limit on a tail, such as %s; "+
				"use optimize, or simulate", c.methodName(), limit.Text)
		case problem.Assurance > 0:
			return c.Errorf("decision.assurance", "cannot go with a limit on a tail, such as %s; that tail is over "+
				"single simulations, so it already allows for what the data leaves unknown", limit.Text)
		case c.study.Until != nil && slices.Contains(c.study.Until.Of, column):
			return c.Errorf("until.of", "has %s, which is of the tail in %s; until.within is only for means, "+
				"so use until.best_within, or raise replications", column, limit.Text)
		}
	}
	return nil
}
