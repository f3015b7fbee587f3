package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// The belief named grid holds a posterior on a product of axes. For the built-in newsvendor model that grid has about
// two million points, and is scanned at every stage of data. This file makes the scan fast.

// A multigrid evaluates the posterior of a [Multinormal] on a grid of θ, faster than point by point.
//
// A point of the grid pairs a mean vector with a covariance matrix. Its index is the mean vector's index times the
// number of covariances, plus the covariance's index. Given the mean, the log posterior is linear in a few numbers that
// depend only on the covariance, and those are computed once, in a table. Upper bounds then rule out whole mean vectors
// and covariances. Nothing is carried from one scan to the next, so a point that was negligible returns when the data
// favours it.
type multigrid struct {
	*Multinormal
	means     []float64 // The mean vectors in turn, each of D numbers.
	meanPrior []float64 // The log prior of each mean vector.
	// table[k*covariances+c] is number k of covariance c. Row 0 has the log priors, and row 1 has −½ log det.
	// Each further row has one entry of the precision matrix's upper triangle, in the order of eachEntry.
	table       []float64
	covariances int       // How many covariance matrices the grid has.
	widest      []float64 // The largest variance on the grid for each input.
}

// firstPrecisionRow is the row of a multigrid's table at which the entries of the precision matrix begin.
const firstPrecisionRow = 2

// Grid implements [part.Gridder].
func (m *Multinormal) Grid(axes, logPrior [][]float64) part.Grid {
	// θ has the d means first, then the d variances, and then the correlations. So the first d axes span the mean
	// vectors, and the others span the covariances.
	d := m.D
	g := &multigrid{Multinormal: m, covariances: Size(axes[d:])}
	g.table = make([]float64, (firstPrecisionRow+d*(d+1)/2)*g.covariances)
	theta, p := make([]float64, len(axes)), make([]float64, d*d)
	for i := range Size(axes[:d]) {
		g.meanPrior = append(g.meanPrior, Point(axes[:d], logPrior[:d], i, theta))
		g.means = append(g.means, theta[:d]...)
	}
	for c := range g.covariances {
		// Point sets the covariance's part of theta. From that, precision sets p to the inverse, and returns log det.
		row := []float64{Point(axes[d:], logPrior[d:], c, theta[d:]), -m.precision(theta, p) / 2}
		if math.IsNaN(row[1]) { // The matrix is not positive definite, so it gets no probability.
			row[0], row[1] = math.Inf(-1), 0
			clear(p)
		}
		for i := range d {
			row = append(row, p[i*d+i:(i+1)*d]...)
		}
		for k, v := range row {
			g.table[k*g.covariances+c] = v
		}
	}
	for i := range d {
		g.widest = append(g.widest, slices.Max(axes[d+i]))
	}
	return g
}

// Size returns the number of points in a product of axes. Size and [Point] are exported for the grid belief, which must
// number the points as this file does.
func Size(axes [][]float64) int {
	n := 1
	for _, axis := range axes {
		n *= len(axis)
	}
	return n
}

// Point sets theta to the point with an index in a product of axes, and returns its log prior.
// The last axis varies fastest.
func Point(axes, logPrior [][]float64, index int, theta []float64) (prior float64) {
	for i := len(axes) - 1; i >= 0; i-- {
		at := index % len(axes[i])
		index /= len(axes[i])
		theta[i], prior = axes[i][at], prior+logPrior[i][at]
	}
	return prior
}

// column sets dst to the log posterior of each covariance in a table, for the mean vector mu and without that vector's
// prior. It returns the index of the largest. Row k of the table starts at table[k*stride].
func (g *multigrid) column(stats, mu, table []float64, stride int, dst []float64) (top int) {
	// The statistics are the number of rows, their mean, and the sums of products of their deviations from that mean.
	n, mean, scatter := g.split(stats)
	row := func(k int) []float64 { return table[k*stride:][:len(dst)] }
	floats.AddScaledTo(dst, row(0), n, row(1))
	g.eachEntry(func(k, i, j int) {
		// The quadratic form has a factor of ½, but an entry off the diagonal occurs in it twice.
		floats.AddScaled(dst, -(scatter[i*g.D+j]+n*(mean[i]-mu[i])*(mean[j]-mu[j]))/(1+same(i, j)), row(k))
	})
	most := math.Inf(-1)
	for c, v := range dst {
		if v > most {
			top, most = c, v
		}
	}
	return top
}

// Scan implements [part.Grid]. It lists the points whose log posterior is within drop of the highest, and perhaps a few
// more. The weights that it leaves are logarithms, which the belief then turns into probabilities.
func (g *multigrid) Scan(stats []float64, drop float64, dst *part.Support) {
	d := g.D
	all := g.covariances
	rows := len(g.table) / g.covariances
	n, mean, _ := g.split(stats)
	// The scratch space has four parts, in order:
	//   - bound: for each mean vector, its log prior less the least that it loses against the sample mean;
	//   - column: a log posterior for each covariance;
	//   - kept: the indices of the covariances that are not ruled out;
	//   - table: g.table with only the kept covariances, at the same stride.
	dst.Scratch = part.Grow(dst.Scratch, len(g.meanPrior)+2*all+len(g.table))
	bound := dst.Scratch[:len(g.meanPrior)]
	rest := dst.Scratch[len(g.meanPrior):]
	column := rest[:all]
	kept := rest[all:all]
	table := rest[2*all:]

	// No mean vector beats the sample mean, and one that is off by δ in
	// column i loses at least nδ²/2 over that column's variance.
	top, first := g.column(stats, mean, g.table, all, column), 0
	for i := range bound {
		worst := 0.0
		for j, mu := range g.means[i*d : (i+1)*d] {
			worst = max(worst, (mean[j]-mu)*(mean[j]-mu)/g.widest[j])
		}
		bound[i] = g.meanPrior[i] - n*worst/2
		if bound[i] > bound[first] {
			first = i
		}
	}

	// No point with mean vector i is above ceiling + bound[i]. Any one point is a lower bound on the best, so evaluate
	// a promising one, and keep only the covariances that could come within drop of it.
	ceiling := column[top]
	g.column(stats, g.means[first*d:], g.table[top:], all, table[:1])
	best := table[0] + g.meanPrior[first]
	for c, floor := 0, best-drop-bound[first]; c < all; c++ {
		if column[c] > floor {
			kept = append(kept, float64(c))
		}
	}
	for k := range rows {
		for at, c := range kept {
			table[k*all+at] = g.table[k*all+int(c)]
		}
	}

	// Reserve room for every point that may survive.
	most := 0
	for _, b := range bound {
		if ceiling+b >= best-drop {
			most += len(kept)
		}
	}
	dst.Index = part.Grow(dst.Index, most)[:0]
	dst.Weight = part.Grow(dst.Weight, most)[:0]
	column = column[:len(kept)]
	if len(kept) == 0 {
		return
	}
	// Start from the most promising mean vector, so that best rises early and rules out more of the others.
	for k := range bound {
		i := (first + k) % len(bound)
		if ceiling+bound[i] < best-drop {
			continue
		}
		top := g.column(stats, g.means[i*d:], table, all, column)
		best = max(best, column[top]+g.meanPrior[i])
		floor := best - drop - g.meanPrior[i]
		for at, v := range column {
			if v > floor {
				dst.Index = append(dst.Index, int32(i*all+int(kept[at])))
				dst.Weight = append(dst.Weight, v+g.meanPrior[i])
			}
		}
	}
}

// Score implements [part.Grid]. The score of a mixture is the mean of its points' scores, each weighted by the point's
// probability times its density at the row. A point's score is Σ⁻¹·(row − mean), times the slopes of the shifts. Here a
// score is the gradient of a row's log density in the decision x, which the score-function estimator needs. A shift is
// the amount by which a coordinate of x moves its input's mean.
func (g *multigrid) Score(s *part.Support, row, x, dst []float64) {
	d := g.D
	covariances := g.covariances
	rows := len(g.table) / g.covariances
	// off gets the row less its mean. These small arrays keep the working memory on the stack.
	off := part.Grow(new(smallVector)[:], d)
	// Both of these are indexed like the table's rows. For one mean vector, sums has the weighted sum of each entry of
	// the precision, and terms has that entry's coefficient in the log density.
	sums := part.Grow(new(smallMatrix)[:], rows)
	terms := part.Grow(new(smallMatrix)[:], rows)
	clear(dst)
	total, top := 0.0, math.Inf(-1) // Densities are relative to the largest so far, to avoid underflow.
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
			density := g.table[covariances+c]
			for k := firstPrecisionRow; k < len(terms); k++ {
				density += terms[k] * g.table[k*covariances+c]
			}
			if density > top {
				shrink := math.Exp(top - density)
				total, top = total*shrink, density
				for k := range sums { // floats.Scale would move them to the heap
					sums[k] *= shrink
				}
				floats.Scale(shrink, dst)
			}
			weight := s.Weight[at] * math.Exp(density-top)
			total += weight
			for k := firstPrecisionRow; k < len(sums); k++ {
				sums[k] += weight * g.table[k*covariances+c]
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
	k := firstPrecisionRow
	for i := range g.D {
		for j := i; j < g.D; j++ {
			f(k, i, j)
			k++
		}
	}
}

// same is Kronecker's delta.
func same(i, j int) float64 {
	if i == j {
		return 1
	}
	return 0
}
