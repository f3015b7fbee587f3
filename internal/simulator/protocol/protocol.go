// Package protocol talks to a simulator that stays alive, and speaks the protocol of docs/simulators.md.
// We write one line of JSON for each call, and the program answers each such request with one line of JSON.
package protocol

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/text"
)

// A Conn exchanges requests and answers with one process. One goroutine uses it at a time.
type Conn struct {
	process  *process.Process
	requests []byte // kept for its memory
	// slowest is the longest that one simulation has taken this process, or 0 before the first.
	slowest time.Duration
}

// NewConn returns a connection to a process that has just started.
func NewConn(p *process.Process) *Conn { return &Conn{process: p} }

// Simulate sends the requests of all the tasks at once, and then reads their answers. It returns how many tasks
// succeeded before the first that failed, and the error of that one. Timeout is for one simulation.
func (c *Conn) Simulate(
	ctx context.Context, tasks []task.Task, arguments *argument.Set, out output.Writer, timeout time.Duration,
) (done int, failure error) {
	c.requests = c.requests[:0]
	for _, t := range tasks {
		c.requests = appendRequest(c.requests, arguments, t.Call)
	}
	// The watchdog stops a process that takes too long, and its advice ends the error. Allow, below, starts its time
	// anew for each answer.
	watchdog := c.process.Watch(ctx, timeout)
	watchdog.Advice = " for each simulation; if it is not that slow, does it flush each line?"
	defer watchdog.Stop()
	waitUntilSent := c.process.Send(c.requests)
	defer waitUntilSent()

	// After a refusal the remaining answers are still read, although they do not count.
	// The process then stays in step with our requests, and can be used again.
	for i, t := range tasks {
		count := len(t.Call.Values)
		watchdog.Allow(c.timeAllowed(count, timeout))
		began := time.Now()
		err := c.readAnswer(t, out, i == len(tasks)-1)
		switch {
		case err == nil && failure == nil:
			// The floor of a nanosecond keeps a measured time from looking like none.
			c.slowest = max(c.slowest, time.Since(began)/time.Duration(count), time.Nanosecond)
			done++
		case err == nil:
		// A refusal is an orderly answer in which the program says why it has no values.
		case fault.Is[fault.Refusal](err):
			failure = cmp.Or(failure, err)
		case failure != nil: // The process is out of step, but the earlier refusal is the error to report.
			c.process.Close()
			return done, failure
		default:
			return done, c.process.Fail(ctx, err, watchdog)
		}
	}
	return done, failure
}

// timeAllowed returns how long the answer to a request for count simulations may take.
//
// Each simulation has the timeout, but for thousands of them that would add up to days. So a process that is known to
// be quick gets one timeout, and a multiple of its usual time. If it was merely slow for once, nothing is lost: the
// retry has a new process, which gets the full time.
func (c *Conn) timeAllowed(count int, timeout time.Duration) time.Duration {
	const (
		slowdown = 20
		longest  = 1e18 // nanoseconds, which a Duration can still hold
	)
	allowed := float64(count) * float64(timeout)
	if c.slowest > 0 {
		allowed = min(allowed, float64(timeout)+slowdown*float64(count)*float64(c.slowest))
	}
	return time.Duration(min(allowed, longest))
}

// readAnswer reads the answer to one task into its call. IsLast tells that no further answer is due.
func (c *Conn) readAnswer(t task.Task, out output.Writer, isLast bool) error {
	// The limit is generous. It only keeps a program that prints without end from filling our memory.
	const spareBytes, bytesPerNumber, spareNumbers = 1 << 20, 40, 100
	gradient := len(t.Call.X)
	numbers := len(t.Call.Values) * (spareNumbers + gradient + out.MostNumbers())
	line, err := c.process.ReadLine(spareBytes + bytesPerNumber*numbers)
	if err != nil {
		return err
	}
	// The call's memory is reused, so a result that the answer leaves out must first be marked as missing.
	t.Blank()
	if err := parseAnswer(line, t.Call, out); err != nil {
		return err
	}
	// Anything further would be taken for the answer to the next request.
	if extra := c.process.Unread(); isLast && len(extra) > 0 {
		return fault.Quote(errors.New("printed more than its answer"), extra)
	}
	return nil
}

// appendRequest appends the line that asks for a call. It gives the decision and θ twice: as bare lists in x and theta,
// and by name in variables and inputs. Users' programs read this line, so its bytes must not change.
func appendRequest(line []byte, arguments *argument.Set, c *part.Call) []byte {
	line = text.AppendNumbers(append(line, `{"x":`...), c.X)
	// Shown leaves out the hidden coordinates of θ, which only the input models understand.
	line = text.AppendNumbers(append(line, `,"theta":`...), arguments.Model.Shown(c.Theta))
	line = strconv.AppendInt(append(line, `,"count":`...), int64(len(c.Values)), 10)
	line = strconv.AppendUint(append(line, `,"seed":`...), uint64(c.Seed(0)), 10)
	if parameters := arguments.ParametersJSON(c); parameters != nil {
		line = append(append(line, `,"parameters":`...), parameters...)
	}
	line = arguments.Variables.AppendJSON(append(line, `,"variables":`...), c.X)
	line = argument.AppendInputs(append(line, `,"inputs":`...), arguments.Model.Samplers, c.Theta)
	return append(line, "}\n"...)
}
