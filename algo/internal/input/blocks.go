package input

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A blocksKind is an input whose draws follow the recorded order for so many rows, and then jump: the circular block bootstrap
// of Politis and Romano, "A Circular Block-Resampling Procedure for Stationary Data". Its table has a block in each entry.
//
// A block begins at each row, so each row is in many. A block then counts as that fraction of an
// observation, which gives the posterior of a mean the variance that the dependence implies.
type blocksKind struct{ plainKind }

func newBlocksKind(plain plainKind) *blocksKind {
	const mostNumbers, fewestEntries = 4096, 32 // in a table, which every request has
	for plain.entries > fewestEntries && plain.entries*plain.Blocks*plain.Width() > mostNumbers {
		plain.entries /= 2
	}
	return &blocksKind{plainKind: plain}
}

func (k *blocksKind) blockSize() int { return k.Blocks * k.Width() }
func (k *blocksKind) formSize() int  { return formSize(k.entries, k.blockSize()) }
func (k *blocksKind) least() int     { return 2 * k.Blocks }

// parameters has, after those of single draws, the standard deviation of a block's mean in its first column.
func (k *blocksKind) parameters() []part.Parameter {
	return append(k.plainKind.parameters(), scale(k.Name+" block_sd"))
}

func (k *blocksKind) at(_, form []float64) part.Distribution {
	d := readForm(form, k.blockSize())
	d.Family, d.Block = "blocks", k.Blocks
	return d
}

// summarise ranks the blocks by their sums, which is what a stratum's members should share.
func (k *blocksKind) summarise(stats, rows []float64) []float64 {
	values, width := observe(&k.Input, rows).values, k.Width()
	count := len(values) / width
	s := &sample{width: k.blockSize(), plain: tally{n: float64(count)}}
	if count < k.least() {
		return s.appendTo(stats)
	}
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

type blocksFit struct {
	kind *blocksKind
	data *sample
}

func (f *blocksFit) count() int  { return int(f.data.plain.n) }
func (f *blocksFit) fit() fitted { return f }

// apart returns how many blocks the data has that do not overlap.
func (f *blocksFit) apart() float64 { return f.data.plain.n / float64(f.kind.Blocks) }

func (f *blocksFit) set(s *random.Stream, shown, form []float64) {
	// A bootstrap of m things has a variance of (m − 1)/(m + 1) times the right one. Two fewer make up for that.
	worth := max(f.apart()-2, 1) / f.data.plain.n
	entries, size, width := len(f.data.strata), f.data.width, f.kind.Width()
	form[0], form[1] = tableKind, float64(entries)
	cumulative, values := form[2:][:entries], form[2+entries:][:entries*size]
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
		shown[2*column], shown[2*column+1] = momentsOf(part.Distribution{Cumulative: cumulative, Values: columnOf(values, column, width)})
	}
	means := make([]float64, entries)
	for i := 0; i < len(values); i += width {
		means[i/size] += values[i] / float64(f.kind.Blocks)
	}
	_, shown[2*width] = momentsOf(part.Distribution{Cumulative: cumulative, Values: means})
}

func (f *blocksFit) problem(bool) string {
	const fewBlocks = 5
	if f.apart() < fewBlocks {
		return "the data of %s has so few blocks that its belief understates the doubt; shorten them, or "
	}
	return ""
}
