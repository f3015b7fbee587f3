package method

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

const (
	mean         = "mean"
	meanVariance = "mean-variance"
	valueAtRisk  = "var"
	tailMean     = "cvar"
)

var alphaKey = key.Key{Name: "alpha", Kind: key.Number, Default: 0.9, Range: key.Fraction, Help: "The level of var and cvar, which look at the worst 1 − alpha."}

var riskKeys = []key.Key{
	{Name: "risk", Kind: key.Choice, Default: mean, Choices: []string{mean, meanVariance, valueAtRisk, tailMean},
		Help: "What to optimize about the mean cost H, which is uncertain because θ is."},
	alphaKey,
	{Name: "risk_of", Kind: key.Choice, Default: "inputs", Choices: []string{"inputs", "outcome"},
		Help: "Whether the risk is that of the mean cost, over what the data leaves unknown, or that of one simulation's cost: the bad days."},
	{Name: "variance_weight", Kind: key.Number, Default: 0.1, Range: key.NonNegative, Help: "The weight of the variance in mean-variance."},
	{Name: "mean_weight", Kind: key.Number, Default: 0.0, Range: key.NonNegative, Help: "Adds this multiple of the mean to the risk."},
}

// A risk reduces the rows of a nested estimate to a value and a gradient, as
// in Cakmak, Wu and Zhou, "Solving Bayesian Risk Optimization via Nested
// Stochastic Gradient Estimation".
type risk struct {
	kind                              string
	alpha, varianceWeight, meanWeight float64
}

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

// attitude returns the risk as data. Any multiple of the mean is the same attitude.
func (r risk) attitude(ofOutcome bool) part.Risk {
	if r.kind == mean {
		return part.Risk{}
	}
	return part.Risk{Kind: r.kind, Alpha: r.alpha, VarianceWeight: r.varianceWeight, MeanWeight: r.meanWeight, OfOutcome: ofOutcome}
}

// RiskOf returns a risk of equally likely costs, of which there must be at least two.
func RiskOf(attitude part.Risk, costs []float64) float64 {
	r := risk{kind: cmp.Or(attitude.Kind, mean), alpha: attitude.Alpha, varianceWeight: attitude.VarianceWeight, meanWeight: attitude.MeanWeight}
	var rows part.Reply
	rows.Data = make([]float64, len(costs)*rows.Width())
	for i, cost := range costs {
		rows.Row(i)[part.Mean] = cost
	}
	return r.reduce(&rows, 0, 1, nil, make([]float64, len(costs)))
}

// OfNormal implements [part.Objective].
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

// reduce returns the risk of consecutive rows, each of inner simulations, and sets its gradient.
// They begin at first, and scratch has a number for each.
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
		value += r.spread(rows, first, first+n, inner, gradient)
	}
	return value
}

// weights gives each row its share of the risk by where its mean lies against a cut.
type weights struct{ cut, below, at, above float64 }

func (w weights) of(h float64) float64 {
	switch {
	case h < w.cut:
		return w.below
	case h == w.cut:
		return w.at
	}
	return w.above
}

// weights reorders means. Rows that tie at the quantile share its weight.
func (r risk) weights(means []float64) weights {
	n := float64(len(means))
	all := r.meanWeight / n // what every row weighs
	if r.kind == mean || r.kind == meanVariance {
		return weights{cut: math.Inf(-1), above: all + 1/n}
	}
	// 0.55 × 100 is 55.00000000000001, and must count as 55.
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
	tail := n - body
	return weights{cut: cut, below: all, at: all + (tail-above)/tied/tail, above: all + 1/tail}
}

// spread returns the weighted variance of H, and adds its gradient. Taking
// out the noise within rows makes both unbiased; it equals the mean of the
// products over all splits of the inner samples into two independent halves.
func (r risk) spread(rows *part.Reply, from, to, inner int, gradient []float64) (variance float64) {
	n := float64(to - from)
	centre := 0.0
	for i := from; i < to; i++ {
		centre += rows.Row(i)[part.Mean] / n
	}
	between := r.varianceWeight / (n - 1)
	within := r.varianceWeight / (n * float64(inner))
	for i := from; i < to; i++ {
		row := rows.Row(i)
		off := row[part.Mean] - centre
		variance += between*off*off - within*row[part.Variance]
		floats.AddScaled(gradient, 2*between*off, row.Gradient())
		floats.AddScaled(gradient, -2*within, row.Covariance())
	}
	return variance
}

// kthSmallest reorders a and returns what would be a[k] if it were sorted (Hoare's selection).
func kthSmallest(a []float64, k int) float64 {
	for lo, hi := 0, len(a)-1; lo < hi; {
		pivot := a[k]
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
		if j < k {
			lo = i
		}
		if k < i {
			hi = j
		}
	}
	return a[k]
}
