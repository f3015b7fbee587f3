package input

import (
	"slices"
	"sync/atomic"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file joins a user's inputs into one model of the data, with one row, one list of statistics and one θ.

// Kept is a set of independent inputs of which some have no sufficient statistics, so it keeps the data itself.
// It joins the inputs' columns into one row and their parameters into one θ, and leaves the learning to each [learner].
//
// Its statistics are [keptStats]. θ has the shown coordinates of all the inputs, and then the hidden form of each:
//
//	[shown₁, shown₂, …, form₁, form₂, …]
type Kept struct {
	inputs     []placed
	layout     part.Layout
	parameters []part.Parameter
	hidden     int // The total size of the forms.
	// latest caches the last fit to condensed or empty statistics, which are the same for all the runs on one file.
	latest atomic.Pointer[fit]
}

// keptStats are the statistics of [Kept]. Checkpoints hold them. The first number tells which of two layouts they have:
//
//	[rowsMark, row₁, row₂, …]              the rows as they were observed, to which more can be added
//	[samplesMark, summary₁, summary₂, …]   a [summary] of each input, in bounded space; no row can be added
type keptStats []float64

const (
	rowsMark = iota
	samplesMark
)

func (s keptStats) areCondensed() bool { return s[0] == samplesMark }

// body returns the rows or the summaries.
func (s keptStats) body() []float64 { return s[1:] }

// A placed is one input, with the positions of its numbers in a row and in θ.
type placed struct {
	learner
	input         part.Input
	column, width int // Its columns are row[column : column+width].
	lo, hi        int // Its shown coordinates are theta[lo:hi].
	form          int // Its form begins this far into the hidden coordinates.
}

// Keep lays out the given inputs, whose settings must have been validated.
func Keep(inputs []part.Input) *Kept {
	k := &Kept{}
	for i, own := range learnersOf(inputs) {
		p := placed{
			learner: own, input: inputs[i],
			column: len(k.layout.Columns), lo: len(k.parameters), form: k.hidden,
		}
		k.layout.Columns = append(k.layout.Columns, own.columns()...)
		k.parameters = append(k.parameters, own.parameters()...)
		k.hidden += own.formSize()
		p.width = len(k.layout.Columns) - p.column
		p.hi = len(k.parameters)
		switch {
		case inputs[i].Guess != nil: // A guess needs no rows.
		case inputs[i].Weights != "": // One row may hold many observations.
			k.layout.Least = max(k.layout.Least, 1)
		default:
			k.layout.Least = max(k.layout.Least, own.least())
		}
		k.inputs = append(k.inputs, p)
	}
	// Every input can do without data, as guesses can. The statistics of no rows then suffice for a belief.
	if k.layout.Least == 0 {
		k.layout.Empty = []float64{rowsMark}
	}
	return k
}

// split returns an input's shown coordinates of θ, and its form. The form runs on to the end of theta, so a learner
// must use only the first formSize numbers of it.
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

// Hidden returns the number of hidden coordinates, which follow the shown ones in θ.
func (k *Kept) Hidden() int { return k.hidden }

// Samplers returns a sampler for each input, which turns a value of θ into that input's distribution.
func (k *Kept) Samplers() (samplers []part.Sampler) {
	for _, p := range k.inputs {
		// Only a single table of numbers counts. Labels, groups and cycles are described by their details, and an
		// unknown's form is no table. Where an input may be a table, the regression for ranges describes a draw by its
		// cumulative weights too.
		mayBeTable := !hasDetails(p.input) && p.formSize() > 0 && p.input.Unknown == nil && !isJoint(&p.input)
		samplers = append(samplers, part.Sampler{
			Input: p.input, End: p.hi, MayBeTable: mayBeTable,
			At: func(theta []float64) part.Distribution { return p.at(k.split(&p, theta)) },
		})
	}
	return samplers
}

// Widths returns how many columns of a row each input has. Package study needs them to match the columns that it reads
// from files with their inputs.
func (k *Kept) Widths() (widths []int) {
	for _, p := range k.inputs {
		widths = append(widths, p.width)
	}
	return widths
}

// Layout implements [part.Inputs].
func (k *Kept) Layout() part.Layout { return k.layout }

// Sample implements [part.Inputs], to simulate data from a true θ. It serves only parametric inputs that are not the
// gaps between arrivals. A study that would simulate data for any other input is refused.
func (k *Kept) Sample(s *random.Stream, _, theta, row []float64) {
	for _, p := range k.inputs {
		d := p.at(k.split(&p, theta))
		if isJoint(&p.input) {
			copy(row[p.column:], d.Process.Start(s)())
			continue
		}
		d.Draw(s.Uniform(), row[p.column:][:1])
	}
}

// Add implements [part.Inputs]. It appends one observed row to the statistics.
func (k *Kept) Add(stats, _, row []float64) []float64 {
	if len(stats) == 0 {
		stats = append(stats, rowsMark)
	}
	stats = append(stats, row...)
	// An input with a window learns only from its latest observations, so older rows can be dropped. Looking for them
	// only when the number of rows is a power of 2 keeps the amortized cost of a row constant.
	const fewRows = 64
	data := keptStats(stats).body()
	if rows := len(data) / len(row); rows >= fewRows && rows&(rows-1) == 0 {
		stats = slices.Delete(stats, 1, 1+k.staleRows(data)*len(row))
	}
	return stats
}

// staleRows returns how many of the first rows have left every input's window. It returns 0 if they are fewer than
// half of the rows, or if any input has no window or has companion columns, such as weights.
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
	// Dropping rows moves all the others, which is worth doing only for many.
	if 2*stale < rows {
		return 0
	}
	return stale
}

// firstRowInWindow returns the first of an input's rows that its window needs, and whether the window is full. The
// window of a log counts the gaps between its arrivals, and so has a rule of its own.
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

// HasEnough implements [part.Counter]. Blanks may leave an input with fewer observations than there are rows, so a run
// asks before it forms its belief.
func (k *Kept) HasEnough(stats []float64) bool {
	if len(stats) == 0 {
		return false
	}
	if keptStats(stats).areCondensed() {
		return k.suffices(stats)
	}
	stride, data := len(k.layout.Columns), keptStats(stats).body()
	// Summarising all the rows is slow, and the first few nearly always suffice. So try ever longer heads of the data.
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

// suffices reports whether every input has the observations that its fit needs.
func (k *Kept) suffices(stats []float64) bool {
	for i, s := range k.summaries(stats) {
		if s.count() < k.inputs[i].least() {
			return false
		}
	}
	return true
}

// summaries returns the summary of each input, from statistics in either layout.
func (k *Kept) summaries(stats []float64) (summaries []summary) {
	condensed := &numberReader{keptStats(k.Condense(stats)).body()}
	for _, p := range k.inputs {
		summaries = append(summaries, p.read(condensed))
	}
	return summaries
}

// Condense implements [part.Keeper]. It replaces the rows by a summary of each input, whose size is bounded. No row can
// be added after that. A run condenses a whole file, which keeps its checkpoints small.
func (k *Kept) Condense(stats []float64) []float64 {
	if keptStats(stats).areCondensed() {
		return stats
	}
	condensed := []float64{samplesMark}
	for _, p := range k.inputs {
		condensed = p.summarise(condensed, k.rowsOf(&p, keptStats(stats).body()))
	}
	return condensed
}

// Fit implements [part.Keeper]. A belief that uses the same statistics many times calls it, so that they are read only
// once.
func (k *Kept) Fit(stats []float64) part.Inputs { return k.fit(stats) }

// fit fits the inputs to the statistics, or returns the cached fit if that was made from the same numbers.
func (k *Kept) fit(stats []float64) *fit {
	// A fit to raw rows is not cached. But with no rows, as where all inputs are guesses, every run has the same fit.
	if own := keptStats(stats); !own.areCondensed() && len(own.body()) > 0 {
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

// LogLikelihood implements [part.Inputs], for parametric inputs. A fit has its own statistics, so this method and those
// below pass it nil for them.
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

// Examine implements [part.Examiner]. It returns warnings of data that is too poor to learn from. With posterior they
// include those about the posterior's tails, which do not matter to a point estimate.
func (k *Kept) Examine(stats []float64, posterior bool) []string {
	if !k.HasEnough(stats) {
		return nil
	}
	return k.fit(stats).Examine(nil, posterior)
}
