package model

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// newsvendorEntry lets a study name the [newsvendor] model.
var newsvendorEntry = entry{
	Name: "newsvendor",
	Help: "Order several items against correlated normal demand.",
	Keys: append([]key.Key{
		{Name: "cost", Kind: key.Numbers, Default: []float64{2, 4, 6}, Help: "What each item costs to order."},
		{Name: "price", Kind: key.Numbers, Default: []float64{4, 6, 8}, Help: "What each sells for."},
		{Name: "salvage", Kind: key.Numbers, Default: []float64{1, 2, 3}, Help: "What each is worth unsold."},
		// The key dependent selects the variant in which the demand depends on the decision.
		dependentKey("each mean demand gains √x."),
	}, multinormalKeys("demand", []float64{10, 15, 20}, []float64{3, 6, 9}, []float64{0.1, 0.3, 0.5})...),
	Build: buildNewsvendor,
}

// multinormalKeys declares the keys that state a true multivariate normal distribution, with the given defaults. The
// portfolio model uses them too.
func multinormalKeys(what string, means, variances, correlations []float64) []key.Key {
	return []key.Key{
		{Name: "means", Kind: key.Numbers, Default: means,
			Help: "The true mean of each " + what + "; their number sets the dimension."},
		{Name: "variances", Kind: key.Numbers, Default: variances, Range: key.Positive, Help: "The true variances."},
		{Name: "correlations", Kind: key.Numbers, Default: correlations, Range: key.Between(-1, 1),
			Help: "The true correlations ρ₁₂, ρ₁₃, …, ρ₂₃, …. In another dimension they default to 0."},
	}
}

// multinormal reads the keys of [multinormalKeys]. It returns the inputs, whose columns are named by the stem and a
// number, and the true θ, which is laid out as [means…, variances…, correlations…].
func multinormal(s key.Settings, stem string) (*input.Multinormal, []float64, error) {
	in := &input.Multinormal{Stem: stem, D: len(s.Numbers("means"))}
	if in.D == 0 || in.D > input.MaxDimension {
		return nil, nil, key.Errorf("means", "must have from 1 to %d values", input.MaxDimension)
	}
	variances, err := s.Vector("variances", in.D)
	if err != nil {
		return nil, nil, err
	}
	correlations, err := s.Vector("correlations", in.D*(in.D-1)/2)
	if err != nil && s.Has("correlations") {
		return nil, nil, err
	} else if err != nil {
		// The default correlations are for another dimension.
		correlations = make([]float64, in.D*(in.D-1)/2)
	}
	truth := slices.Concat(s.Numbers("means"), variances, correlations)
	// A Cholesky factorization succeeds only if the covariance is positive definite.
	if !in.Factor(truth, make([]float64, in.D*in.D)) {
		return nil, nil, key.Errorf("correlations", "are impossible together: their matrix is not positive definite")
	}
	return in, truth, nil
}

// errSingular is the error of a simulation, here or in the portfolio model, at a θ that is no valid distribution.
var errSingular = errors.New("θ has a covariance that is not positive definite; " +
	"the data may have a constant or a repeated column")

// newsvendor is the newsvendor problem of Liu, Lin and Zhou, with several items. The decision x is how much of each to
// order, and the demand ξ is jointly normal. With c the cost, p the price and s the salvage value,
//
//	h = c·x − p·min(x, ξ⁺) − s·(x − ξ)⁺
type newsvendor struct {
	described
	demand               *input.Multinormal
	cost, price, salvage []float64
}

func buildNewsvendor(s key.Settings, _ *part.Problem) (part.Model, error) {
	demand, truth, err := multinormal(s, "demand")
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"cost", "price", "salvage"} {
		if _, err := s.Vector(name, demand.D); err != nil {
			return nil, err
		}
	}
	each := func(v float64) []float64 { return slices.Repeat([]float64{v}, demand.D) }
	m := &newsvendor{
		demand: demand, cost: s.Numbers("cost"), price: s.Numbers("price"), salvage: s.Numbers("salvage"),
		// Belief is the one that a study gets if it names none, and Seconds is a rough time for one simulation. If the
		// demand depends on the order, the gradient needs the score of its density, and is otherwise pathwise.
		described: described{part.Description{
			Start: each(15), Lower: each(0), Upper: each(100), Gradient: gradientOf(s.Bool("dependent")),
			Parameters: demand.Parameters(), Truth: truth, Inputs: demand, Belief: "conjugate",
			Seconds: 2e-8 * float64(demand.D),
		}},
	}
	if s.Bool("dependent") {
		m.Lower = each(0.01) // the score is infinite at 0
		// Shift gives what an order adds to its item's mean demand, and the derivative of that, which the score needs.
		demand.Shift = func(x float64) (amount, slope float64) { return math.Sqrt(x), 0.5 / math.Sqrt(x) }
	}
	// This is the paper's grid of θ: an axis for each of the three means, variances and correlations.
	if demand.D == 3 {
		for _, axis := range [][]float64{{5, 10, 15, 20, 25}, {1, 3, 6, 9, 12}, {0.1, 0.2, 0.3, 0.4, 0.5}} {
			m.Grid = append(m.Grid, axis, axis, axis)
		}
	}
	return m, nil
}

// Simulate makes one simulation for each of c.Values, and gives their pathwise gradients if the call has room for them.
func (m *newsvendor) Simulate(_ context.Context, c *part.Call) error {
	d := m.demand.D
	scratch := c.Scratch(d + d*d)
	// xi gets the demands, and factor the Cholesky factor of their covariance.
	xi, factor := scratch[:d], scratch[d:]
	if !m.demand.Factor(c.Theta, factor) {
		return errSingular
	}
	for i := range c.Values {
		// The score-function estimator needs the demands too, so they are then drawn straight into the call.
		if c.Inputs != nil {
			xi = c.Inputs[i*d : (i+1)*d]
		}
		m.demand.Draw(&c.Stream, c.X, c.Theta, factor, xi)
		c.Values[i] = 0
		for j, x := range c.X {
			c.Values[i] += m.cost[j]*x - m.price[j]*min(x, max(0, xi[j])) - m.salvage[j]*max(0, x-xi[j])
			if c.Gradients == nil {
				continue
			}
			// One more unit is sold if demand exceeds the order, and otherwise it is salvaged.
			if x < xi[j] {
				c.Gradients[i*d+j] = m.cost[j] - m.price[j]
			} else {
				c.Gradients[i*d+j] = m.cost[j] - m.salvage[j]
			}
		}
	}
	return nil
}

// Mean implements [part.Oracle]. With L(s) = E (s − ξ)⁺, the mean amount left over is L(x), and the mean amount sold is
// x − L(x) + L(min(0, x)). The last term is there because a negative demand counts as none.
func (m *newsvendor) Mean(x, theta []float64) (h float64) {
	for j := range x {
		mean := m.demand.Mean(j, x, theta)
		sd := math.Sqrt(theta[len(x)+j])
		// left is L, for this item's normal demand.
		left := func(stock float64) float64 {
			z := (stock - mean) / sd
			return sd * (z*distuv.UnitNormal.CDF(z) + distuv.UnitNormal.Prob(z))
		}
		h += m.cost[j]*x[j] - m.price[j]*(x[j]-left(x[j])+left(min(0, x[j]))) - m.salvage[j]*left(x[j])
	}
	return h
}
