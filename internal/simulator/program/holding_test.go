//go:build unix

package program_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/testing/simtest"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func machineWithGPUs(names ...string) capacity.Machine {
	return capacity.Machine{Has: capacity.Amounts{capacity.GPU: int64(len(names))}, GPUs: names}
}

func TestEveryKindOfSimulatorIsToldWhatItMayUse(t *testing.T) {
	t.Setenv("OMP_NUM_THREADS", "9")
	t.Setenv(capacity.VisibleGPUs, "4,7")
	const inPython = "float(os.environ['OMP_NUM_THREADS'] + '.' + os.environ['CUDA_VISIBLE_DEVICES'].replace(',', ''))"
	for keys, source := range map[string]string{
		simtest.InPython: "import os\ndef f(k):\n return " + inPython,
		`run: [awk, -v, "k={k}", -f, model.awk]`: `BEGIN { gpus = ENVIRON["CUDA_VISIBLE_DEVICES"]; sub(",", "", gpus)
			print ENVIRON["OMP_NUM_THREADS"] "." gpus "0" }`,
	} {
		for needs, want := range map[string]float64{"{}": 9, "{cores: 3, gpu: 1}": 3.4, "{gpu: 2}": 9.47} {
			b := simtest.NewBench(t, keys+", needs: "+needs, source)
			b.Programs.Declare(machineWithGPUs("4", "7"))
			if got, err := b.Simulate(1, 1); err != nil || !slices.Equal(got, []float64{want}) {
				t.Errorf("with %s and the needs %s it gives %v and %v, want %v", keys, needs, got, err, want)
			}
		}
	}
}

// lockingFunction keeps a lock for the life of its process, as CUDA keeps a GPU's memory. It cannot be loaded while
// another process has that lock. Its cache is slow to fill, so that it stays warm, and is checked by clean starts.
const lockingFunction = `import fcntl, functools, time
log = open(%q, 'a')
fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
log.write('start\n'); log.flush()
@functools.lru_cache
def weights():
    time.sleep(0.05)
    return [1]
def f(k):
    return k * weights()[0]`

func TestNoTwoProcessesHoldOneGPU(t *testing.T) {
	t.Parallel()
	log := filepath.Join(t.TempDir(), "log")
	b := simtest.NewBench(t, simtest.InPython+", retries: 0, needs: {gpu: 1}", fmt.Sprintf(lockingFunction, log))
	b.Programs.Declare(machineWithGPUs("0"))
	starts := func() int {
		content, err := os.ReadFile(log)
		studytest.Must(t, err)
		return strings.Count(string(content), "start")
	}

	// A check of the cache needs a second process, for which the first must make way. The checks become ever rarer.
	const count = 100
	got, err := b.Simulate(1, count)
	if err != nil || !slices.Equal(got, slices.Repeat([]float64{1}, count)) || starts() < 2 || starts() > count/4 {
		t.Fatalf("after %d starts it gives %v and %v", starts(), got, err)
	}

	// A cell with other needs cannot use the idle process, and must end it.
	before := starts()
	b.Target(2).Client.Needs = capacity.Amounts{capacity.GPU: 1, capacity.Cores: 2}
	b.WantK(2)
	if starts() == before {
		t.Error("a process has served two different needs")
	}
}

// A simulatingGate admits a function after one simulation by a twin, as a study's does if a package has changed.
type simulatingGate struct{ target probe.Target }

func (simulatingGate) Packages() record.Packages { return nil }

func (simulatingGate) Standard() string { return "" }

func (g simulatingGate) Admit(ctx context.Context, p *program.Program, _ map[string]string) error {
	return p.Verdict("", func() (bool, error) {
		twin, err := p.Twin(ctx)
		if err != nil {
			return true, err
		}
		defer twin.Close()
		_, err = g.target.On(twin).SimulateOne(ctx, g.target.Typical(0))
		return true, err
	})
}

func TestARunnerLendsItsGPUToItsGate(t *testing.T) {
	t.Parallel()
	log := filepath.Join(t.TempDir(), "log")
	b := simtest.NewBench(t, simtest.InPython+", retries: 0, needs: {gpu: 1}", fmt.Sprintf(lockingFunction, log))
	b.Programs.Declare(machineWithGPUs("0"))
	b.Target(1).Client.SetGate(simulatingGate{target: b.Target(2)}, true)
	b.WantK(1)
}

func TestALackOfGPUsIsTheMachinesFault(t *testing.T) {
	t.Parallel()
	b := simtest.NewBench(t, simtest.InPython+", needs: {gpu: 2}", "def f(k):\n return k")
	b.Programs.Declare(machineWithGPUs("0"))
	if _, err := b.Simulate(1, 1); !errors.Is(err, part.ErrUnavailable) || !simtest.Says(err, "--has gpu=2") {
		t.Errorf("it gives %v", err)
	}
}
