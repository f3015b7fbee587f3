package trial

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/study"
)

// Our Python package sends a copy of a function that lives in its caller's process. It cannot know that the copy is
// complete, so the two are given the same simulations, and must agree. This file is the command's side of that check.
// In its messages, "here" is the caller's process, where the user sits, and "there" is the process of the copy.

// ErrNotCallers marks a function that does not give what the caller's own gave.
var ErrNotCallers = errors.New("is not the same in another process")

// CallersBatch returns the batch, as a runner would get it, of the simulation that [CompareWithCaller] makes for the
// same cell and number of a seed. The hidden command "submit calls" prints the batch, and the Python package runs it on
// the caller's own function.
func CallersBatch(c *study.Cell, seed int) json.RawMessage {
	t := probe.TargetOf(c)
	batch := runner.Batch{Arguments: &t.Client.Arguments, Tasks: []task.Task{callersTask(t, seed)}}
	return batch.AppendJSON(nil)
}

// callersTask returns the simulation that both sides make: one at the cell's start and a likely θ. The task covers the
// call's simulations up to End, which is all of them.
func callersTask(t probe.Target, seed int) task.Task {
	return task.Task{Call: t.NewCall(t.Typical(seed), 1), End: 1}
}

// CompareWithCaller makes one simulation of a cell. CallersFields are the outputs that the caller's own function gave
// for it, as a runner would write them. It returns an [ErrNotCallers] if the copy gives something else every time.
func CompareWithCaller(ctx context.Context, c *study.Cell, seed int, callersFields []string) error {
	t := probe.TargetOf(c)
	var callers probe.Sample
	// The caller's fields are read just as a runner's would be, and the sample collects the outputs that they give.
	out := output.Writer{Table: t.Client.Outputs, Watch: callers.Add}
	if err := out.StoreFields(callersTask(t, seed), callersFields); err != nil {
		return nil // These outputs cannot be read, which the study itself will say.
	}
	// The caller's simulation took a few seconds at most. If ours never ends, that is for the study to report.
	limited, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	err := compareCopy(limited, t, t.Typical(seed), callers)
	if limited.Err() != nil {
		return ctx.Err()
	}
	return err
}

// compareCopy returns an [ErrNotCallers] only if the copy differs from the caller's sample even in a new process, and
// yet agrees with itself.
func compareCopy(ctx context.Context, t probe.Target, given record.Simulation, callers probe.Sample) error {
	copied, err := t.SimulateOne(ctx, given)
	if err == nil && describeMismatch(callers, copied) == "" {
		return nil
	}

	// The caller's simulation was the first of its process, so ours gets a new process too.
	t.Program.Host().EndSessions()
	copied, err = t.SimulateOne(ctx, given)
	// Every simulation would meet a mistake, so it is reported as it is, and not as a difference.
	if fault.Is[*fault.Mistake](err) {
		return err
	}
	if err != nil {
		return fmt.Errorf("%w: there it fails (%w)", ErrNotCallers, err)
	}
	mismatch := describeMismatch(callers, copied)
	if mismatch == "" {
		return nil
	}

	// A function that ignores our seed cannot be compared. If it gives only 0 or 1, that takes many tries to show.
	const mostTries, triesTime = 500, time.Second
	began := time.Now()
	for range mostTries {
		if again, err := t.SimulateOne(ctx, given); err != nil || describeMismatch(copied, again) != "" {
			return nil //nolint:nilerr // To fail only at times is another way not to repeat itself.
		}
		if time.Since(began) > triesTime {
			break
		}
	}
	return fmt.Errorf("%w: on the same seed and arguments, %s", ErrNotCallers, mismatch)
}

// describeMismatch words the first output in which two simulations differ beyond rounding, or returns "".
// The order of the outputs does not matter, since that of a Python set differs between processes.
func describeMismatch(here, there probe.Sample) string {
	// The caller's libraries may use several threads, and so add in another order.
	const relative, absolute = 1e-6, 1e-12
	if !slices.Equal(slices.Sorted(slices.Values(here.Names)), slices.Sorted(slices.Values(there.Names))) {
		return "it has other outputs there than here"
	}
	unmatched := map[string][]float64{} // A name may come more than once, and its values are then matched in order.
	for i, name := range there.Names {
		unmatched[name] = append(unmatched[name], there.Values[i])
	}
	for i, name := range here.Names {
		a, b := here.Values[i], unmatched[name][0]
		unmatched[name] = unmatched[name][1:]
		isClose := math.Abs(a-b) <= absolute+relative*min(math.Abs(a), math.Abs(b))
		if !output.IsSame(a, b) && !isClose {
			return fmt.Sprintf("it gives %s = %.7g here, but %.7g there", name, a, b)
		}
	}
	return ""
}
