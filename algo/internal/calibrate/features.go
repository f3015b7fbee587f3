package calibrate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// scoresByGroup turns each column of some rows into normal scores within each group. So no output's
// scale or skew matters, and nor does what the conditions do to it.
func scoresByGroup(rows [][]float64, members [][]int) [][]float64 {
	scores := make([][]float64, len(rows))
	for _, group := range members {
		values := make([]float64, len(group))
		for k := range rows[0] {
			for at, i := range group {
				values[at] = rows[i][k]
			}
			for at, score := range normalScores(values) {
				scores[group[at]] = append(scores[group[at]], score)
			}
		}
	}
	return scores
}

// features returns those of some simulations, and their mean over the observed cases.
// They are the summaries' scores; their squares and products, which show a spread; and
// their products with the conditions, which show a slope.
func (d *design) features(simulated []simulation) (own [][]float64, observed []float64) {
	const rowsPerProduct = 20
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

func expand(scores, conditions []float64, takesProducts bool) []float64 {
	features := slices.Clone(scores)
	for k, z := range scores {
		features = append(features, z*z)
		for _, condition := range conditions {
			features = append(features, z*condition)
		}
		for other := 0; other < k && takesProducts; other++ {
			features = append(features, z*scores[other])
		}
	}
	return features
}

func subtract(rows [][]float64, centre []float64) {
	for _, row := range rows {
		for k := range row {
			row[k] -= centre[k]
		}
	}
}

// informative returns the matrix that takes features to their canonical variates against some standardised
// unknowns and their squares. It keeps only those whose correlation is above what noise would give, and is
// nil if none is. The others would only make the likelihood too sure. It also returns each one's [shrinkage].
func informative(features *mat.Dense, unknowns [][]float64) (projection *mat.Dense, shrinkages []float64) {
	curved := make([][]float64, len(unknowns))
	for i, row := range unknowns {
		curved[i] = slices.Clone(row)
		for _, v := range row {
			curved[i] = append(curved[i], v*v-1)
		}
	}
	white, targets := whitening(features), orthonormal(curved)
	var svd mat.SVD
	if white == nil || targets == nil || !svd.Factorize(product(white.T(), product(features.T(), targets)), mat.SVDThinU) {
		return nil, nil
	}
	kept := 0
	for _, correlation := range svd.Values(nil) {
		// This is the largest singular value of a random matrix of what is left.
		noise := (math.Sqrt(float64(width(white)-kept)) + math.Sqrt(float64(width(targets)-kept))) / math.Sqrt(float64(len(unknowns)))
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
