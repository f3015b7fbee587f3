package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file says what a result tells of the study's inputs: what their data looks like, what is wrong with it, and
// which input most needs more.

// examineData sets the descriptions of the inputs, and the warnings about the study as a whole. A file was examined
// when the study was submitted, and the manifest has the findings. Live data has come since, so it is examined here.
func (a *analyser) examineData(ctx context.Context) error {
	a.Inputs = a.Study.Inputs
	a.StudyWarnings = slices.Clone(a.Study.Warnings)
	if a.Study.Live == nil {
		return nil
	}
	return a.examineLiveData(ctx)
}

func (a *analyser) examineLiveData(ctx context.Context) error {
	live := a.Study.Live

	// A worker stores a notice when it finds that messages may have left the stream before the study read them.
	notices, err := a.Study.Notices(ctx)
	if err != nil {
		return err
	}
	a.StudyWarnings = append(a.StudyWarnings, notices...)
	a.MayLackLiveData = notices != nil

	// The store has a log of all the live data that the study has read.
	log, err := a.Study.WholeLive(ctx)
	if errors.Is(err, record.ErrDamaged) { // the runs had the data, so their results stand
		a.Inputs = nil
		a.StudyWarnings = append(a.StudyWarnings, "the inputs are neither described nor checked, since "+err.Error())
		return nil
	}
	if err != nil {
		return err
	}
	if restarts := log.Cursor.Restarts; restarts > 0 {
		const format = "live data may have been lost: the stream of %s was made anew %s, " +
			"and any message that the study had not yet read went with it"
		a.MayLackLiveData = true
		a.StudyWarnings = append(a.StudyWarnings, fmt.Sprintf(format, live.Subject, text.Count(restarts, "time")))
	}
	// Without a description of the inputs, there is nothing to examine the data against.
	if live.Inputs == nil {
		return nil
	}
	// The last argument asks for warnings where the data contradicts what the inputs assume. Data that depends on the
	// decision is not checked, since its distribution changes whenever the decision does.
	found := model.Profile(live.Inputs, model.Reading{Values: log.Values, Stride: len(live.Columns)}, !live.Dependent)
	a.Inputs = found.Inputs
	a.StudyWarnings = append(a.StudyWarnings, found.Warnings...)
	return nil
}

// An InputShare is an input's fraction of the variance that scarce data leaves in the mean cost.
type InputShare struct {
	Input    string
	Fraction float64
}

// MainInput returns the input that accounts for most of what the data leaves unknown about a cell's objective, or ""
// if the runs do not show that.
func (r *Result) MainInput(cell int) string {
	if r.Scarcest != nil {
		return r.Scarcest.Input
	}
	return r.Cells[cell].mainInput
}

// findScarcest finds the input with the largest share of that variance, if there are several to choose from. The
// summary names that input when it cannot say what more data is worth.
func (a *analyser) findScarcest() {
	var shares []InputShare
	for _, profile := range a.Inputs {
		input := profile.Input
		isListed := slices.ContainsFunc(shares, func(s InputShare) bool { return s.Input == input })
		if isListed { // an input may have several profiles, such as one for each of its columns
			continue
		}
		if fraction, ok := a.varianceShare(input); ok {
			shares = append(shares, InputShare{Input: input, Fraction: fraction})
		}
	}
	if len(shares) > 1 {
		byFraction := func(one, other InputShare) int { return cmp.Compare(one.Fraction, other.Fraction) }
		largest := slices.MaxFunc(shares, byFraction)
		a.Scarcest = &largest
	}
}

// varianceShare returns the share that the runs have found for an input: in the best cell, or averaged over all the
// cells if none is the best.
func (a *analyser) varianceShare(input string) (fraction float64, ok bool) {
	// Each run has put the share in this column. But the user may have a variable or an output of that name, and
	// input_share is one of our own columns. IsOwn tells whether a column has one of the user's names.
	column := input + "_share"
	if a.Study.IsOwn(column) || column == "input_share" { // the name is taken, so the share has no column
		return 0, false
	}
	var overCells stats.Tally
	for cell := range a.Cells {
		if a.Ranking.Best == noCell || a.Ranking.Best == cell {
			overCells.AddKnown(a.mean(cell, column))
		}
	}
	return overCells.Mean, overCells.N > 0
}
