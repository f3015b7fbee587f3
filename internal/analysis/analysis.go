package analysis

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file has the entry point, [Of], and the order of its steps. Each step is a method in a file of its own, and
// fills in some fields of the [Result], which result.go describes.

// noCell stands where there is no cell to name.
const noCell = -1

// An analyser fills in a result step by step, and holds what is needed only on the way.
type analyser struct {
	*Result
	// tallies has the running mean and variance of every numeric column, by cell and then by column.
	tallies [][]stats.Tally
	// standing is where the study's stopping rule stands, or nil if it has no until.
	standing *plan.Standing
	// notZeroOne has the quantities of which some run, in any cell, has given something other than 0 and 1.
	notZeroOne map[quantity]bool
	// tails has the statistics that are tails over a cell's runs, and not means; see tails.go.
	tails map[cellColumn]stats.Interval
}

// Of analyses a study, which may still be running.
func Of(ctx context.Context, study *record.Study) (*Result, error) {
	// While a raised budget is not yet spent, the readable study is the one that finished under the lower budget.
	study, err := study.Readable(ctx)
	if err != nil {
		return nil, err
	}
	a := newAnalyser(study)
	if err := a.read(ctx); err != nil {
		return nil, err
	}
	if err := a.describeCells(ctx); err != nil {
		return nil, err
	}
	if err := a.compareCells(ctx); err != nil {
		return nil, err
	}
	a.answer()
	if a.Answer.Form == NoAnswer { // but a search that is under way may have a best decision so far
		a.Answer.Interim, err = study.Interim(ctx)
		if err != nil {
			return nil, err
		}
	}
	return a.Result, nil
}

// newAnalyser sets what follows from the study alone, before any run is read.
func newAnalyser(study *record.Study) *analyser {
	r := &Result{Study: study, Cells: make([]Cell, len(study.Cells)), columns: map[string]int{}}
	for at, name := range study.Final {
		r.columns[name] = at
	}
	// Final names the columns of the final table. Some of them belong to the items of a series, and this notes which.
	r.listSeries()
	// Here an obstacle is something in the study itself that keeps its cells from being ranked, whatever their runs
	// show.
	r.Ranking = Ranking{Obstacle: r.obstacle(), Best: noCell}
	// A simulator counts as deterministic if its trial found no randomness in it.
	r.isExact = study.Simulator != nil && study.Simulator.Deterministic && r.onlySimulates()
	if study.AnyKind(part.Kind.IsOneSimulation) {
		if study.Has(objectiveColumn) {
			r.Outcomes = []string{objectiveColumn}
		}
		r.Outcomes = append(r.Outcomes, study.Outputs...)
	}
	// Runs that each have simulated data of their own solve different problems, so none of them is the best.
	hasSimulatedData := study.Stream
	r.Recommends = study.AnyKind(part.Kind.ScoresItsDecision) && !hasSimulatedData

	a := &analyser{Result: r, tallies: make([][]stats.Tally, len(r.Cells)), notZeroOne: map[quantity]bool{}}
	a.tails = map[cellColumn]stats.Interval{}
	for i := range r.Cells {
		a.tallies[i] = make([]stats.Tally, len(study.Final))
		r.Cells[i] = Cell{
			// These stay unknown unless a later step can find them. Left at 0, they would pass for results.
			Versus:     stats.Unknown(),
			ChanceBest: math.NaN(),
			ChanceKept: math.NaN(),
			shortfall:  math.NaN(),
			Trade:      Trade{Against: noCell, Cost: stats.Unknown(), Gain: stats.Unknown()},
		}
	}
	return a
}

// read takes in what the store has of the runs and of their data.
func (a *analyser) read(ctx context.Context) error {
	if err := a.readRuns(ctx); err != nil {
		return err
	}
	if err := a.readDetails(ctx); err != nil { // which needs each cell's recommended run
		return err
	}
	if err := a.readStanding(ctx); err != nil {
		return err
	}
	return a.examineData(ctx)
}

// describeCells works out what each cell shows by itself. The statistics come first, since all else rests on them.
func (a *analyser) describeCells(ctx context.Context) error {
	for i := range a.Cells {
		a.estimate(i)
	}
	a.orderOutputs()
	if err := a.summariseSeries(ctx); err != nil {
		return err
	}
	if err := a.findRanges(ctx); err != nil {
		return err
	}
	return a.judgeLimits(ctx) // which needs the series' missing items, and the chances that come with the ranges
}

// compareCells works out what the cells show together. It needs to know which of them are feasible.
func (a *analyser) compareCells(ctx context.Context) error {
	// The ranking compares the cells on one column. The front is the Pareto front of a study that states a trade-off.
	if err := a.rank(ctx); err != nil {
		return err
	}
	if err := a.findFront(ctx); err != nil {
		return err
	}
	// These find how near the study is to meeting its stopping rule, which input accounts for most of what the data
	// leaves unknown, and what influences the objective and the outputs.
	a.judgeUntil()
	a.findScarcest()
	a.findInfluences()
	return nil
}
