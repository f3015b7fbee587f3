package model

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// responseEntry lets a study name the [response] model.
var responseEntry = entry{
	Name: "response",
	Help: "A smooth curve seen through noise, with no θ and no gradient: a test for the zeroth-order methods.",
	Keys: []key.Key{
		{Name: "shape", Kind: key.Choice, Default: "bowl", Choices: []string{"bowl", "logistic"},
			Help: "With r the distance to the optimum, the mean is 0.3 + 0.05r² on [−3, 3], " +
				"or 1/(1 + exp(1 − r²/8)) on [−8, 8]."},
		{Name: "noise", Kind: key.Choice, Default: "bernoulli",
			Choices: []string{"bernoulli", "normal", "pareto", "student"},
			Help: "Normal has standard deviation 0.5, Pareto has shape 3, " +
				"and Student is 0.3 times t with 3 degrees of freedom."},
		{Name: "dimension", Kind: key.Integer, Default: 1, Range: key.Between(1, 100),
			Help: "The number of coordinates."},
		{Name: "optimum", Kind: key.Number, Default: 0.5, Help: "Every coordinate of the lowest point."},
		{Name: "skew", Kind: key.Number, Default: 0.0, Range: key.Between(-2, 2),
			Help: "Makes the curve lopsided: with skew b, each z² in r² becomes 2(exp(bz) − 1 − bz)/b²."},
	},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		each := func(v float64) []float64 { return slices.Repeat([]float64{v}, s.Int("dimension")) }
		m := &response{logistic: s.Text("shape") == "logistic", noise: s.Text("noise"), skew: s.Number("skew")}
		// The decision's bounds are −reach and reach in each coordinate.
		reach := 3.0
		if m.logistic {
			reach = 8
		}
		// The truth is stated but empty, since there is no θ, and so the default belief is known. Seconds is the rough
		// time of one simulation, by which runs are grouped into blocks.
		m.Description = part.Description{
			Start: each(0), Lower: each(-reach), Upper: each(reach), Optimum: each(s.Number("optimum")),
			Truth: []float64{}, Belief: "known", Seconds: 1e-8,
		}
		return m, nil
	},
}

// response is a test problem for the methods that use no gradient. Its mean is a smooth function of the distance to the
// optimum, and a simulation is that mean seen through noise. It has no θ. The entry above explains the fields.
type response struct {
	described
	logistic bool
	noise    string
	skew     float64
}

func (m *response) Simulate(_ context.Context, c *part.Call) error {
	mean := m.Mean(c.X, nil)
	for i := range c.Values {
		c.Values[i] = m.observe(&c.Stream, mean)
	}
	return nil
}

// observe returns one noisy observation with the given mean.
func (m *response) observe(s *random.Stream, mean float64) float64 {
	switch m.noise {
	case "bernoulli":
		// This is 1 with probability mean, and otherwise 0.
		return math.Floor(s.Uniform() + mean)
	case "normal":
		return mean + 0.5*s.Normal()
	case "pareto":
		// exp(E/3), for a standard exponential E, is Pareto with shape 3 and mean 3/2.
		return mean * 2 / 3 * math.Exp(s.Exponential()/3)
	}
	// What is left is Student's t with 3 degrees of freedom. Twice an exponential is chi-square with 2 degrees, and a
	// squared normal adds the third.
	chiSquare := 2*s.Exponential() + square(s.Normal())
	return mean + 0.3*s.Normal()/math.Sqrt(chiSquare/3)
}

// Mean implements [part.Oracle]. The formulas are in the help of the keys shape and skew. With it, a method's answer
// can be compared with the truth. The unused argument is θ.
func (m *response) Mean(x, _ []float64) float64 {
	r2 := 0.0
	for i := range x {
		if z := x[i] - m.Optimum[i]; m.skew == 0 {
			r2 += z * z
		} else {
			r2 += 2 * (math.Expm1(m.skew*z) - m.skew*z) / square(m.skew)
		}
	}
	switch {
	case m.logistic:
		return 1 / (1 + math.Exp(1-r2/8))
	case m.noise == "bernoulli":
		// The mean of a Bernoulli variable cannot exceed 1.
		return min(0.3+0.05*r2, 1)
	}
	return 0.3 + 0.05*r2
}
