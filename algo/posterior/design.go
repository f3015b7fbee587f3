package posterior

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// This file chooses the terms on which simulation results are regressed, to see how they depend on θ. The terms are
// orthonormal polynomials in the draws of θ, as in a polynomial chaos expansion. So the variance that a term explains
// is the square of its coefficient.

// A Regressor is one number that describes a draw of θ. Manifests hold it.
type Regressor struct {
	// Name is the name of a coordinate of θ. It is empty for a cumulative weight in an empirical distribution.
	Name string `json:"name,omitempty"`
	// Input names the input that the regressor describes. It is empty if the model does not say.
	Input string `json:"input,omitempty"`
	// IsDetail tells that the regressor is used only if there are draws to spare.
	IsDetail bool `json:"detail,omitempty"`
}

// InputsOf lists the inputs that some regressors describe. Those are the inputs for which the worth of more data can be
// found.
func InputsOf(regressors []Regressor) (inputs []string) {
	for _, r := range regressors {
		if r.Input != "" && !slices.Contains(inputs, r.Input) {
			inputs = append(inputs, r.Input)
		}
	}
	return inputs
}

// A Design is some draws of θ, on which results can be regressed. It is not safe for concurrent use.
//
// A regressor enters by its normal scores.
// So the scale of θ does not matter, and a posterior's heavy tail has no undue pull.
type Design struct {
	regressors []Regressor
	// values is indexed by regressor and then by draw.
	values [][]float64
	draws  int

	// coordinates has the linear terms of θ's coordinates, made orthonormal. A coordinate that is constant, or that
	// follows from those before it, has no term.
	coordinates []term
	// weights has the normal scores of the cumulative weights in empirical distributions. A draw of such an input gives
	// each observation a weight, and these terms describe the tails that result. The terms are made orthonormal only
	// when a basis takes them in.
	weights []term

	// terms caches the latest basis, which the next fit often needs again. Its key termsFor is the number of terms
	// allowed, followed by the indices of the strongest coordinates.
	terms    []term
	termsFor []int
}

// A term is a polynomial in the normal scores, at each draw.
// The terms of a basis have mean 0 and variance 1, and are uncorrelated.
type term struct {
	values []float64
	degree int
	// isWeight tells that the term is a weight in an empirical distribution.
	isWeight bool
	// regressor is the index of the regressor that the term depends on, or −1 if there are several. Likewise input
	// names its input, or is empty.
	regressor int
	input     string
}

// NewDesign takes each regressor's value at each draw. A regressor that is NaN at any draw is left out.
func NewDesign(regressors []Regressor, values [][]float64) *Design {
	d := &Design{regressors: regressors, values: values, draws: len(values[0])}
	quantiles := normalQuantiles(d.draws)
	var details []term
	for k, r := range regressors {
		if slices.ContainsFunc(values[k], math.IsNaN) {
			continue
		}
		own := term{
			values: normalScores(values[k], quantiles), degree: 1,
			regressor: k, input: r.Input, isWeight: r.Name == "",
		}
		switch {
		case own.isWeight:
			d.weights = append(d.weights, own)
		case r.IsDetail:
			details = append(details, own)
		default:
			d.coordinates = extend(d.coordinates, own)
		}
	}
	// The details come last, and only while every coordinate still has this many draws.
	const drawsPerCoordinate = 6
	for _, detail := range details {
		if d.draws >= drawsPerCoordinate*(len(d.coordinates)+1) {
			d.coordinates = extend(d.coordinates, detail)
		}
	}
	return d
}

// Has reports whether the design was made of these values. Most cells of a study have the same draws, so a caller can
// use one design for them all.
func (d *Design) Has(values [][]float64) bool {
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	return slices.EqualFunc(d.values, values, func(a, b []float64) bool { return slices.EqualFunc(a, b, same) })
}

// normalQuantiles returns the standard normal quantiles at the middles of n equal intervals of probability, in order.
func normalQuantiles(n int) []float64 {
	quantiles := make([]float64, n)
	for i := range quantiles {
		quantiles[i] = distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(n))
	}
	return quantiles
}

// normalScores replaces each value by the quantile of its rank. Equal values get the mean of their quantiles, which
// keeps the scores' mean at 0. [vector.NormalScores] treats them otherwise, and would change the ranges of simulate.
func normalScores(values, quantiles []float64) []float64 {
	scores := make([]float64, len(values))
	for below, tied := range vector.Ties(values) {
		score := mean(quantiles[below : below+len(tied)])
		for _, i := range tied {
			scores[i] = score
		}
	}
	return scores
}

// extend appends to a basis the part of a term that is uncorrelated with it, scaled to variance 1, by Gram and
// Schmidt's method. If next to nothing is left of the term, the basis stays as it is.
//
// [vector.Orthogonalize] needs a basis of length 1. That would round otherwise, and change the ranges of simulate.
func extend(basis []term, t term) []term {
	// leastNew is the least standard deviation that must be left. That of a normal score is about 1.
	const leastNew = 1e-3
	t.values = slices.Clone(t.values)
	n := float64(len(t.values))
	floats.AddConst(-mean(t.values), t.values)
	for _, earlier := range basis {
		floats.AddScaled(t.values, -vector.Dot(t.values, earlier.values)/n, earlier.values)
	}
	size := math.Sqrt(vector.Dot(t.values, t.values) / n)
	if !(size > leastNew) {
		return basis
	}
	floats.Scale(1/size, t.values)
	return append(basis, t)
}

// Draws returns the number of draws of θ.
func (d *Design) Draws() int { return d.draws }

// leastDraws returns the fewest draws with results that a fit needs. That is two for each linear term, and a dozen
// more. A [Surface] or a [Contest] with too few is not fitted.
func (d *Design) leastDraws() int { return 2*len(d.coordinates) + 12 }

// room returns how many terms a fit of so many results may have. That is always more than the coordinates.
func (d *Design) room(results int) int {
	const (
		resultsPerTerm = 30
		mostFurther    = 32 // terms beyond the coordinates themselves
	)
	linear := len(d.coordinates)
	return min(max(results/resultsPerTerm, linear+1), linear+mostFurther)
}

// basis returns at most room terms for fitting some results, each of which has a value for every draw. The terms come
// in order of need: the coordinates, their squares, the empirical weights, the products of two coordinates, and cubes.
// Only the coordinates that matter most to the results get powers and products.
func (d *Design) basis(room int, results ...[]float64) []term {
	const mostCubed = 2
	strongest := d.strongest(results)
	wanted := append([]int{room}, strongest...)
	if slices.Equal(wanted, d.termsFor) {
		return d.terms
	}
	terms := slices.Clone(d.coordinates)
	add := func(t term) {
		if len(terms) < room {
			terms = extend(terms, t)
		}
	}
	for _, k := range strongest {
		add(product(d.coordinates[k], d.coordinates[k]))
	}
	for _, weight := range d.weights {
		add(weight)
	}
	for i, k := range strongest {
		for _, other := range strongest[:i] {
			add(product(d.coordinates[k], d.coordinates[other]))
		}
	}
	for _, k := range strongest[:min(len(strongest), mostCubed)] {
		add(product(d.coordinates[k], product(d.coordinates[k], d.coordinates[k])))
	}
	d.terms, d.termsFor = terms, wanted
	return terms
}

// strongest returns the indices of the few coordinates that are most correlated with some results, the strongest first.
func (d *Design) strongest(results [][]float64) []int {
	// A coordinate's weakness is minus the sum of its squared correlations, so that rising order puts the strongest
	// first.
	weakness := make([]float64, len(d.coordinates))
	for _, y := range results {
		rows := knownRows(y)
		centred := slices.Clone(pick(y, rows))
		floats.AddConst(-mean(centred), centred)
		squares := vector.Dot(centred, centred)
		if !(squares > 0) { // a constant result is correlated with nothing
			continue
		}
		for k := range weakness {
			covariance := vector.Dot(pick(d.coordinates[k].values, rows), centred)
			weakness[k] -= covariance * covariance / (squares * float64(len(rows)))
		}
	}
	// mostQuadratic is the most coordinates that get squares and products.
	return vector.Order(weakness)[:min(len(weakness), mostQuadratic)]
}

// product multiplies two terms, draw by draw.
func product(a, b term) term {
	t := term{
		values: floats.MulTo(make([]float64, len(a.values)), a.values, b.values),
		degree: a.degree + b.degree, regressor: -1,
	}
	if a.regressor == b.regressor {
		t.regressor = a.regressor
	}
	if a.input == b.input {
		t.input = a.input
	}
	return t
}

// knownRows returns the indices of the results that are not NaN. A result is NaN at a draw whose simulation did not
// give it, and a fit leaves that draw out.
func knownRows(y []float64) []int {
	rows := make([]int, 0, len(y))
	for i, v := range y {
		if !math.IsNaN(v) {
			rows = append(rows, i)
		}
	}
	return rows
}

// pick returns the values in some rows, which must be in order. If those are all the rows, it returns the slice itself
// and not a copy.
func pick(values []float64, rows []int) []float64 {
	if len(rows) == len(values) {
		return values
	}
	picked := make([]float64, len(rows))
	for i, row := range rows {
		picked[i] = values[row]
	}
	return picked
}

// mean adds its numbers in order, so that results repeat to the last bit. The rounding of gonum's sums depends on where
// in memory the numbers lie.
func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}
