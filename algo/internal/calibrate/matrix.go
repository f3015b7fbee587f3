package calibrate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// A matrix here has a row for each simulation. One with no columns is nil.

func columnOf(rows [][]float64, k int) []float64 {
	column := make([]float64, len(rows))
	for i, row := range rows {
		column[i] = row[k]
	}
	return column
}

func matrixOf(rows [][]float64) *mat.Dense {
	if len(rows[0]) == 0 {
		return nil
	}
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

func rowsOf(m *mat.Dense) [][]float64 {
	rows := make([][]float64, m.RawMatrix().Rows)
	for i := range rows {
		rows[i] = m.RawRowView(i)
	}
	return rows
}

func width(m *mat.Dense) int { return m.RawMatrix().Cols }

func product(a, b mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Mul(a, b)
	return &p
}

func dot(a, b []float64) (sum float64) {
	for i, v := range a {
		sum += v * b[i]
	}
	return sum
}

func meanRow(rows [][]float64) []float64 {
	mean := make([]float64, len(rows[0]))
	for _, row := range rows {
		for k, v := range row {
			mean[k] += v / float64(len(rows))
		}
	}
	return mean
}

// standardised returns rows whose columns have a mean of 0, and a variance of 1 unless they are constant.
func standardised(rows [][]float64) [][]float64 {
	mean, variance := meanRow(rows), make([]float64, len(rows[0]))
	for _, row := range rows {
		for k, v := range row {
			variance[k] += (v - mean[k]) * (v - mean[k]) / float64(len(rows))
		}
	}
	scaled := make([][]float64, len(rows))
	for i, row := range rows {
		scaled[i] = make([]float64, len(row))
		for k, v := range row {
			if variance[k] > 1e-20*mean[k]*mean[k] {
				scaled[i][k] = (v - mean[k]) / math.Sqrt(variance[k])
			}
		}
	}
	return scaled
}

// whitening returns the matrix that turns the columns of m into orthonormal ones.
// Those that depend on others are lost, and it is nil if all are.
func whitening(m *mat.Dense) *mat.Dense {
	if m == nil {
		return nil
	}
	var gram mat.SymDense
	gram.SymOuterK(1, m.T())
	var eigen mat.EigenSym
	if !eigen.Factorize(&gram, true) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	values := eigen.Values(nil) // rising
	first := slices.IndexFunc(values, func(v float64) bool { return v > 1e-9*max(values[len(values)-1], 1) })
	if first < 0 {
		return nil
	}
	w := mat.NewDense(len(values), len(values)-first, nil)
	w.Apply(func(i, k int, _ float64) float64 { return vectors.At(i, first+k) / math.Sqrt(values[first+k]) }, w)
	return w
}

// orthonormal returns columns that span those of some rows, or nil.
func orthonormal(rows [][]float64) *mat.Dense {
	m := matrixOf(rows)
	if w := whitening(m); w != nil {
		return product(m, w)
	}
	return nil
}

// monomials returns all the products of up to so many of some numbers, 1 first.
func monomials(x []float64, degree int) []float64 {
	all, lowest := []float64{1}, []int{0} // the first factor that each may still be multiplied by
	for from := 0; degree > 0; degree-- {
		to := len(all)
		for i := from; i < to; i++ {
			for k := lowest[i]; k < len(x); k++ {
				all, lowest = append(all, all[i]*x[k]), append(lowest, k)
			}
		}
		from = to
	}
	return all
}

// normalScores are van der Waerden's. Equal values share their middle rank.
func normalScores(values []float64) []float64 {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Compare(values[i], values[j]) })
	scores := make([]float64, len(values))
	for from, to := 0, 0; from < len(order); from = to {
		for to < len(order) && values[order[to]] == values[order[from]] {
			to++
		}
		score := distuv.UnitNormal.Quantile(float64(from+to) / float64(2*len(order)))
		for _, i := range order[from:to] {
			scores[i] = score
		}
	}
	return scores
}
