// Package simtest sets up users' simulators for the tests of the packages under internal/simulator.
package simtest

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A Bench has a simulator on one slot, with four cells in which the parameter k is 1, 2, 3 and 4.
type Bench struct {
	testing.TB
	Cells []*study.Cell
	// Dir is the study file's folder.
	Dir string
	// Programs are those among which the simulator runs.
	Programs *simulator.Programs
}

// These are model blocks for a bench. The simulator's source is in the file that each names.
const (
	InPython   = "python: model.py:f"
	InR        = "r: model.R:f"
	OnProtocol = "command: [python3, -S, model.py]"
	// ReadsGaps is a plain program that is given a file of draws.
	ReadsGaps = `run: [awk, -v, "k={k}", -f, model.awk, "{gap}"], inputs: [{name: gap, guess: {mean: 1, sd: 1}}]`
)

// NewBench returns a bench whose model block has the given keys. The source is that of the simulator's first file.
// Further files may follow it, each after a line of the form "--- name".
func NewBench(t testing.TB, keys, source string) *Bench {
	t.Helper()
	return NewBenchOf(t, keys, "method: simulate", source)
}

// NewBenchOf is [NewBench] for a study with other blocks beside its model, such as a method and a decision.
func NewBenchOf(t testing.TB, keys, blocks, source string) *Bench {
	t.Helper()
	b := &Bench{TB: t, Dir: t.TempDir()}
	// The keys tell the language, and so the name of the first file and what must be installed.
	first := "model.py"
	switch {
	case strings.HasPrefix(keys, InR):
		studytest.Needs(t, "Rscript")
		first = "model.R"
	case strings.HasPrefix(keys, "run"):
		first = "model.awk"
	case strings.Contains(source, "numpy"):
		keys += ", interpreter: " + studytest.NeedsPython(t, "pandas")
	default:
		keys = strings.Replace(keys, "python3", studytest.Needs(t, "python3"), 1)
	}
	for file := range strings.SplitSeq(first+"\n"+source, "\n--- ") {
		name, content, _ := strings.Cut(file, "\n")
		studytest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(b.Dir, name)), 0o777))
		studytest.Must(t, os.WriteFile(filepath.Join(b.Dir, name), []byte(content+"\n"), 0o666))
	}

	// The programs have one slot, and no simulator is named by a flag.
	programs, err := simulator.NewPrograms(1, nil)
	studytest.Must(t, err)
	t.Cleanup(programs.Close)
	b.Programs = programs
	document := fmt.Sprintf("{model: {%s, parameters: {k: 1}}, %s, sweep: {k: [1, 2, 3, 4]}}", keys, blocks)
	s, err := study.Parse("s.yaml", []byte(document), nil, study.NewCatalog(programs.Entry()))
	studytest.Must(t, err)
	for i := range s.Cells {
		c, err := s.Cell(i)
		studytest.Must(t, err)
		// A simulator runs only once it is trusted, as that of the user's own study file is.
		studytest.Must(t, programs.Trust(c.Plan.Model.(*simulator.Simulator), b.Dir))
		b.Cells = append(b.Cells, c)
	}
	return b
}

// EachSource runs a parallel test with a bench for each of some named sources of a function f.
// A source whose name starts with "R " is in that language, and any other is in Python.
func EachSource(t *testing.T, sources map[string]string, test func(*testing.T, *Bench)) {
	t.Parallel()
	for name, source := range sources {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			keys := InPython
			if strings.HasPrefix(name, "R ") {
				keys = InR
			}
			test(t, NewBench(t, keys, source))
		})
	}
}

// Target returns the cell with the given k.
func (b *Bench) Target(k int) probe.Target { return probe.TargetOf(b.Cells[k-1]) }

// Simulate returns the values of count simulations in the cell with the given k. The seeds are the same each time.
func (b *Bench) Simulate(k, count int) ([]float64, error) {
	target := b.Target(k)
	// A typical simulation is at the cell's starting decision and a likely θ. The 0 is the number of its seed.
	sample, err := target.Simulate(b.Context(), target.NewCall(target.Typical(0), count), program.Options{})
	return sample.Values, err
}

// WantK simulates some cells in order, and checks that each simulation gives its cell's k. The tests' simulators return
// k, so any other value shows that something has leaked from an earlier simulation.
func (b *Bench) WantK(order ...int) {
	b.Helper()
	const count = 6
	for _, k := range order {
		got, err := b.Simulate(k, count)
		if err != nil || !slices.Equal(got, slices.Repeat([]float64{float64(k)}, count)) {
			b.Fatalf("the cell with k = %d gives %v and %v", k, got, err)
		}
	}
}

// StartsClean reports whether each simulation is given a clean start.
func (b *Bench) StartsClean() bool {
	first := b.Target(1)
	return first.Program.StartsClean(first.Client)
}

// Says reports whether there is an error, and its text has the given words.
func Says(err error, words string) bool { return err != nil && strings.Contains(err.Error(), words) }
