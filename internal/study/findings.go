package study

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
)

// This file examines a cell's data before the study is run.
// It gives the findings that the user is shown about each input, and a plausible θ at which to try the simulator.

// A look caches what has been worked out from one table for one model's inputs. Each field takes a pass over the data,
// so it is filled in when it is first needed, and shared by all the cells that have that table and those inputs.
type look struct {
	findings    *part.Findings
	likelyTheta []float64
}

// look returns the cell's entry in the study's cache. Cells that read the same data share one *Table, so the table's
// address identifies the data.
func (c *Cell) look() *look {
	inputs, _ := json.Marshal(c.Plan.Problem.Model.Observed()) // plain data always marshals
	id := fmt.Sprintf("%p %s %s", c.Table, c.settings["model.name"], inputs)
	if c.study.looks[id] == nil {
		c.study.looks[id] = &look{}
	}
	return c.study.looks[id]
}

// Findings returns a profile of each input, with the notes, warnings and refusals about its data or its guess.
// It returns nil for a stored study, which does not read its files, and for a cell with neither a file nor guesses.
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
	// The origins say which of the table's rows come from each column's file.
	reading := model.Reading{Values: t.Values, Stride: len(c.Data.Columns), Origins: t.origins}
	// Data that depends on the decision need not look alike from row to row.
	rowsShouldBeAlike := !m.Inputs.Layout().Dependent
	found := model.Profile(m.Observed(), reading, rowsShouldBeAlike)
	// The inputs account only for the rows that they saw. This adds those that the reader left out.
	t.completeAccounts(m.Observed(), found.Accounts)
	// What the file's reader noted comes before what the inputs found.
	found.Notes = slices.Concat(t.Notes, found.Notes)
	found.Warnings = slices.Concat(t.Warnings, found.Warnings)
	known.findings = &found
	return known.findings
}

// VouchesForGradients reports whether the study asks for the simulator's own gradients in so many words. They are then
// used without a warning, even if they could not be checked.
func (c *Cell) VouchesForGradients() bool {
	return c.settings["method.gradient"] == string(part.Pathwise)
}

// LikelyTheta returns a θ at which to try the simulator. It is the true θ if there is one, or else the mean of a belief
// that needs no data, or else an estimate from the data.
// It writes to the study's cache, so only one goroutine may call it.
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

// estimateTheta returns the point estimate of θ from the cell's table and guesses. If those are too little to estimate
// from, it returns a placeholder in which every parameter is 0.5, which is valid as a rate, a scale or a probability.
func (c *Cell) estimateTheta() []float64 {
	m := &c.Plan.Problem.Model
	// The hidden coordinates of θ follow the named ones.
	theta := append(slices.Repeat([]float64{0.5}, len(m.Parameters)), make([]float64, m.Hidden)...)
	if m.Inputs == nil {
		return theta
	}
	layout := m.Inputs.Layout()
	// The inputs' statistics start from those of no data, which are nil unless there are guesses, and take in each row.
	stats := slices.Clone(layout.Empty)
	if c.Table != nil {
		for row := range slices.Chunk(c.Table.Values, len(c.Data.Columns)) {
			// Data that depends on the decision is taken to have been observed at the starting one.
			stats = m.Inputs.Add(stats, c.Plan.Problem.Region.Start, row[:len(layout.Columns)]) // without at_columns
		}
	}
	// A Counter can tell whether blanks have left any column with too few observations.
	if counter, ok := m.Inputs.(part.Counter); stats != nil && (!ok || counter.HasEnough(stats)) {
		m.Inputs.Estimate(stats, theta)
	}
	return theta
}

// DecisionNotes returns what was put right in reading the cell's decision, in words for the user.
func (c *Cell) DecisionNotes() []string { return c.notes }

// ObservedFindings returns what was guessed or doubted in reading observed.file, or nil. That file has the real outputs
// of a calibration. The draft adds these findings to those about the inputs.
func (c *Cell) ObservedFindings() *part.Findings { return c.observedFindings }
