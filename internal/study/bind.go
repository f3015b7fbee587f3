package study

import (
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// A model's inputs are first built from the study's keys alone. Some things show only in the data: which labels a
// column has, and whether arrivals can be fitted. This file gives the model its inputs again, with those filled in.

// bindInputs completes the cell's inputs with what only their data can show.
func (c *Cell) bindInputs(data key.Settings) error {
	if c.Table.Labels != nil {
		if err := c.bindLabels(); err != nil {
			return err
		}
	}
	// An input of arrivals is bound to what the checks of its log have found, such as that the log must be replayed.
	c.bindArrivals(data)
	return nil
}

// setInputs gives the cell's model other inputs, which read the same columns. Three holders must agree on the inputs:
// the problem's description, the model itself, and the cell's source of data.
func (c *Cell) setInputs(inputs []part.Input) {
	m := &c.Plan.Problem.Model
	model.SetInputs(m, inputs)
	c.Plan.Model.(part.InputBinder).BindInputs(inputs) // as every model is that states its own inputs
	c.Data.Inputs = m.Inputs
}

// bindLabels gives each input the labels among its columns, and makes one whose own column has some categorical.
func (c *Cell) bindLabels() error {
	m := &c.Plan.Problem.Model
	// These are the inputs as the study states them. The table has the columns of each in turn, so first and end bound
	// those of one input.
	inputs, end := m.Observed(), 0
	for i, width := range model.Widths(inputs) {
		in := &inputs[i]
		first := end
		end += width
		labelled := slices.IndexFunc(c.Table.Labels[first:end], func(labels []string) bool { return labels != nil })
		if labelled < 0 {
			continue
		}
		in.Labels = c.Table.Labels[first+labelled]
		switch column := c.Data.Columns[first+labelled]; {
		case column.Labels == part.NoLabels: // another cell has read it as labels
			return c.Errorf("model.inputs", "takes numbers for %s, and the column %s has text", in.Name, column.Name)
		case len(in.Labels) == 0:
			return c.Errorf("model.inputs", "takes labels for %s, and the column %s is empty", in.Name, column.Name)
		// With by, the labels are those of the groups. Without it, they are the input's own values.
		case in.By == "":
			in.Family = "categorical"
		}
	}
	c.setInputs(inputs)
	return nil
}
