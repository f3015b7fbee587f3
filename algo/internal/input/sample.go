package input

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file condenses an input's observations to a bounded size, which is the summary that most learners store.

// A sample holds one input's observations in bounded space, so that neither a checkpoint nor a draw of the bootstrap
// grows with the data. Neighbouring observations share a stratum, which keeps their count and a few of them as members.
// While there is room for a stratum for each distinct observation, nothing but their order is lost.
type sample struct {
	width  int // How many numbers an observation has.
	strata []stratum
	// plain tallies the first column, and logs tallies its logarithms. Both come from all the observations, not only
	// from the members, and have the sum of squared deviations as their second statistic. The mean and the second
	// statistic of logs are 0 unless every value is positive.
	plain, logs tally
	whole       bool // Every value in the first column is a whole number.
}

// A stratum is a group of equal or neighbouring observations.
type stratum struct {
	count   float64   // How many observations the stratum stands for.
	members []float64 // The observations that are kept, one after another, each of the sample's width.
}

const (
	mostStrata  = 256 // The limit for a sample, unless its input needs a smaller table.
	mostMembers = 16  // The limit for a stratum.
)

// newSample returns the sample of some observations, which lie one after another in values and have width numbers each.
// It makes at most the given number of strata, which must be a power of 2 if width is more than 1.
func newSample(values []float64, width, strata int) *sample {
	s := &sample{width: width, whole: true}
	lowest := math.Inf(1)
	var plain, logs stats.Tally
	for row := range slices.Chunk(values, width) {
		plain.Add(row[0])
		lowest = min(lowest, row[0])
		s.whole = s.whole && row[0] == math.Floor(row[0])
	}
	if lowest > 0 {
		for i := 0; i < len(values); i += width {
			logs.Add(math.Log(values[i]))
		}
	}
	s.plain = tally{n: plain.N, mean: plain.Mean, second: plain.Squares}
	s.logs = tally{n: logs.N, mean: logs.Mean, second: logs.Squares}
	rows := sortedRows(values, width)
	if s.addEachDistinct(rows, strata) {
		return s
	}
	s.stratify(rows, strata)
	return s
}

// stratify cuts sorted rows into so many strata, in place of any that the sample has.
func (s *sample) stratify(rows [][]float64, strata int) {
	s.strata = nil
	if s.width == 1 {
		s.addByRank(rows, strata)
	} else {
		s.addByHalving(rows, strata, spreadsOf(rows))
	}
}

// sortedRows splits values into rows of width numbers, and returns them in lexicographic order.
func sortedRows(values []float64, width int) [][]float64 {
	if width == 1 { // Sorting plain numbers is several times as fast.
		return slices.Collect(slices.Chunk(slices.Sorted(slices.Values(values)), 1))
	}
	return slices.SortedFunc(slices.Chunk(values, width), slices.Compare)
}

// addEachDistinct gives each distinct row a stratum, and reports whether there was room. The rows must be sorted.
func (s *sample) addEachDistinct(rows [][]float64, strata int) bool {
	for i, row := range rows {
		if i == 0 || !slices.Equal(row, rows[i-1]) {
			if len(s.strata) == strata {
				return false
			}
			s.strata = append(s.strata, stratum{members: slices.Clone(row)})
		}
		s.strata[len(s.strata)-1].count++
	}
	return true
}

// addByRank cuts sorted values into strata that are finest in the tails, where neighbours differ most.
func (s *sample) addByRank(rows [][]float64, strata int) {
	// Each stratum gets one row. The spare rows are shared out along half a cosine wave, which is flat at both ends.
	spare := float64(len(rows) - strata)
	first := 0
	for k := 1; k <= strata; k++ {
		end := k + int(math.Round(spare*(1-math.Cos(math.Pi*float64(k)/float64(strata)))/2))
		s.addStratum(rows[first:end])
		first = end
	}
}

// addByHalving cuts rows of several columns into the given number of strata, as a k-d tree does. Each cut is at the
// median of the column whose standard deviation is largest relative to overall, which has those of the whole sample.
func (s *sample) addByHalving(rows [][]float64, strata int, overall []float64) {
	spreads := spreadsOf(rows)
	for k := range spreads {
		spreads[k] /= cmp.Or(overall[k], 1)
	}
	widest := floats.MaxIdx(spreads)
	slices.SortFunc(rows, func(a, b []float64) int {
		if a[widest] != b[widest] {
			return cmp.Compare(a[widest], b[widest])
		}
		return slices.Compare(a, b)
	})
	if strata == 1 {
		s.addStratum(rows)
		return
	}
	s.addByHalving(rows[:len(rows)/2], strata/2, overall)
	s.addByHalving(rows[len(rows)/2:], strata/2, overall)
}

// spreadsOf returns the standard deviation of each column.
func spreadsOf(rows [][]float64) []float64 {
	spreads := make([]float64, len(rows[0]))
	for k := range spreads {
		var t stats.Tally
		for _, row := range rows {
			t.Add(row[k])
		}
		spreads[k] = math.Sqrt(t.Squares / t.N)
	}
	return spreads
}

// addStratum adds one stratum for some sorted rows, and keeps evenly spaced rows as its members.
func (s *sample) addStratum(rows [][]float64) {
	own := stratum{count: float64(len(rows))}
	kept := min(len(rows), mostMembers)
	for k := range kept {
		own.members = append(own.members, rows[(2*k+1)*len(rows)/(2*kept)]...)
	}
	s.strata = append(s.strata, own)
}

// each visits the members of a sample of one column in rising order. A member's weight is the number of observations
// that it stands for. It lets a fit treat the sample as weighted data, without knowing of strata.
func (s *sample) each(visit func(v, weight float64)) {
	for _, own := range s.strata {
		for _, v := range own.members {
			visit(v, own.count/float64(len(own.members)))
		}
	}
}

// ends returns the least and the greatest member of a sample of one column. The highest bounds the comparison of a
// family with censored rows, for example.
func (s *sample) ends() (lowest, highest float64) {
	return s.strata[0].members[0], slices.Max(s.strata[len(s.strata)-1].members)
}

// moments returns the mean and standard deviation of one column's members. For the first column they are exact, and
// come from all the observations.
func (s *sample) moments(column int) (mean, sd float64) {
	if column == 0 {
		return s.plain.mean, math.Sqrt(s.plain.second / s.plain.n)
	}
	var values, weights []float64
	for _, own := range s.strata {
		for member := range slices.Chunk(own.members, s.width) {
			values = append(values, member[column])
			weights = append(weights, own.count*float64(s.width)/float64(len(own.members)))
		}
	}
	return stat.PopMeanStdDev(values, weights)
}

// appendTo appends the sample to stats. Checkpoints hold this layout: a header of seven numbers,
//
//	[n, mean, squared deviations, mean of logs, squared deviations of logs, whole as 0 or 1, number of strata]
//
// and then, for each stratum,
//
//	[count, len(members), members…]
//
// The width is not stored, since the input's learner knows it.
func (s *sample) appendTo(stats []float64) []float64 {
	whole := 0.0
	if s.whole {
		whole = 1
	}
	stats = append(stats, s.plain.n, s.plain.mean, s.plain.second, s.logs.mean, s.logs.second)
	stats = append(stats, whole, float64(len(s.strata)))
	for _, own := range s.strata {
		stats = append(stats, own.count, float64(len(own.members)))
		stats = append(stats, own.members...)
	}
	return stats
}

// readSample is the inverse of appendTo. The reader gives the stored numbers in turn, and a list as its length followed
// by its items.
func readSample(stats *numberReader, width int) *sample {
	s := &sample{width: width}
	s.plain = tally{n: stats.number(), mean: stats.number(), second: stats.number()}
	s.logs = tally{n: s.plain.n, mean: stats.number(), second: stats.number()}
	s.whole = stats.number() == 1
	s.strata = make([]stratum, stats.integer())
	for k := range s.strata {
		s.strata[k] = stratum{count: stats.number(), members: stats.list()}
	}
	return s
}

func square(v float64) float64 { return v * v }
