package risk

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file regresses a point's costs on polynomials in θ. The fit predicts the mean cost at each draw, by which
// inputs.go ranks the draws to find the worst.
//
// Each unit of a crossed batch has two draws of θ, numbered 2u and 2u+1, which were simulated on the same two seeds.
// The contrast of a unit is the difference between its two draws. It is free of the noise that the seeds give to both.
// So the regression is of the costs' contrasts on the polynomials' contrasts.

// A basis is a set of polynomials in θ whose contrasts are orthonormal.
type basis struct {
	units     int
	terms     [][]float64 // by polynomial and draw; each has the mean 0
	contrasts [][]float64 // by polynomial and unit
	// degreeEnds has, for each degree from 1 up, the number of polynomials of that degree or less.
	degreeEnds []int
}

// newBasis returns the polynomials in some features of θ, up to the highest degree that so many units can support.
// The features are by feature and draw. The features are the numbers that describe each draw of θ, which come with the
// batch's reply.
func newBasis(features [][]float64, units int) *basis {
	const (
		highestDegree = 5
		unitsPerTerm  = 3   // at least, so that the residuals still show the noise
		mostTerms     = 100 // which bounds the arithmetic
	)
	b := &basis{units: units}
	standardised, clipped := standardise(features)
	// The linear terms are always taken, but no more of them than half the units.
	b.addDegree(standardised[:min(len(standardised), units/2)])

	// A monomial is a product of features. Its factors are kept in order, so that each product is made only once.
	type monomial struct {
		values     []float64
		lastFactor int
	}
	var previous []monomial
	for k, feature := range clipped {
		previous = append(previous, monomial{values: feature, lastFactor: k})
	}
	room := min(mostTerms, units/unitsPerTerm)
	for degree := 2; degree <= highestDegree; degree++ {
		var next []monomial
		var terms [][]float64
		for _, m := range previous {
			for k := m.lastFactor; k < len(clipped); k++ {
				if len(b.terms)+len(terms) >= room { // a degree is taken whole or not at all
					return b
				}
				product := floats.MulTo(make([]float64, len(m.values)), m.values, clipped[k])
				next = append(next, monomial{values: product, lastFactor: k})
				terms = append(terms, product)
			}
		}
		b.addDegree(terms)
		previous = next
	}
	return b
}

// standardise returns the features that vary, with mean 0 and variance 1. It also returns them clipped to a few
// standard deviations, for use in powers, where one extreme draw would otherwise decide the fit.
func standardise(features [][]float64) (standardised, clipped [][]float64) {
	const clipAt = 3
	for _, feature := range features {
		t := sample.TallyOf(feature)
		if varies := t.Variance() > 0; !varies {
			continue
		}
		z, bounded := make([]float64, len(feature)), make([]float64, len(feature))
		for draw, v := range feature {
			z[draw] = (v - t.Mean) / math.Sqrt(t.Variance())
			bounded[draw] = min(max(z[draw], -clipAt), clipAt)
		}
		standardised = append(standardised, z)
		clipped = append(clipped, bounded)
	}
	return standardised, clipped
}

// addDegree adds the polynomials of the next degree, by the Gram–Schmidt process on their contrasts.
// It leaves out any that the earlier ones already span.
func (b *basis) addDegree(terms [][]float64) {
	const leastNewFraction = 1e-6 // of a contrast's length; less is rounding error
	for _, term := range terms {
		term = slices.Clone(term)
		contrast := make([]float64, b.units)
		for u := range contrast {
			contrast[u] = term[2*u] - term[2*u+1]
		}
		length := vector.Norm(contrast)
		// Whatever is done to the contrast is also done to the term, so that the one stays the contrast of the other.
		for j, component := range vector.Orthogonalize(contrast, b.contrasts) {
			floats.AddScaled(term, -component, b.terms[j])
		}
		if newLength := vector.Norm(contrast); newLength > leastNewFraction*length {
			floats.Scale(1/newLength, contrast)
			floats.Scale(1/newLength, term)
			floats.AddConst(-vector.Mean(term), term)
			b.contrasts = append(b.contrasts, contrast)
			b.terms = append(b.terms, term)
		}
	}
	b.degreeEnds = append(b.degreeEnds, len(b.terms))
}

// A trend is a polynomial fit to some costs.
type trend struct {
	values        []float64 // at each draw, less the mean cost
	errorVariance float64   // the mean squared error that noise leaves in those values
}

// fit returns the trend of some costs, which are given by row.
func (b *basis) fit(costs []float64) trend {
	// The contrasts are orthonormal, so the least-squares coefficients are plain inner products.
	residuals := make([]float64, b.units)
	for u := range residuals {
		// A unit's first two rows are its first draw on the two seeds, and the other two are its second draw.
		rows := costs[sample.CrossedRows*u:]
		residuals[u] = (rows[0] + rows[1] - rows[2] - rows[3]) / 2
	}
	coefficients := vector.MulVec(b.contrasts, residuals)
	for j, coefficient := range coefficients {
		floats.AddScaled(residuals, -coefficient, b.contrasts[j])
	}
	noiseVariance := vector.Dot(residuals, residuals) / float64(max(b.units-len(b.terms), 1))

	t := trend{values: make([]float64, 2*b.units)}
	first := 0
	for _, end := range b.degreeEnds {
		if kept := shrinkage(coefficients[first:end], noiseVariance); kept > 0 {
			for j := first; j < end; j++ {
				for draw, term := range b.terms[j] {
					// To first order, this is the coefficient that would be found without the draw's own unit.
					// So a row's noise has no part in its own ranking.
					unit := draw / 2
					leaveOneOut := coefficients[j] - b.contrasts[j][unit]*residuals[unit]
					t.values[draw] += kept * term * leaveOneOut
				}
				t.errorVariance += kept * noiseVariance * vector.Dot(b.terms[j], b.terms[j]) / float64(len(t.values))
			}
		}
		first = end
	}
	return t
}

// shrinkage returns the fraction to keep of the coefficients of one degree: the part of their sum of squares that noise
// does not explain. It is an estimator of the positive-part James–Stein kind.
func shrinkage(coefficients []float64, noiseVariance float64) float64 {
	if squares := vector.Dot(coefficients, coefficients); squares > 0 {
		return max(0, 1-noiseVariance*float64(len(coefficients))/squares)
	}
	return 0
}
