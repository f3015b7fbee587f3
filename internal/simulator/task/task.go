// Package task divides the calls of a model into the pieces that a simulator is asked for.
package task

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// A Task is some consecutive simulations of one call. It succeeds, fails and is tried again as a whole.
// For a function or a plain program it is one simulation. For a program on the protocol it is the whole call.
type Task struct {
	Call *part.Call
	// Index is the position of Call in the list from which the task was made. After a failure it tells how many of the
	// calls have succeeded.
	Index int
	// First and End bound the task's simulations among those of Call. End is not included.
	First, End int
}

// PerCall returns one task for each call.
func PerCall(calls []part.Call) []Task {
	tasks := make([]Task, len(calls))
	for k := range calls {
		tasks[k] = Task{Call: &calls[k], Index: k, End: len(calls[k].Values)}
	}
	return tasks
}

// PerSimulation returns one task for each simulation of the calls, in order.
func PerSimulation(calls []part.Call) []Task {
	tasks := make([]Task, 0, len(calls))
	for k := range calls {
		for i := range calls[k].Values {
			tasks = append(tasks, Task{Call: &calls[k], Index: k, First: i, End: i + 1})
		}
	}
	return tasks
}

// Seed returns the seed that the simulator is given for the task.
func (t Task) Seed() uint32 { return t.Call.Seed(t.First) }

// Blank marks all the task's results as missing. A call's memory is reused, so a result that the simulator leaves out
// would otherwise keep the value of an earlier simulation.
func (t Task) Blank() {
	fill(t.Call.Values[t.First:t.End], math.NaN())
	fill(t.Outputs(), math.NaN())
	fill(rowsOf(t, t.Call.Series), part.AbsentSeries)
}

// BlankGradients marks the task's gradients as missing.
func (t Task) BlankGradients() { fill(t.Gradients(), math.NaN()) }

// Outputs returns the task's part of the call's outputs.
func (t Task) Outputs() []float64 { return rowsOf(t, t.Call.Outputs) }

// Gradients returns the task's part of the call's gradients, which is empty if the call has none.
func (t Task) Gradients() []float64 { return rowsOf(t, t.Call.Gradients) }

// rowsOf returns the task's rows of a table that has one row for each simulation of the call.
func rowsOf[T any](t Task, table []T) []T {
	width := len(table) / len(t.Call.Values)
	return table[t.First*width : t.End*width]
}

func fill[T any](items []T, value T) {
	for i := range items {
		items[i] = value
	}
}
