package method

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the risks that a method can minimise, and their estimators. A risk sums up in one number how the mean
// cost H varies over the draws of θ. Each row of a reply is one such draw, with a mean cost and a mean gradient.

// These are the kinds of risk, as a study names them.
const (
	mean         = "mean"
	meanVariance = "mean-variance" // The mean plus a multiple of the variance.
	valueAtRisk  = "var"           // The alpha-quantile.
	tailMean     = "cvar"          // Conditional value at risk: the mean of the worst 1 − alpha.
)

// alphaKey stands apart from riskKeys so that a method with other keys for its risk can declare it too.
var alphaKey = key.Key{Name: "alpha", Kind: key.Number, Default: 0.9, Range: key.Fraction,
	Help: "The level of var and cvar, which look at the worst 1 − alpha."}

var riskKeys = []key.Key{
	{Name: "risk", Kind: key.Choice, Default: mean, Choices: []string{mean, meanVariance, valueAtRisk, tailMean},
		Help: "What to optimize about the mean cost H, which is uncertain because θ is."},
	alphaKey,
	{Name: "risk_of", Kind: key.Choice, Default: "inputs", Choices: []string{"inputs", "outcome"},
		Help: "Whether the risk is that of the mean cost, over what the data leaves unknown, " +
			"or that of one simulation's cost: the bad days."},
	{Name: "variance_weight", Kind: key.Number, Default: 0.1, Range: key.NonNegative,
		Help: "The weight of the variance in mean-variance."},
	{Name: "mean_weight", Kind: key.Number, Default: 0.0, Range: key.NonNegative,
		Help: "Adds this multiple of the mean to the risk."},
}

// A risk reduces the rows of a nested estimate to a value and a gradient, as
// in Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested
// Stochastic Gradient Estimation".
type risk struct {
	kind                              string
	alpha, varianceWeight, meanWeight float64
}

// readRisk reads riskKeys. A setting that the kind of risk does not use is left at 0.
func readRisk(s key.Settings) risk {
	r := risk{kind: s.Text("risk"), meanWeight: s.Number("mean_weight")}
	switch r.kind {
	case meanVariance:
		r.varianceWeight = s.Number("variance_weight")
	case valueAtRisk, tailMean:
		r.alpha = s.Number("alpha")
	}
	return r
}

// hasTail reports whether the risk is decided by the worst draws.
func (r risk) hasTail() bool { return r.kind == valueAtRisk || r.kind == tailMean }

// attitude returns the risk in the form that a study's manifest stores. A mean with a mean_weight is only a multiple of
// the mean, which has the same optimum, so it is stored as the plain mean.
func (r risk) attitude(ofOutcome bool) part.Risk {
	if r.kind == mean {
		return part.Risk{}
	}
	return part.Risk{
		Kind: r.kind, Alpha: r.alpha, VarianceWeight: r.varianceWeight, MeanWeight: r.meanWeight, OfOutcome: ofOutcome,
	}
}

// RiskOf returns a risk of equally likely costs, of which there must be at least two. Package analysis uses it to
// compare the cells of a study under several risks, by the same estimators as the methods use.
func RiskOf(attitude part.Risk, costs []float64) float64 {
	r := risk{
		kind: cmp.Or(attitude.Kind, mean), alpha: attitude.Alpha,
		varianceWeight: attitude.VarianceWeight, meanWeight: attitude.MeanWeight,
	}
	// Make each cost a row with no noise and no gradient.
	var rows part.Reply
	rows.Data = make([]float64, len(costs)*rows.Width())
	for i, cost := range costs {
		rows.Row(i)[part.Mean] = cost
	}
	// Reduce all the rows from row 0 on, each as 1 inner simulation, and ask for no gradient.
	return r.reduce(&rows, 0, 1, nil, make([]float64, len(costs)))
}

// OfNormal returns the exact risk of a normal H with mean mu and standard deviation sd. With z the standard normal
// alpha-quantile, VaR is mu + sd·z and CVaR is mu + sd·φ(z)/(1 − alpha). It implements [part.Objective]. It gives the
// exact risks of some built-in models, and tells the checks how far noise biases a tail.
func (r risk) OfNormal(mu, sd float64) float64 {
	value := (1+r.meanWeight)*mu + r.varianceWeight*sd*sd
	switch z := distuv.UnitNormal.Quantile; r.kind {
	case valueAtRisk:
		value += sd * z(r.alpha)
	case tailMean:
		value += sd * distuv.UnitNormal.Prob(z(r.alpha)) / (1 - r.alpha)
	}
	return value
}

// reduce returns the risk of len(scratch) consecutive rows, from the row first on, and writes its gradient to gradient.
// Each row is the mean of inner simulations. The contents of scratch are overwritten.
//
// Apart from the variance term, every risk is a weighted sum of the rows' mean costs, and its gradient is the sum of
// the rows' gradients with the same weights.
func (r risk) reduce(rows *part.Reply, first, inner int, gradient, scratch []float64) (value float64) {
	n := len(scratch)
	for i := range n {
		scratch[i] = rows.Row(first + i)[part.Mean]
	}
	weigh := r.weights(scratch)
	clear(gradient)
	for i := range n {
		row := rows.Row(first + i)
		if w := weigh.of(row[part.Mean]); w != 0 {
			value += w * row[part.Mean]
			floats.AddScaled(gradient, w, row.Gradient())
		}
	}
	if r.kind == meanVariance {
		value += r.varianceTerm(rows, first, first+n, inner, gradient)
	}
	return value
}

// weights are the weights of the rows whose mean cost is below, at and above a cut.
// For VaR and CVaR the cut is the sample's alpha-quantile.
type weights struct{ cut, below, at, above float64 }

// of returns the weight of a row whose mean cost is h.
func (w weights) of(h float64) float64 {
	switch {
	case h < w.cut:
		return w.below
	case h == w.cut:
		return w.at
	}
	return w.above
}

// weights returns the risk's weights for rows with the given mean costs, which it reorders.
// Rows that tie at the quantile divide its weight equally.
func (r risk) weights(means []float64) weights {
	n := float64(len(means))
	all := r.meanWeight / n // The added multiple of the mean gives every row this weight.
	if r.kind == mean || r.kind == meanVariance {
		return weights{cut: math.Inf(-1), above: all + 1/n}
	}
	// The body is the number of rows that are not in the tail, and may have a fraction.
	// Rounding error must not push it past a whole number: 0.55 × 100 is 55.00000000000001, and must count as 55.
	body := r.alpha * n
	if whole := math.Round(body); math.Abs(body-whole) < 1e-9 && whole > 0 && whole < n {
		body = whole
	}
	cut := kthSmallest(means, int(math.Ceil(body))-1)
	var tied, above float64
	for _, h := range means {
		if h == cut {
			tied++
		} else if h > cut {
			above++
		}
	}
	if r.kind == valueAtRisk {
		return weights{cut: cut, below: all, at: all + 1/tied, above: all}
	}
	// CVaR gives each row above the cut 1/tail. The rows at the cut get the rest, so that the tail's weights sum to 1.
	tail := n - body
	return weights{cut: cut, below: all, at: all + (tail-above)/tied/tail, above: all + 1/tail}
}

// varianceTerm returns varianceWeight times the variance of H over the rows from one index up to another, and adds the
// term's gradient to gradient.
//
// The sample variance of the rows' means includes simulation noise, so it estimates
//
//	Var(H) + (variance of one simulation)/inner.
//
// Subtracting the second term makes the estimate unbiased. The gradient of Var(H) is 2·Cov(H, ∇H), which is corrected
// in the same way, with the covariance of cost and gradient within each row. The result equals the mean of the products
// over all splits of the inner simulations into two independent halves.
func (r risk) varianceTerm(rows *part.Reply, from, to, inner int, gradient []float64) (variance float64) {
	n := float64(to - from)
	centre := 0.0
	for i := from; i < to; i++ {
		centre += rows.Row(i)[part.Mean] / n
	}
	between := r.varianceWeight / (n - 1)
	within := r.varianceWeight / (n * float64(inner))
	for i := from; i < to; i++ {
		row := rows.Row(i)
		deviation := row[part.Mean] - centre
		variance += between*deviation*deviation - within*row[part.Variance]
		floats.AddScaled(gradient, 2*between*deviation, row.Gradient())
		floats.AddScaled(gradient, -2*within, row.Covariance())
	}
	return variance
}

// kthSmallest reorders a and returns what would be a[k] if it were sorted (Hoare's selection). Every estimate of a VaR
// or a CVaR needs a quantile, and selection is quicker than a sort.
func kthSmallest(a []float64, k int) float64 {
	for lo, hi := 0, len(a)-1; lo < hi; {
		pivot := a[k]
		// Partition a[lo:hi+1], so that nothing up to j is above the pivot and nothing from i on is below it.
		i, j := lo, hi
		for i <= j {
			for a[i] < pivot {
				i++
			}
			for a[j] > pivot {
				j--
			}
			if i <= j {
				a[i], a[j] = a[j], a[i]
				i, j = i+1, j-1
			}
		}
		// Go on in the side that holds index k. If k lies between j and i, both ends move and the loop ends.
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return a[k]
}
