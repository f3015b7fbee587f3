package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/part"
)

// This file describes the data of a study's inputs for the user, with a count, a range and a histogram for each.

// A Reading is rows of data, whose first columns are those of some inputs.
type Reading struct {
	Values []float64 // The rows, one after another.
	Stride int       // How many numbers a row has.
	// Origins has the origin of each column, if the rows come from files. Otherwise it is nil.
	Origins []Origin
}

// An Origin says which rows of a [Reading] come from the file of one column. The rows of several files lie one below
// another, and a column means nothing in those of another file.
type Origin struct {
	FirstRow, Rows int
	// Blanks counts the column's blanks in the rows that the file's reader left out.
	Blanks int
}

// originOf returns the origin of a column.
func (r *Reading) originOf(column int) Origin {
	if r.Origins == nil {
		return Origin{Rows: len(r.Values) / r.Stride}
	}
	return r.Origins[column]
}

// Profile describes the data of some inputs, accounts for its rows, and gives any reasons to refuse it.
// If check is true, it also returns notes, and warnings where the data contradicts what the inputs assume. Package
// study calls it, through package model, before a study is stored.
func Profile(inputs []part.Input, data Reading, check bool) (found part.Findings) {
	// The inputs share each check's rate of false alarms, by Bonferroni's correction.
	e := examination{level: falseAlarms / float64(len(inputs))}
	first := 0 // The column at which the current input begins.
	for at, l := range learnersOf(inputs) {
		e.account = part.RowAccount{Input: inputs[at].Name}
		var rows []float64
		width := len(l.columns())
		if width > 0 && data.Values != nil {
			origin := data.originOf(first) // which all the columns of one input share
			ofFile := data.Values[origin.FirstRow*data.Stride:][:origin.Rows*data.Stride]
			rows = rowsOf(ofFile, data.Stride, first, width)
			e.firstRow = origin.FirstRow
		}
		// This tells the user whether any weights were taken for counts or for shares.
		e.noteWeights(&inputs[at], rows)
		for i, p := range l.examine(&e, rows) {
			// The file's reader has dropped some blank rows already. They belong to the column, and not to any one
			// group.
			if data.Origins != nil && width > 0 && p.Group == "" {
				p.Blanks += data.Origins[first+i].Blanks
			}
			found.Inputs = append(found.Inputs, p)
		}
		if rows != nil {
			e.account.Rows = len(rows) / width
			found.Accounts = append(found.Accounts, e.account)
		}
		first += width
	}
	found.Refusals, found.Singular = e.refusals, e.singular
	if check {
		// These two look for drift and autocorrelation within a column, and for correlation between columns.
		e.checkOrder()
		e.checkPairs()
		found.Notes, found.Warnings = e.notes, e.warnings()
	}
	return found
}

// columnOf returns a copy of one column of values, whose rows have width numbers each. The learners use it wherever
// they describe or fit one column of an input that may have several.
func columnOf(values []float64, column, width int) []float64 {
	own := make([]float64, len(values)/width)
	for i := range own {
		own[i] = values[i*width+column]
	}
	return own
}

// describe sets a profile's range and histogram. If fitted has a family, it also sets the count that the family expects
// in each bin. The weights are nil if each value counts once. Each learner calls it from its examine method. One with
// no curve to show passes an empty fit.
func describe(p *part.Profile, values, weights []float64, fitted *plainFit) {
	if len(values) == 0 {
		return
	}
	p.Min, p.Mean, p.Max = slices.Min(values), stat.Mean(values, weights), slices.Max(values)
	span := p.Max - p.Min
	if math.IsInf(span, 0) || math.IsInf(p.Mean, 0) { // JSON could not hold an infinite step or mean.
		p.Mean = p.Min/2 + p.Max/2
		return
	}
	const fewestBins, mostBins = 5, 40
	total := float64(len(values))
	if weights != nil {
		total = floats.Sum(weights)
	}
	bins := min(max(math.Ceil(math.Sqrt(total)), fewestBins), mostBins)
	p.From, p.Step = p.Min, span/bins
	// Whole numbers get bins of a whole width, with edges halfway between them, so that all bins span equally many.
	if span == 0 || !slices.ContainsFunc(values, isFraction) {
		p.From, p.Step = p.Min-0.5, math.Ceil((span+1)/bins)
		bins = math.Ceil((span + 1) / p.Step)
	}
	counts := make([]float64, int(bins))
	for i, v := range values {
		counts[min(int((v-p.From)/p.Step), len(counts)-1)] += weightAt(weights, i)
	}
	p.Observed = roundedCounts(counts)
	hasCurve := fitted.family != nil && span > 0
	if !hasCurve {
		return
	}
	// The posterior's field best is the point estimate of the family's parameters.
	cdf := func(v float64) float64 { return fitted.family.cdf(fitted.posterior.best, v) }
	for bin := range p.Observed {
		from := p.From + float64(bin)*p.Step
		probability := cdf(from+p.Step) - cdf(from)
		if math.IsNaN(probability) {
			probability = 0
		}
		p.Expected = append(p.Expected, probability*total)
	}
}

// roundedCounts makes whole numbers of a histogram's counts, which weights may have left fractional.
func roundedCounts(counts []float64) []int {
	rounded := make([]int, len(counts))
	for i, count := range counts {
		rounded[i] = int(math.Round(count))
	}
	return rounded
}
