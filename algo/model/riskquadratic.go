package model

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// riskQuadraticEntry lets a study name the [riskQuadratic] model. With no data to learn from, the model's belief is
// stated outright: θ₁ and θ₂ are independent and normal, with NormalMean and NormalSD.
var riskQuadraticEntry = entry{
	Name: "risk-quadratic",
	Help: "A quadratic whose every risk is known exactly under a normal belief. It takes no data.",
	Build: func(key.Settings, *part.Problem) (part.Model, error) {
		inf := math.Inf(1)
		// Start, Lower and Upper are the decision's, and Seconds is the rough time of one simulation. The gradient is
		// Pathwise, since Simulate differentiates h itself. The type described gives the model its Describe method.
		return &riskQuadratic{described{part.Description{
			Start: []float64{2}, Lower: []float64{-10}, Upper: []float64{10},
			Gradient: part.Pathwise, Belief: "normal", Seconds: 5e-9,
			NormalMean: []float64{-15, 10}, NormalSD: []float64{4, 2},
			Parameters: []part.Parameter{
				{Name: "linear", Lower: -inf, Upper: inf},
				{Name: "quadratic", Lower: -inf, Upper: inf},
			},
		}}}, nil
	},
}

// riskQuadratic is a test problem of Cakmak, Wu and Zhou for methods that minimise a risk over θ. Its cost is h = xθ₁ +
// x²θ₂ + xξ, with ξ ~ N(0, θ₁²/100). The mean H is linear in θ, so under a normal belief H is normal too, and its risks
// have closed forms.
type riskQuadratic struct{ described }

func (m *riskQuadratic) Simulate(_ context.Context, c *part.Call) error {
	x, mean := c.X[0], m.Mean(c.X, c.Theta)
	c.Stream.Normals(c.Values)
	for i, z := range c.Values {
		xi := z * c.Theta[0] / 10
		c.Values[i] = mean + x*xi
		if c.Gradients != nil {
			c.Gradients[i] = c.Theta[0] + 2*x*c.Theta[1] + xi
		}
	}
	return nil
}

// Mean implements [part.Oracle].
func (*riskQuadratic) Mean(x, theta []float64) float64 { return x[0]*theta[0] + x[0]*x[0]*theta[1] }
