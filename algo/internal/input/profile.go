package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/part"
)

// A Reading is rows of data, whose first columns are those of some inputs.
type Reading struct {
	Values []float64
	Stride int // the numbers in a row
	// Blanks has, for each column, how many to add to those in the rows. It may be nil.
	Blanks []int
}

// Profile describes the data of some inputs. With check, it also warns where that contradicts them.
func Profile(inputs []part.Input, data Reading, check bool) (found part.Findings) {
	e := examination{level: falseAlarms / float64(len(inputs))}
	first := 0
	for at, k := range kindsOf(inputs) {
		e.account = part.RowAccount{Input: inputs[at].Name}
		var rows []float64
		width := len(k.columns())
		if width > 0 && data.Values != nil {
			rows = rowsOf(data.Values, data.Stride, first, width)
		}
		e.noteWeights(&inputs[at], rows)
		for i, p := range k.examine(&e, rows) {
			if data.Blanks != nil && width > 0 && p.Group == "" {
				p.Blanks += data.Blanks[first+i]
			}
			found.Inputs = append(found.Inputs, p)
		}
		if rows != nil {
			e.account.Rows = len(rows) / width
			found.Accounts = append(found.Accounts, e.account)
		}
		first += width
	}
	found.Refusals = e.refusals
	if check {
		e.checkOrder()
		e.checkPairs()
		found.Notes, found.Warnings = e.notes, e.warnings()
	}
	return found
}

func columnOf(values []float64, column, width int) []float64 {
	own := make([]float64, len(values)/width)
	for i := range own {
		own[i] = values[i*width+column]
	}
	return own
}

// describe sets a profile's range and histogram. The weights are nil if each value counts once.
func describe(p *part.Profile, values, weights []float64, fitted *plainFit) {
	if len(values) == 0 {
		return
	}
	p.Min, p.Mean, p.Max = slices.Min(values), stat.Mean(values, weights), slices.Max(values)
	span := p.Max - p.Min
	if math.IsInf(span, 0) || math.IsInf(p.Mean, 0) { // which JSON could not hold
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
	if span == 0 || !slices.ContainsFunc(values, isFraction) {
		p.From, p.Step = p.Min-0.5, math.Ceil((span+1)/bins)
		bins = math.Ceil((span + 1) / p.Step)
	}
	counts := make([]float64, int(bins))
	for i, v := range values {
		counts[min(int((v-p.From)/p.Step), len(counts)-1)] += weightAt(weights, i)
	}
	p.Observed = roundedCounts(counts)
	for bin := 0; bin < len(p.Observed) && fitted.family != nil && span > 0; bin++ {
		from := p.From + float64(bin)*p.Step
		share := fitted.family.cdf(fitted.posterior.best, from+p.Step) - fitted.family.cdf(fitted.posterior.best, from)
		if math.IsNaN(share) {
			share = 0
		}
		p.Expected = append(p.Expected, share*total)
	}
}

func roundedCounts(counts []float64) []int {
	rounded := make([]int, len(counts))
	for i, count := range counts {
		rounded[i] = int(math.Round(count))
	}
	return rounded
}
