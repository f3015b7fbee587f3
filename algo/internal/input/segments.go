package input

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the option blocks, which keeps the data's autocorrelation. Draws follow the recorded order for a
// segment of so many rows, and then jump to a random row. The key is named after the method of Politis and Romano,
// "A Circular Block-Resampling Procedure for Stationary Data".

var blocksOption = &option{
	keys: []key.Key{{Name: "blocks", Kind: key.Integer, Range: key.Between(1, mostInSegment),
		Help: "Draws follow the recorded order for so many rows, which keeps runs and seasons."}},
	read: func(s key.Settings, in *part.Input) error {
		in.Blocks = s.Int("blocks")
		return nil
	},
	isSet: func(in *part.Input) bool { return in.Blocks > 0 },
	check: func(in *part.Input) error {
		if in.Blocks < 0 || in.Blocks*in.Width() > mostInSegment {
			return refuse(in, "whose blocks must be from 1 to %d rows", mostInSegment/in.Width())
		}
		return nil
	},
	rowOrder: func(in *part.Input) RowOrder {
		if hasSegments(in) {
			return NeighboursOrder
		}
		return AnyOrder
	},
	// The plain learner is the one that the input would have without the option. It takes rows to be independent.
	base: func(plain plainLearner) learner {
		if hasSegments(&plain.Input) {
			return newSegmentsLearner(plain)
		}
		return &plain
	},
}

// mostInSegment is how many numbers a segment may have, over all its rows and columns.
const mostInSegment = 2000

// hasSegments reports whether an input is drawn in segments. Those of one row are just independent draws.
func hasSegments(in *part.Input) bool { return in.Blocks > 1 }

// A segmentsLearner is the [learner] of an input that is drawn in segments, each of Blocks rows. The states are:
//
//	summary: a [sample] in which each observation is a whole segment, row after row
//	shown:   [mean₁, sd₁, mean₂, sd₂, …] for the columns, and then the sd of a segment's mean in the first column
//	form:    a table in a [flexibleForm], with a segment as the value of each entry
//
// A segment begins at every row, so the segments overlap. Each therefore counts as only about 1/Blocks of an
// observation, which gives the posterior of a mean the variance that the dependence implies.
type segmentsLearner struct{ plainLearner }

func newSegmentsLearner(plain plainLearner) *segmentsLearner {
	// Every request for simulations carries the table, so a table of long segments gets fewer entries.
	const mostNumbers, fewestEntries = 4096, 32
	for plain.entries > fewestEntries && plain.entries*plain.Blocks*plain.Width() > mostNumbers {
		plain.entries /= 2
	}
	return &segmentsLearner{plainLearner: plain}
}

func (l *segmentsLearner) segmentSize() int { return l.Blocks * l.Width() }
func (l *segmentsLearner) formSize() int    { return flexibleFormSize(l.entries, l.segmentSize()) }
func (l *segmentsLearner) least() int       { return 2 * l.Blocks }

// parameters lists the moments of single draws, and then the sd of a segment's mean in the first column.
func (l *segmentsLearner) parameters() []part.Parameter {
	return append(l.plainLearner.parameters(), scale(l.Name+" block_sd"))
}

func (l *segmentsLearner) at(_, form []float64) part.Distribution {
	d := flexibleForm(form).distribution(l.segmentSize())
	d.Family, d.Segment = "blocks", l.Blocks
	return d
}

// summarise ranks the segments by the sums of their first column, so that those in a stratum have similar sums.
func (l *segmentsLearner) summarise(stats, rows []float64) []float64 {
	values, width := observe(&l.Input, rows).values, l.Width()
	count := len(values) / width
	// Of the sample's tally of the first column, only the count of rows is used.
	s := &sample{width: l.segmentSize(), plain: tally{n: float64(count)}}
	if count < l.least() {
		return s.appendTo(stats)
	}
	// The segments that begin near the end wrap around to the start.
	values = append(values, values[:l.segmentSize()]...)
	sums, ranked := make([]float64, count), make([]int, count)
	for i := range ranked {
		ranked[i] = i
		for row := i; row < i+l.Blocks; row++ {
			sums[i] += values[row*width]
		}
	}
	slices.SortFunc(ranked, func(i, j int) int { return cmp.Or(cmp.Compare(sums[i], sums[j]), i-j) })
	segments := make([][]float64, count)
	for rank, i := range ranked {
		segments[rank] = values[i*width:][:l.segmentSize()]
	}
	// A table has room for only so many entries, so segments of neighbouring rank share a stratum.
	s.addByRank(segments, min(l.entries, count))
	return s.appendTo(stats)
}

func (l *segmentsLearner) read(stats *numberReader) summary {
	return &segmentsFit{learner: l, data: readSample(stats, l.segmentSize())}
}

func (l *segmentsLearner) examine(e *examination, rows []float64) []part.Profile {
	profiles := l.plainLearner.examine(e, rows)
	for i := range profiles {
		// Segments need more observations than the plain learner has noted.
		profiles[i].Needed = l.least()
		profiles[i].Summary = fmt.Sprintf("in blocks of %d", l.Blocks)
	}
	return profiles
}

// A segmentsFit is both the [summary] of a segmentsLearner and its [fitted] posterior.
type segmentsFit struct {
	learner *segmentsLearner
	data    *sample
}

func (f *segmentsFit) count() int  { return int(f.data.plain.n) }
func (f *segmentsFit) fit() fitted { return f }

// disjointSegments returns how many segments the data has that do not overlap.
func (f *segmentsFit) disjointSegments() float64 { return f.data.plain.n / float64(f.learner.Blocks) }

// set draws the weights of a Bayesian bootstrap into the form's table, and writes that table's moments into shown.
func (f *segmentsFit) set(s *random.Stream, shown, form []float64) {
	// The variance of a mean under a Bayesian bootstrap of m segments is (m − 1)/(m + 1) times the right one.
	// Counting two segments fewer makes up for that. Each of the overlapping segments then counts as this much.
	countsAs := max(f.disjointSegments()-2, 1) / f.data.plain.n
	entries, size, width := len(f.data.strata), f.data.width, f.learner.Width()
	cumulative, values := flexibleForm(form).holdTable(entries, size)
	total := 0.0
	for k, own := range f.data.strata {
		// As in any bootstrap here, the stratum gets a gamma weight, and one random member stands for it.
		weight, place := drawStratum(s, own.count*countsAs)
		copy(values[k*size:], own.member(place, size))
		total += weight
		cumulative[k] = total
	}
	for k := range cumulative {
		cumulative[k] /= total
	}
	for column := range width {
		marginal := part.Distribution{Cumulative: cumulative, Values: columnOf(values, column, width)}
		shown[2*column], shown[2*column+1] = momentsOf(marginal)
	}
	means := make([]float64, entries)
	for i := 0; i < len(values); i += width {
		means[i/size] += values[i] / float64(f.learner.Blocks)
	}
	_, shown[2*width] = momentsOf(part.Distribution{Cumulative: cumulative, Values: means})
}

// problem warns of too few segments. The caller fills in the input's name, and ends the sentence with "add data".
func (f *segmentsFit) problem(bool) string {
	const fewSegments = 5
	if f.disjointSegments() < fewSegments {
		return "the data of %s has so few blocks that its belief understates the doubt; shorten them, or "
	}
	return ""
}
