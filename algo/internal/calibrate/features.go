package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file reduces the simulations' summaries to the few combinations that say something about the unknowns. It
// expands the summaries into features, and then takes the features' canonical variates against the unknowns. The
// summaries are the numbers by which a simulation is compared with an observed case (design.go), and likelihood.go fits
// its likelihood to the variates.

// scoresByGroup turns each column of some rows into normal scores within each group. Members lists the rows of each
// group. After that, neither an output's scale and skew nor the effect of the conditions on it matters.
func scoresByGroup(rows [][]float64, members [][]int) [][]float64 {
	scores := make([][]float64, len(rows))
	for _, group := range members {
		values := make([]float64, len(group))
		for k := range rows[0] {
			for at, i := range group {
				values[at] = rows[i][k]
			}
			for at, score := range vector.NormalScores(values) {
				scores[group[at]] = append(scores[group[at]], score)
			}
		}
	}
	return scores
}

// features returns the features of each simulation, and the mean features of the observed cases. See [expand] for what
// they are. All are centred within each group of cases, and then on the simulations' mean.
func (d *design) features(simulated []simulation) (own [][]float64, observed []float64) {
	// Products of two summaries are used only if there are this many rows for each term.
	const rowsPerProduct = 20
	// The observed cases and the simulations are ranked together. The cases come first in rows.
	var rows [][]float64
	members := make([][]int, len(d.conditions))
	add := func(summaries []float64, group int) {
		members[group] = append(members[group], len(rows))
		rows = append(rows, summaries)
	}
	for _, c := range d.cases {
		add(c.summaries, c.group)
	}
	for _, s := range simulated {
		add(s.Summaries, d.cases[s.Case].group)
	}
	scores := scoresByGroup(rows, members)
	takesProducts := rowsPerProduct*len(monomials(scores[0], 2)) <= len(rows)
	if d.hasSeveralSeries() {
		// A series has ten summaries. Their products would be so many that the variates fit the simulations' noise.
		takesProducts = false
	}
	for group, indices := range members {
		features := make([][]float64, len(indices))
		for at, i := range indices {
			features[at] = expand(scores[i], d.conditions[group], takesProducts)
			rows[i] = features[at]
		}
		subtract(features, meanRow(features))
	}
	own = rows[len(d.cases):]
	subtract(rows, meanRow(own))
	return own, meanRow(rows[:len(d.cases)])
}

// expand returns the features of one case or simulation, given its summaries' scores. They are the scores; their
// squares and, if wanted, their products with each other, which show a spread; and their products with the conditions,
// which show a slope.
func expand(scores, conditions []float64, takesProducts bool) []float64 {
	features := slices.Clone(scores)
	for k, z := range scores {
		features = append(features, z*z)
		for _, condition := range conditions {
			features = append(features, z*condition)
		}
		if takesProducts {
			for other := range k {
				features = append(features, z*scores[other])
			}
		}
	}
	return features
}

// subtract takes centre off each of the rows, in place.
func subtract(rows [][]float64, centre []float64) {
	for _, row := range rows {
		for k := range row {
			row[k] -= centre[k]
		}
	}
}

// informative does a canonical correlation analysis of the features against the standardised unknowns and their
// squares. It returns the matrix that takes features to canonical variates, and each variate's [shrinkage]. It keeps
// only the variates whose correlation is above what noise would give, since the others would only make the likelihood
// too sure. The matrix is nil if none is kept.
func informative(features *mat.Dense, unknowns [][]float64) (projection *mat.Dense, shrinkages []float64) {
	curved := make([][]float64, len(unknowns))
	for i, row := range unknowns {
		curved[i] = slices.Clone(row)
		for _, v := range row {
			// A standardised unknown's square has the mean 1, so this centres it.
			curved[i] = append(curved[i], v*v-1)
		}
	}
	// Multiplying the features by white makes their columns orthonormal.
	white, targets := whitening(features), orthonormal(curved)
	if white == nil || targets == nil {
		return nil, nil
	}
	// With both sides orthonormal, the singular values of their product are the canonical correlations.
	var svd mat.SVD
	if !svd.Factorize(product(white.T(), product(features.T(), targets)), mat.SVDThinU) {
		return nil, nil
	}
	kept := 0
	for _, correlation := range svd.Values(nil) {
		// Noise alone gives correlations of up to (√p + √q)/√n, the largest singular value of a random matrix. Here p
		// and q are the dimensions that are left on the two sides, and n counts the simulations.
		noise := (math.Sqrt(float64(width(white)-kept)) + math.Sqrt(float64(width(targets)-kept))) /
			math.Sqrt(float64(len(unknowns)))
		if correlation <= noise {
			break
		}
		shrinkages = append(shrinkages, shrinkage(correlation, width(white)-kept, len(unknowns)))
		kept++
	}
	if kept == 0 {
		return nil, nil
	}
	var directions mat.Dense
	svd.UTo(&directions)
	return product(white, directions.Slice(0, width(white), 0, kept)), shrinkages
}

// shrinkage returns the fraction of a canonical variate's slope against the unknowns that new data would show too.
// The rest comes of having chosen, among combinations of so many features, the one that suits these simulations best.
// It is one less the reciprocal of the F statistic, and is above 0 for any correlation that stands above the noise.
func shrinkage(correlation float64, features, simulations int) float64 {
	explained := correlation * correlation
	byChance := (1 - explained) * float64(features-1) / float64(simulations-features)
	return 1 - byChance/explained
}
