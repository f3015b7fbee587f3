package calibrate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file words the reasons not to trust a finished calibration: simulations that failed, a model that does not fit,
// and unknowns that the observations leave open.

// These are the thresholds of the warnings.
const (
	// An unknown is loose if 90% of its draws take up this share of its range. Of the prior's they take 0.9.
	loose = 0.7
	// It presses on an end if half of its draws lie within this share of its range from there.
	pressed = 0.03
	// Two unknowns are tied if the size of their correlation is above this.
	tied = 0.9
	// fewEffective is how many simulations the draws must amount to. With
	// fewer, their 5% and 95% points rest on one each.
	fewEffective = 30
	// manyFailed is a share of simulations. If it is just the highest outcomes that fail, leaving out so many
	// moves their mean by a tenth of a standard deviation.
	manyFailed = 0.05
)

// Warnings implements [part.Method].
func (c *Calibration) Warnings() []string {
	if c.Verdict == nil {
		return nil
	}
	return slices.Concat(c.failureWarnings(), c.fitWarnings(), c.shapeWarnings())
}

// failureWarnings tell of simulations that gave no number for something that was observed.
func (c *Calibration) failureWarnings() (warnings []string) {
	// The verdict is what the last batch has shown, which simulated the observed cases at the posterior's draws.
	for _, k := range c.Verdict.Lacking {
		warnings = append(warnings, fmt.Sprintf("no simulation gave %s, so nothing was learnt from it; "+
			"check its name, and if it is a list, model.series", c.problem.Observed.Outputs[k]))
	}
	switch {
	// Failing is set if the draws take in a region of the unknowns in which nearly all simulations fail.
	case c.Failing != nil:
		warnings = append(warnings, fmt.Sprintf("the simulator fails to give a number %s; the observations do not "+
			"rule out that the truth lies there, so the ranges take that region in. Make the simulator "+
			"work there, or narrow the range if those values are impossible", c.whereFailing()))
	case c.Verdict.Failed > manyFailed:
		warnings = append(warnings, fmt.Sprintf("%.0f%% of the simulations at these values fail to give a number, and "+
			"are left out; if it is the extreme outcomes that fail, the values are off, so make the simulator give "+
			"a number every time", 100*c.Verdict.Failed))
	}
	return warnings
}

// whereFailing words the span of the failing region.
func (c *Calibration) whereFailing() string {
	span := c.Failing
	s := c.unknowns[span.Unknown]
	low, high := s.Unknown.At(distuv.UnitNormal.CDF(span.Low)), s.Unknown.At(distuv.UnitNormal.CDF(span.High))
	if math.IsInf(span.Low, 0) && math.IsInf(span.High, 0) {
		return "over much of the unknowns' ranges"
	}
	return fmt.Sprintf("in a region where %s is from %.3g to %.3g", s.Name, low, high)
}

// fitWarnings tell of a model that does not fit, and of a budget that was too small to find out.
func (c *Calibration) fitWarnings() (warnings []string) {
	if c.Verdict.PValue < part.MisfitLevel {
		warnings = append(warnings, fmt.Sprintf("the model cannot reproduce the observations, "+
			"least of all those of %s; correct the model or widen the unknowns' ranges before trusting these values",
			c.problem.Observed.Outputs[c.Verdict.Worst]))
	}
	if len(c.design.cases) < len(c.problem.Observed.Cases) {
		warnings = append(warnings,
			"the budget was too small for all the observed rows, so only some were used; raise method.budget")
	}
	if len(c.unknowns) > 0 && c.Effective < fewEffective {
		warnings = append(warnings,
			"the budget was too small, so the draws rest on few simulations; raise method.budget")
	}
	return warnings
}

// shapeWarnings tell what the observations leave open about the unknowns.
func (c *Calibration) shapeWarnings() []string {
	if len(c.unknowns) == 0 || c.Failing != nil { // a failing region gives the draws a shape of its own
		return nil
	}
	// The draws are normal scores. Turn each into its share of the unknown's range, from 0 to 1, on which the prior is
	// even.
	shares := make([][]float64, len(c.Draws))
	for i, scores := range c.Draws {
		for _, score := range scores {
			shares[i] = append(shares[i], distuv.UnitNormal.CDF(score))
		}
	}
	// A mode is a separate cluster of draws, and is given as their indices.
	modes := posterior.Modes(shares)
	if len(modes) == 1 {
		return c.modeWarnings(shares)
	}
	// Over all the modes an unknown would seem loose, or tied to another, although it is sharp within each.
	var largest [][]float64
	for _, i := range slices.MaxFunc(modes, func(a, b []int) int { return len(a) - len(b) }) {
		largest = append(largest, shares[i])
	}
	const several = "the observations allow separate answers, and not the values between them; " +
		"narrow the ranges to the answer that you know to be right, or observe an output that tells the answers apart"
	return append([]string{several}, c.modeWarnings(largest)...)
}

// modeWarnings tell what the draws of one mode leave open. Each unknown is given as its share of its range.
func (c *Calibration) modeWarnings(shares [][]float64) (warnings []string) {
	warnf := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	isTied := make([]bool, len(c.unknowns))
	for k, s := range c.unknowns {
		for other, theirs := range c.unknowns[:k] {
			own, others := vector.NormalScores(columnOf(shares, k)), vector.NormalScores(columnOf(shares, other))
			if math.Abs(stat.Correlation(own, others, nil)) > tied {
				warnf("the observations pin down %s and %s only in combination; "+
					"use their draws together, or measure one of them", theirs.Name, s.Name)
				isTied[k], isTied[other] = true, true
			}
		}
	}
	for k, s := range c.unknowns {
		sorted := slices.Sorted(slices.Values(columnOf(shares, k)))
		share := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, sorted, nil) }
		switch {
		case share(0.95)-share(0.05) > loose && !isTied[k]:
			warnf("the observations do not pin down %s, which is still much as its range has it; "+
				"observe an output that it moves", s.Name)
		case share(0.5) < pressed:
			warnf("%s presses on the lower end of its range; lower that, unless it truly cannot be less", s.Name)
		case share(0.5) > 1-pressed:
			warnf("%s presses on the upper end of its range; raise that, unless it truly cannot be more", s.Name)
		}
	}
	return warnings
}
