package risk

import (
	"math"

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

// straighten makes a basis take each regressor in standard deviations from its mean, in place of its normal score.
// Normal scores that come from one batch's own quantiles have small kinks. Where the noise is slight those blur the
// ranking more than the noise does, and a VaR depends on it closely.
func straighten(basis *tail.Basis, draws [][]float64) {
	const reach = 3 // standard deviations, beyond which a score grows only slowly
	for k := range basis.Scales {
		scale := &basis.Scales[k]
		var t sample.Tally
		for _, draw := range draws {
			t.Add(draw[scale.Regressor], 1)
		}
		span := reach * math.Sqrt(t.Variance())
		scale.Values, scale.Scores = []float64{t.Mean - span, t.Mean + span}, []float64{-reach, reach}
	}
}

// A design is the terms of a basis at the draws of one crossed batch.
type design struct {
	basis     *tail.Basis
	terms     [][]float64 // by draw; each term has the mean 0
	contrasts [][]float64 // by unit
}

// newDesign takes the regressors of each draw.
func newDesign(basis *tail.Basis, draws [][]float64) design {
	d := design{basis: basis, terms: basis.TermsOf(draws)}
	mean := vector.Combine(d.terms, vector.Filled(len(draws), 1/float64(len(draws))))
	for draw := range d.terms {
		d.terms[draw] = vector.Sub(d.terms[draw], mean)
	}
	for draw := 0; draw < len(draws); draw += 2 {
		d.contrasts = append(d.contrasts, vector.Sub(d.terms[draw], d.terms[draw+1]))
	}
	return d
}

// A trend is a polynomial fit to some costs.
type trend struct {
	values        []float64 // at each draw, less the mean cost
	errorVariance float64   // the mean squared error that noise leaves in those values
}

// fit returns the trend of some costs, which are given by row. No unit has a part in its own values.
func (d design) fit(costs []float64) trend {
	contrasts := midway(contrastsBySeed(costs))
	fit := tail.NewCrossFit(d.basis, d.contrasts, contrasts)
	t := trend{values: make([]float64, len(d.terms))}
	for draw, terms := range d.terms {
		t.values[draw] = vector.Dot(fit.Without(draw/2), terms)
	}
	// The error of a fit adds its variance to the squared residuals of other observations, and takes as much from those
	// of its own. The gap between the two is twice the error of a contrast, and so four times that of one draw.
	gap := 0.0
	for unit, contrast := range contrasts {
		heldOut := contrast - (t.values[2*unit] - t.values[2*unit+1])
		own := contrast - vector.Dot(fit.Whole, d.contrasts[unit])
		gap += (heldOut*heldOut - own*own) / float64(len(contrasts))
	}
	t.errorVariance = max(0, gap/4)
	return t
}
