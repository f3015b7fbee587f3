package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// multigrid searches a grid of multivariate normals. A point is a pair of a
// mean vector and a covariance, and given the mean its log posterior is a dot
// product of the covariance's row in a table with the data's statistics. A
// bound rules out whole mean vectors. Nothing is carried from one scan to the
// next, so a point that was negligible returns when the data favours it.
type multigrid struct {
	*Multinormal
	means     []float64 // D for each mean vector
	meanPrior []float64
	// table[k][c] is, for covariance c, the log prior, then −½ log det, then the precision's upper triangle.
	table  [][]float64
	widest []float64 // the largest variance of each column
}

// Grid implements [part.Gridder].
func (m *Multinormal) Grid(axes, logPrior [][]float64) part.Grid {
	d := m.D
	g := &multigrid{Multinormal: m, table: make([][]float64, 2+d*(d+1)/2)}
	theta, p := make([]float64, len(axes)), make([]float64, d*d)
	for i := range Size(axes[:d]) {
		g.meanPrior = append(g.meanPrior, Point(axes[:d], logPrior[:d], i, theta))
		g.means = append(g.means, theta[:d]...)
	}
	for c := range Size(axes[d:]) {
		row := []float64{Point(axes[d:], logPrior[d:], c, theta[d:]), -m.precision(theta, p) / 2}
		if math.IsNaN(row[1]) {
			row[0], row[1] = math.Inf(-1), 0
			clear(p)
		}
		for i := range d {
			row = append(row, p[i*d+i:(i+1)*d]...)
		}
		for k, v := range row {
			g.table[k] = append(g.table[k], v)
		}
	}
	for i := range d {
		g.widest = append(g.widest, slices.Max(axes[d+i]))
	}
	return g
}

// Size returns the number of points in a product of axes.
func Size(axes [][]float64) int {
	n := 1
	for _, axis := range axes {
		n *= len(axis)
	}
	return n
}

// Point sets theta to the point at index of a product of axes, and returns its log prior.
func Point(axes, logPrior [][]float64, index int, theta []float64) (prior float64) {
	for i := len(axes) - 1; i >= 0; i-- {
		at := index % len(axes[i])
		index /= len(axes[i])
		theta[i], prior = axes[i][at], prior+logPrior[i][at]
	}
	return prior
}

// column sets dst to every covariance's log posterior with the mean at mu, and returns the largest.
func (g *multigrid) column(stats, mu, dst []float64) float64 {
	n, mean, scatter := g.split(stats)
	prior, logDet := g.table[0][:len(dst)], g.table[1][:len(dst)]
	for c := range dst {
		dst[c] = prior[c] + n*logDet[c]
	}
	entries := g.table[2:]
	for i := range g.D {
		for j := i; j < g.D; j++ {
			weight := -(scatter[i*g.D+j] + n*(mean[i]-mu[i])*(mean[j]-mu[j]))
			if i == j {
				weight /= 2
			}
			floats.AddScaled(dst, weight, entries[0])
			entries = entries[1:]
		}
	}
	top := math.Inf(-1)
	for _, v := range dst {
		if v > top {
			top = v
		}
	}
	return top
}

// Scan implements [part.Grid].
func (g *multigrid) Scan(stats []float64, drop float64, dst *part.Support) {
	d, covariances := g.D, len(g.table[0])
	n, mean, _ := g.split(stats)
	dst.Scratch = part.Grow(dst.Scratch, covariances+len(g.meanPrior))
	column, bound := dst.Scratch[:covariances], dst.Scratch[covariances:]

	// No mean vector beats the sample mean, and one that is off by δ in
	// column i loses at least nδ²/2 over that column's variance.
	ceiling, first := g.column(stats, mean, column), 0
	for i := range bound {
		worst := 0.0
		for j, mu := range g.means[i*d : (i+1)*d] {
			worst = max(worst, (mean[j]-mu)*(mean[j]-mu)/g.widest[j])
		}
		if bound[i] = ceiling + g.meanPrior[i] - n*worst/2; bound[i] > bound[first] {
			first = i
		}
	}

	dst.Index, dst.Weight = dst.Index[:0], dst.Weight[:0]
	best := math.Inf(-1)
	for k := range bound {
		i := (first + k) % len(bound)
		if bound[i] < best-drop {
			continue
		}
		best = max(best, g.column(stats, g.means[i*d:], column)+g.meanPrior[i])
		floor := best - drop - g.meanPrior[i]
		for c, v := range column {
			if v > floor {
				dst.Index = append(dst.Index, int32(i*covariances+c))
				dst.Weight = append(dst.Weight, v+g.meanPrior[i])
			}
		}
	}
}

// Score implements [part.Grid].
func (g *multigrid) Score(s *part.Support, row, x, dst []float64) {
	d, covariances := g.D, len(g.table[0])
	off, sums := part.Grow(new(vector)[:], d), part.Grow(new(matrix)[:], len(g.table))
	terms := part.Grow(new(matrix)[:], len(g.table))
	clear(dst)
	total, top := 0.0, math.Inf(-1) // densities are relative to the largest so far
	for at := 0; at < len(s.Index); {
		// One pass covers the points that share a mean vector.
		vector := int(s.Index[at]) / covariances
		for i := range d {
			off[i] = row[i] - g.shift(i, x) - g.means[vector*d+i]
		}
		g.eachEntry(func(k, i, j int) { terms[k] = -off[i] * off[j] / (1 + same(i, j)) })
		clear(sums)
		for ; at < len(s.Index); at++ {
			c := int(s.Index[at]) - vector*covariances
			if c < 0 || c >= covariances {
				break
			}
			density := g.table[1][c]
			for k := 2; k < len(terms); k++ {
				density += terms[k] * g.table[k][c]
			}
			if density > top {
				shrink := math.Exp(top - density)
				total, top = total*shrink, density
				floats.Scale(shrink, sums)
				floats.Scale(shrink, dst)
			}
			weight := s.Weight[at] * math.Exp(density-top)
			total += weight
			for k := 2; k < len(sums); k++ {
				sums[k] += weight * g.table[k][c]
			}
		}
		g.eachEntry(func(k, i, j int) {
			dst[i] += sums[k] * off[j]
			dst[j] += sums[k] * off[i] * (1 - same(i, j))
		})
	}
	for i := range dst {
		_, slope := g.Shift(x[i])
		dst[i] *= slope / total
	}
}

// eachEntry calls f with the table index, row and column of each entry of the precision.
func (g *multigrid) eachEntry(f func(k, i, j int)) {
	k := 2
	for i := range g.D {
		for j := i; j < g.D; j++ {
			f(k, i, j)
			k++
		}
	}
}

func same(i, j int) float64 {
	if i == j {
		return 1
	}
	return 0
}
