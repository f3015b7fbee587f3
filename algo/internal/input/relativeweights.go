package input

import (
	"math"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Not all weights are counts. Shares, percentages and a survey's weights say how much each row matters beside the
// others, and their total is arbitrary. Taken for counts, 200 answers that each stand for 1,500 people would seem to be
// 300,000 observations, and their range would be 39 times too narrow. So such weights are scaled to their effective
// size, which does not depend on their total.

var (
	// relativeName matches the name of a column of weights that are not counts, even if they are all whole.
	relativeName = regexp.MustCompile(`(?i)%|percent|pct|proportion|(^|[^a-z])(share|survey|sampling)(w|[^a-z]|$)`)
	// weightName matches the names that surveys give their weights, such as final_weight, PERWT and PWGTP.
	weightName = regexp.MustCompile(`(?i)weight|wgt|wt`)
)

// areRelative reports whether the positive weights in a column are something other than counts of observations.
func areRelative(column string, weights []float64) bool {
	if len(weights) == 0 {
		return false
	}
	const rounding = 1e-9 // The relative error that a computed count may have.
	isNoCount := func(weight float64) bool { return math.Abs(weight-math.Round(weight)) > rounding*weight }
	if slices.ContainsFunc(weights, isNoCount) || relativeName.MatchString(column) {
		return true
	}
	// Some surveys round their weights. Each of their rows stands for many people,
	// whereas a table of counts with as many rows nearly always has a value that was seldom seen.
	const manyRows, manyPeople = 30, 10
	return weightName.MatchString(column) && len(weights) >= manyRows && slices.Min(weights) >= manyPeople
}

// effectiveSize is Kish's: the number of equally weighted rows whose mean would be as precise.
func effectiveSize(weights []float64) float64 {
	return square(floats.Sum(weights) / floats.Norm(weights, 2))
}

// scaleToEffectiveSize makes some relative weights add up to their effective size. It is applied as an input's
// observations are taken from its rows, so every learner can then treat weights as counts.
func scaleToEffectiveSize(weights []float64) {
	total, size := floats.Sum(weights), effectiveSize(weights)
	for i, weight := range weights {
		weights[i] = weight / total * size
	}
}

// withRelativeWeightsAsShares returns an input's rows, with any relative weights divided by their total. Any part of
// the result then shows by itself that it has no counts, even a group whose weights happened to be whole numbers. It is
// used before the rows are split into groups.
func withRelativeWeightsAsShares(in *part.Input, rows []float64) []float64 {
	if in.Weights == "" {
		return rows
	}
	layout, weights := layoutOf(in), positiveWeights(in, rows)
	if !areRelative(in.Weights, weights) {
		return rows
	}
	total := floats.Sum(weights)
	rows = slices.Clone(rows)
	// The layout says where each companion column lies in a row. Under by, the group's label comes after them all.
	weightPlace := layout.placeOf(weightsOption)
	for row := range slices.Chunk(rows, layout.widthWithLabel(in)) {
		row[weightPlace] /= total
	}
	return rows
}

// positiveWeights returns the weights of the rows that an input uses. If it has by, the rows end in their labels.
func positiveWeights(in *part.Input, rows []float64) []float64 {
	layout := layoutOf(in)
	// The labels are cut off, and the rows that give no observation are left out.
	return observeValues(in, rowsOf(rows, layout.widthWithLabel(in), 0, layout.width)).weights
}

// noteWeights says how many observations the rows of an input were taken for, since its range rests on that.
func (e *examination) noteWeights(in *part.Input, rows []float64) {
	if in.Weights == "" || in.Unknown != nil { // the weights of draws are always relative, and have their own note
		return
	}
	weights := positiveWeights(in, rows)
	switch rowCount := text.Count(len(weights), "row"); {
	case len(weights) == 0:
	case areRelative(in.Weights, weights):
		e.notef("took the column %s for shares or a survey's weights, which do not say how many observations there "+
			"were, so %s, with %s, is known only as well as from %s observations; "+
			"if you know the counts, give those as whole numbers in a column called count",
			in.Weights, in.Name, rowCount, countWords(effectiveSize(weights)))
	default:
		e.notef("took the column %s for counts, so %s has %s in %s; "+
			"if it holds percentages or a survey's weights, divide it by its total",
			in.Weights, in.Name, text.Count(wholeCount(floats.Sum(weights)), "observation"), rowCount)
	}
}
