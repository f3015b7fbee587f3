package simtest

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file calls a Python or R function through its real runner, at a θ that the test chooses and with no study run.
// Tests of the draws that a function is given, and of what it may return, need no more than that.

// Call makes one call of count simulations with the function f of a source, and returns the outputs by column.
// Inputs is the content of the list model.inputs. The study also has an awkward parameter, called odd.
func Call(t testing.TB, kind launch.Kind, source, inputs string, theta []float64, count int) map[string][]float64 {
	t.Helper()
	outputs, err := TryCall(t, kind, source, inputs, theta, count)
	studytest.Must(t, err)
	return outputs
}

// TryCall is [Call] for a call that may fail, with any further settings of its study.
func TryCall(
	t testing.TB, kind launch.Kind, source, inputs string, theta []float64, count int, settings ...string,
) (map[string][]float64, error) {
	t.Helper()
	studytest.Needs(t, map[launch.Kind]string{launch.Python: "python3", launch.R: "Rscript"}[kind])
	dir := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "f"), []byte(source), 0o666))
	// One slot is enough, and no simulator is named as with --simulator.
	programs, err := simulator.NewPrograms(1, nil)
	studytest.Must(t, err)
	defer programs.Close()
	// The parameter odd has quotes, a letter outside ASCII and a nested map, so that a test can show that such values
	// reach the function as data.
	const document = `{model: {%s: "f:f", inputs: [%s], parameters: {odd: ["a\"); stop('é", {b: [1, 2]}]}}}`
	catalog := study.NewCatalog(programs.Entry())
	s, err := study.Parse("s.yaml", fmt.Appendf(nil, document, kind, inputs), settings, catalog)
	studytest.Must(t, err)
	built, err := s.Model(0)
	studytest.Must(t, err)
	m := built.(*simulator.Simulator)
	// This allows the function to run, as an operator does by giving a study file.
	studytest.Must(t, programs.Trust(m, dir))

	outputs := map[string][]float64{}
	watch := func(name string, v float64) {
		// A list is shown both as a checksum and item by item. Tests want only the items.
		if _, isChecksum := part.ParseSeries(name); !isChecksum {
			outputs[name] = append(outputs[name], v)
		}
	}
	calls := []part.Call{{Theta: theta, Values: make([]float64, count)}}
	// The call's random numbers come from a fixed key, and begin with those of its first simulation.
	calls[0].Open(random.NewKey(1), 0)
	_, err = m.Program().Simulate(t.Context(), m.Client(), calls, program.Options{Watch: watch})
	return outputs, err
}
