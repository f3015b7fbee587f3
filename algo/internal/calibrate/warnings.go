package calibrate

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// Where the warnings begin.
const (
	// An unknown is loose if 90% of its draws take up this share of its range. Of the prior's they take 0.9.
	loose = 0.7
	// It presses on an end if half of its draws lie within this share of its range from there.
	pressed = 0.03
	tied    = 0.9 // a correlation of two unknowns
	// fewEffective is how many simulations the draws must amount to. With
	// fewer, their 5% and 95% points rest on one each.
	fewEffective = 30
)

// Warnings implements [part.Method].
func (c *Calibration) Warnings() (warnings []string) {
	if c.Verdict == nil {
		return nil
	}
	warnf := func(format string, args ...any) { warnings = append(warnings, fmt.Sprintf(format, args...)) }
	outputs := c.problem.Observed.Outputs
	for _, k := range c.Verdict.Lacking {
		warnf("no simulation gave %s, so nothing was learnt from it; check its name, and if it is a list, model.series", outputs[k])
	}
	if c.Verdict.PValue < part.MisfitLevel {
		warnf("the model cannot reproduce the observations, least of all those of %s; "+
			"correct the model or widen the unknowns' ranges before trusting these values",
			outputs[c.Verdict.Worst])
	}
	if len(c.design.cases) < len(c.problem.Observed.Cases) {
		warnf("the budget was too small for all the observed rows, so only some were used; raise method.budget")
	}
	if len(c.unknowns) > 0 && c.Effective < fewEffective {
		warnf("the budget was too small, so the draws rest on few simulations; raise method.budget")
	}
	isTied := make([]bool, len(c.unknowns))
	for k, s := range c.unknowns {
		for other, theirs := range c.unknowns[:k] {
			if math.Abs(stat.Correlation(normalScores(columnOf(c.Draws, k)), normalScores(columnOf(c.Draws, other)), nil)) > tied {
				warnf("the observations pin down %s and %s only in combination; use their draws together, or measure one of them", theirs.Name, s.Name)
				isTied[k], isTied[other] = true, true
			}
		}
	}
	for k, s := range c.unknowns {
		scores := slices.Sorted(slices.Values(columnOf(c.Draws, k)))
		share := func(p float64) float64 { return distuv.UnitNormal.CDF(stat.Quantile(p, stat.Empirical, scores, nil)) }
		switch {
		case share(0.95)-share(0.05) > loose && !isTied[k]:
			warnf("the observations do not pin down %s, which is still much as its range has it; observe an output that it moves", s.Name)
		case share(0.5) < pressed:
			warnf("%s presses on the lower end of its range; lower that, unless it truly cannot be less", s.Name)
		case share(0.5) > 1-pressed:
			warnf("%s presses on the upper end of its range; raise that, unless it truly cannot be more", s.Name)
		}
	}
	return warnings
}
