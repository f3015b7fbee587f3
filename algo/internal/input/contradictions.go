package input

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// Inputs are drawn independently, each from one unchanging distribution. This file has four checks of whether the data
// contradicts that: a poor fit of the family, a drift, autocorrelation, and correlation between inputs.

// falseAlarms is the fraction of clean files on which each of the four checks warns, however many inputs they have.
// Each check divides it among its tests, by Bonferroni's correction.
const falseAlarms = 0.015

// Much data shows effects that are too slight to matter. These are the least that are warned of.
const (
	leastShift       = 0.2 // standard deviations
	leastCorrelation = 0.1
	fewestToCheck    = 12 // observations
)

// An examination is the state of one pass over the data of all the inputs, and collects what that pass finds.
type examination struct {
	level    float64  // The significance level of each test of one input.
	series   []series // The columns that checkOrder and checkPairs will test.
	findings []finding
	notes    []string
	refusals []string
	singular []string // See [part.Findings].
	// account is that of the input that is being examined. Its learner says what became of each of its rows.
	account part.RowAccount
	// firstRow is where the rows of that input's file begin among the rows of all the files.
	firstRow int
}

// A series is one column's observations in their order.
type series struct {
	input *plainLearner
	level float64 // The significance level of each test of the series.
	name  string
	rows  []int // The row of each value, in rising order, by which two series are paired.
	// firstRow is where those rows are counted from. It differs between series that come from different files.
	firstRow int
	values   []float64
	scores   []float64 // The values' normal scores. The tests use these, so that no outlier or skew misleads them.
}

// addSeries keeps a column for the checks of order and of pairs, if it is long enough and its order means anything.
func (e *examination) addSeries(in *plainLearner, name string, rows []int, values []float64) {
	if in.Weights != "" { // its rows are not single observations, so their order says nothing of those
		return
	}
	// The learner may be that of one group, of an input that is split by label.
	if in.isGroup {
		name, rows = in.Name, nil // its rows are numbered within the group, and pair with no others
	}
	// A sorted column has lost its order, and its pairing with others.
	isDescending := slices.IsSortedFunc(values, func(a, b float64) int { return cmp.Compare(b, a) })
	if len(values) >= fewestToCheck && !slices.IsSorted(values) && !isDescending {
		e.series = append(e.series, series{
			input: in, level: e.level, name: name, rows: rows, firstRow: e.firstRow,
			values: values, scores: standardScores(values),
		})
	}
}

// standardScores returns the normal scores of some values, standardized to mean 0 and variance 1.
func standardScores(values []float64) []float64 {
	scores := vector.NormalScores(values)
	mean, sd := stat.PopMeanStdDev(scores, nil)
	for i := range scores {
		scores[i] = (scores[i] - mean) / sd
	}
	return scores
}

// checkFit warns if the family that the study names fits the data poorly, or would give draws far beyond the data. A
// plain learner calls it as it examines its data.
func (e *examination) checkFit(in *part.Input, f *plainFit) {
	// A bootstrap has no family to test, and neither few observations nor equal ones can show a poor fit. The tally's
	// second is the sum of squared deviations.
	if f.family == nil || f.data.plain.n < fewestToChoose || f.data.plain.second == 0 {
		return
	}
	lowest, highest := f.data.ends()
	switch {
	case fitsPoorly(f.family, f.posterior.best, f.data, e.level):
		better := Empirical
		// The warning names the family that auto would choose.
		if chosen, _ := choose(f.data); chosen != nil {
			better = chosen.name
		}
		e.warnPoorFit(in, better)
	case runsAway(f.family, f.posterior, lowest, highest):
		e.warnf(runaway, in.Name, "the %s family gives %s some draws far beyond its highest observation of %.4g, "+
			"and those may decide the result; use family: auto, or add data", in.Family, in.Name, highest)
	}
}

// checkOrder looks for a drift in each series, and for autocorrelation in what a drift leaves.
//
// The test of drift is a CUSUM test. Without a drift, the partial sums of the scores over √n are nearly a Brownian
// bridge, which strays beyond √(log(2/level)/2) with a probability of about level. profile.go calls it, and then
// checkPairs, once every input has added its series.
func (e *examination) checkOrder() {
	for _, s := range e.series {
		n := float64(len(s.scores))
		split, bridge := widestSplit(s.scores)
		rest := withoutDrift(s.scores, split)
		// An autocorrelation of r makes the sums wander too: it multiplies their variance by (1 + r)/(1 − r). The cap
		// keeps that factor finite.
		memory := min(max(lagOne(rest), 0), 0.99)
		wander := math.Sqrt(n * (1 + memory) / (1 - memory))
		// This is the difference between the mean scores before and after the split.
		shift := bridge * n / float64(split*(len(s.scores)-split))
		if bridge > wander*math.Sqrt(math.Log(2/s.level)/2) && shift > leastShift {
			e.warnf(drift, s.name, "%s drifts: its mean is %.4g in the first %d observations and %.4g in the last %d, "+
				"and the belief mixes them; if the latest are like the future, set its window to %[5]d or less",
				s.name, stat.Mean(s.values[:split], nil), split, stat.Mean(s.values[split:], nil), len(s.values)-split)
		} else {
			rest = s.scores
		}
		// An input that is drawn in segments, or replayed, keeps its autocorrelation in the simulation, and needs no
		// warning.
		keepsOrder := hasSegments(&s.input.Input) || s.input.Arrivals.Replays()
		// The sample autocorrelation of independent values has a bias of about −1/n, which the test takes off.
		if r := lagOne(rest); !keepsOrder && isCorrelated(r+1/n, n, s.level) {
			e.warnAutocorrelated(s.name, r, n)
		}
	}
}

// warnAutocorrelated warns of an autocorrelation r in n observations, and suggests a value for the key blocks.
func (e *examination) warnAutocorrelated(name string, r, n float64) {
	// A segment should span this many correlation times of 1/(1 − |r|) rows, but no more than a fifth of the data.
	const memories = 4
	consequence := "simulations lack that alternation"
	if r > 0 {
		consequence = fmt.Sprintf("simulations lack its runs, "+
			"and its %.0f observations say only as much of its mean as %.0f independent ones", n, n*(1-r)/(1+r))
	}
	length := max(min(math.Ceil(memories/(1-math.Abs(r))), math.Floor(n/5)), 2)
	e.warnf(autocorrelation, name, "%s is autocorrelated, at %.2f between neighbours, so %s; "+
		"give it blocks: %.0f, or as many rows as a season has", name, r, consequence, length)
}

// widestSplit returns the split at which |Σ scores[:split]| is largest, and that largest value.
func widestSplit(scores []float64) (split int, widest float64) {
	sum := 0.0
	split = 1
	for i, v := range scores[:len(scores)-1] {
		sum += v
		if math.Abs(sum) > widest {
			split, widest = i+1, math.Abs(sum)
		}
	}
	return split, widest
}

// withoutDrift returns scores less a step at the split, or less a straight line if that fits better.
func withoutDrift(scores []float64, split int) []float64 {
	times := make([]float64, len(scores))
	for i := range times {
		times[i] = float64(i)
	}
	intercept, slope := stat.LinearRegression(times, scores, nil, false)
	before, after := stat.Mean(scores[:split], nil), stat.Mean(scores[split:], nil)
	lessStep, lessLine := make([]float64, len(scores)), make([]float64, len(scores))
	for i, v := range scores {
		lessLine[i] = v - intercept - slope*times[i]
		lessStep[i] = v - after
		if i < split {
			lessStep[i] = v - before
		}
	}
	if stat.Variance(lessLine, nil) < stat.Variance(lessStep, nil) {
		return lessLine
	}
	return lessStep
}

// lagOne returns the autocorrelation at lag 1 of values whose mean is 0.
func lagOne(values []float64) float64 {
	products, squares := 0.0, values[0]*values[0]
	for i := 1; i < len(values); i++ {
		products += values[i] * values[i-1]
		squares += values[i] * values[i]
	}
	return products / cmp.Or(squares, 1)
}

// isCorrelated reports whether a correlation r of n pairs is both significant at the level and large enough to matter.
func isCorrelated(r, n, level float64) bool {
	return math.Abs(r) > max(distuv.UnitNormal.Quantile(1-level/2)/math.Sqrt(n-1), leastCorrelation)
}

// checkPairs looks for correlation between the columns of different inputs.
func (e *examination) checkPairs() {
	level := falseAlarms / float64(max(len(e.series)*(len(e.series)-1)/2, 1))
	for i, b := range e.series {
		for _, a := range e.series[:i] {
			// The columns of one input are drawn together already, and the rows of different files do not pair.
			if a.input == b.input || a.firstRow != b.firstRow {
				continue
			}
			left, right := paired(a, b)
			if len(left) < fewestToCheck {
				continue
			}
			// Two series that each have a memory often move together by chance. This is Bartlett's allowance for that.
			memory := min(max(lagOne(left)*lagOne(right), 0), 0.99)
			independent := max(float64(len(left))*(1-memory)/(1+memory), 2)
			if r := stat.Correlation(left, right, nil); isCorrelated(r, independent, level) {
				e.warnf(correlation, a.name+" with "+b.name,
					"%s and %s are correlated, at %.2f, but are drawn independently; "+
						"to draw whole rows, make them one input with columns: [%[1]s, %[2]s]", a.name, b.name, r)
			}
		}
	}
}

// paired returns the scores of two series in the rows that both have.
func paired(a, b series) (left, right []float64) {
	k := 0
	for i, row := range a.rows {
		for k < len(b.rows) && b.rows[k] < row {
			k++
		}
		if k < len(b.rows) && b.rows[k] == row {
			left = append(left, a.scores[i])
			right = append(right, b.scores[k])
		}
	}
	return left, right
}
