// Package summary puts the analysis of a study into words: the answer, the table of cells, and the conclusion.
// It decides nothing about the study; package analysis has done that.
package summary

import (
	"context"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// A Summary words a result.
type Summary struct {
	*analysis.Result
	objective string // what to call it, where that must do for all cells
}

// Of analyses a study, which may still be running, and returns its summary.
func Of(ctx context.Context, study *record.Study) (*Summary, error) {
	result, err := analysis.Of(ctx, study)
	if err != nil {
		return nil, err
	}
	s := &Summary{Result: result}
	s.objective = s.objectiveName(0)
	for i := range s.Cells {
		if s.objectiveName(i) != s.objective {
			s.objective = "value"
		}
	}
	return s, nil
}
