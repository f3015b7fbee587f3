package posterior

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// A Regressor is one number that describes a draw of θ. Manifests hold it.
type Regressor struct {
	// Name is that of a coordinate of θ. A weight in an empirical distribution has none.
	Name  string `json:"name,omitempty"`
	Input string `json:"input,omitempty"` // that it describes; "" if the model does not say
	// IsDetail tells that it is used only if there are draws to spare.
	IsDetail bool `json:"detail,omitempty"`
}

// InputsOf lists the inputs that some regressors describe.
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
// A regressor enters by its normal scores. So the scale of θ does not matter, and a posterior's heavy tail has no undue pull.
type Design struct {
	regressors []Regressor
	values     [][]float64 // by regressor and draw
	draws      int

	// Each of these has no term that is constant, or that follows from those before it.
	coordinates []term // of θ
	weights     []term // in empirical distributions

	// terms is the latest basis, which the next fit often needs again.
	terms    []term
	termsFor []int
}

// A term is a polynomial in the normal scores, at each draw. The terms of a basis have mean 0 and variance 1, and are uncorrelated.
type term struct {
	values   []float64
	degree   int
	isWeight bool // in an empirical distribution
	// regressor and input are those that it depends on, or −1 and "" if there are several.
	regressor int
	input     string
}

// NewDesign takes each regressor's value at each draw. One that is ever NaN is left out.
func NewDesign(regressors []Regressor, values [][]float64) *Design {
	d := &Design{regressors: regressors, values: values, draws: len(values[0])}
	quantiles := normalQuantiles(d.draws)
	var details []term
	for k, r := range regressors {
		if slices.ContainsFunc(values[k], math.IsNaN) {
			continue
		}
		own := term{values: normalScores(values[k], quantiles), degree: 1, regressor: k, input: r.Input, isWeight: r.Name == ""}
		switch {
		case own.isWeight:
			d.weights = append(d.weights, own)
		case r.IsDetail:
			details = append(details, own)
		default:
			d.coordinates = extend(d.coordinates, own)
		}
	}
	const drawsPerCoordinate = 6
	for _, detail := range details {
		if d.draws >= drawsPerCoordinate*(len(d.coordinates)+1) {
			d.coordinates = extend(d.coordinates, detail)
		}
	}
	return d
}

// Has reports whether the design was made of these values.
func (d *Design) Has(values [][]float64) bool {
	same := func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }
	return slices.EqualFunc(d.values, values, func(a, b []float64) bool { return slices.EqualFunc(a, b, same) })
}

// normalQuantiles returns n evenly spread ones, in order.
func normalQuantiles(n int) []float64 {
	quantiles := make([]float64, n)
	for i := range quantiles {
		quantiles[i] = distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(n))
	}
	return quantiles
}

// order returns the indices of some values, from that of the least to that of the greatest.
func order(values []float64) []int {
	indices := make([]int, len(values))
	for i := range indices {
		indices[i] = i
	}
	slices.SortFunc(indices, func(i, j int) int { return cmp.Or(cmp.Compare(values[i], values[j]), i-j) })
	return indices
}

// normalScores replaces each value by the quantile of its rank. Equal values get the mean of theirs.
func normalScores(values, quantiles []float64) []float64 {
	scores := make([]float64, len(values))
	ranked := order(values)
	for first := 0; first < len(ranked); {
		end := first + 1
		for end < len(ranked) && values[ranked[end]] == values[ranked[first]] {
			end++
		}
		score := mean(quantiles[first:end])
		for _, i := range ranked[first:end] {
			scores[i] = score
		}
		first = end
	}
	return scores
}

// extend adds what is new in a term to a basis, if anything is, by Gram and Schmidt's method.
func extend(basis []term, t term) []term {
	const leastNew = 1e-3 // of a score's standard deviation
	t.values = slices.Clone(t.values)
	n := float64(len(t.values))
	floats.AddConst(-mean(t.values), t.values)
	for _, earlier := range basis {
		floats.AddScaled(t.values, -dot(t.values, earlier.values)/n, earlier.values)
	}
	size := math.Sqrt(dot(t.values, t.values) / n)
	if !(size > leastNew) {
		return basis
	}
	floats.Scale(1/size, t.values)
	return append(basis, t)
}

// Draws returns how many it has.
func (d *Design) Draws() int { return d.draws }

// leastDraws returns the fewest results that a fit takes.
func (d *Design) leastDraws() int { return 2*len(d.coordinates) + 12 }

// room returns how many terms so many results can carry.
func (d *Design) room(results int) int {
	const resultsPerTerm, mostFurther = 30, 32
	linear := len(d.coordinates)
	return min(max(results/resultsPerTerm, linear+1), linear+mostFurther)
}

// basis returns at most so many terms for some series of results, the most needed first.
// The coordinates always come first. Only those that matter most to the results get powers and products.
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

// strongest returns the indices of the few coordinates that are most correlated with some series of results, the strongest first.
func (d *Design) strongest(results [][]float64) []int {
	weakness := make([]float64, len(d.coordinates))
	for _, y := range results {
		rows := knownRows(y)
		centred := slices.Clone(pick(y, rows))
		floats.AddConst(-mean(centred), centred)
		squares := dot(centred, centred)
		for k := 0; k < len(weakness) && squares > 0; k++ {
			covariance := dot(pick(d.coordinates[k].values, rows), centred)
			weakness[k] -= covariance * covariance / (squares * float64(len(rows)))
		}
	}
	return order(weakness)[:min(len(weakness), mostQuadratic)]
}

func product(a, b term) term {
	t := term{values: floats.MulTo(make([]float64, len(a.values)), a.values, b.values), degree: a.degree + b.degree, regressor: -1}
	if a.regressor == b.regressor {
		t.regressor = a.regressor
	}
	if a.input == b.input {
		t.input = a.input
	}
	return t
}

// knownRows returns the indices of the results that are not NaN.
func knownRows(y []float64) []int {
	rows := make([]int, 0, len(y))
	for i, v := range y {
		if !math.IsNaN(v) {
			rows = append(rows, i)
		}
	}
	return rows
}

// pick returns the values in some rows, which are in order. It may return the values themselves.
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

// dot and mean add in order. The sums of gonum's floats depend on where in memory the numbers lie, and these are in results.
func dot(a, b []float64) float64 { return vector.Dot(a, b) }

func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v
	}
	return sum / float64(len(values))
}
