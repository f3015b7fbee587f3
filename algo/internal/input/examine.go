package input

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

const (
	isDegenerate  = "the belief about %s is degenerate: its observations are all equal, so it is taken never to vary; "
	isHeavyTailed = "the belief about %s rests on so few observations that its mean or variance is infinite, and a few huge draws decide the result; "
	addPrior      = "add data, or a guess at θ such as belief: {prior: [%s], prior_count: 10}"
)

// Examine implements [part.Examiner].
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
		warnings = append(warnings, fmt.Sprintf(problem+addPrior, in.layout.Columns[i].Name, part.ParameterNames(in.parameters)))
	}
	return warnings
}

func normalIsDegenerate(t tally) bool      { return t.second <= 1e-24*t.n*t.mean*t.mean }
func exponentialIsDegenerate(t tally) bool { return t.mean == 0 }
func gammaIsDegenerate(t tally) bool       { return math.Log(t.mean)-t.second < 1e-12 }

// The next observation is Student's t with n − 1 degrees of freedom, whose variance needs over two.
func normalIsHeavyTailed(t tally) bool { return t.n <= 3 }

// The mean's posterior is inverse gamma with shape n, whose variance needs over two.
func exponentialIsHeavyTailed(t tally) bool { return t.n <= 2 }

// Under the weak priors, the posterior means of lognormal and gamma inputs are
// infinite for any n. What matters is whether a study will meet the draws that
// make them so. It is taken to meet those of this probability, and always with very few observations.
const (
	rareDraw = 1e-5
	veryFew  = 5
)

// lowChiSquared is the chi-squared value behind such a draw of a spread.
func lowChiSquared(t tally) float64 { return distuv.ChiSquared{K: t.n - 1}.Quantile(rareDraw) }

// It is heavy-tailed if such draws of sigma would add 1% to the mean.
func lognormalIsHeavyTailed(t tally) bool {
	if t.n <= veryFew {
		return true
	}
	usual, rare := t.second/(t.n-1), t.second/lowChiSquared(t)
	return rareDraw*math.Exp((rare-usual)/2) > 0.01
}

// The shape is near χ²/(2n·gap), and given the shape the scale has no mean once n·shape is under 1.
func gammaIsHeavyTailed(t tally) bool {
	gap := math.Log(t.mean) - t.second
	return t.n <= veryFew || lowChiSquared(t)/(2*gap) < 0.5
}
