package input

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// This file tells when data is too poor for a family's posterior to be trusted. The posterior is degenerate if it says
// that the input never varies. It is heavy-tailed if rare, huge draws would decide a study's result.

// A warning is one of the first two formats, which take the input's name, followed by advice such as the third.
const (
	isDegenerate = "the belief about %s is degenerate: " +
		"its observations are all equal, so it is taken never to vary; "
	isHeavyTailed = "the belief about %s rests on so few observations that its mean or variance is infinite, " +
		"and a few huge draws decide the result; "
	addPrior = "add data, or a guess at θ such as belief: {prior: [%s], prior_count: 10}"
)

// Examine implements [part.Examiner]. Independent is the input model that keeps only running sums of its data. The
// beliefs pass these warnings on to a run. Posterior is false for a point estimate, to which heavy tails do not matter.
func (in *Independent) Examine(stats []float64, posterior bool) (warnings []string) {
	for i, c := range in.columns {
		problem := ""
		switch t := in.tallyOf(stats, i); {
		case c.degenerate != nil && c.degenerate(t):
			problem = isDegenerate
		case posterior && c.heavyTailed != nil && c.heavyTailed(t):
			problem = isHeavyTailed
		default:
			continue
		}
		name := in.layout.Columns[i].Name
		warnings = append(warnings, fmt.Sprintf(problem+addPrior, name, part.ParameterNames(in.parameters)))
	}
	return warnings
}

// family.go gives each family its own pair of the tests below. The first three report observations that are all equal,
// up to rounding error, or for the exponential all 0. A tally has the count n, the mean, and a second statistic: the
// sum of squared deviations, or for the gamma the mean logarithm.
func normalIsDegenerate(t tally) bool      { return t.second <= 1e-24*t.n*t.mean*t.mean }
func exponentialIsDegenerate(t tally) bool { return t.mean == 0 }
func gammaIsDegenerate(t tally) bool       { return math.Log(t.mean)-t.second < 1e-12 }

// The predictive distribution is Student's t with n − 1 degrees of freedom, whose variance is finite only above 2.
func normalIsHeavyTailed(t tally) bool { return t.n <= 3 }

// The posterior of the mean is inverse gamma with shape n, whose variance is finite only for a shape above 2.
func exponentialIsHeavyTailed(t tally) bool { return t.n <= 2 }

// Under the weak priors, the posterior means of lognormal and gamma inputs are
// infinite for any n. What matters is whether a study will meet the draws that
// make them so. A study is taken to meet draws as rare as rareDraw. With veryFew observations or fewer, the posterior
// always counts as heavy-tailed.
const (
	rareDraw = 1e-5
	veryFew  = 5
)

// lowChiSquared returns the χ² variate behind a rare, large draw of the spread, which is inversely related to it.
func lowChiSquared(t tally) float64 { return distuv.ChiSquared{K: t.n - 1}.Quantile(rareDraw) }

// A lognormal's mean is proportional to exp(σ²/2).
// Its posterior is heavy-tailed if rare draws of σ would add 1% to that.
func lognormalIsHeavyTailed(t tally) bool {
	if t.n <= veryFew {
		return true
	}
	usual, rare := t.second/(t.n-1), t.second/lowChiSquared(t)
	return rareDraw*math.Exp((rare-usual)/2) > 0.01
}

// A draw of the shape is near χ²/(2n·gap), and given the shape the scale has no mean once n·shape is under 1.
// The posterior is heavy-tailed if a rare draw takes n·shape below ½. The gap is the logarithm of the mean less the
// mean logarithm, which grows with the data's spread.
func gammaIsHeavyTailed(t tally) bool {
	gap := math.Log(t.mean) - t.second
	return t.n <= veryFew || lowChiSquared(t)/(2*gap) < 0.5
}
