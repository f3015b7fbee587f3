package plan

import (
	"cmp"

	"github.com/simsweep/simsweep/internal/record"
)

// The sizes of blocks. They never change a number.
const (
	blockSeconds = 0.5     // the work that repays a block's writes
	blockRuns    = 1024    // the most runs in one, which bounds its checkpoint
	manyBlocks   = 200_000 // beyond these, listing a study's results gets slow
	enoughBlocks = 64      // keep a small fleet busy, should an estimate be far too low
)

// TriedCells is on how many cells a simulator is tried when it is submitted.
const TriedCells = 3

// cut returns the spans of the replications that each cell has not had yet,
// and the estimated seconds of a typical block, which are 0 if unknown.
func (d *Draft) cut(m *record.Manifest, had []int) (spans []record.Span, typicalSeconds float64) {
	var seconds, blocks float64
	for i, c := range m.Cells {
		size := blockSize(m, d.seconds[i])
		seconds += d.seconds[i] * float64(m.Replications)
		blocks += float64((m.Replications + size - 1) / size)

		span := record.Span{Cell: c.ID, First: had[i] + 1, Last: m.Replications, Size: size}
		mayDouble := m.Runs()/size < manyBlocks/2
		switch {
		case had[i] >= m.Replications:
		case d.mayBeSkewed(m, i) && mayDouble:
			spans = append(spans, tapered(span)...)
		default:
			spans = append(spans, span)
		}
	}
	if d.Estimate() == 0 {
		return spans, 0
	}
	return spans, seconds / blocks
}

// blockSize returns the runs in a block of a cell whose runs take so long, or 0 if that is unknown.
func blockSize(m *record.Manifest, runSeconds float64) int {
	size := m.Runs() / blockRuns // with no estimate, keep blocks small while they are few
	if runSeconds > 0 {
		size = int(min(blockSeconds/runSeconds, blockRuns))
	}
	if m.Simulator != nil { // its time is that of one cell, and others may be far slower
		size = min(size, m.Runs()/enoughBlocks)
	}
	return min(max(size, 1+m.Runs()/manyBlocks), blockRuns, m.Replications, runsThatFit(m))
}

// runsThatFit returns how many runs' series and columns a block may hold, since it is read and written whole.
func runsThatFit(m *record.Manifest) int {
	const blockNumbers = 1 << 20
	return max(blockNumbers/(1+m.SeriesNumbers+len(m.Final)), 1)
}

// mayBeSkewed reports whether a cell may be far slower than the others, unknown to the estimate.
func (d *Draft) mayBeSkewed(m *record.Manifest, cell int) bool {
	if m.Simulator != nil && len(m.Cells) > TriedCells {
		return true
	}
	return len(m.Cells) > 1 && d.seconds[cell] == 0
}

// tapered cuts a long span into three, whose blocks halve in size. Blocks start in order, so a slow
// cell then ends on short ones, and no fleet waits for a last few long ones. It takes twice as many blocks.
func tapered(s record.Span) []record.Span {
	const leastBlocks = 8
	runs := s.Last - s.First + 1
	if s.Size == 1 || runs < leastBlocks*s.Size {
		return []record.Span{s}
	}
	half, lastQuarter := s.First+runs/2, s.First+runs*3/4
	return []record.Span{
		{Cell: s.Cell, First: s.First, Last: half - 1, Size: s.Size},
		{Cell: s.Cell, First: half, Last: lastQuarter - 1, Size: s.Size / 2},
		{Cell: s.Cell, First: lastQuarter, Last: s.Last, Size: max(s.Size/4, 1)},
	}
}

// Round returns the blocks that take each cell of a study with until to so many replications, each by its members.
// It returns nil if they all have those. RunSeconds is how long a run has lately taken, or 0.
func Round(s *record.Study, replications []int, runSeconds float64) (blocks [][]record.Block) {
	runs := 0
	for cell, n := range replications {
		runs += max(0, n-s.RunsOf(cell))
	}
	size := roundBlockSize(&s.Manifest, runs, runSeconds)
	room := 0 // in the last block
	for cell, n := range replications {
		for first := s.RunsOf(cell) + 1; first <= n; {
			if room == 0 {
				blocks = append(blocks, nil)
				room = size
			}
			count := min(room, n-first+1)
			last := len(blocks) - 1
			blocks[last] = append(blocks[last], record.Block{Cell: cell, First: first, Last: first + count - 1})
			first += count
			room -= count
		}
	}
	return blocks
}

// roundBlockSize returns the runs in a block of a round that has so many in all.
func roundBlockSize(m *record.Manifest, runs int, runSeconds float64) int {
	const (
		leastBlocks = 4 // keep a laptop's slots busy, should the estimate be low
		mostRuns    = 4 * blockRuns
	)
	// Runs of unknown cost get many slots' worth of blocks, yet are soon stored if they are quick.
	blocks := m.Execution.MaxParallel / 4
	if seconds := cmp.Or(runSeconds, m.RunSeconds); seconds > 0 {
		blocks = int(min(float64(runs)*seconds/blockSeconds, float64(4*m.Execution.MaxParallel)))
	}
	return min(1+(runs-1)/max(blocks, leastBlocks), mostRuns, runsThatFit(m))
}
