package input

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A blocksKind is the [kind] of an input whose draws follow the recorded order for Blocks rows, and then jump to a
// random row. That keeps the data's autocorrelation. It is the circular block bootstrap of Politis and Romano,
// "A Circular Block-Resampling Procedure for Stationary Data". The states are:
//
//	summary: a [sample] in which each observation is a whole block, row after row
//	shown:   [mean₁, sd₁, mean₂, sd₂, …] for the columns, and then the sd of a block's mean in the first column
//	form:    a table, as in bootstrap.go, with a block as the value of each entry
//
// A block begins at every row, so the blocks overlap. Each therefore counts as only about 1/Blocks of an observation,
// which gives the posterior of a mean the variance that the dependence implies.
type blocksKind struct{ plainKind }

func newBlocksKind(plain plainKind) *blocksKind {
	// Every request for simulations carries the table, so a table of long blocks gets fewer entries.
	const mostNumbers, fewestEntries = 4096, 32
	for plain.entries > fewestEntries && plain.entries*plain.Blocks*plain.Width() > mostNumbers {
		plain.entries /= 2
	}
	return &blocksKind{plainKind: plain}
}

func (k *blocksKind) blockSize() int { return k.Blocks * k.Width() }
func (k *blocksKind) formSize() int  { return formSize(k.entries, k.blockSize()) }
func (k *blocksKind) least() int     { return 2 * k.Blocks }

// parameters lists the moments of single draws, and then the standard deviation of a block's mean in the first column.
func (k *blocksKind) parameters() []part.Parameter {
	return append(k.plainKind.parameters(), scale(k.Name+" block_sd"))
}

func (k *blocksKind) at(_, form []float64) part.Distribution {
	d := readForm(form, k.blockSize())
	d.Family, d.Block = "blocks", k.Blocks
	return d
}

// summarise ranks the blocks by the sums of their first column, so that the blocks in a stratum have similar sums.
func (k *blocksKind) summarise(stats, rows []float64) []float64 {
	values, width := observe(&k.Input, rows).values, k.Width()
	count := len(values) / width
	s := &sample{width: k.blockSize(), plain: tally{n: float64(count)}}
	if count < k.least() {
		return s.appendTo(stats)
	}
	// The blocks that begin near the end wrap around to the start.
	values = append(values, values[:k.blockSize()]...)
	sums, ranked := make([]float64, count), make([]int, count)
	for i := range ranked {
		ranked[i] = i
		for row := i; row < i+k.Blocks; row++ {
			sums[i] += values[row*width]
		}
	}
	slices.SortFunc(ranked, func(i, j int) int { return cmp.Or(cmp.Compare(sums[i], sums[j]), i-j) })
	blocks := make([][]float64, count)
	for rank, i := range ranked {
		blocks[rank] = values[i*width:][:k.blockSize()]
	}
	s.addByRank(blocks, min(k.entries, count))
	return s.appendTo(stats)
}

func (k *blocksKind) read(stats []float64) (summary, []float64) {
	data, rest := readSample(stats, k.blockSize())
	return &blocksFit{kind: k, data: data}, rest
}

func (k *blocksKind) examine(e *examination, rows []float64) []part.Profile {
	profiles := k.plainKind.examine(e, rows)
	for i := range profiles {
		profiles[i].Needed = k.least()
		profiles[i].Summary = fmt.Sprintf("in blocks of %d", k.Blocks)
	}
	return profiles
}

// A blocksFit is both the [summary] of a blocksKind and its [fitted] posterior.
type blocksFit struct {
	kind *blocksKind
	data *sample
}

func (f *blocksFit) count() int  { return int(f.data.plain.n) }
func (f *blocksFit) fit() fitted { return f }

// disjointBlocks returns how many blocks the data has that do not overlap.
func (f *blocksFit) disjointBlocks() float64 { return f.data.plain.n / float64(f.kind.Blocks) }

func (f *blocksFit) set(s *random.Stream, shown, form []float64) {
	// The variance of a mean under a Bayesian bootstrap of m blocks is (m − 1)/(m + 1) times the right one.
	// Counting two blocks fewer makes up for that. worth is what each of the overlapping blocks then counts as.
	worth := max(f.disjointBlocks()-2, 1) / f.data.plain.n
	entries, size, width := len(f.data.strata), f.data.width, f.kind.Width()
	form[0], form[1] = tableKind, float64(entries)
	cumulative, values := form[tableHeader:][:entries], form[tableHeader+entries:][:entries*size]
	total := 0.0
	for k, own := range f.data.strata {
		weight, place := drawStratum(s, own.count*worth)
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
		means[i/size] += values[i] / float64(f.kind.Blocks)
	}
	_, shown[2*width] = momentsOf(part.Distribution{Cumulative: cumulative, Values: means})
}

func (f *blocksFit) problem(bool) string {
	const fewBlocks = 5
	if f.disjointBlocks() < fewBlocks {
		return "the data of %s has so few blocks that its belief understates the doubt; shorten them, or "
	}
	return ""
}
