package program

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/plain"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/text"
)

// A plain program gets a file of draws for each input. One that loops over its file ends early, and in silence, when
// the draws run out. A longer file begins with the same draws, so it changes the results only of such a program.
//
// The trial chooses the number of draws by that test, but tries only a few cells at their starting decision. So a few
// of the study's own simulations are done again with a longer file. If that changes one, its whole cell fails.

// ReadsDraws reports whether the simulator is a plain program that is given a file of draws. The trial asks too, since
// only such a program can run out of draws.
func (p *Program) ReadsDraws(c *Client) bool {
	if p.launch.Kind != launch.Plain {
		return false
	}
	signature, _ := p.plainSignature(c) // Each simulation reports a template that cannot be read.
	return slices.ContainsFunc(c.Model.Samplers, func(s part.Sampler) bool { return plain.NeedsDraws(signature, &s) })
}

// runPlainWithEnoughDraws runs a plain program for one simulation, and at times checks that its draws were enough.
func (j *job) runPlainWithEnoughDraws(ctx context.Context, s *session, t task.Task) error {
	c, w := j.client, s.workspace
	// An earlier check has shown that this cell runs out, so none of its simulations can be trusted.
	if c.lacksDraws.Load() {
		return ranOutOfDraws(c)
	}
	began := time.Now()
	// The attendant starts the process, and stores its restart files, kept files and log. Only a trial sets
	// options.Draws.
	a := j.newAttendant(t)
	failure := j.runPlain(ctx, w, t, cmp.Or(j.options.Draws, c.Draws), a.starter(ctx))
	if err := a.end(ctx, s, failure); err != nil {
		return err
	}
	if !j.isDrawsCheckDue(time.Since(began)) {
		return nil
	}

	checkBegan := time.Now()
	// A program that gives another result with the same file again ignores its seed, and then the test shows nothing.
	hasRunOut := j.differsWith(ctx, w, t, 2*c.Draws) && !j.differsWith(ctx, w, t, c.Draws)
	j.behaviour.checkTime.Add(int64(time.Since(checkBegan)))
	if hasRunOut {
		c.lacksDraws.Store(true)
		return ranOutOfDraws(c)
	}
	return nil
}

// isDrawsCheckDue counts a simulation that took so long, and reports whether its draws should be checked.
func (j *job) isDrawsCheckDue(took time.Duration) bool {
	c := j.client
	// A trial makes its own checks. A number that the user has stated may be meant to be read to its end. A study that
	// is unguarded began before these checks. A simulator that never repeats itself would always differ.
	isExempt := j.isTrial() || c.StatesDraws || c.trial.Unguarded || c.trial.NeverRepeats
	if isExempt || !j.program.ReadsDraws(c) {
		return false
	}
	// The checks may take the allowance, and on top of that a fraction of the simulations' own time.
	const allowance, fraction, slowest = time.Second, 0.05, time.Minute
	total := j.behaviour.plainTime.Add(int64(took))
	budget := allowance + time.Duration(fraction*float64(total))
	// The cell's first simulation is checked, then its second, its fourth, and so on.
	isPowerOfTwo := bits.OnesCount64(uint64(c.plainRuns.Add(1))) == 1
	return isPowerOfTwo && took <= slowest && j.program.CheckTime(c) <= budget
}

// differsWith reports whether a task that is done gives other outputs with so many draws. A failure shows nothing.
func (j *job) differsWith(ctx context.Context, w *workspace.Workspace, done task.Task, draws int) bool {
	// The second run gets a call of its own, so that it cannot overwrite the results of the first.
	call := *done.Call
	call.Values = slices.Clone(call.Values)
	call.Outputs = slices.Clone(call.Outputs)
	call.Series = slices.Clone(call.Series)
	again := done
	again.Call = &call
	if j.runPlain(ctx, w, again, draws, process.Start) != nil {
		return false
	}
	return !output.AreSame(call.Values, done.Call.Values) || !output.AreSame(call.Outputs, done.Call.Outputs)
}

// runPlain starts a plain program for one simulation, with so many draws of each input, and waits for its end.
func (j *job) runPlain(
	ctx context.Context, w *workspace.Workspace, t task.Task, draws int, start process.Starter,
) error {
	p, c := j.program, j.client
	// The deck is the templates and other files that the program's folder holds when it starts.
	deck, err := p.deckOf(c)
	if err != nil {
		return err
	}
	if err := c.CheckSignature(plain.SignatureOf(p.command, deck.Templates...)); err != nil {
		return err
	}
	simulation := plain.Simulation{
		Command: p.commandIn(w), UsersDir: p.dir, Arguments: &c.Arguments, Task: t,
		Draws: draws, SeedWord: j.options.SeedWord, Deck: deck,
		Patterns: c.Patterns, OutputFile: c.OutputFile, Written: c.Written(),
		Start: start, Timeout: j.timeout(), Echo: p.host.Echo,
	}
	return simulation.Run(ctx, w, j.out)
}

func ranOutOfDraws(c *Client) error {
	return fault.Mistakef("the program runs out of its %s here, and gives other results with more; raise model.draws",
		text.Count(c.Draws, "draw"))
}
