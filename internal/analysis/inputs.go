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

// An InputShare is an input's fraction of the variance that scarce data leaves in the mean cost.
type InputShare struct {
	Input    string
	Fraction float64
}

// examineData describes the study's inputs. A file's were found when it was submitted, and live data's are found now.
func (a *analyser) examineData(ctx context.Context) error {
	a.Inputs = a.Study.Inputs
	a.StudyWarnings = slices.Clone(a.Study.Warnings)
	live := a.Study.Live
	if live == nil {
		return nil
	}
	notices, err := a.Study.Notices(ctx)
	if err != nil {
		return err
	}
	a.StudyWarnings = append(a.StudyWarnings, notices...)
	a.MayLackLiveData = notices != nil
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
		a.MayLackLiveData = true
		a.StudyWarnings = append(a.StudyWarnings, fmt.Sprintf("live data may have been lost: the stream of %s was made anew %s, "+
			"and any message that the study had not yet read went with it", live.Subject, text.Count(restarts, "time")))
	}
	if live.Inputs == nil {
		return nil
	}
	found := model.Profile(live.Inputs, model.Reading{Values: log.Values, Stride: len(live.Columns)}, !live.Dependent)
	a.Inputs = found.Inputs
	a.StudyWarnings = append(a.StudyWarnings, found.Warnings...)
	return nil
}

// findScarcest finds the input whose scarcity matters most at the best cell, or over all cells if none is best.
func (a *analyser) findScarcest() {
	var shares []InputShare
	for _, p := range a.Inputs {
		column := p.Input + "_share"
		isAnothers := a.Study.IsOwn(column) || column == "input_share"
		if isAnothers || slices.ContainsFunc(shares, func(s InputShare) bool { return s.Input == p.Input }) {
			continue
		}
		var fraction stats.Tally
		for cell := range a.Cells {
			if a.Ranking.Best < 0 || a.Ranking.Best == cell {
				fraction.AddKnown(a.mean(cell, column))
			}
		}
		if fraction.N > 0 {
			shares = append(shares, InputShare{Input: p.Input, Fraction: fraction.Mean})
		}
	}
	if len(shares) > 1 {
		most := slices.MaxFunc(shares, func(one, other InputShare) int { return cmp.Compare(one.Fraction, other.Fraction) })
		a.Scarcest = &most
	}
}
