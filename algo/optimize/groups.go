package optimize

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// A tally is a weighted mean, and its error if the numbers are independent and their variances go as one over their weights.
type tally struct{ N, Weight, Mean, Squares float64 }

func (t *tally) add(v, weight float64) {
	t.N++
	t.Weight += weight
	off := v - t.Mean
	t.Mean += off * weight / t.Weight
	t.Squares += weight * off * (v - t.Mean)
}

func (t *tally) merge(other tally) {
	off := other.Mean - t.Mean
	share := other.Weight / (t.Weight + other.Weight)
	t.Squares += other.Squares + off*off*t.Weight*share
	t.Mean += off * share
	t.Weight += other.Weight
	t.N += other.N
}

// variance is that of a number of weight 1. It is 0 until there are two.
func (t *tally) variance() float64 { return t.Squares / max(t.N-1, 1) }

func (t *tally) se() float64 { return math.Sqrt(t.variance() / t.Weight) }

// seWith is se if one more simulation had been a jump away from the mean. It keeps an event that has not been seen from seeming impossible.
func (t *tally) seWith(jump float64) float64 { return math.Hypot(t.se(), jump/t.Weight) }

// tallyOf tallies numbers with the given weights, or with 1 if those are nil.
func tallyOf(values, weights []float64) (t tally) {
	for i, v := range values {
		if weights == nil {
			t.add(v, 1)
		} else {
			t.add(v, weights[i])
		}
	}
	return t
}

// mostGroups is how many independent numbers are kept of a batch: enough to tell their noise.
const mostGroups = 12

// groupEdges returns where each group of a batch's units begins, and where the last ends.
func groupEdges(units int) []int {
	edges := make([]int, min(units, mostGroups)+1)
	for g := range edges {
		edges[g] = g * units / (len(edges) - 1)
	}
	return edges
}

// grouped returns the means of the groups of some units.
func grouped(units []float64) (means []float64) {
	edges := groupEdges(len(units))
	for g, end := range edges[1:] {
		means = append(means, mean(units[edges[g]:end]))
	}
	return means
}

// groupWeights returns the simulations in each group of a point.
func (l layout) groupWeights() (weights []float64) {
	edges := groupEdges(l.units)
	for g, end := range edges[1:] {
		weights = append(weights, float64((end-edges[g])*l.effort()/l.units))
	}
	return weights
}

func mean(values []float64) float64 {
	// Measured from the first, so that equal numbers have exactly their own mean.
	total := 0.0
	for _, v := range values {
		total += v - values[0]
	}
	return values[0] + total/float64(len(values))
}

// minus returns a − b.
func minus(a, b []float64) []float64 { return floats.SubTo(make([]float64, len(a)), a, b) }

// plusScaled returns a + by·b.
func plusScaled(a []float64, by float64, b []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(a)), a, by, b)
}

var dot = vector.Dot

func norm(v []float64) float64 { return math.Sqrt(dot(v, v)) }

func largest(v []float64) (most float64) {
	for _, x := range v {
		most = max(most, math.Abs(x))
	}
	return most
}

// times returns the product of a matrix, given by its rows, and a vector.
func times(rows [][]float64, v []float64) []float64 {
	product := make([]float64, len(rows))
	for i, row := range rows {
		product[i] = dot(row, v)
	}
	return product
}

// combine returns the sum of vectors, each times a weight.
func combine(vectors [][]float64, weights []float64) []float64 {
	sum := make([]float64, len(vectors[0]))
	for k, v := range vectors {
		if weights[k] != 0 {
			floats.AddScaled(sum, weights[k], v)
		}
	}
	return sum
}

func axis(d, i int) []float64 { return with(make([]float64, d), i, 1) }

// eigen returns the eigenvalues and eigenvectors of Σ weight·v·vᵀ.
func eigen(vectors [][]float64, weights []float64) (values []float64, axes [][]float64) {
	d := len(vectors[0])
	sum := mat.NewSymDense(d, nil)
	for k, v := range vectors {
		addOuter(sum, weights[k], v)
	}
	var e mat.EigenSym
	var columns mat.Dense
	size := mat.Norm(sum, 1)
	if math.IsNaN(size) || math.IsInf(size, 0) || !e.Factorize(sum, true) { // costs near the largest float
		for i := range d {
			axes = append(axes, axis(d, i))
		}
		return make([]float64, d), axes
	}
	e.VectorsTo(&columns)
	for i := range d {
		axes = append(axes, mat.Col(nil, i, &columns))
	}
	return e.Values(nil), axes
}

// addOuter adds weight·v·vᵀ to a matrix. It is quick if v is mostly zeros.
func addOuter(m *mat.SymDense, weight float64, v []float64) {
	raw := m.RawSymmetric()
	for i, x := range v {
		if x != 0 {
			floats.AddScaled(raw.Data[i*raw.Stride+i:][:len(v)-i], weight*x, v[i:])
		}
	}
}
