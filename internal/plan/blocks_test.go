package plan

import (
	"testing"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
)

func TestAStudyOfUnknownTimeHasABlockForEachSlot(t *testing.T) {
	m := &record.Manifest{Cells: make([]record.Cell, 1), Replications: 40_000}
	for slots, want := range map[int]int{0: 39, 8: 39, 2000: 20, 30_000: 1, 50_000: 1} {
		if size := blockSize(m, 0, slots); size != want {
			t.Errorf("on %d slots a block has %d runs, want %d", slots, size, want)
		}
	}
}

func TestALargeFleetGetsLongerBlocks(t *testing.T) {
	for _, c := range []struct {
		runs, slots int
		runSeconds  float64
		want        int
	}{
		{40_000, 100, 5, 1},
		{40_000, 2000, 5, 4}, // The fleet finishes 100 blocks a second.
		{9000, 2000, 5, 2},   // Each slot still gets two.
		{3000, 2000, 5, 1},
		{40_000, 2000, 3600, 1},
		{40_000, 2000, 0.01, 50}, // No block is shorter than on a small fleet.
	} {
		m := &record.Manifest{Cells: make([]record.Cell, 1), Replications: c.runs}
		if size := blockSize(m, c.runSeconds, c.slots); size != c.want {
			t.Errorf("%+v: a block has %d runs", c, size)
		}
	}
}

func TestARoundHasBlocksForALargeFleet(t *testing.T) {
	const runs, runSeconds, slots = 40_000, 5, 2000
	m := &record.Manifest{Execution: study.Execution{MaxParallel: 500}}
	if size := roundBlockSize(m, runs, runSeconds, slots); size != 5 {
		t.Errorf("a block has %d runs, want four blocks for each slot", size)
	}
	m.Execution.KeepsMaxParallel = true
	if size := roundBlockSize(m, runs, runSeconds, slots); size != 20 {
		t.Errorf("a block has %d runs, want four blocks for each of the user's 500 tasks", size)
	}
}
