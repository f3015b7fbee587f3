package model

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var marketEntry = entry{
	Name: "market",
	Help: "Set a price in a two-sided market, trading customers' waiting against revenue.",
	Keys: []key.Key{truthKey("the price sensitivities of customers and providers.", key.Between(leastSensitivity, mostSensitivity), 0.1, 0.05)},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 2)
		return &market{described{part.Description{
			Start: []float64{5}, Lower: []float64{1}, Upper: []float64{500},
			Gradient: part.Pathwise, Truth: truth, Inputs: arrivals{}, Belief: "metropolis", Seconds: 1.5e-7,
			Parameters: []part.Parameter{
				{Name: "customer sensitivity", Lower: leastSensitivity, Upper: mostSensitivity},
				{Name: "provider sensitivity", Lower: leastSensitivity, Upper: mostSensitivity},
			},
		}}}, err
	},
}

const (
	customers        = 100
	leastSensitivity = 0.01
	mostSensitivity  = 0.5
)

// market is the two-sided market of Cakmak, Wu and Zhou, "Solving Bayesian
// Risk Optimization via Nested Stochastic Gradient Estimation". With Aᵢ and
// Sᵢ the arrival times of the i-th customer and provider,
// h = mean max(0, Sᵢ − Aᵢ) − xλ/25.
type market struct{ described }

func customerRate(x, theta float64) float64 { return 80 / (1 + math.Exp(theta*x)) }
func providerRate(x, theta float64) float64 { return 20 * math.Tanh(theta*x/2) }

func (*market) Simulate(_ context.Context, c *part.Call) error {
	x := c.X[0]
	lambda := customerRate(x, c.Theta[0])
	mu := providerRate(x, c.Theta[1])
	if !(lambda > 0 && mu > 0) {
		return fmt.Errorf("nobody arrives at price %g with θ = %g", x, c.Theta)
	}
	// The slopes of log λ and log μ.
	dLambda := -c.Theta[0] * (1 - lambda/80)
	dMu := 10 * c.Theta[1] * (1 - square(mu/20)) / mu
	var sums waits
	for i := range c.Values {
		// Whole groups of simulations go side by side, and the rest one by one.
		lane := i % abreast
		if i-lane+abreast > len(c.Values) {
			lane = 0
			sums.alone(exponentials(c, 2*customers), mu/lambda)
		} else if lane == 0 {
			sums.together(exponentials(c, 2*customers*abreast), mu/lambda)
		}
		arrived := sums.arrived[lane] / (customers * lambda)
		served := sums.served[lane] / (customers * mu)
		c.Values[i] = served - arrived - x*lambda/25
		if c.Gradients != nil {
			c.Gradients[i] = arrived*dLambda - served*dMu - lambda*(1+x*dLambda)/25
		}
	}
	return nil
}

func exponentials(c *part.Call, n int) []float64 {
	draws := c.Scratch(n)
	c.Stream.Exponentials(draws)
	return draws
}

func (*market) Mean(x, theta []float64) float64 {
	lambda := customerRate(x[0], theta[0])
	mu := providerRate(x[0], theta[1])
	q, wait := lambda/(lambda+mu), 0.0
	if !(q > 0 && q < 1) {
		return math.NaN()
	}
	for i := 1.0; i <= customers; i++ {
		wait += i/mu*mathext.RegIncBeta(i, i+1, q) - i/lambda*mathext.RegIncBeta(i+1, i, q)
	}
	return wait/customers - x[0]*lambda/25
}

// arrivals are the market's inputs: a customer's and a provider's
// inter-arrival time. The statistics are grouped by price.
type arrivals struct{}

const arrivalGroup = 4

var rates = [2]func(x, theta float64) float64{customerRate, providerRate}

func (arrivals) Layout() part.Layout {
	return part.Layout{
		Columns:   []part.Column{{Name: "customer", Range: key.NonNegative}, {Name: "provider", Range: key.NonNegative}},
		Dependent: true, Least: 1, Group: arrivalGroup,
	}
}

func (arrivals) Sample(s *random.Stream, x, theta, row []float64) {
	for side, rate := range rates {
		row[side] = s.Exponential() / rate(x[0], theta[side])
	}
}

func (arrivals) Add(stats, x, row []float64) []float64 { return addToGroup(stats, x[0], row) }

func (arrivals) side(stats []float64, side int, theta float64) (sum float64) {
	for g := range slices.Chunk(stats, arrivalGroup) {
		rate := rates[side](g[0], theta)
		if !(rate > 0) {
			return math.Inf(-1)
		}
		sum += g[1]*math.Log(rate) - rate*g[2+side]
	}
	return sum
}

func (a arrivals) LogLikelihood(stats, theta []float64) float64 {
	return a.side(stats, 0, theta[0]) + a.side(stats, 1, theta[1])
}

func (a arrivals) Estimate(stats, theta []float64) {
	for side := range rates {
		theta[side] = maximise(leastSensitivity, mostSensitivity, func(v float64) float64 { return a.side(stats, side, v) })
	}
}
