package optimize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// A survey finds a risk over θ of the mean cost H(θ), from a few noisy simulations at each of many draws.
//
// The worst simulations would mostly be those with the worst noise. So the draws are ranked by a score: a
// polynomial in θ, and as much of each draw's own residual as repeats on its other seed. The rows that are
// priced take no part in their own ranking. Two draws share each seed, so the contrast between them is free of most of its noise.
//
// Row 4u + 2a + s is that of unit u, with its draw a and its seed s.
type survey struct {
	units int
	// terms are polynomials at each draw, whose contrasts within units are orthonormal.
	terms     [][]float64
	contrasts [][]float64
	families  []int // where each family of terms ends
}

const (
	mostTerms     = 100
	unitsPerTerm  = 3
	highestDegree = 5
	clipped       = 3 // standard deviations, beyond which powers of θ grow no more
)

func newSurvey(reply *part.Reply, rows int) *survey {
	s := &survey{units: rows / crossedRows}
	var features, bounded [][]float64
	for k := range reply.Extras {
		feature := make([]float64, 2*s.units)
		for draw := range feature {
			feature[draw] = reply.Extra(2 * draw)[k]
		}
		if t := tallyOf(feature, nil); t.variance() > 0 {
			within := make([]float64, len(feature))
			for draw, v := range feature {
				feature[draw] = (v - t.Mean) / math.Sqrt(t.variance())
				within[draw] = min(max(feature[draw], -clipped), clipped)
			}
			features = append(features, feature)
			bounded = append(bounded, within)
		}
	}
	room := min(mostTerms, s.units/unitsPerTerm)
	s.addFamily(features[:min(len(features), s.units/2)])
	// Each product of a degree is one of the last degree times a feature that is no earlier than that one's last.
	products, lasts := bounded, make([]int, len(bounded))
	for k := range lasts {
		lasts[k] = k
	}
	for degree := 2; degree <= highestDegree; degree++ {
		var next [][]float64
		var nextLasts []int
		for i, product := range products {
			for k := lasts[i]; k < len(bounded) && len(next) <= room; k++ {
				next = append(next, floats.MulTo(make([]float64, len(product)), product, bounded[k]))
				nextLasts = append(nextLasts, k)
			}
		}
		if len(s.terms)+len(next) > room {
			break
		}
		s.addFamily(next)
		products, lasts = next, nextLasts
	}
	return s
}

// addFamily adds what is new in some terms, by the method of Gram and Schmidt.
func (s *survey) addFamily(terms [][]float64) {
	for _, term := range terms {
		term = slices.Clone(term)
		contrast := make([]float64, s.units)
		for u := range contrast {
			contrast[u] = term[2*u] - term[2*u+1]
		}
		size := norm(contrast)
		for j, earlier := range s.contrasts {
			share := dot(contrast, earlier)
			floats.AddScaled(contrast, -share, earlier)
			floats.AddScaled(term, -share, s.terms[j])
		}
		if left := norm(contrast); left > 1e-6*size {
			floats.Scale(1/left, contrast)
			floats.Scale(1/left, term)
			floats.AddConst(-mean(term), term)
			s.contrasts = append(s.contrasts, contrast)
			s.terms = append(s.terms, term)
		}
	}
	s.families = append(s.families, len(s.terms))
}

// A trend is a polynomial fit to some costs.
type trend struct {
	values []float64 // at each draw, centred, from a fit that leaves out that draw's unit
	doubt  float64   // the variance of its error
}

// fit returns the trend of some costs. Each family of terms is shrunk by as much as noise could explain of it.
func (s *survey) fit(costs []float64) trend {
	residuals := make([]float64, s.units)
	for u := range residuals {
		residuals[u] = (costs[4*u] + costs[4*u+1] - costs[4*u+2] - costs[4*u+3]) / 2
	}
	coefficients := times(s.contrasts, residuals)
	for j, c := range coefficients {
		floats.AddScaled(residuals, -c, s.contrasts[j])
	}
	noise := dot(residuals, residuals) / float64(max(s.units-len(s.terms), 1))
	t := trend{values: make([]float64, 2*s.units)}
	first := 0
	for _, end := range s.families {
		family := coefficients[first:end]
		kept := 0.0
		if signal := dot(family, family); signal > 0 {
			kept = max(0, 1-noise*float64(len(family))/signal)
		}
		for j := first; j < end && kept > 0; j++ {
			for draw, term := range s.terms[j] {
				t.values[draw] += kept * term * (coefficients[j] - s.contrasts[j][draw/2]*residuals[draw/2])
			}
			t.doubt += kept * noise * dot(s.terms[j], s.terms[j]) / float64(len(t.values))
		}
		first = end
	}
	return t
}

// risks returns the tail of each point. What the points have in common is fitted once, on all their simulations.
func (s *survey) risks(risk part.Risk, costs [][]float64) (tails []tail) {
	shared := combine(costs, slices.Repeat([]float64{1 / float64(len(costs))}, len(costs)))
	common := s.fit(shared)
	for _, own := range costs {
		t := s.fit(minus(own, shared))
		floats.Add(t.values, common.values)
		t.doubt += common.doubt
		tails = append(tails, s.price(risk, own, t))
	}
	return tails
}

// price returns the risk of one point's costs, given their trend.
func (s *survey) price(risk part.Risk, costs []float64, t trend) tail {
	const otherSeed, otherDraw = 1, 2 // a row's index differs in this bit from that of its mate
	residuals := make([]float64, len(costs))
	for row, cost := range costs {
		residuals[row] = cost - t.values[row/2]
	}
	level := mean(residuals)
	floats.AddConst(-level, residuals)
	// Shared is how much of a residual is its seed's, and so shows in the other draw too.
	shared := max(0, correlation(residuals, otherDraw))
	own := make([]float64, len(costs))
	for row := range own {
		own[row] = residuals[row] - shared*residuals[row^otherDraw]
	}
	// What repeats on the other seed belongs to H. It counts only as far as it is sure.
	trust := max(0, correlation(own, otherSeed)-2/math.Sqrt(float64(s.units)))
	scores := make([]float64, len(costs))
	for row := range scores {
		scores[row] = t.values[row/2] + trust*own[row^otherSeed]
	}
	values, weights := bandOf(risk, 2*s.units).influence(scores)
	for row := range values {
		seed := shared * residuals[row^otherDraw]
		values[row] += level + seed + weights[row]*(costs[row]-level-scores[row]-seed)
	}

	// A ranking that misses part of H picks too mild a tail. Under a normal law that scales the risk's premium by their correlation.
	ranked := tallyOf(scores, nil)
	missed := t.doubt + trust*(1-trust)*dot(own, own)/float64(len(own))
	return tail{units: unitMeans(values, s.units), weights: weights, unranked: premium(risk) * (math.Sqrt(ranked.variance()+missed) - math.Sqrt(ranked.variance()))}
}

// correlation returns that of centred numbers with their mates, whose indices differ in one bit.
func correlation(values []float64, bit int) float64 {
	products := 0.0
	for i, v := range values {
		products += v * values[i^bit]
	}
	return products / cmp.Or(dot(values, values), 1)
}

// premium returns a risk of the standard normal distribution.
func premium(r part.Risk) float64 {
	z := distuv.UnitNormal.Quantile(r.Alpha)
	if r.Kind == "cvar" {
		return distuv.UnitNormal.Prob(z) / (1 - r.Alpha)
	}
	return z
}
