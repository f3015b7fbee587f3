// Package simulator runs a user's own simulator: a program that stays alive
// and answers each line of JSON with another.
package simulator

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/study/key"
)

var keys = []key.Key{
	{Name: "simulator", Kind: key.Text, Default: "default", Help: "The name that workers know it by: worker --simulator NAME=COMMAND."},
	{Name: "command", Kind: key.Texts, Help: "The program and its arguments, run in the study file's folder. Only a local submit run or validate uses it."},
	{Name: "inputs", Kind: key.Blocks, Help: "The uncertain inputs, whose parameters in order are θ. Without any it is a black box.", Keys: []key.Key{
		{Name: "column", Kind: key.Text, Required: true, Help: "The column of the data."},
		{Name: "family", Kind: key.Choice, Required: true, Choices: model.Families(), Help: "Its distribution."},
	}},
	{Name: "truth", Kind: key.Numbers, Help: "A true θ, to simulate data from and to score decisions under."},
	{Name: "parameters", Kind: key.Free, Help: "A map that is passed on in every request. Its keys can be swept."},
	{Name: "timeout", Kind: key.Duration, Default: 5 * time.Minute, Range: key.Positive, Inert: true, Help: "A run fails if one answer takes longer."},
	{Name: "version", Kind: key.Text, Help: "Change it whenever the program changes, so that old and new results are never mixed."},
}

// Entry returns the external model, whose simulators run among these programs.
func (ps *Programs) Entry() part.Entry[part.Model] {
	return part.Entry[part.Model]{Name: "external", Help: "Your own simulator, in any language.", Keys: keys, Build: ps.build}
}

// A Simulator is the external model of one cell.
type Simulator struct {
	programs    *Programs
	description part.Description
	name        string
	command     []string
	parameters  []byte
	timeout     time.Duration
	pace        atomic.Int64 // the nanoseconds that a request lately took
}

func (ps *Programs) build(s key.Settings, _ *part.Problem) (part.Model, error) {
	m := &Simulator{programs: ps, name: s.Text("simulator"), command: s.Texts("command"), parameters: s.Free("parameters"), timeout: s.Duration("timeout")}
	if !study.ValidName(m.name) {
		return nil, key.Errorf("simulator", "is %q; it must be letters, digits, - and _", m.name)
	}
	var columns, families []string
	for _, in := range s.Blocks("inputs") {
		columns = append(columns, in.Text("column"))
		families = append(families, in.Text("family"))
	}
	var err error
	m.description, err = model.Custom(columns, families, s.Numbers("truth"))
	m.description.Gradient = part.Optional
	return m, err
}

// Describe implements [part.Model].
func (m *Simulator) Describe() part.Description { return m.description }

// Available says why this process cannot run the simulator, or returns nil.
func (m *Simulator) Available() error {
	if m.programs.find(m) == nil {
		return fmt.Errorf("it was not started with --simulator %s=COMMAND", m.name)
	}
	return nil
}

// Depth implements [part.Pipeline]. A slow program gets one request at a
// time, so that a checkpoint never waits for a queue of them.
func (m *Simulator) Depth() int {
	if pace := m.pace.Load(); pace > 0 {
		return int(min(max(int64(20*time.Millisecond)/pace, 1), 64))
	}
	return 1
}

// Simulate implements [part.Model].
func (m *Simulator) Simulate(ctx context.Context, c *part.Call) error {
	calls := []part.Call{*c}
	_, err := m.SimulateAll(ctx, calls)
	*c = calls[0]
	return err
}

// SimulateAll implements [part.Pipeline].
func (m *Simulator) SimulateAll(ctx context.Context, calls []part.Call) (int, error) {
	program := m.programs.find(m)
	if program == nil {
		return 0, m.Available()
	}
	p, err := program.acquire(ctx)
	if err != nil {
		return 0, err
	}
	defer program.release(p)
	start := time.Now()
	n, err := p.exchange(ctx, calls, m.parameters, m.timeout)
	m.pace.Store(max(1, int64(time.Since(start))/int64(len(calls))))
	return n, err
}
