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

// marketEntry lets a study name the [market] model. In its description, Start, Lower and Upper are the price's, and
// Seconds is the rough time of one simulation.
var marketEntry = entry{
	Name: "market",
	Help: "Set a price in a two-sided market, trading customers' waiting against revenue.",
	Keys: []key.Key{
		// The key truth sets the true θ, from which data is simulated. Its default is 0.1 and 0.05.
		truthKey("the price sensitivities of customers and providers.",
			key.Between(leastSensitivity, mostSensitivity), 0.1, 0.05),
	},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 2)
		// The gradient is Pathwise, since Simulate differentiates h itself. The posterior has no closed form, so the
		// default belief is a Markov chain. The embedded type described gives the model its Describe method.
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
	customers = 100 // in one simulation
	// The prior of each price sensitivity is uniform between these bounds.
	leastSensitivity = 0.01
	mostSensitivity  = 0.5
)

// market is the two-sided market of Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested Stochastic
// Gradient Estimation". The decision x is the price, and θ is how sensitive customers and providers are to it. Both
// arrive as Poisson processes, at the rates λ and μ, and the i-th provider serves the i-th customer. With Aᵢ and Sᵢ
// their arrival times, the cost is the mean wait less a share of the revenue:
//
//	h = mean max(0, Sᵢ − Aᵢ) − xλ/25
type market struct{ described }

// These constants of the paper's model set the scale of the two rates, and of the revenue against the waiting.
const (
	customerScale  = 80
	providerScale  = 20
	revenuePerWait = 25 // the revenue that makes up for one unit of mean waiting time
)

// customerRate returns λ, the rate at which customers with sensitivity theta arrive. It falls as the price x rises.
func customerRate(x, theta float64) float64 { return customerScale / (1 + math.Exp(theta*x)) }

// providerRate returns μ, the rate at which providers with sensitivity theta arrive. It rises with the price x.
func providerRate(x, theta float64) float64 { return providerScale * math.Tanh(theta*x/2) }

func (*market) Simulate(_ context.Context, c *part.Call) error {
	x := c.X[0]
	lambda := customerRate(x, c.Theta[0])
	mu := providerRate(x, c.Theta[1])
	if !(lambda > 0 && mu > 0) {
		return fmt.Errorf("nobody arrives at price %g with θ = %g", x, c.Theta)
	}
	// These are the derivatives of log λ and log μ in the price. An arrival time is a sum of standard gaps over the
	// rate, so its own derivative is minus the time, times one of these.
	dLambda := -c.Theta[0] * (1 - lambda/customerScale)
	dMu := providerScale / 2 * c.Theta[1] * (1 - square(mu/providerScale)) / mu
	// See waits.go for these sums. A lane is the place of one simulation among those that run side by side.
	var sums waits
	for i := range c.Values {
		// For speed, full groups of simulations are computed side by side, when the first of the group comes up. The
		// simulations after the last full group are computed one by one, in lane 0.
		lane := i % abreast
		if i-lane+abreast > len(c.Values) {
			lane = 0
			sums.alone(exponentials(c, 2*customers), mu/lambda)
		} else if lane == 0 {
			sums.together(exponentials(c, 2*customers*abreast), mu/lambda)
		}
		// Summed over the customers who wait, these are the two terms of the mean wait.
		arrived := sums.arrived[lane] / (customers * lambda)
		served := sums.served[lane] / (customers * mu)
		c.Values[i] = served - arrived - x*lambda/revenuePerWait
		if c.Gradients != nil {
			c.Gradients[i] = arrived*dLambda - served*dMu - lambda*(1+x*dLambda)/revenuePerWait
		}
	}
	return nil
}

// exponentials returns n standard exponential numbers, in the call's scratch memory.
func exponentials(c *part.Call, n int) []float64 {
	draws := c.Scratch(n)
	c.Stream.Exponentials(draws)
	return draws
}

// Mean implements [part.Oracle]. Aᵢ and Sᵢ are independent gamma variables. With q = λ/(λ+μ) and I the regularised
// incomplete beta function, E max(0, Sᵢ − Aᵢ) = (i/μ)·I(q; i, i+1) − (i/λ)·I(q; i+1, i).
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
	return wait/customers - x[0]*lambda/revenuePerWait
}

// arrivals is the market's [part.Inputs]. One observation is a gap between customers and a gap between providers, both
// exponential. Their rates depend on the price, so the statistics have a group for each run of observations at one
// price.
type arrivals struct{}

// arrivalGroup is the size of a group: [price, count, sum of the customers' gaps, sum of the providers' gaps].
const arrivalGroup = 4

// rates has the rate function of each side of the market, in the order of θ and of the columns.
var rates = [2]func(x, theta float64) float64{customerRate, providerRate}

func (arrivals) Layout() part.Layout {
	return part.Layout{
		Columns: []part.Column{
			{Name: "customer", Range: key.NonNegative},
			{Name: "provider", Range: key.NonNegative},
		},
		// The data depends on the price, and one row is enough to estimate θ.
		Dependent: true, Least: 1, Group: arrivalGroup,
	}
}

func (arrivals) Sample(s *random.Stream, x, theta, row []float64) {
	for side, rate := range rates {
		row[side] = s.Exponential() / rate(x[0], theta[side])
	}
}

func (arrivals) Add(stats, x, row []float64) []float64 { return addToGroup(stats, x[0], row) }

// side returns the log-likelihood of one side's sensitivity. Side 0 is the customers, and side 1 the providers.
func (arrivals) side(stats []float64, side int, theta float64) (sum float64) {
	for g := range slices.Chunk(stats, arrivalGroup) {
		price, count, totalGap := g[0], g[1], g[2+side]
		rate := rates[side](price, theta)
		if !(rate > 0) {
			return math.Inf(-1)
		}
		sum += count*math.Log(rate) - rate*totalGap
	}
	return sum
}

func (a arrivals) LogLikelihood(stats, theta []float64) float64 {
	return a.side(stats, 0, theta[0]) + a.side(stats, 1, theta[1])
}

// Estimate maximises each side's likelihood by itself, since the two sides share no parameter.
func (a arrivals) Estimate(stats, theta []float64) {
	for side := range rates {
		theta[side] = maximise(leastSensitivity, mostSensitivity, func(v float64) float64 {
			return a.side(stats, side, v)
		})
	}
}
