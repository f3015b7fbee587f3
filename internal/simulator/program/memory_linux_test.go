package program_test

import (
	"testing"

	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The memory is freed before the simulation ends, and the second cell is served by the same process.
func TestEachCellHasItsOwnPeakOfMemory(t *testing.T) {
	t.Parallel()
	const large = 150 << 20
	b := simtest.NewBench(t, simtest.InPython, "def f(k): return len(b'x' * (150 << 20 if k == 1 else 1))")
	for _, k := range []int{1, 2} {
		_, err := b.Simulate(k, 1)
		studytest.Must(t, err)
	}
	first, second := b.Target(1).Client.Memory.Bytes(), b.Target(2).Client.Memory.Bytes()
	if first < large || second == 0 || second >= large {
		t.Errorf("the cells have held %d and %d bytes", first, second)
	}
}
