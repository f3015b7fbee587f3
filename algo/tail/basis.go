// Package tail finds the worst draws of θ by regression, and estimates a risk from simulations that are spent there.
//
// A risk of inputs is a risk of the mean cost H(θ) over the belief about θ. The textbook estimator simulates many times
// at every draw of θ, and most of those draws are not in the tail. But a draw costs next to nothing until it is
// simulated. So this package fits H by a polynomial in θ, ranks a large pool of draws by that fit, and simulates mostly
// those that it puts in the tail (Broadie, Du and Moallemi, "Risk Estimation via Regression").
//
//   - A [Basis] turns a draw into the terms of a polynomial, and a [Fit] regresses costs on those terms.
//   - A [Ranking] carries a fit from one request to the next, and measures on each new request what the fit misses.
//   - A [Batch] is the draws that a ranking has chosen for one request, with the probability that each stands for.
//   - An [Assessment] spends a budget on one decision, and gives an [Estimate] of its risk with an interval.
//
// A risk of outcomes is a risk of single simulations. It needs no fit, but goes through the same types.
//
// Checkpoints hold the exported fields of these types as they are, so those keep their names.
package tail

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/vector"
)

// A Basis is a set of polynomials in the regressors, which are the numbers that describe a draw of θ.
//
// A regressor enters by its normal score. So its scale does not matter, and a posterior's heavy tail has no undue pull.
type Basis struct {
	Scales []Scale // One for each regressor that varies.
	// Terms has the factors of each polynomial. The terms come in groups, from the simplest up, and GroupEnds has the
	// number of terms up to the end of each group.
	Terms     [][]Factor
	GroupEnds []int
}

// A Factor is the Hermite polynomial of some degree in one normal score. Products of those are uncorrelated if the
// regressors are independent, which keeps the regression well conditioned.
type Factor struct{ Scale, Degree int }

// A Scale maps one regressor to its normal score, by interpolating between some of its quantiles.
type Scale struct {
	Regressor      int
	Values, Scores []float64 // The quantiles, which rise strictly, and their normal scores.
}

// highestDegree is that of the polynomials in one or two regressors. With more, the limit on the terms binds first.
const highestDegree = 5

// NewBasis returns a basis of at most so many terms, for draws like those of a sample. The sample is indexed by draw
// and then by regressor. A regressor that is constant, or anywhere not finite, is left out.
func NewBasis(sample [][]float64, mostTerms int) Basis {
	var b Basis
	column := make([]float64, len(sample))
	for k := range sample[0] {
		for i, draw := range sample {
			column[i] = draw[k]
		}
		if scale, varies := newScale(k, column); varies && len(b.Scales) < mostTerms {
			b.Scales = append(b.Scales, scale)
		}
	}
	for degree := 1; degree <= highestDegree; degree++ {
		// The powers of single regressors are few, and come before the products. A group is taken whole or not at all.
		var powers [][]Factor
		for k := range b.Scales {
			powers = append(powers, []Factor{{Scale: k, Degree: degree}})
		}
		b.addGroup(powers, mostTerms)
		b.addGroup(products(len(b.Scales), degree, mostTerms), mostTerms)
	}
	return b
}

func (b *Basis) addGroup(terms [][]Factor, mostTerms int) {
	if len(terms) > 0 && len(b.Terms)+len(terms) <= mostTerms {
		b.Terms = append(b.Terms, terms...)
		b.GroupEnds = append(b.GroupEnds, len(b.Terms))
	}
}

// products lists the terms of a total degree that have several factors. It gives up once it has more than most.
func products(scales, degree, most int) (terms [][]Factor) {
	var extend func(factors []Factor, from, left int)
	extend = func(factors []Factor, from, left int) {
		if left == 0 && len(factors) > 1 {
			terms = append(terms, slices.Clone(factors))
		}
		for k := from; k < scales && len(terms) <= most; k++ {
			for own := 1; own <= left; own++ {
				extend(append(factors, Factor{Scale: k, Degree: own}), k+1, left-own)
			}
		}
	}
	extend(nil, 0, degree)
	return terms
}

// newScale returns the scale of a regressor with the given values, and reports whether it is of any use.
func newScale(regressor int, values []float64) (_ Scale, varies bool) {
	const outermost, spacing = 2.5, 0.5 // The normal scores at which quantiles are taken.
	s := Scale{Regressor: regressor}
	if sum := vector.Sum(values); math.IsNaN(sum) || math.IsInf(sum, 0) {
		return s, false
	}
	sorted := vector.Sorted(values)
	for score := -outermost; score <= outermost; score += spacing {
		value := sorted[int(distuv.UnitNormal.CDF(score)*float64(len(sorted)))]
		// On a grid several quantiles coincide. The one nearest to the median stands for them.
		if last := len(s.Values) - 1; last >= 0 && s.Values[last] == value {
			if score <= 0 {
				s.Scores[last] = score
			}
			continue
		}
		s.Values = append(s.Values, value)
		s.Scores = append(s.Scores, score)
	}
	return s, len(s.Values) > 1
}

// score returns the normal score of a value. Beyond the outermost quantiles it grows only as a logarithm.
func (s *Scale) score(value float64) float64 {
	last := len(s.Values) - 1
	upper := 1
	for upper < last && s.Values[upper] < value {
		upper++
	}
	slope := (s.Scores[upper] - s.Scores[upper-1]) / (s.Values[upper] - s.Values[upper-1])
	score := s.Scores[upper] + slope*(value-s.Values[upper])
	within := min(max(score, s.Scores[0]), s.Scores[last])
	if score == within {
		return score
	}
	const farthest = 1.5 // A draw in ten thousand lies this far out, and one beyond it must not decide the fit.
	return within + min(max(math.Asinh(score-within), -farthest), farthest)
}

// Evaluator returns a function that sets terms, which must be as long as Terms, to their values at a draw with the
// given regressors. The function has working memory of its own, so it is not safe for concurrent use.
func (b *Basis) Evaluator() func(regressors, terms []float64) {
	hermite := make([][highestDegree + 1]float64, len(b.Scales))
	return func(regressors, terms []float64) {
		for k := range b.Scales {
			z, h := b.Scales[k].score(regressors[b.Scales[k].Regressor]), &hermite[k]
			h[0], h[1] = 1, z
			for degree := 2; degree <= highestDegree; degree++ {
				h[degree] = z*h[degree-1] - float64(degree-1)*h[degree-2]
			}
		}
		for j, factors := range b.Terms {
			product := 1.0
			for _, f := range factors {
				product *= hermite[f.Scale][f.Degree]
			}
			terms[j] = product
		}
	}
}

// isLike reports whether two bases have the same terms in the same regressors, so that one fit can serve both.
func (b *Basis) isLike(other *Basis) bool {
	return slices.Equal(b.GroupEnds, other.GroupEnds) &&
		slices.EqualFunc(b.Scales, other.Scales, func(s, t Scale) bool { return s.Regressor == t.Regressor })
}
