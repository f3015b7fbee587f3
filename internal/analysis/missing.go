package analysis

import (
	"slices"

	"github.com/simsweep/simsweep/internal/plan"
)

// A simulation may lack the output of a limit, and is then left out of that limit's mean. It may have been harmless,
// as a day with no customers has no mean wait. Or it may have been the worst, as a day that never finished is.
// This file allows for the second case. The rules that it applies are explained in part/missing.go.

// A MissingOutput is a limit that a cell seems to keep, but might break if nothing were missing.
type MissingOutput struct {
	Limit string // its text
	// Series is set if items of that series are missing, and not the limit's whole output.
	Series string
	// Fraction is that of the runs that lack the output, or that of the items that are missing.
	Fraction float64
}

// allowForMissingOutputs revises the feasibility that a cell's other runs have given it, and sets its MissingOutput.
// It is given the cell's runs that lack the output of each limit.
func (a *analyser) allowForMissingOutputs(cell int, lacking []plan.Gaps) {
	c, spec := &a.Cells[cell], &a.Study.Cells[cell]

	// If the output goes missing more often in some cells than in others, each run that lacks it counts as a bad day.
	// That is only a guess. So a cell that it puts over the limit is not known to be feasible, nor to be infeasible,
	// even though a sequential selection has ruled it out on that guess.
	if slices.ContainsFunc(lacking, plan.Gaps.BreaksIfSuspected) {
		// If the runs that have the output do not break the limit, only the selection's guess can have condemned the
		// cell.
		restsOnGuess := a.selection() != nil && a.meanFeasibility(cell) != Broken
		if c.Feasibility == Kept || restsOnGuess {
			c.Feasibility = Borderline
		}
	}
	if c.Feasibility == Broken {
		return
	}

	// Of the limits that the missing numbers could break, the one that lacks the most is named.
	c.MissingOutput = a.missingItems(cell)
	for k, runs := range lacking {
		// HangsOnMissing is false if the study calls such runs harmless, or if they are rare and the limit has room to
		// spare.
		limit, fraction := spec.Limits[k], runs.Excess.Missing
		lacksMost := c.MissingOutput == nil || fraction > c.MissingOutput.Fraction
		if lacksMost && limit.HangsOnMissing(runs.Excess) {
			c.MissingOutput = &MissingOutput{Limit: limit.Text, Fraction: fraction}
		}
	}
}

// missingItems returns a cell's first limit on a sum, mean, min or max of a series that has missing items, or nil.
// Such a formula passes over those items, so the limit's own excess does not show that anything is missing.
func (a *analyser) missingItems(cell int) *MissingOutput {
	for _, limit := range a.Study.Cells[cell].Limits {
		// The study has said that what is missing from this limit is harmless.
		if limit.SkipsMissing {
			continue
		}
		// Reduces names the series of which the limit takes a sum, mean, min or max.
		for _, series := range limit.Reduces {
			if fraction := a.Cells[cell].SeriesSummaries[series].Missing; fraction > 0 {
				return &MissingOutput{Limit: limit.Text, Series: series, Fraction: fraction}
			}
		}
	}
	return nil
}
