// Package model holds the built-in simulation models.
package model

import (
	"math"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

type entry = part.Entry[part.Model]

// Catalog lists the built-in models.
func Catalog() []part.Entry[part.Model] {
	return []entry{marketEntry, riskQuadraticEntry, quadraticEntry, quadratic2DEntry, newsvendorEntry, queueEntry, portfolioEntry, responseEntry}
}

// described gives a model its Describe method.
type described struct{ part.Description }

func (d *described) Describe() part.Description { return d.Description }

func truthKey(help string, within *key.Range, value ...float64) key.Key {
	return key.Key{Name: "truth", Kind: key.Numbers, Default: value, Range: within, Help: "The true θ: " + help}
}

func dependentKey(help string) key.Key {
	return key.Key{Name: "dependent", Kind: key.Bool, Default: false, Help: "Whether the input depends on the decision: " + help}
}

// gradientOf is the estimator of a model that differentiates h, whose input may depend on the decision.
func gradientOf(dependent bool) part.Estimator {
	if dependent {
		return part.Score
	}
	return part.Pathwise
}

func square(x float64) float64 { return x * x }

// maximise returns where f is largest between lo and hi. It scans and then
// narrows by thirds, so f need be unimodal only near its peak.
func maximise(lo, hi float64, f func(float64) float64) float64 {
	const scan = 32
	step, best, top := (hi-lo)/scan, lo, math.Inf(-1)
	for i := range scan + 1 {
		if v := f(lo + step*float64(i)); v > top {
			best, top = lo+step*float64(i), v
		}
	}
	lo, hi = max(lo, best-step), min(hi, best+step)
	for range 40 {
		if a, b := (2*lo+hi)/3, (lo+2*hi)/3; f(a) < f(b) {
			lo = a
		} else {
			hi = b
		}
	}
	return (lo + hi) / 2
}

// addToGroup adds row to statistics whose groups are a label, a count and the sums of the columns.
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
