package plan

import (
	"cmp"
	"math"

	"github.com/simsweep/simsweep/internal/record"
)

// This file cuts a study's runs into blocks. Large blocks cost fewer writes to the store, and small blocks spread more
// evenly over the workers. The choice affects only the speed: no result depends on it.
const (
	// blockSeconds is the computing time that a block should have, so that its writes are worth their cost.
	blockSeconds = 0.5
	// blockRuns is the most runs in a block of one cell. It bounds the size of the block's checkpoint.
	blockRuns = 1024
	// manyBlocks is the number of blocks beyond which listing a study's results gets slow.
	manyBlocks = 200_000
	// enoughBlocks is the number of blocks that keeps a small fleet busy, even if the estimated time is far too low.
	enoughBlocks = 64
	// untimedBlocks is the least number of blocks for a study whose time is unknown. They are stored in a few seconds
	// if its runs turn out quick.
	untimedBlocks = 1024

	// A fleet should finish about so many blocks a second, since each takes four requests to the store. So more slots
	// than this get blocks of more than blockSeconds, up to longestBlockSeconds.
	blocksPerSecond     = 100
	longestBlockSeconds = 30
	// Such longer blocks must still leave so many for each slot.
	blocksPerSlot = 2
)

// TriedCells is the number of cells on which a user's simulator is tried when its study is submitted.
const TriedCells = 3

// DependsOnSlots reports whether the number of slots can make a difference to how the draft is cut.
func (d *Draft) DependsOnSlots() bool {
	// With fewer runs, even the smallest fleet that gets longer blocks could not have two runs in each.
	return d.Runs() >= 2*blocksPerSlot*blocksPerSecond
}

// cut divides into blocks the replications that each cell still needs, given that cell i already has had[i] of them.
// It returns the blocks as spans, each of which is a range of one cell's replications with a block size.
// It also returns the estimated seconds of a typical block, or 0 if that is unknown. A draft is cut when it is first
// planned, when it grows a stored study, and when it succeeds one after a fix.
func (d *Draft) cut(m *record.Manifest, had []int) (spans []record.Span, typicalSeconds float64) {
	var seconds, blocks float64
	for i, c := range m.Cells {
		size := blockSize(m, d.seconds[i], d.Slots)
		seconds += d.seconds[i] * float64(m.Replications)
		blocks += float64((m.Replications + size - 1) / size) // The quotient is rounded up.

		span := record.Span{Cell: c.ID, First: had[i] + 1, Last: m.Replications, Size: size}
		mayDouble := m.Runs()/size < manyBlocks/2 // Tapering doubles the number of blocks.
		switch {
		case had[i] >= m.Replications: // The cell needs no more runs.
		case d.mayBeSkewed(m, i) && mayDouble:
			spans = append(spans, tapered(span)...)
		default:
			spans = append(spans, span)
		}
	}
	if d.Estimate() == 0 {
		// Some cell's time is unknown, so an average over the others would mislead.
		return spans, 0
	}
	return spans, seconds / blocks
}

// blockSize returns the number of runs in a block of one cell.
// RunSeconds is the estimated time of one of the cell's runs, or 0 if that is unknown.
func blockSize(m *record.Manifest, runSeconds float64, slots int) int {
	// With no estimate, there is at least a block for each slot. If the fleet then grows, or the blocks end unevenly,
	// the idle slots of a worker share the runs of the blocks that it has.
	size := m.Runs() / max(untimedBlocks, slots)
	if runSeconds > 0 {
		size = int(min(blockSeconds/runSeconds, blockRuns))
	}
	if runSeconds > 0 && slots > blocksPerSecond {
		seconds := min(float64(slots)/blocksPerSecond, longestBlockSeconds)
		size = max(size, int(min(math.Round(seconds/runSeconds), float64(m.Runs()/(blocksPerSlot*slots)))))
	}
	if m.Simulator != nil {
		// A user's simulator has been timed in one cell only, and other cells may be far slower.
		size = min(size, m.Runs()/enoughBlocks)
	}
	// Keep the number of blocks below manyBlocks, as far as the upper bounds on a block's size allow.
	return min(max(size, 1+m.Runs()/manyBlocks), blockRuns, m.Replications, runsThatFit(m))
}

// runsThatFit returns the most runs whose series and columns fit in one block.
// A block is read and written whole, so the count of numbers in it is bounded.
func runsThatFit(m *record.Manifest) int {
	const blockNumbers = 1 << 20
	// Each run has its series and a row of the final table. The 1 keeps the divisor above 0.
	return max(blockNumbers/(1+m.SeriesNumbers+len(m.Final)), 1)
}

// mayBeSkewed reports whether a cell may be far slower than the others without our knowing it.
// That is so if the simulator was not tried on every cell, or if there is no estimate of the cell's time.
func (d *Draft) mayBeSkewed(m *record.Manifest, cell int) bool {
	if m.Simulator != nil && len(m.Cells) > TriedCells {
		return true
	}
	return len(m.Cells) > 1 && d.seconds[cell] == 0
}

// tapered cuts a long span into its first half and two quarters, whose blocks have the full size, half of it and a
// quarter of it. Blocks start in order, so a slow cell then ends on short blocks, and the fleet does not stand idle
// while a last few long ones finish. The price is twice as many blocks.
func tapered(s record.Span) []record.Span {
	const leastBlocks = 8 // A span with fewer blocks is left as it is.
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

// Round returns the blocks of the next round of a study with the key `until`, which adds runs in rounds.
// The blocks bring cell i up to replications[i] runs. Round returns nil if every cell has that many already.
// RunSeconds is how long a run has lately taken, or 0 if that is unknown. Slots is the size of the fleet, or 0.
//
// A round may add only a few runs to each of many cells, so one block may take runs from several cells.
// Each block is returned as a list of members, with one member for each of its cells.
func Round(s *record.Study, replications []int, runSeconds float64, slots int) (blocks [][]record.Block) {
	runs := 0
	for cell, n := range replications {
		runs += max(0, n-s.RunsOf(cell))
	}
	size := roundBlockSize(&s.Manifest, runs, runSeconds, slots)
	room := 0 // This many more runs fit in the last block.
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

// roundBlockSize returns the number of runs in each block of a round, given the number of runs in the whole round.
func roundBlockSize(m *record.Manifest, runs int, runSeconds float64, slots int) int {
	const (
		leastBlocks = 4 // This many keep a laptop's cores busy, even if the estimated time is too low.
		mostRuns    = 4 * blockRuns
	)
	parallel := m.Execution.MaxParallel
	if !m.Execution.SetsMaxParallel() {
		parallel = max(parallel, slots)
	}
	// If the time of a run is unknown, make a quarter as many blocks as may run at once.
	// That is enough to use many slots if the runs are slow, and few enough to be stored quickly if they are fast.
	blocks := parallel / 4
	if seconds := cmp.Or(runSeconds, m.RunSeconds); seconds > 0 {
		// Otherwise aim at blockSeconds for each block, but make at most four blocks for each that may run at once.
		blocks = int(min(float64(runs)*seconds/blockSeconds, float64(4*parallel)))
	}
	size := 1 + (runs-1)/max(blocks, leastBlocks) // The quotient is rounded up.
	return min(size, mostRuns, runsThatFit(m))
}
