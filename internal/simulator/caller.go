package simulator

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/study"
)

// The Python package sends a copy of a function that lives in the caller's process. It cannot know that the copy is
// complete, so the two are given the same simulations, and must agree. This file is the command's side of that check.

// ErrNotCallers marks a function that does not give what the caller's own gave.
var ErrNotCallers = errors.New("is not the same in another process")

// RunnerSources returns the runners' files, with which a caller draws inputs and reads outputs as a runner does.
func RunnerSources() fs.FS { return runners }

// callToCompare returns one simulation at a cell's start and a likely θ, on the seed with the given number.
func callToCompare(c *study.Cell, seed int) (*Simulator, task) {
	return modelOf(c), task{call: trialCall(c, usualArguments(c, seed), 1), end: 1}
}

// BatchToCompare returns the batch, as a runner gets it, of the simulation that [Compare] makes.
func BatchToCompare(c *study.Cell, seed int) json.RawMessage {
	m, t := callToCompare(c, seed)
	return append(m.appendBatch(nil, []task{t}), '}')
}

// Compare makes one simulation of a cell, for which the caller's own function gave these fields of a runner's answer.
// It returns an [ErrNotCallers] if the function gives something else, and does so every time.
func Compare(ctx context.Context, c *study.Cell, seed int, callersFields []string) error {
	// The caller's simulation took a few seconds at most. If ours never ends, that is for the study to report.
	const patience = time.Minute
	limited, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := compare(limited, c, seed, callersFields)
	if limited.Err() != nil {
		return ctx.Err()
	}
	return err
}

func compare(ctx context.Context, c *study.Cell, seed int, callersFields []string) error {
	m, t := callToCompare(c, seed)
	callers, err := m.watching(func() error { return m.storeFields(t, callersFields) })
	if err != nil {
		return nil //nolint:nilerr // These outputs cannot be read, which the study itself will say.
	}
	simulate := func() (sample, error) {
		return m.watching(func() error { return m.Simulate(ctx, t.call) })
	}
	own, err := simulate()
	if err == nil && own.differenceFrom(callers) == "" {
		return nil
	}

	// The caller's was the first simulation of its process, so ours gets a new process too.
	m.programs.sessions.retire(func(*session) bool { return true })
	own, err = simulate()
	if _, isMistake := errors.AsType[*Mistake](err); isMistake {
		return err
	}
	if err != nil {
		return fmt.Errorf("%w: there it fails (%w)", ErrNotCallers, err)
	}
	difference := own.differenceFrom(callers)
	if difference == "" {
		return nil
	}

	// A function that ignores our seed cannot be compared. If it gives only 0 or 1, that takes many tries to show.
	const mostTries, patience = 500, time.Second
	began := time.Now()
	for range mostTries {
		if again, err := simulate(); err != nil || again.differenceFrom(own) != "" {
			return nil //nolint:nilerr // To fail only at times is another way not to repeat itself.
		}
		if time.Since(began) > patience {
			break
		}
	}
	return fmt.Errorf("%w: on the same seed and arguments, %s", ErrNotCallers, difference)
}

// differenceFrom words the first output in which a simulation differs from the caller's, or returns "".
func (s sample) differenceFrom(callers sample) string {
	// The caller's libraries may use several threads, and so add in another order.
	const relative, absolute = 1e-6, 1e-12
	if !slices.Equal(slices.Sorted(slices.Values(s.names)), slices.Sorted(slices.Values(callers.names))) {
		return "it has other outputs there than here"
	}
	values := map[string][]float64{}
	for i, name := range s.names {
		values[name] = append(values[name], s.values[i])
	}
	for i, name := range callers.names {
		here, there := callers.values[i], values[name][0]
		values[name] = values[name][1:]
		isClose := math.Abs(here-there) <= absolute+relative*min(math.Abs(here), math.Abs(there))
		if !isSame(here, there) && !isClose {
			return fmt.Sprintf("it gives %s = %.7g here, but %.7g there", name, here, there)
		}
	}
	return ""
}

// PythonFunction returns the simulator's FILE:FUNCTION, or "" if it is no Python function.
func (m *Simulator) PythonFunction() string {
	if m.launch.kind != python {
		return ""
	}
	return m.launch.file + ":" + m.launch.function
}

// callersVariables returns the names of the environment variables that a function read in its caller's process, if
// the Python package has sent it to this worker. The values stay with the caller, so only a simulation can tell whether
// the worker has the same ones. python/simsweep/_archive.py describes the file that has the names.
func (p *program) callersVariables() []string {
	if !p.isSent || p.launch.kind != python {
		return nil
	}
	archive, err := zip.OpenReader(within(p.dir, strings.TrimSuffix(p.launch.file, ".py")+".zip"))
	if err != nil { // the function is an ordinary file
		return nil
	}
	defer func() { _ = archive.Close() }() // it was only read
	var about struct{ Variables []string }
	content, err := fs.ReadFile(archive, "about.json")
	if err != nil || json.Unmarshal(content, &about) != nil { // the archive is one of the user's own
		return nil
	}
	return about.Variables
}
