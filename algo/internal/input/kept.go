package input

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// Kept is independent inputs of which some have no sufficient statistics. So it keeps the data itself.
//
// Its statistics begin with one of two marks. After rowsMark come the rows as they were
// observed. After samplesMark comes a [sample] of each input, and no row can be added.
type Kept struct {
	inputs     []placed
	layout     part.Layout
	parameters []part.Parameter
	hidden     int
	latest     atomic.Pointer[fit] // of samples, which all the runs on one file share
}

const (
	rowsMark = iota
	samplesMark
)

// A placed input knows where its numbers are.
type placed struct {
	part.Input
	family *distribution // nil if it is not parametric
	column int           // its first, in a row
	lo, hi int           // its coordinates of θ
	form   int           // where its form begins among the hidden ones
}

// leastFor returns the observations that a family needs. It is nil for one that is not parametric.
func leastFor(family *distribution) int {
	if family == nil {
		return 1
	}
	return max(family.least, len(family.parameters))
}

// NeedsKeeping reports whether an input is beyond what [Independent] can do.
func NeedsKeeping(in part.Input) bool { return Families[in.Family] == nil || in.Gaps || in.Window > 0 }

// Keep returns the given inputs, whose families must be among [Names].
func Keep(inputs []part.Input) *Kept {
	k := &Kept{}
	for _, in := range inputs {
		p := placed{Input: in, family: named(in.Family), column: len(k.layout.Columns), lo: len(k.parameters), form: k.hidden}
		own := []part.Parameter{location("mean"), scale("sd")}
		if p.family != nil {
			own = p.family.parameters
		} else {
			k.hidden += formSize(len(in.Columns))
		}
		for _, name := range in.Columns {
			column := part.Column{Name: name, Optional: true, Unit: in.Unit, Times: in.Gaps}
			if p.family != nil && !in.Gaps {
				column.Range, column.Whole = p.family.values, p.family.whole
			}
			k.layout.Columns = append(k.layout.Columns, column)
			for _, parameter := range own {
				parameter.Name = name + " " + parameter.Name
				k.parameters = append(k.parameters, parameter)
			}
		}
		p.hi = len(k.parameters)
		k.layout.Least = max(k.layout.Least, leastFor(p.family))
		k.inputs = append(k.inputs, p)
	}
	return k
}

// Parameters lists the coordinates of θ that are not hidden.
func (k *Kept) Parameters() []part.Parameter { return k.parameters }

// Hidden returns how many follow those.
func (k *Kept) Hidden() int { return k.hidden }

// Samplers returns one for each input.
func (k *Kept) Samplers() (samplers []part.Sampler) {
	for _, p := range k.inputs {
		at := func(theta []float64) part.Distribution {
			if p.family != nil {
				return p.family.at(theta[p.lo:p.hi])
			}
			return readForm(theta[len(k.parameters)+p.form:], len(p.Columns))
		}
		samplers = append(samplers, part.Sampler{Input: p.Input, End: p.hi, At: at})
	}
	return samplers
}

// Layout implements [part.Inputs].
func (k *Kept) Layout() part.Layout { return k.layout }

// Sample implements [part.Inputs], for parametric inputs that are not gaps.
func (k *Kept) Sample(s *random.Stream, _, theta, row []float64) {
	for _, p := range k.inputs {
		row[p.column] = p.family.quantile(theta[p.lo:p.hi], s.Uniform())
	}
}

// Add implements [part.Inputs].
func (k *Kept) Add(stats, _, row []float64) []float64 {
	if len(stats) == 0 {
		stats = append(stats, rowsMark)
	}
	stats = append(stats, row...)
	// Trimming at each doubling costs a row only a constant.
	const fewRows = 64
	if rows := (len(stats) - 1) / len(row); rows >= fewRows && rows&(rows-1) == 0 {
		stats = slices.Delete(stats, 1, 1+k.staleRows(stats[1:])*len(row))
	}
	return stats
}

// staleRows returns how many of the first rows have left every input's window, if those are at least half.
func (k *Kept) staleRows(data []float64) int {
	stride := len(k.layout.Columns)
	rows := len(data) / stride
	stale := rows
	for _, p := range k.inputs {
		if p.Window == 0 {
			return 0
		}
		o := observe(&p.Input, data, p.column, stride)
		if len(o.rows) < p.Window {
			return 0
		}
		first := o.rows[0]
		if p.Gaps { // the first gap needs the time before it
			first--
			for math.IsNaN(data[first*stride+p.column]) {
				first--
			}
		}
		stale = min(stale, first)
	}
	if 2*stale < rows {
		return 0
	}
	return stale
}

// HasEnough implements [part.Counter].
func (k *Kept) HasEnough(stats []float64) bool {
	if len(stats) == 0 {
		return false
	}
	if stats[0] == samplesMark {
		return k.samplesSuffice(k.samples(stats))
	}
	// The first few rows nearly always settle it.
	stride, data := len(k.layout.Columns), stats[1:]
	for rows := 8; ; rows *= 8 {
		head := data[:min(rows*stride, len(data))]
		if !slices.ContainsFunc(k.inputs, func(p placed) bool { return len(observe(&p.Input, head, p.column, stride).rows) < leastFor(p.family) }) {
			return true
		}
		if len(head) == len(data) {
			return false
		}
	}
}

func (k *Kept) samplesSuffice(samples []*sample) bool {
	for i, s := range samples {
		if int(s.plain.n) < leastFor(k.inputs[i].family) {
			return false
		}
	}
	return true
}

func (k *Kept) samples(stats []float64) (samples []*sample) {
	rest := stats[1:]
	for _, p := range k.inputs {
		var s *sample
		if stats[0] == samplesMark {
			s, rest = readSample(rest, len(p.Columns))
		} else {
			s = newSample(observe(&p.Input, rest, p.column, len(k.layout.Columns)).values, len(p.Columns))
		}
		samples = append(samples, s)
	}
	return samples
}

// Condense implements [part.Keeper].
func (k *Kept) Condense(stats []float64) []float64 {
	condensed := []float64{samplesMark}
	for _, s := range k.samples(stats) {
		condensed = s.appendTo(condensed)
	}
	return condensed
}

// Fit implements [part.Keeper].
func (k *Kept) Fit(stats []float64) part.Inputs { return k.fit(stats) }

func (k *Kept) fit(stats []float64) *fit {
	if stats[0] == rowsMark {
		return newFit(k, k.samples(stats))
	}
	f := k.latest.Load()
	if f == nil || !slices.Equal(f.stats, stats) {
		stats = slices.Clone(stats)
		f = newFit(k, k.samples(stats))
		f.stats = stats
		k.latest.Store(f)
	}
	return f
}

// LogLikelihood implements [part.Inputs], for parametric inputs.
func (k *Kept) LogLikelihood(stats, theta []float64) float64 {
	return k.fit(stats).LogLikelihood(nil, theta)
}

// Estimate implements [part.Inputs].
func (k *Kept) Estimate(stats, theta []float64) { k.fit(stats).Estimate(nil, theta) }

// DrawPosterior implements [part.Conjugate].
func (k *Kept) DrawPosterior(s *random.Stream, stats, theta []float64) {
	k.fit(stats).DrawPosterior(s, nil, theta)
}

// Moments implements [part.Conjugate].
func (k *Kept) Moments(stats, mean, sd []float64) { k.fit(stats).Moments(nil, mean, sd) }

// Examine implements [part.Examiner].
func (k *Kept) Examine(stats []float64, posterior bool) []string {
	if !k.HasEnough(stats) {
		return nil
	}
	return k.fit(stats).Examine(nil, posterior)
}
