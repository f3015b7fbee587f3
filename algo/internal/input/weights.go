package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the option weights. An input's weights are frequencies: a row with a weight of 3 says what three equal
// rows would say. Weights that are not counts are first scaled to their effective sample size; see [areRelative].

var weightsOption = &option{
	keys: []key.Key{{Name: "weights", Kind: key.Text, Help: "A column that says how many times each row counts."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Weights = s.Text("weights")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Weights != "" },
	// The weights must not be the column of the observations themselves.
	check: func(in *part.Input) error { return checkOtherColumn(in, "weights", in.Weights) },
	companion: func(in *part.Input) part.Column {
		const heaviest = 1e12 // so that the total of a large file is still a count that an int can hold
		return part.Column{Name: in.Weights, Optional: true, Range: key.Between(0, heaviest), IsCompanion: true}
	},
	// Live and simulated data have no weights.
	needsFile: true,
}

// weightAt returns the i-th of some weights, which are nil if every observation counts once. It lets the learners treat
// weighted and plain data in one loop.
func weightAt(weights []float64, i int) float64 {
	if weights == nil {
		return 1
	}
	return weights[i]
}

func isFraction(v float64) bool { return v != math.Floor(v) }

// newWeightedSample is [newSample] for observations that each count as often as a positive weight says.
// If the weights are nil, each counts once.
func newWeightedSample(values, weights []float64, width, strata int) *sample {
	if len(weights) == 0 {
		return newSample(values, width, strata)
	}
	// A sample notes whether its first column is whole, and tallies that column's values (plain) and their logarithms
	// (logs).
	s := &sample{width: width}
	firstColumn := columnOf(values, 0, width)
	s.whole = !slices.ContainsFunc(firstColumn, isFraction)
	isPositive := slices.Min(firstColumn) > 0
	for i, v := range firstColumn {
		s.plain.add(v, weights[i])
		if isPositive {
			s.logs.add(math.Log(v), weights[i])
		}
	}

	distinct := mergeEqualRows(values, weights, width)
	if len(distinct) <= strata {
		s.strata = distinct
		return s
	}
	// Strata are cut from equally weighted rows. So the weights become repeats, and the strata's counts are then scaled
	// back to the total weight.
	rows := expand(distinct, s.plain.n)
	s.stratify(rows, strata)
	for k := range s.strata {
		s.strata[k].count *= s.plain.n / float64(len(rows))
	}
	return s
}

// add counts a value so many times, in a tally whose second statistic is the sum of squared deviations.
func (t *tally) add(v, weight float64) {
	t.n += weight
	deviation := v - t.mean
	t.mean += deviation * (weight / t.n)
	t.second += weight * deviation * (v - t.mean)
}

// mergeEqualRows returns a stratum for each distinct observation, in rising order.
func mergeEqualRows(values, weights []float64, width int) []stratum {
	rows := make([]stratum, len(weights))
	for i, weight := range weights {
		rows[i] = stratum{count: weight, members: values[i*width:][:width]}
	}
	slices.SortStableFunc(rows, func(a, b stratum) int { return slices.Compare(a.members, b.members) })
	distinct := rows[:1]
	for _, row := range rows[1:] {
		if last := &distinct[len(distinct)-1]; slices.Equal(last.members, row.members) {
			last.count += row.count
		} else {
			distinct = append(distinct, row)
		}
	}
	return distinct
}

// expand repeats each distinct observation in proportion to its count.
// Whole counts are repeated exactly, if there is room.
func expand(distinct []stratum, total float64) [][]float64 {
	// This is far more than the strata keep, so rounding the counts to so many rows loses next to nothing.
	const mostRows = 1 << 18
	counts := make([]float64, len(distinct))
	for k, own := range distinct {
		counts[k] = own.count
	}
	size := mostRows
	if total < mostRows && !slices.ContainsFunc(counts, isFraction) {
		size = int(total)
	}
	rows := make([][]float64, size)
	for i, k := range resample(counts, size) {
		rows[i] = distinct[k].members
	}
	return rows
}

// resample returns so many indices in rising order, each as often as its share of the weights gives.
// This is systematic resampling with a fixed offset, so each count is within one of its share. An unknown that is drawn
// from a weighted file uses it too.
func resample(weights []float64, size int) []int {
	step := floats.Sum(weights) / float64(size)
	indices := make([]int, size)
	index, reached := 0, weights[0]
	for i := range indices {
		for reached < (float64(i)+0.5)*step && index < len(weights)-1 {
			index++
			reached += weights[index]
		}
		indices[i] = index
	}
	return indices
}
