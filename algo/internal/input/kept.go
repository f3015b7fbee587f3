package input

import (
	"slices"
	"sync/atomic"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// Kept is independent inputs of which some have no sufficient statistics. So it keeps the data itself.
//
// Its statistics begin with one of two marks. After rowsMark come the rows as they were
// observed. After samplesMark comes a [summary] of each input, and no row can be added.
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
	kind
	input         part.Input
	column, width int // in a row
	lo, hi        int // its coordinates of θ
	form          int // where its form begins among the hidden ones
}

// NeedsKeeping reports whether an input is beyond what [Independent] can do.
func NeedsKeeping(in part.Input) bool {
	hasFurtherColumns := in.By != "" || isPartial(&in) || in.Weights != "" || in.To != ""
	isStated := in.Guess != nil || in.Unknown != nil
	return Families[in.Family] == nil || in.Gaps || in.Window > 0 || hasFurtherColumns || isStated
}

// Keep returns the given inputs, which must have been checked.
func Keep(inputs []part.Input) *Kept {
	k := &Kept{}
	for i, own := range kindsOf(inputs) {
		p := placed{kind: own, input: inputs[i], column: len(k.layout.Columns), lo: len(k.parameters), form: k.hidden}
		k.layout.Columns = append(k.layout.Columns, own.columns()...)
		k.parameters = append(k.parameters, own.parameters()...)
		k.hidden += own.formSize()
		p.width = len(k.layout.Columns) - p.column
		p.hi = len(k.parameters)
		switch {
		case inputs[i].Guess != nil:
		case inputs[i].Weights != "": // one row may hold many observations
			k.layout.Least = max(k.layout.Least, 1)
		default:
			k.layout.Least = max(k.layout.Least, own.least())
		}
		k.inputs = append(k.inputs, p)
	}
	if k.layout.Least == 0 {
		k.layout.Empty = []float64{rowsMark}
	}
	return k
}

// split returns an input's shown coordinates of θ, and its form.
func (k *Kept) split(p *placed, theta []float64) (shown, form []float64) {
	return theta[p.lo:p.hi], theta[len(k.parameters)+p.form:]
}

// rowsOf returns an input's own columns of some data.
func (k *Kept) rowsOf(p *placed, data []float64) []float64 {
	if p.width == 0 {
		return nil
	}
	return rowsOf(data, len(k.layout.Columns), p.column, p.width)
}

// Parameters lists the coordinates of θ that are not hidden.
func (k *Kept) Parameters() []part.Parameter { return k.parameters }

// Hidden returns how many follow those.
func (k *Kept) Hidden() int { return k.hidden }

// Samplers returns one for each input.
func (k *Kept) Samplers() (samplers []part.Sampler) {
	for _, p := range k.inputs {
		samplers = append(samplers, part.Sampler{
			Input: p.input, End: p.hi, MayBeTable: !hasDetails(p.input) && p.formSize() > 0 && p.input.Unknown == nil,
			At: func(theta []float64) part.Distribution { return p.at(k.split(&p, theta)) },
		})
	}
	return samplers
}

// Widths returns how many columns of a row each input has.
func (k *Kept) Widths() (widths []int) {
	for _, p := range k.inputs {
		widths = append(widths, p.width)
	}
	return widths
}

// Layout implements [part.Inputs].
func (k *Kept) Layout() part.Layout { return k.layout }

// Sample implements [part.Inputs], for parametric inputs that are not gaps.
func (k *Kept) Sample(s *random.Stream, _, theta, row []float64) {
	for _, p := range k.inputs {
		d := p.at(k.split(&p, theta))
		d.Draw(s.Uniform(), row[p.column:][:1])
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
		if p.input.Window == 0 || p.width != len(p.input.Columns) {
			return 0
		}
		first, isFull := firstRowInWindow(&p.input, k.rowsOf(&p, data))
		if !isFull {
			return 0
		}
		stale = min(stale, first)
	}
	if 2*stale < rows {
		return 0
	}
	return stale
}

// firstRowInWindow returns the first of an input's rows that its window needs, and whether the window is full.
func firstRowInWindow(in *part.Input, rows []float64) (row int, isFull bool) {
	if in.Gaps {
		return firstArrivalInWindow(in, rows)
	}
	o := observe(in, rows)
	if len(o.rows) < in.Window {
		return 0, false
	}
	return o.rows[0], true
}

// HasEnough implements [part.Counter].
func (k *Kept) HasEnough(stats []float64) bool {
	if len(stats) == 0 {
		return false
	}
	if stats[0] == samplesMark {
		return k.suffices(stats)
	}
	// The first few rows nearly always settle it.
	stride, data := len(k.layout.Columns), stats[1:]
	for rows := 8; ; rows *= 8 {
		head := data[:min(rows*stride, len(data))]
		if k.suffices(stats[:1+len(head)]) {
			return true
		}
		if len(head) == len(data) {
			return false
		}
	}
}

func (k *Kept) suffices(stats []float64) bool {
	for i, s := range k.summaries(stats) {
		if s.count() < k.inputs[i].least() {
			return false
		}
	}
	return true
}

func (k *Kept) summaries(stats []float64) (summaries []summary) {
	rest := k.Condense(stats)[1:]
	for _, p := range k.inputs {
		var s summary
		s, rest = p.read(rest)
		summaries = append(summaries, s)
	}
	return summaries
}

// Condense implements [part.Keeper].
func (k *Kept) Condense(stats []float64) []float64 {
	if stats[0] == samplesMark {
		return stats
	}
	condensed := []float64{samplesMark}
	for _, p := range k.inputs {
		condensed = p.summarise(condensed, k.rowsOf(&p, stats[1:]))
	}
	return condensed
}

// Fit implements [part.Keeper].
func (k *Kept) Fit(stats []float64) part.Inputs { return k.fit(stats) }

func (k *Kept) fit(stats []float64) *fit {
	if stats[0] == rowsMark && len(stats) > 1 { // with no rows, as where all are guesses, every run has the same fit
		return newFit(k, stats)
	}
	f := k.latest.Load()
	if f == nil || !slices.Equal(f.stats, stats) {
		stats = slices.Clone(stats)
		f = newFit(k, stats)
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
