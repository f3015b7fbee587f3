package tail

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Fit is a weighted least-squares regression on the terms of a [Basis], which can forget its older observations.
// It keeps only the normal equations, so its size does not grow with the observations. The zero value has seen none.
//
// It has no constant term. The caller centres each batch of observations, or gives it differences between two draws.
// So a level that changes from batch to batch, as the decision moves, does no harm.
type Fit struct {
	Gram    []float64 // Σ weight·term·term, as the rows of a lower triangle, one after another.
	Moments []float64 // Σ weight·term·value.
	Squares float64   // Σ weight·value².
	// Count is the sum of the factors by which the observations have been forgotten, and CountSquares that of their
	// squares. Both are the number of observations if nothing has been forgotten.
	Count, CountSquares float64
}

// Add takes in one observation. Its weight should be inversely proportional to its variance.
func (f *Fit) Add(terms []float64, value, weight float64) {
	if f.Moments == nil {
		f.Moments = make([]float64, len(terms))
		f.Gram = make([]float64, triangle(len(terms)))
	}
	for j, term := range terms {
		floats.AddScaled(f.Gram[triangle(j):][:j+1], weight*term, terms[:j+1])
		f.Moments[j] += weight * term * value
	}
	f.Squares += weight * value * value
	f.Count++
	f.CountSquares++
}

// triangle returns the number of entries in the first rows of a lower triangle.
func triangle(rows int) int { return rows * (rows + 1) / 2 }

// Forget multiplies the weight of every observation so far by the fraction that is kept.
func (f *Fit) Forget(kept float64) {
	floats.Scale(kept, f.Gram)
	floats.Scale(kept, f.Moments)
	f.Squares *= kept
	f.Count *= kept
	f.CountSquares *= kept * kept
}

// Coefficients returns the coefficient of each term of the basis. The prediction at a draw is their inner product with
// its terms. They are shrunk towards 0 as far as noise could explain them, so spare terms do little harm.
func (f *Fit) Coefficients(b *Basis) []float64 {
	coefficients := make([]float64, len(b.Terms))
	if len(f.Moments) == 0 {
		return coefficients
	}
	// With Gram = L·Lᵀ, the numbers L⁻¹·Moments are the coefficients of orthonormal terms. Each tells what its term
	// adds to the simpler ones, and they all have the same noise, independently.
	factor, used := f.factorise()
	explained := 0.0
	for j := range coefficients {
		if row := factor[triangle(j):][:j+1]; row[j] > 0 {
			coefficients[j] = (f.Moments[j] - vector.Dot(row[:j], coefficients)) / row[j]
			explained += coefficients[j] * coefficients[j]
		}
	}
	// Forgetting takes weight from the noise faster than from the signal, by this ratio.
	ratio := f.CountSquares / f.Count
	noiseVariance := ratio * max(0, f.Squares-explained) / (f.Count - ratio*float64(used))
	first := 0
	for _, end := range b.GroupEnds {
		Shrink(coefficients[first:end], noiseVariance)
		first = end
	}
	// Back substitution turns them into coefficients of the terms themselves.
	for j := len(coefficients) - 1; j >= 0; j-- {
		if row := factor[triangle(j):][:j+1]; row[j] > 0 {
			coefficients[j] /= row[j]
			floats.AddScaled(coefficients[:j], -coefficients[j], row[:j])
		}
	}
	return coefficients
}

// factorise returns the Cholesky factor of Gram, in the same layout, and the number of terms that it uses. A term that
// follows from the earlier ones, or for which there are too few observations, gets a diagonal entry of 0 and is unused.
// That is why [vector.Cholesky], which gives up at such a term, does not serve.
func (f *Fit) factorise() (factor []float64, used int) {
	const (
		leastNew            = 1e-6 // The fraction of a term's sum of squares that the earlier terms must leave.
		observationsPerTerm = 3    // With fewer, the residuals no longer show the noise.
	)
	room := f.Count * f.Count / f.CountSquares / observationsPerTerm
	factor = make([]float64, len(f.Gram))
	for j := range f.Moments {
		row, gram := factor[triangle(j):][:j+1], f.Gram[triangle(j):][:j+1]
		for k := range j {
			if earlier := factor[triangle(k):][:k+1]; earlier[k] > 0 {
				row[k] = (gram[k] - vector.Dot(row[:k], earlier)) / earlier[k]
			}
		}
		if left := gram[j] - vector.Dot(row[:j], row); left > leastNew*gram[j] && float64(used+1) <= room {
			row[j] = math.Sqrt(left)
			used++
		}
	}
	return factor, used
}

// Shrink moves a group of coefficients of orthonormal terms towards 0, given the variance of the noise in each.
//
// They keep the part of their sum of squares that noise does not explain, as in the positive-part estimator of James
// and Stein. Often a few of many inputs matter, so a coefficient that stands far out of the noise is judged by itself.
func Shrink(coefficients []float64, noiseVariance float64) {
	const outstanding = 3.5 * 3.5 // Noise gives such a square once in two thousand coefficients.
	var squares, count float64
	for _, c := range coefficients {
		if c != 0 && c*c <= outstanding*noiseVariance {
			squares += c * c
			count++
		}
	}
	for j, c := range coefficients {
		if c*c > outstanding*noiseVariance {
			coefficients[j] *= 1 - noiseVariance/(c*c)
		} else if c != 0 {
			coefficients[j] *= max(0, 1-noiseVariance*count/squares)
		}
	}
}
