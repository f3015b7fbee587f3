package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
)

// A look is what a study has found of one table under some inputs. Each part takes a pass over the data, so cells share them.
type look struct {
	findings    *part.Findings
	likelyTheta []float64
}

func (c *Cell) look() *look {
	inputs, _ := json.Marshal(c.Plan.Problem.Model.Observed()) // they are plain data
	id := fmt.Sprintf("%p %s %s", c.Table, c.settings["model.name"], inputs)
	if c.study.looks[id] == nil {
		c.study.looks[id] = &look{}
	}
	return c.study.looks[id]
}

// Findings returns those of the cell's data files and guesses, which are the same for cells with the same inputs.
// They are nil unless the study has just been loaded.
func (c *Cell) Findings() *part.Findings {
	m := &c.Plan.Problem.Model
	if c.study.dir == "" || c.Table == nil && !c.RestsOnGuesses() {
		return nil
	}
	known := c.look()
	if known.findings != nil {
		return known.findings
	}
	t := cmp.Or(c.Table, &Table{})
	// Data that depends on the decision need not look alike from row to row.
	found := model.Profile(m.Observed(), model.Reading{Values: t.Values, Stride: len(c.Data.Columns), Blanks: t.blanks}, !m.Inputs.Layout().Dependent)
	t.completeAccounts(m.Observed(), found.Accounts)
	found.Notes = slices.Concat(t.Notes, found.Notes)
	found.Warnings = slices.Concat(t.Warnings, found.Warnings)
	known.findings = &found
	return known.findings
}

// LikelyTheta returns a θ to try the model at: its truth, the estimate from a file just loaded, or any valid one.
// Only one goroutine may call it.
func (c *Cell) LikelyTheta() []float64 {
	m := &c.Plan.Problem.Model
	switch {
	case m.Truth != nil:
		return m.Truth
	case c.Plan.Belief.Mean != nil:
		return c.Plan.Belief.Mean
	}
	known := c.look()
	if known.likelyTheta == nil {
		known.likelyTheta = c.estimateTheta()
	}
	return known.likelyTheta
}

func (c *Cell) estimateTheta() []float64 {
	m := &c.Plan.Problem.Model
	theta := append(slices.Repeat([]float64{0.5}, len(m.Parameters)), make([]float64, m.Hidden)...)
	if m.Inputs == nil {
		return theta
	}
	layout := m.Inputs.Layout()
	stats := slices.Clone(layout.Empty)
	if c.Table != nil {
		for row := range slices.Chunk(c.Table.Values, len(c.Data.Columns)) {
			stats = m.Inputs.Add(stats, c.Plan.Problem.Region.Start, row[:len(layout.Columns)])
		}
	}
	if counter, ok := m.Inputs.(part.Counter); stats != nil && (!ok || counter.HasEnough(stats)) {
		m.Inputs.Estimate(stats, theta)
	}
	return theta
}

// ObservedFindings returns what was guessed or doubted in reading observed.file, or nil.
func (c *Cell) ObservedFindings() *part.Findings { return c.observedFindings }
