package tail

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Drift keeps a ranking's fit up to date while a search moves, by the gradients of the fit's own observations.
//
// Without it the fit describes the decisions of about ten steps ago. That matters most where the cost is linear in the
// decision, as a portfolio's is. All that holds a holding back is then that its bad draws come to be the tail, and a
// search that learns this late swings to and fro.
//
// Its sums have the weights of the [Fit], and its lists have an entry for each coordinate of the decision.
type Drift struct {
	At       []float64   // The decision that the fit describes.
	Moments  [][]float64 // Σ weight·slope·term.
	Products []float64   // Σ weight·slope·value.
	Gram     [][]float64 // Σ weight·slope·slope.
}

// mostDrifting is the most coordinates for which a drift is kept. It bounds the arithmetic and the checkpoint.
const mostDrifting = 100

// add takes in the gradient of an observation that the fit has taken in.
func (d *Drift) add(terms, gradient []float64, value, weight float64) {
	if d.Products == nil {
		n := len(gradient)
		d.Moments, d.Products, d.Gram = vector.Zeros(n, len(terms)), make([]float64, n), vector.Zeros(n, n)
	}
	for i, slope := range gradient {
		floats.AddScaled(d.Moments[i], weight*slope, terms)
		floats.AddScaled(d.Gram[i], weight*slope, gradient)
		d.Products[i] += weight * slope * value
	}
}

// scale multiplies the sums that are linear in the costs by one factor, and those that are quadratic by another.
func (d *Drift) scale(linear, quadratic float64) {
	floats.Scale(quadratic, d.Products)
	for i := range d.Products {
		floats.Scale(linear, d.Moments[i])
		floats.Scale(quadratic, d.Gram[i])
	}
}

// MoveTo tells the ranking the decision of its next batch. Each cost that the fit has seen is replaced by what its
// gradient predicts there.
func (k *Ranking) MoveTo(x []float64) {
	d, from := &k.Drift, k.Drift.At
	d.At = slices.Clone(x)
	if d.Products == nil || slices.Equal(from, x) {
		return
	}
	move := vector.Sub(x, from)
	changes := vector.MulVec(d.Gram, move)
	squares := k.Fit.Squares + 2*vector.Dot(move, d.Products) + vector.Dot(move, changes)
	const rounding = 1e-9
	if !(squares > rounding*k.Fit.Squares) { // No cost varies at x, as with an empty portfolio, so nothing is known.
		k.Fit, *d = Fit{}, Drift{At: d.At}
		return
	}
	floats.Add(k.Fit.Moments, vector.Combine(d.Moments, move))
	floats.Add(d.Products, changes)
	// The costs are to stay in units of their own standard deviation, so their sum of squares stays as it is.
	ratio := k.Fit.Squares / squares
	floats.Scale(math.Sqrt(ratio), k.Fit.Moments)
	d.scale(math.Sqrt(ratio), ratio)
}
