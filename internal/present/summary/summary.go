// Package summary puts the analysis of a study into words. The answer says what to do and what to expect, the table
// has a row for each cell, and the conclusion gives the reasons and how sure they are. The terminal, the report and
// the web pages all show these texts. This package decides nothing about the study; package analysis has done that.
package summary

import (
	"context"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/record"
)

// A Summary is a study's analysis, with the methods that put it into words.
type Summary struct {
	*analysis.Result
	// objective is the name for the objective in a text about all the cells, such as "cost".
	// If the cells have different names for it, it is "value", the name of the objective's column.
	objective string
}

// Of analyses a study, which may still be running, and returns its summary.
func Of(ctx context.Context, study *record.Study) (*Summary, error) {
	result, err := analysis.Of(ctx, study)
	if err != nil {
		return nil, err
	}
	s := &Summary{Result: result}
	// A cell's objective is named after its output, or else by a word such as "cost". A sweep may change that from cell
	// to cell.
	s.objective = s.objectiveName(0)
	for i := range s.Cells {
		if s.objectiveName(i) != s.objective {
			s.objective = "value"
		}
	}
	return s, nil
}
