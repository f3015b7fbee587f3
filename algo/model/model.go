// Package model holds the built-in simulation models, and checks the inputs that users state for their own models.
//
// Each built-in model has a file, with the entry that a study names and the simulation. They are test problems, most
// of them from papers, and docs/models.md describes them. In their formulas x is the decision, θ the parameter of the
// inputs, ξ a random input, h the cost of one simulation and H the mean of h. Each model's Mean method gives H exactly,
// so that a method's answer can be compared with the truth; see [part.Oracle].
//
// For a user's own model, [Custom] turns the stated inputs into a description.
package model

import (
	"math"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

type entry = part.Entry[part.Model]

// Catalog lists the built-in models.
func Catalog() []part.Entry[part.Model] {
	return []entry{
		marketEntry, riskQuadraticEntry, quadraticEntry, quadratic2DEntry,
		newsvendorEntry, queueEntry, portfolioEntry, responseEntry,
	}
}

// described gives a model its Describe method.
type described struct{ part.Description }

func (d *described) Describe() part.Description { return d.Description }

// truthKey declares a model's key for its true θ, with the given default value. Simulated data is drawn at that θ.
func truthKey(help string, within *key.Range, value ...float64) key.Key {
	return key.Key{Name: "truth", Kind: key.Numbers, Default: value, Range: within, Help: "The true θ: " + help}
}

// dependentKey declares the key that selects the variant of a model whose input depends on the decision.
func dependentKey(help string) key.Key {
	return key.Key{
		Name: "dependent", Kind: key.Bool, Default: false,
		Help: "Whether the input depends on the decision: " + help,
	}
}

// gradientOf returns the gradient estimator of a model that can differentiate h. If the input's distribution depends on
// the decision, that derivative is not enough, and the score of the input's density is needed too. The newsvendor and
// the quadratic models, which have both variants, declare their gradients by it.
func gradientOf(dependent bool) part.Estimator {
	if dependent {
		return part.Score
	}
	return part.Pathwise
}

func square(x float64) float64 { return x * x }

// maximise returns where f is largest between lo and hi. It scans and then
// narrows by thirds, so f need be unimodal only near its peak. It finds maximum likelihood estimates for the inputs
// that depend on the decision and have no closed form.
func maximise(lo, hi float64, f func(float64) float64) float64 {
	const (
		scan       = 32 // intervals of the first, even scan
		narrowings = 40 // steps of the ternary search, each of which leaves two thirds of the interval
	)
	step, best, top := (hi-lo)/scan, lo, math.Inf(-1)
	for i := range scan + 1 {
		if v := f(lo + step*float64(i)); v > top {
			best, top = lo+step*float64(i), v
		}
	}
	lo, hi = max(lo, best-step), min(hi, best+step)
	for range narrowings {
		if a, b := (2*lo+hi)/3, (lo+2*hi)/3; f(a) < f(b) {
			lo = a
		} else {
			hi = b
		}
	}
	return (lo + hi) / 2
}

// addToGroup adds a row of data to statistics that are a list of groups, each laid out as [label, count, sum of each
// column…]. The row joins the last group if that has the same label, and otherwise begins a new group. It serves inputs
// that depend on the decision, whose label is all that matters of the decision; see [part.Layout.Group].
func addToGroup(stats []float64, label float64, row []float64) []float64 {
	at := len(stats) - 2 - len(row)
	if at < 0 || stats[at] != label {
		return append(append(stats, label, 1), row...)
	}
	stats[at+1]++
	for i, v := range row {
		stats[at+2+i] += v
	}
	return stats
}
