package study

import (
	"fmt"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
)

// bindArrivals gives each input with gaps the check of its fit against its log, which may have it replay the log.
//
// The table keeps the checks, because a stored study's cells are built without its numbers.
// A study that was stored without them goes on with its fits.
func (c *Cell) bindArrivals() {
	block := c.doc.get("model")
	speaksProtocol := impliedModel(block) != "" && !isFunction(block)
	inputs, isChanged := c.Plan.Problem.Model.Observed(), false
	for i := range inputs {
		if !inputs[i].Gaps {
			continue
		}
		if check, isKnown := c.checkArrivals(inputs, i); isKnown {
			check.DrawsForItself = speaksProtocol
			inputs[i].Arrivals, isChanged = &check, true
		}
	}
	if isChanged {
		c.setInputs(inputs)
	}
}

// checkArrivals returns the check of one of the cell's inputs. Cells that fit a column alike share it.
func (c *Cell) checkArrivals(inputs []part.Input, at int) (_ part.ArrivalCheck, isKnown bool) {
	t, in := c.Table, inputs[at]
	column := 0
	for _, width := range model.Widths(inputs)[:at] {
		column += width
	}
	mayReplay := c.doc.get("belief") == nil
	// Manifests hold this name. It has all that the check rests on, but for what names the table.
	id := digest(fmt.Sprintln(column, in.Family, in.Cycle, in.LongestGap, in.Window, in.Blocks, in.Guess, mayReplay))
	if check, isKnown := t.Arrivals[id]; isKnown || t.Values == nil {
		return check, isKnown
	}
	times := make([]float64, t.Rows)
	for row := range times {
		times[row] = t.Values[row*len(c.Data.Columns)+column]
	}
	if t.Arrivals == nil {
		t.Arrivals = map[string]part.ArrivalCheck{}
	}
	t.Arrivals[id] = model.CheckArrivals(in, times, mayReplay)
	return t.Arrivals[id], true
}
