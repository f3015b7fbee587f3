package model

import (
	"context"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// quadraticEntry lets a study name the [quadratic] model. The optimum that it states is where the derivative of H is 0.
var quadraticEntry = entry{
	Name: "quadratic",
	Help: "h = (x−5)² + ξx/2, where ξ is normal with unknown mean θ and standard deviation 4.",
	// The key truth sets the true θ, which has no bounds and is 9 by default. The key dependent picks the variant.
	Keys: []key.Key{truthKey("the mean of ξ.", nil, 9), dependentKey("the mean of ξ is θ + x.")},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 1)
		if err != nil {
			return nil, err
		}
		// The data has one column, xi, whose mean is θ.
		xi := new(input.Independent).With("xi", input.KnownSD(quadraticSD))
		// Start, Lower and Upper are the decision's, Belief is the default belief, and Seconds is the rough time of one
		// simulation. In the dependent variant, the gradient also needs the score of ξ's density.
		m := &quadratic{described: described{part.Description{
			Start: []float64{0}, Lower: []float64{-20}, Upper: []float64{20},
			Gradient: gradientOf(s.Bool("dependent")), Parameters: xi.Parameters(), Truth: truth, Inputs: xi.Inputs(),
			Belief: "conjugate", Optimum: []float64{5 - truth[0]/4}, Seconds: 1e-8,
		}}}
		if s.Bool("dependent") {
			// Closed is the form of the inputs whose posterior has a closed form.
			m.pull, m.Inputs = 1, shifted{input.Closed{Independent: xi}}
			m.Optimum[0] = (10 - truth[0]/2) / 3
		}
		return m, nil
	},
}

// quadraticSD is the standard deviation of ξ, which is known.
const quadraticSD = 4

// quadratic is the first example of Liu, Lin and Zhou, "Bayesian Stochastic Gradient Descent for Stochastic
// Optimization with Streaming Input Data". Its cost is h = (x−5)² + ξx/2, where ξ is normal with mean θ, or with mean θ
// + x in the dependent variant.
type quadratic struct {
	described
	// pull is the coefficient of the decision in the mean of ξ: 1 in the dependent variant, and otherwise 0.
	pull float64
}

func (m *quadratic) Simulate(_ context.Context, c *part.Call) error {
	x := c.X[0]
	// The values first hold standard normal numbers, each of which is then replaced by its cost.
	if len(c.Values) == 1 {
		c.Values[0] = c.Stream.Normal()
	} else {
		c.Stream.Normals(c.Values)
	}
	for i, z := range c.Values {
		xi := c.Theta[0] + m.pull*x + quadraticSD*z
		c.Values[i] = square(x-5) + xi*x/2
		if c.Gradients != nil {
			c.Gradients[i] = 2*(x-5) + xi/2
		}
		// The score-function estimator asks for each simulation's ξ.
		if c.Inputs != nil {
			c.Inputs[i] = xi
		}
	}
	return nil
}

// Mean implements [part.Oracle].
func (m *quadratic) Mean(x, theta []float64) float64 {
	return square(x[0]-5) + (theta[0]+m.pull*x[0])*x[0]/2
}

// shifted is the [part.Inputs] of the dependent variant: a normal input plus the decision. It takes the decision off
// each observation, so that the normal input's own statistics and posterior still serve.
type shifted struct{ input.Closed }

func (in shifted) Layout() part.Layout {
	l := in.Closed.Layout()
	l.Dependent = true
	return l
}

func (in shifted) Sample(s *random.Stream, x, theta, row []float64) {
	in.Closed.Sample(s, x, theta, row)
	row[0] += x[0]
}

func (in shifted) Add(stats, x, row []float64) []float64 {
	return in.Closed.Add(stats, x, []float64{row[0] - x[0]})
}

// Score implements [part.Scorer]. The log density is −z²/2, up to a constant.
func (shifted) Score(row, x, theta, dst []float64) float64 {
	z := (row[0] - x[0] - theta[0]) / quadraticSD
	dst[0] = z / quadraticSD
	return -z * z / 2
}
