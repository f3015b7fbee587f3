package input

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Profile describes rows of data, of so many numbers each, whose first columns are those of the inputs.
// With check, it also warns where the data contradicts them.
func Profile(inputs []part.Input, data []float64, stride int, check bool) (profiles []part.Profile, warnings []string) {
	e := examination{level: falseAlarms / float64(len(inputs))}
	first := 0
	for i := range inputs {
		in := &inputs[i]
		o := observe(in, data, first, stride)
		first += len(in.Columns)
		family := in.Family
		var fitted inputFit
		least := 0
		if family != "" {
			least = leastFor(named(family))
		}
		if family != "" && len(o.rows) >= least {
			fitted = fitInput(family, newSample(o.values, len(in.Columns)))
			family = Empirical
		}
		if fitted.family != nil {
			family = fitted.family.name
		}
		for column, name := range in.Columns {
			values := columnOf(o.values, column, len(in.Columns))
			p := part.Profile{
				Input: in.Name, Column: name, Family: family, Chosen: in.Family == Auto, Unit: in.Unit, Gaps: in.Gaps,
				Count: len(values), Needed: least, Blanks: o.blanks, Breaks: o.breaks,
			}
			describe(&p, values, fitted)
			profiles = append(profiles, p)
			e.addSeries(in, name, o.rows, values)
		}
		if o.impossible > 0 {
			e.warnf("%s has %s that the %s family cannot have, such as 0, which are left out; use family: auto", in.Name, text.Count(o.impossible, "gap"), in.Family)
		}
		if in.Family != Auto {
			e.checkFit(in, fitted)
		}
	}
	if !check {
		return profiles, nil
	}
	e.checkOrder()
	e.checkPairs()
	return profiles, e.warnings
}

func columnOf(values []float64, column, width int) []float64 {
	own := make([]float64, len(values)/width)
	for i := range own {
		own[i] = values[i*width+column]
	}
	return own
}

// describe sets a profile's range and histogram.
func describe(p *part.Profile, values []float64, fitted inputFit) {
	if len(values) == 0 {
		return
	}
	p.Min, p.Mean, p.Max = slices.Min(values), stat.Mean(values, nil), slices.Max(values)
	span := p.Max - p.Min
	if math.IsInf(span, 0) || math.IsInf(p.Mean, 0) { // which JSON could not hold
		p.Mean = p.Min/2 + p.Max/2
		return
	}
	const fewestBins, mostBins = 5, 40
	bins := min(max(math.Ceil(math.Sqrt(float64(len(values)))), fewestBins), mostBins)
	p.From, p.Step = p.Min, span/bins
	if span == 0 || !slices.ContainsFunc(values, func(v float64) bool { return v != math.Floor(v) }) {
		p.From, p.Step = p.Min-0.5, math.Ceil((span+1)/bins)
		bins = math.Ceil((span + 1) / p.Step)
	}
	p.Observed = make([]int, int(bins))
	for _, v := range values {
		p.Observed[min(int((v-p.From)/p.Step), len(p.Observed)-1)]++
	}
	for bin := 0; bin < len(p.Observed) && fitted.family != nil && span > 0; bin++ {
		from := p.From + float64(bin)*p.Step
		share := fitted.family.cdf(fitted.posterior.best, from+p.Step) - fitted.family.cdf(fitted.posterior.best, from)
		if math.IsNaN(share) {
			share = 0
		}
		p.Expected = append(p.Expected, share*float64(len(values)))
	}
}

func (e *examination) warnf(format string, args ...any) {
	e.warnings = append(e.warnings, fmt.Sprintf(format, args...))
}
