package studytest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file lets a test write a model as a Go function, and give it data whose moments are known. The right answer of
// such a study usually has a closed form.

// A Function is a user's model in one line. Studies name it "function".
type Function struct {
	// Cost is one simulation. A panic fails the run.
	Cost func(x, theta []float64, s *random.Stream) float64
	// Slope is the gradient of a cost in one coordinate, on the same random numbers; nil for none.
	Slope func(x, theta []float64, s *random.Stream) float64
	// Outputs are what it measures beside its cost, and Measure sets them for one simulation. NaN is a missing one.
	Outputs []string
	Measure func(x, theta []float64, s *random.Stream, outputs []float64)
	// Families are those of its inputs, whose columns are a, b, c and so on.
	Families []string
	// Inputs are any further inputs, which need more than a family.
	Inputs []part.Input
	// Drawn, if it is set, takes the place of Cost. It is given the distributions of all the inputs at θ.
	Drawn func(x []float64, inputs []part.Distribution, s *random.Stream) float64
}

// Entry returns the function as a model.
func (f Function) Entry() part.Entry[part.Model] {
	// With truth, a study states a true θ from which its data is simulated.
	keys := []key.Key{{Name: "truth", Kind: key.Numbers}}
	build := func(s key.Settings, _ *part.Problem) (part.Model, error) {
		var inputs []part.Input
		for i, name := range columnNames(len(f.Families)) {
			inputs = append(inputs, part.Input{Columns: []string{name}, Family: f.Families[i]})
		}
		d, err := model.Custom(append(inputs, f.Inputs...), s.Numbers("truth"))
		d.Seconds = 3e-8 // The model states its cost, so the engine does not measure it.
		d.Outputs = f.Outputs
		if f.Slope != nil {
			// Pathwise tells that the model gives the derivative of each simulation's cost itself.
			d.Gradient = part.Pathwise
		}
		return &functionModel{function: f, description: d}, err
	}
	return part.Entry[part.Model]{Name: "function", Keys: keys, Build: build}
}

// Run runs a study of the function. Keys are the study's other keys in YAML, as they would stand between braces.
func (f Function) Run(t testing.TB, keys string, settings ...string) *Result {
	t.Helper()
	// New makes a temporary store whose catalog has the function. Each setting is a key=value, as --set takes it.
	return New(t, f.Entry()).Run("{model: function, "+keys+"}", settings...)
}

type functionModel struct {
	function    Function
	description part.Description
}

func (m *functionModel) Describe() part.Description { return m.description }

// BindInputs takes the inputs again, once the study has completed them with what only their data shows, such as labels.
func (m *functionModel) BindInputs(inputs []part.Input) { model.SetInputs(&m.description, inputs) }

func (m *functionModel) Simulate(_ context.Context, c *part.Call) error {
	cost := m.function.Cost
	if m.function.Drawn != nil {
		var inputs []part.Distribution
		for _, sampler := range m.description.Samplers {
			inputs = append(inputs, sampler.At(c.Theta))
		}
		cost = func(x, _ []float64, s *random.Stream) float64 { return m.function.Drawn(x, inputs, s) }
	}
	for i := range c.Values {
		if c.Gradients != nil {
			same := c.Stream // A copy of the stream gives the slope the random numbers that the cost will get.
			c.Gradients[i] = m.function.Slope(c.X, c.Theta, &same)
		}
		c.Values[i] = cost(c.X, c.Theta, &c.Stream)
		if n := len(m.function.Outputs); n > 0 {
			m.function.Measure(c.X, c.Theta, &c.Stream, c.Outputs[i*n:][:n])
		}
	}
	return nil
}

func columnNames(n int) (names []string) {
	for i := range n {
		names = append(names, string(rune('a'+i)))
	}
	return names
}

// DataFile writes columns of equal length under the names a, b, c and so on, and returns the file's path.
func DataFile(t testing.TB, columns ...[]float64) string {
	lines := []string{strings.Join(columnNames(len(columns)), ",")}
	for i := range columns[0] {
		var cells []string
		for _, column := range columns {
			cells = append(cells, fmt.Sprintf("%.10f", column[i]))
		}
		lines = append(lines, strings.Join(cells, ","))
	}
	return LinesFile(t, lines)
}

// LinesFile writes a CSV file of some lines, and returns its path.
func LinesFile(t testing.TB, lines []string) string {
	path := filepath.Join(t.TempDir(), "data.csv")
	Must(t, os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o666))
	return path
}

// NormalRows returns n evenly spread normal quantiles, whose mean and standard deviation are exactly those given.
func NormalRows(n int, mean, sd float64) []float64 {
	rows := make([]float64, n)
	for i := range rows {
		rows[i] = distuv.UnitNormal.Quantile((float64(i) + 0.5) / float64(n))
	}
	spread := stat.StdDev(rows, nil)
	for i := range rows {
		rows[i] = mean + sd*rows[i]/spread
	}
	return rows
}
