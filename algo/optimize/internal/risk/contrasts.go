package risk

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file puts a crossed batch in the form in which package tail regresses costs on θ.
//
// Each unit of a crossed batch has two draws of θ, numbered 2u and 2u+1, which were simulated on the same two seeds.
// The contrast of a unit is the difference between its two draws. It is free of the noise that the seeds give to both.
// So the regression is of the costs' contrasts on the terms' contrasts.

// contrastsBySeed returns each unit's contrast on its first seed, and on its second. The costs are by row.
func contrastsBySeed(costs []float64) (first, second []float64) {
	for row := 0; row < len(costs); row += sample.CrossedRows {
		first = append(first, costs[row]-costs[row^otherDraw])
		second = append(second, costs[row^otherSeed]-costs[row^otherSeed^otherDraw])
	}
	return first, second
}

// midway returns the means of the elements of two slices.
func midway(a, b []float64) []float64 { return vector.Scaled(0.5, vector.Add(a, b)) }

// meanProduct returns the mean of the products of the elements of two slices.
func meanProduct(a, b []float64) float64 { return vector.Dot(a, b) / float64(len(a)) }

// straightTerms returns the terms of a basis at some draws, with each regressor in standard deviations from its mean.
//
// The basis would take normal scores. Those that come from one batch's own quantiles have small kinks. Where the noise
// is slight they blur the ranking more than the noise does, and a VaR depends on the ranking closely.
//
// A regressor is clipped in the higher powers, or the few farthest draws of a heavy tail would decide the whole fit.
// It is not clipped in its linear term, which is then free to follow those draws.
func straightTerms(basis tail.Basis, draws [][]float64) [][]float64 {
	const reach = 3 // standard deviations
	basis.Scales = slices.Clone(basis.Scales)
	clipped, standardised := vector.Zeros(len(draws), len(draws[0])), vector.Zeros(len(draws), len(basis.Scales))
	for k := range basis.Scales {
		scale := &basis.Scales[k]
		var t sample.Tally
		for _, draw := range draws {
			t.Add(draw[scale.Regressor], 1)
		}
		sd := math.Sqrt(t.Variance())
		for i, draw := range draws {
			standardised[i][k] = (draw[scale.Regressor] - t.Mean) / sd
			clipped[i][scale.Regressor] = min(max(standardised[i][k], -reach), reach)
		}
		// This scale leaves a clipped number as it is.
		scale.Values, scale.Scores = []float64{-reach, reach}, []float64{-reach, reach}
	}
	terms := basis.TermsOf(clipped)
	for i := range terms {
		copy(terms[i], standardised[i]) // The linear terms come first.
	}
	return terms
}

// A design is the terms of a basis at the draws of one crossed batch.
type design struct {
	basis     *tail.Basis
	terms     [][]float64 // by draw; each term has the mean 0
	contrasts [][]float64 // by unit
}

// newDesign takes the terms at each draw, and centres them in place.
func newDesign(basis *tail.Basis, terms [][]float64) design {
	d := design{basis: basis, terms: terms}
	mean := vector.Combine(terms, vector.Filled(len(terms), 1/float64(len(terms))))
	for draw := range d.terms {
		d.terms[draw] = vector.Sub(d.terms[draw], mean)
	}
	for draw := 0; draw < len(terms); draw += 2 {
		d.contrasts = append(d.contrasts, vector.Sub(d.terms[draw], d.terms[draw+1]))
	}
	return d
}

// A trend is a polynomial fit to some costs. It has their fitted value at each draw, less the mean cost.
type trend struct {
	values   []float64 // by a fit in which the draw's own unit has had no part
	inSample []float64 // by the fit to all the units
}

// fit returns the trend of some costs, which are given by row.
func (d design) fit(costs []float64) trend {
	fit := tail.NewCrossFit(d.basis, d.contrasts, midway(contrastsBySeed(costs)))
	t := trend{values: make([]float64, len(d.terms)), inSample: vector.MulVec(d.terms, fit.Whole)}
	for draw, terms := range d.terms {
		t.values[draw] = vector.Dot(fit.Without(draw/2), terms)
	}
	return t
}
