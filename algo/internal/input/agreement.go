package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/stats"
)

// A test of fit looks at ranks, and so can pass a family whose mean or spread is far from the data's: one huge value
// hardly moves a rank. So what auto has chosen is also judged by what it generates. The random numbers here are
// fixed, so that the verdict is a function of the data.

// A disagreement is a mean or a spread in which a family differs from the rows by more than chance.
type disagreement struct {
	family              string
	measure             string // mean or standard deviation
	generated, recorded float64
}

const (
	theMean   = "mean"
	theSpread = "standard deviation"
)

// byChance is how many standard errors may lie between a family and the rows. Clean data passes it once in 370 times.
const byChance = 3

// disagreementOf compares a fitted family with the sample that it was fitted to. It returns nil if they agree. The
// sample's field plain has the count, the mean and the sum of squared deviations of all its observations, and the
// posterior's field best is the point estimate. The fit of a plain input calls it once auto has chosen a family, and
// passes the result to fallBackIf.
func disagreementOf(d *distribution, p *posterior, data *sample) *disagreement {
	if d.name == "bernoulli" { // This family can match any column of 0 and 1.
		return nil
	}
	n := data.plain.n
	mean, sd := data.plain.mean, math.Sqrt(data.plain.second/(n-1))
	if generated := generatedMean(d, p); !(math.Abs(generated-mean) <= byChance*sd/math.Sqrt(n)) {
		return &disagreement{family: d.name, measure: theMean, generated: generated, recorded: mean}
	}

	// The standard deviation of skewed data has no usable standard error, so its range is found by simulation.
	const slight = 0.05 // a difference that would change no decision, and does not justify that work
	// A family's moments are its mean and its standard deviation.
	_, generated := d.moments(p.best)
	if math.Abs(generated-sd) <= slight*sd {
		return nil
	}
	if low, high := usualSpreads(d, p.best, wholeCount(n)); sd < low || sd > high {
		return &disagreement{family: d.name, measure: theSpread, generated: generated, recorded: sd}
	}
	return nil
}

// generatedMean returns the mean of a family's draws over its posterior, which is what a study meets.
func generatedMean(d *distribution, p *posterior) float64 {
	const draws = 400
	var s random.Stream
	s.Open(random.NewKey(0))
	theta := make([]float64, len(d.parameters))
	var means stats.Tally
	for range draws {
		p.draw(&s, theta)
		mean, _ := d.moments(theta)
		means.Add(mean)
	}
	return means.Mean
}

// usualSpreads returns the range of the standard deviations of 99 in 100 files of so many draws from a family.
func usualSpreads(d *distribution, theta []float64, rows int) (low, high float64) {
	const files, outside = 400, 2 // The range runs from the second lowest of the files to the second highest.
	var s random.Stream
	s.Open(random.NewKey(0))

	// Some quantile functions are slow, so the body of the distribution is tabulated. Its upper tail is drawn exactly.
	const nodes = 256
	body := make([]float64, nodes-1)
	for k := range body {
		body[k] = d.quantile(theta, (float64(k)+0.5)/nodes)
	}
	spreads := make([]float64, files)
	for file := range spreads {
		var t stats.Tally
		for range rows {
			p := s.Uniform()
			if node := int(p * nodes); node < len(body) {
				t.Add(body[node])
			} else {
				t.Add(d.quantile(theta, p))
			}
		}
		spreads[file] = t.SD()
	}
	slices.Sort(spreads)
	return spreads[outside-1], spreads[files-outside]
}

// disagreementWith compares a family with censored or truncated rows, and returns nil if they agree. Such rows have no
// plain mean, so the comparison is with their product-limit estimate. It covers only the values that were watched:
// those from the first entry on, with any above the highest exact value counted as that.
func (f *censoredFit) disagreementWith(d *distribution, p *posterior) *disagreement {
	const draws, quantiles = 100, 256
	_, highest := f.data.ends()
	var generated stats.Tally
	// The family's side is evenly spaced quantiles of what lies above the first entry, which is the lowest value at
	// which any row came under watch.
	below := 1 - d.chanceToReach(p.best, f.firstEntry)
	for k := range quantiles {
		generated.Add(min(d.quantile(p.best, below+(1-below)*(float64(k)+0.5)/quantiles), highest))
	}

	var s random.Stream
	s.Open(random.NewKey(0))
	// The rows' side is draws of their bootstrap, whose spread serves as the standard error.
	var means, spreads stats.Tally
	for range draws {
		var t tally
		for _, e := range f.drawTable(&s) {
			if e.weight > 0 {
				t.add(min(e.value, highest), e.weight)
			}
		}
		means.Add(t.mean)
		spreads.Add(math.Sqrt(t.second / t.n))
	}
	switch {
	case math.Abs(generated.Mean-means.Mean) > byChance*means.SD():
		return &disagreement{family: d.name, measure: theMean, generated: generated.Mean, recorded: means.Mean}
	case math.Abs(generated.SD()-spreads.Mean) > byChance*spreads.SD():
		return &disagreement{family: d.name, measure: theSpread, generated: generated.SD(), recorded: spreads.Mean}
	}
	return nil
}

// fallBackIf drops the family that auto chose if it disagrees with the rows, which are then drawn from themselves.
func (f *plainFit) fallBackIf(found *disagreement) {
	if found != nil {
		f.family, f.posterior, f.rejected = nil, nil, found
	}
}

// noteFallback says why an input is drawn from its recorded values, if a family was dropped for that. The user sees the
// note among the findings about the data.
func (e *examination) noteFallback(f *plainFit) {
	if r := f.rejected; r != nil {
		e.notef("%s falls back to its recorded values, since the likeliest family, %s, gives a %s of %.4g "+
			"where the rows show %.4g", f.learner.Name, r.family, r.measure, r.generated, r.recorded)
	}
}
