package input

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the transform that replays a log of arrivals as it was recorded, where the fit disagrees with the log.
//
// A simulation then lives through recorded stretches, usually days. The belief is Rubin's Bayesian bootstrap of those
// stretches: each draw of θ gives them random weights. So a range allows for how few of them there were.
// recording.go cuts the log into stretches, and replaydraws.go draws from them.

// A replayLearner adds the recorded stretches to the summary and to the form of the learner inside it. That learner's
// fit is still made and drawn. It serves a stage of data that has too few stretches, and a program on the protocol that
// knows only the fit's keys.
type replayLearner struct {
	arrivalsLearner
	input part.Input
}

// formSize is that of the fit, and then the room for a [replayForm]. That room was settled when the log was checked, by
// [recording.room].
func (l *replayLearner) formSize() int { return l.arrivalsLearner.formSize() + l.input.Arrivals.Room }

func (l *replayLearner) replayForm(form []float64) replayForm {
	return form[l.arrivalsLearner.formSize():][:l.input.Arrivals.Room]
}

func (l *replayLearner) at(shown, form []float64) part.Distribution {
	d := l.arrivalsLearner.at(shown, form)
	replay := l.replayForm(form).read()
	if replay == nil {
		return d
	}
	// With a cycle, the replay begins at the cycle's own start, which is converted to the recording's whole steps.
	if cycle, ok := d.Process.(*cycleProcess); ok {
		replay.followsClock = true
		replay.starts = math.Round(cycle.starts * replay.perUnit)
	}
	// The fit is kept, since the simulator is sent both.
	replay.fit = d.Process
	d.Process = replay
	return d
}

// summarise puts the recorded stretches, if there are enough, before the inner learner's summary.
func (l *replayLearner) summarise(stats, rows []float64) []float64 {
	if r := l.recording(rows); r != nil {
		stats = r.appendTo(stats)
	}
	return l.arrivalsLearner.summarise(stats, rows)
}

func (l *replayLearner) read(stats *numberReader) summary {
	r := readRecording(stats)
	return &replaySummary{summary: l.arrivalsLearner.read(stats), learner: l, recording: r}
}

// A replaySummary is the summary of the inner learner, with the recording.
type replaySummary struct {
	summary
	learner   *replayLearner
	recording *recording // nil if the stretches are too few
}

func (s *replaySummary) fit() fitted {
	f := &replayFit{fitted: s.summary.fit(), learner: s.learner, recording: s.recording}
	if s.recording != nil {
		f.describe = s.learner.describeReplay(s.recording)
	}
	return f
}

// A replayFit is the posterior of the inner learner, with the bootstrap of the recording.
type replayFit struct {
	fitted
	learner   *replayLearner
	recording *recording
	// describe sets the shown coordinates of θ to those of the weighted recording, in place of the fit's.
	describe func(weights [][]float64, shown, form []float64)
}

func (f *replayFit) set(s *random.Stream, shown, form []float64) {
	f.fitted.set(s, shown, form)
	table := f.learner.replayForm(form)
	clear(table)
	if f.recording == nil {
		return
	}
	weights := make([][]float64, len(f.recording.pools))
	for i := range weights {
		weights[i] = f.recording.pools[i].drawWeights(s)
	}
	if table.write(s, f.recording, weights) {
		f.describe(weights, shown, form)
	}
}

// problem warns of a pool with few recorded stretches. The caller fills in the name, and ends with "add data".
func (f *replayFit) problem(posterior bool) string {
	const fewStretches = 5
	if f.recording == nil {
		return f.fitted.problem(posterior)
	}
	for _, p := range f.recording.pools {
		if p.recorded > 0 && p.recorded < fewStretches {
			return "the log of %s has so few days to replay that its ranges are rough; "
		}
	}
	return ""
}

// drawWeights returns a draw of the weights of a pool's stretches. Without a stream they are equal.
func (p *pool) drawWeights(s *random.Stream) []float64 {
	// A bootstrap of m stretches has a variance of (m − 1)/(m + 1) times the right one. Counting two stretches
	// fewer makes up for that. Each kept stretch then counts as this much.
	countsAs := max(p.recorded-2, 1) / float64(len(p.stretches))
	weights := make([]float64, len(p.stretches))
	for i := range weights {
		// This is a gamma variate of that shape, so the normalized weights are Dirichlet.
		weights[i], _ = drawStratum(s, countsAs)
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

// A replayForm is the hidden part of θ that holds the stretches which one draw replays:
//
//	the form:  [number of pools, steps in a unit, pool₁, pool₂, …], or all 0 if it is empty
//	a pool:    [number of entries, entry₁, entry₂, …]
//	an entry:  [weight, len(stretch), stretch…]
type replayForm []float64

// These count the numbers at the beginning of the form, of a pool and of an entry.
const formHead, poolHead, entryHead = 2, 1, 2

// room returns how many numbers the recording's form should have. A simulator is sent the form for each draw of θ,
// so it is kept to a few times what a simulation uses, however long the log is.
func (r *recording) room() int {
	const (
		usual, most   = 4096, 1 << 16
		usualEntries  = 8 // so that the days of one simulation differ
		fewestEntries = 2 // in each pool
	)
	pools, entry := len(r.pools), entryHead+r.largest()
	entries := max(usual, min(usualEntries*entry, most), fewestEntries*pools*entry)
	return min(r.wholeSize(), formHead+pools*poolHead+entries)
}

// wholeSize returns the numbers in a form that has every stretch.
func (r *recording) wholeSize() int {
	size := formHead
	for _, p := range r.pools {
		size += poolHead
		for _, own := range p.stretches {
			size += entryHead + len(own)
		}
	}
	return size
}

// write fills an empty form with the weighted stretches, or with as many of each pool as there is room for.
// It reports whether those have any arrival. If not, the form stays empty.
func (f replayForm) write(s *random.Stream, r *recording, weights [][]float64) bool {
	holdsAll := r.wholeSize() <= len(f)
	entries := ((len(f)-formHead)/len(r.pools) - poolHead) / (entryHead + r.largest())
	if !holdsAll && entries < 1 { // the room was set by the whole file, and this is an early stage of it
		return false
	}
	written, hasArrival := f[:0], false
	written = append(written, float64(len(r.pools)), r.perUnit)
	for i, p := range r.pools {
		own := weights[i]
		if !holdsAll {
			own = thin(s, own, entries)
		}
		written = append(written, float64(floats.Count(func(weight float64) bool { return weight > 0 }, own)))
		for k, weight := range own {
			if weight > 0 {
				written = append(written, weight, float64(len(p.stretches[k])))
				written = append(written, p.stretches[k]...)
				// A simulation would wait for ever if the only arrivals had next to no weight.
				const slight = 1e-6
				hasArrival = hasArrival || weight > slight && len(p.stretches[k].times()) > 0
			}
		}
	}
	if !hasArrival {
		clear(f)
	}
	return hasArrival
}

// thin returns weights of which at most so many are not 0, and whose means are those given. This is systematic
// resampling. The stretches are in the order of their sizes, so the ones that it keeps range from quiet to busy.
func thin(s *random.Stream, weights []float64, entries int) []float64 {
	offset := 0.5
	if s != nil {
		offset = s.Uniform()
	}
	cumulative := floats.CumSum(make([]float64, len(weights)), weights)
	thinned := make([]float64, len(weights))
	for k := range entries {
		chosen, _ := slices.BinarySearch(cumulative[:len(cumulative)-1], (float64(k)+offset)/float64(entries))
		thinned[chosen] += 1 / float64(entries)
	}
	return thinned
}

// read returns what the form holds, or nil if it is empty.
func (f replayForm) read() *replayProcess {
	numbers := &numberReader{f}
	pools := numbers.integer()
	if pools == 0 {
		return nil
	}
	r := &replayProcess{pools: make([]weightedPool, pools), perUnit: numbers.number()}
	for i := range r.pools {
		p := &r.pools[i]
		for range numbers.integer() {
			p.weights = append(p.weights, numbers.number())
			p.stretches = append(p.stretches, numbers.list())
		}
	}
	return r
}
