package tabulate

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// A user may change the objective, the constraints or the trade-off of a stored study. If each run is one simulation,
// its row holds all that the simulator gave. The new formulas can then be applied to the row, with no new simulation.

// CanRejudge reports whether every number that depends on the cell's formulas follows from a run's stored outputs.
// Post-replications are not stored one by one, and a closed form is only of the model's own value. Post counts the
// cell's post-replications, and the solution is a built-in model's closed form.
func (l *Layout) CanRejudge() bool {
	return l.cell.IsOneSimulation() && l.cell.Post == 0 && l.solution == nil
}

// Rejudge overwrites the numbers in a run's rows that depend on the formulas, with those that this cell's formulas
// give. The rows must already be in this layout's columns, and series are those that the run kept. The error is the
// one with which the run would have failed under these formulas.
func (l *Layout) Rejudge(final, trace []float64, series [][]float64) error {
	problem := &l.cell.Problem
	if problem.Excluded { // nothing was simulated
		return nil
	}
	call := l.storedCall(final, series)
	// The call has only one simulation, whose index is 0.
	objective := measure.Objective(problem, call, 0)
	if err := measure.CheckObjective(problem, objective); err != nil {
		return err
	}
	var measures []float64
	measure.Each(problem, call, 0, func(v float64) { measures = append(measures, v) })

	// Each field is one column. A kind of column whose name ends in # has one for each limit or side of the trade-off,
	// and the index says which. The method tidy gives a number as the column holds it.
	for at, f := range l.final {
		switch f.kind.Name {
		case "excess#":
			final[at] = f.tidy(measures[measure.ExcessIndex(problem, f.index)])
		case "tradeoff#":
			final[at] = f.tidy(measures[measure.AsideIndex(problem, f.index)])
		case measure.ObjectiveColumn:
			final[at] = f.tidy(objective)
		}
	}
	l.rejudgeTrace(trace, objective)
	return measure.CheckLengths(problem, series)
}

// storedCall rebuilds the call of a run's one simulation, with the results that the model gave.
func (l *Layout) storedCall(final []float64, series [][]float64) *part.Call {
	call := &part.Call{
		X:       l.cell.Problem.Region.Start,
		Values:  []float64{math.NaN()}, // if the model has no value of its own
		Outputs: make([]float64, len(l.cell.Problem.Model.Outputs)),
		Series:  series,
	}
	for at, f := range l.final {
		switch f.kind.Name {
		case measure.OwnValueColumn:
			call.Values[0] = final[at]
		// This kind has a column for each of the model's outputs.
		case "OUTPUT":
			call.Outputs[f.index] = final[at]
		}
	}
	return call
}

// rejudgeTrace sets the objective in each row of a trace, except in those from before the simulation.
func (l *Layout) rejudgeTrace(trace []float64, objective float64) {
	names := namesOf(l.trace)
	stepAt, objectiveAt := slices.Index(names, "step"), slices.Index(names, measure.ObjectiveColumn)
	if objectiveAt < 0 {
		return
	}
	for row := range slices.Chunk(trace, len(l.trace)) {
		if row[stepAt] > 0 {
			row[objectiveAt] = l.trace[objectiveAt].tidy(objective)
		}
	}
}
