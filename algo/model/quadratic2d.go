package model

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// quadratic2DEntry lets a study name the [quadratic2D] model. The optimum that it states is where the gradient of H is
// 0.
var quadratic2DEntry = entry{
	Name: "quadratic-2d",
	Help: "h = (x₁−1)² + (x₂−2)² + ξ(x₁+x₂), where ξ is exponential with unknown mean θ.",
	Keys: []key.Key{
		// The key truth sets the true θ, which is 4 by default. The key dependent picks the variant.
		truthKey("the mean of ξ.", key.Positive, 4),
		dependentKey("the mean of ξ is θ + (x₁−x₂)², and the last term of h is ξ."),
	},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 1)
		if err != nil {
			return nil, err
		}
		xi := new(input.Independent).With("xi", input.Families["exponential"])
		// Start, Lower and Upper are the decision's, Belief is the default belief, and Seconds is the rough time of one
		// simulation. In the dependent variant, the gradient also needs the score of ξ's density.
		m := &quadratic2D{dependent: s.Bool("dependent"), described: described{part.Description{
			Start: []float64{5, 5}, Lower: []float64{-20, -20}, Upper: []float64{20, 20},
			Gradient: gradientOf(s.Bool("dependent")), Parameters: xi.Parameters(), Truth: truth, Inputs: xi.Inputs(),
			Belief: "conjugate", Optimum: []float64{1 - truth[0]/2, 2 - truth[0]/2}, Seconds: 1e-8,
		}}}
		if m.dependent {
			m.Inputs = stretched{}
			m.Belief = "metropolis"
			m.Optimum = []float64{4.0 / 3, 5.0 / 3}
			// The usual prior of an exponential mean is 1/θ, which has no integral near 0. Here the likelihood stays
			// positive at θ = 0, so the posterior would have none either. The prior is therefore uniform, up to a
			// bound. The prior is proportional to θ^Power.
			m.Parameters[0].Power = 0
			m.Parameters[0].Upper = mostStretchedMean
		}
		return m, nil
	},
}

// quadratic2D is the second example of Liu, Lin and Zhou. Its cost is h = (x₁−1)² + (x₂−2)² + ξ(x₁+x₂), where ξ is
// exponential with mean θ. In the dependent variant the last term is just ξ, whose mean is θ + (x₁−x₂)².
type quadratic2D struct {
	described
	dependent bool
}

func (m *quadratic2D) Simulate(_ context.Context, c *part.Call) error {
	mean, weight, slope := m.input(c.X, c.Theta)
	for i := range c.Values {
		xi := mean * c.Stream.Exponential()
		c.Values[i] = square(c.X[0]-1) + square(c.X[1]-2) + xi*weight
		if c.Gradients != nil {
			c.Gradients[2*i] = 2*(c.X[0]-1) + xi*slope
			c.Gradients[2*i+1] = 2*(c.X[1]-2) + xi*slope
		}
		// The score-function estimator asks for each simulation's ξ.
		if c.Inputs != nil {
			c.Inputs[i] = xi
		}
	}
	return nil
}

// input returns the mean of ξ, the factor by which h multiplies ξ, and that factor's derivative in either coordinate of
// x.
func (m *quadratic2D) input(x, theta []float64) (mean, weight, slope float64) {
	if m.dependent {
		return theta[0] + stretch(x), 1, 0
	}
	return theta[0], x[0] + x[1], 1
}

// Mean implements [part.Oracle].
func (m *quadratic2D) Mean(x, theta []float64) float64 {
	mean, weight, _ := m.input(x, theta)
	return square(x[0]-1) + square(x[1]-2) + mean*weight
}

// stretched is the [part.Inputs] of the dependent variant: an exponential input whose mean is θ plus the gain (x₁−x₂)².
// The statistics have a group for each run of observations with one gain.
type stretched struct{}

const (
	// stretchedGroup is the size of a group: [gain, count, sum of the observations].
	stretchedGroup = 3
	// mostStretchedMean is the upper bound of θ's uniform prior.
	mostStretchedMean = 1000
)

// stretch returns the gain: how much the decision adds to the mean of ξ.
func stretch(x []float64) float64 { return square(x[0] - x[1]) }

func (stretched) Layout() part.Layout {
	return part.Layout{
		Columns: []part.Column{{Name: "xi", Range: key.NonNegative}},
		// The data depends on the decision, and one row is enough to estimate θ.
		Dependent: true, Least: 1, Group: stretchedGroup,
	}
}

func (stretched) Sample(s *random.Stream, x, theta, row []float64) {
	row[0] = (theta[0] + stretch(x)) * s.Exponential()
}

func (stretched) Add(stats, x, row []float64) []float64 { return addToGroup(stats, stretch(x), row) }

func (stretched) LogLikelihood(stats, theta []float64) (sum float64) {
	for g := range slices.Chunk(stats, stretchedGroup) {
		gain, count, total := g[0], g[1], g[2]
		mean := theta[0] + gain
		if !(mean > 0) {
			return math.Inf(-1)
		}
		sum -= count*math.Log(mean) + total/mean
	}
	return sum
}

// Estimate searches on the scale of log θ, since θ's range spans many powers of ten.
func (in stretched) Estimate(stats, theta []float64) {
	theta[0] = math.Exp(maximise(math.Log(1e-6), math.Log(mostStretchedMean), func(log float64) float64 {
		return in.LogLikelihood(stats, []float64{math.Exp(log)})
	}))
}

// Score implements [part.Scorer]. The log density is −log m − ξ/m, for the mean m. Its derivative in m is (ξ − m)/m²,
// and that of m in x₁ is 2(x₁−x₂).
func (stretched) Score(row, x, theta, dst []float64) float64 {
	mean := theta[0] + stretch(x)
	dst[0] = (row[0] - mean) / square(mean) * 2 * (x[0] - x[1])
	dst[1] = -dst[0]
	return -math.Log(mean) - row[0]/mean
}
