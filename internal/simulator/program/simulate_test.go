//go:build unix

package program_test

import (
	"errors"
	"math"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// failsFor2 is a plain program that gives k, but crashes in the cell in which k is 2.
const failsFor2 = "BEGIN { if (k == 2) exit 1; print k }"

const awkWithK = `run: [awk, -v, "k={k}", -f, model.awk], retries: 0`

func simulateInStudy(b *simtest.Bench, k int) (float64, error) {
	target := b.Target(k)
	call := target.NewCall(target.Typical(0), 1)
	err := target.Cell.Plan.Model.Simulate(b.Context(), call)
	return call.Values[0], err
}

func TestAFailureCountsAsMissingOnlyIfAskedAndNeverInATrial(t *testing.T) {
	t.Parallel()
	if _, err := simulateInStudy(simtest.NewBench(t, awkWithK, failsFor2), 2); !fault.Is[*part.Failure](err) {
		t.Errorf("by default the error is %v", err)
	}
	b := simtest.NewBench(t, awkWithK+", on_failure: missing", failsFor2)
	if value, err := simulateInStudy(b, 2); err != nil || !math.IsNaN(value) {
		t.Errorf("in a study it gives %v and %v", value, err)
	}
	if _, err := b.Simulate(2, 1); !simtest.Says(err, "exit status 1") {
		t.Errorf("in a trial the error is %v", err)
	}
}

func TestAProgramWhoseFileIsNotTheStudysLeavesTheWorkToOthers(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, awkWithK, failsFor2)
	digest, err := fileset.Digest(filepath.Join(b.Dir, "model.awk"))
	studytest.Must(t, err)
	b.Target(1).Client.Expect(map[string]string{"model.awk": digest})
	b.Target(3).Client.Expect(map[string]string{"model.awk": "another"})
	b.WantK(1)
	if _, err := b.Simulate(3, 1); !errors.Is(err, part.ErrUnavailable) || !simtest.Says(err, "model.awk") {
		t.Errorf("the error is %v", err)
	}
}

func TestAProcessIsKeptUnlessANewOneIsAskedFor(t *testing.T) {
	t.Parallel()
	target := simtest.NewBench(t, simtest.InPython, "import os\ndef f(k): return os.getpid()").Target(1)
	processID := func(options program.Options) float64 {
		sample, err := target.Simulate(t.Context(), target.NewCall(target.Typical(0), 1), options)
		studytest.Must(t, err)
		return sample.Values[0]
	}
	first, second := processID(program.Options{}), processID(program.Options{})
	if third := processID(program.Options{InNewProcess: true}); second != first || third == first {
		t.Errorf("the processes are %g, %g and %g", first, second, third)
	}
}
