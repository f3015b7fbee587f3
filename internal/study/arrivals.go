package study

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// An input with gaps is learnt from a log of arrivals. When a study is read, each such input's fit is compared with its
// log, and the verdict decides how simulations draw the arrivals. This file has those checks made, and keeps them in
// the cell's [Table], which is stored with the study. Package algo/internal/input has the checks themselves.

// bindArrivals gives each input with gaps the check of its fit against its log, which may have it follow the
// log's opening hours, or replay the log.
//
// The table keeps the checks, because a stored study's cells are built without its numbers.
// A study that was stored without them goes on with its fits.
func (c *Cell) bindArrivals(data key.Settings) {
	block := c.doc.get("model")
	// The simulator is on the protocol if it is the user's own, and is neither a function nor a plain program.
	speaksProtocol := impliedModel(block) != "" && !isFunction(block)
	inputs, isChanged := c.Plan.Problem.Model.Observed(), false
	// A program on the protocol may not know the family cycle. An early stage of the data may be only part of a day.
	// And a stated cycle has set the simulation's clock, on which a log with time zones need not have been read.
	isStaged := data.Has("batch") || data.Has("at_columns")
	statesCycle := slices.ContainsFunc(inputs, func(in part.Input) bool { return in.Cycle != "" })
	mayFollowHours := !speaksProtocol && !isStaged && !statesCycle
	for i := range inputs {
		if !inputs[i].Gaps {
			continue
		}
		if check, isKnown := c.checkArrivals(inputs, i, mayFollowHours); isKnown {
			check.DrawsForItself = speaksProtocol
			inputs[i].Arrivals, isChanged = &check, true
		}
	}
	if isChanged {
		// Each input whose check has an opening time gets a daily cycle, with one start for all. The model and the
		// source of its data must then be given the changed inputs.
		model.FollowOpeningHours(inputs)
		c.setInputs(inputs)
	}
}

// checkArrivals returns the check of one of the cell's inputs. Cells that fit a column alike share it.
func (c *Cell) checkArrivals(inputs []part.Input, at int, mayFollowHours bool) (_ part.ArrivalCheck, isKnown bool) {
	t, in := c.Table, inputs[at]
	// The inputs' columns follow one another in a row, so this one's begins after those of the inputs before it.
	column := 0
	for _, width := range model.Widths(inputs)[:at] {
		column += width
	}
	// A study that states its own belief keeps the fit, and is never replayed.
	mayReplay := c.doc.get("belief") == nil
	// Manifests hold this name. It has all that the check rests on, but for what names the table.
	id := digest(fmt.Sprintln(
		column, in.Family, in.Cycle, in.LongestGap, in.Window, in.Blocks, in.Guess, mayReplay, mayFollowHours))
	// A stored study's table has no Values, so it has only the checks that were stored.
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
	check, followsHours := part.ArrivalCheck{}, false
	// keepsOpenTime is set by [Study.InOpenTime]. A log that shows no opening hours gets the ordinary check.
	if mayReplay && mayFollowHours && !c.study.keepsOpenTime {
		check, followsHours = model.CheckOpeningHours(in, times)
	}
	if !followsHours {
		check = model.CheckArrivals(in, times, mayReplay)
	}
	t.Arrivals[id] = check
	return check, true
}

// FollowOpeningHours reports whether any input of some tables has a cycle that comes from its log's opening hours.
// Package plan compares a draft with a stored study in this, and may then call [Study.InOpenTime].
func FollowOpeningHours(tables map[string]*Table) bool {
	for _, t := range tables {
		for _, check := range t.Arrivals {
			if check.FollowsOpeningHours() {
				return true
			}
		}
	}
	return false
}

// InOpenTime returns a copy of the study in which no input gets a cycle from its log's opening hours.
// The copy reads its data files again, since the tables hold the checks of the arrivals. It lets a study go on with one
// that an earlier release stored without such cycles, which would change the coordinates of θ.
func (s *Study) InOpenTime() (*Study, error) {
	own := *s
	own.keepsOpenTime, own.Tables = true, map[string]*Table{}
	return &own, own.readTop()
}
