package model

import (
	"context"
	"slices"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// portfolioEntry lets a study name the [portfolio] model. The decision's coordinates may add up to at most 1, which is
// the whole budget. The keys and θ are as in the newsvendor model; see [multinormal].
var portfolioEntry = entry{
	Name: "portfolio",
	Help: "Share out a budget among assets whose losses are normal with unknown mean and covariance.",
	Keys: multinormalKeys("asset's loss",
		[]float64{-0.6, -0.5, -0.3, -0.1}, []float64{1, 0.5, 0.2, 0.3}, []float64{0.2, 0, 0, 0, 0, 0.1}),
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		loss, truth, err := multinormal(s, "loss")
		if err != nil {
			return nil, err
		}
		each := func(v float64) []float64 { return slices.Repeat([]float64{v}, loss.D) }
		// Belief is the one that a study gets if it names none, and Seconds is a rough time for one simulation.
		return &portfolio{loss: loss, described: described{part.Description{
			Start: each(0), Lower: each(0), Upper: each(1), SumAtMost: 1, Gradient: part.Pathwise,
			Parameters: loss.Parameters(), Truth: truth, Inputs: loss, Belief: "conjugate",
			Seconds: 2e-8 * float64(loss.D),
		}}}, nil
	},
}

// portfolio is the second example of Song and Shanbhag. The decision x is the fraction of a budget that goes to each
// asset. The assets' losses ξ are jointly normal, with mean μ and covariance Σ, and θ begins with μ. The cost
//
//	h = ξ·x + ((ξ−μ)·x)²/2
//
// has the mean H = μ·x + xᵀΣx/2, which is the portfolio's mean loss plus half its variance.
type portfolio struct {
	described
	loss *input.Multinormal
}

// Simulate makes one simulation for each of c.Values, and gives their pathwise gradients if the call has room for them.
func (m *portfolio) Simulate(_ context.Context, c *part.Call) error {
	d := m.loss.D
	scratch := c.Scratch(d + d*d)
	// xi gets the losses, and factor the Cholesky factor of their covariance.
	xi, factor := scratch[:d], scratch[d:]
	if !m.loss.Factor(c.Theta, factor) {
		return errSingular
	}
	for i := range c.Values {
		m.loss.Draw(&c.Stream, c.X, c.Theta, factor, xi)
		// loss is ξ·x, and surprise is (ξ−μ)·x.
		var loss, surprise float64
		for j, x := range c.X {
			loss += xi[j] * x
			surprise += (xi[j] - c.Theta[j]) * x
		}
		c.Values[i] = loss + surprise*surprise/2
		if c.Gradients != nil {
			for j := range d {
				c.Gradients[i*d+j] = xi[j] + surprise*(xi[j]-c.Theta[j])
			}
		}
	}
	return nil
}

// Mean implements [part.Oracle]. It returns H exactly, so that a method's answer can be compared with the truth.
func (m *portfolio) Mean(x, theta []float64) (h float64) {
	covariance := make([]float64, len(x)*len(x))
	m.loss.Covariance(theta, covariance)
	for i := range x {
		h += theta[i] * x[i]
		for j := range x {
			h += x[i] * covariance[i*len(x)+j] * x[j] / 2
		}
	}
	return h
}
