// Package simulator makes a model of a user's own simulator, which runs in other processes. That may be a Python or R
// function, a plain program that is started for each simulation, or a program that stays alive and speaks the protocol.
//
// This package reads the study's model block, and is what the engine sees. The packages below it do the work:
//
//	launch, fileset            what to run, and the files that belong to it
//	venv                       the Python environment that its requirements ask for
//	trust, bundle              whether it may run here; the signed files that a study sends to its workers
//	program                    making simulations: sessions, batches and clean starts
//	runner, plain, protocol    the three ways to ask a simulator for a simulation
//	argument, task, output     what a simulation is given, the pieces of a call, and where its results go
//	process, pool, workspace   child processes, those kept idle, and their private copies of the user's files
//	fault, retry, seeds        the kinds of error, what is done about each, and the watch for a frozen seed
//	artifact                   the files that a simulation keeps, or restarts from
//	trial, probe               the simulations that are made before a study is stored
//	gradcheck                  the trial's test of a simulator's gradients
//	observe, baseline          what a simulator depends on, and whether it has changed since
package simulator

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/simulator/trust"
	"github.com/simsweep/simsweep/internal/text"
)

// A Simulator is the model of one cell whose simulations a user's simulator makes.
type Simulator struct {
	// The description is what the rest of the program knows of the model. Stated is what the study says of its outputs.
	// The client is the cell as a program sees it, and the registry has the programs that may run in this process.
	description part.Description
	stated      output.Stated
	skipsTrial  bool
	client      *program.Client
	registry    *trust.Registry
	// received is nil unless the cell is served by a program that was sent with its study.
	received atomic.Pointer[trust.Received]
}

// Describe implements [part.Model].
func (m *Simulator) Describe() part.Description { return m.description }

// Bind implements [part.Binder]. It gives the simulator the study's variables, and settles its columns. Outputs are the
// names that a trial has shown, or nil.
func (m *Simulator) Bind(variables region.Variables, outputs []string) {
	m.client.Arguments.Variables = variables
	d := &m.description
	// If neither a trial nor the study has listed the outputs, any name in a formula may be one.
	d.OpenOutputs = outputs == nil && m.stated.Names == nil
	if d.OpenOutputs { // This outlasts a second binding, to the names that the formulas have used.
		m.client.Outputs.IsUnlisted = true
	}
	columns, series := m.stated.Resolve(outputs)
	d.Series = series
	// A simulation's own value has its place in a call apart from the other outputs.
	d.NoValue = !d.OpenOutputs && !slices.Contains(columns, output.Value)
	d.Outputs = nil
	for _, name := range columns {
		if name != output.Value {
			d.Outputs = append(d.Outputs, name)
		}
	}
}

// BindGradients implements [part.GradientBinder]. It settles whether a function offers gradients.
func (m *Simulator) BindGradients(decision *region.Region, found part.FoundGradients) {
	if !m.client.Launch.Kind.IsFunction() || found.AreOutputs {
		return
	}
	m.client.Outputs.Gradients = output.NewGradientReader(decision)
	d := &m.description
	d.GradientIsOfObjective = true
	switch gives, isKnown := found.ByFunction[m.Function()]; {
	case !isKnown:
		d.Gradient = part.Optional
	case gives:
		d.Gradient = part.Pathwise
	default:
		d.Gradient = part.NoGradient
	}
}

// ListsGradients reports whether the study takes a function's gradients for an output.
func (m *Simulator) ListsGradients() bool {
	return m.client.Outputs.Gradients != nil && slices.Contains(m.description.OutputNames(), output.Gradients)
}

// BindConditions implements [part.Conditioned]. Like has the conditions of one observed case of a calibration, with
// which a trial can call the simulator.
func (m *Simulator) BindConditions(like []part.Setting) error {
	m.client.Arguments.Conditions = like
	return nil
}

// Parameters implements [part.Parameterised].
func (m *Simulator) Parameters() map[string]json.RawMessage {
	return m.client.Arguments.StatedParameters()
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
	p := m.Program()
	if p == nil {
		return 0, m.Available()
	}
	return p.Simulate(ctx, m.client, calls, program.Options{})
}

// Depth implements [part.Pipeline]. A quick simulator gets many calls at once, which saves round trips. A slow one gets
// one at a time, so that a checkpoint never waits for a long queue of them.
func (m *Simulator) Depth() int {
	const queueTime, mostCalls = 20 * time.Millisecond, 256
	callTime := m.client.CallTime()
	if callTime == 0 {
		return 1
	}
	return int(min(max(queueTime/callTime, 1), mostCalls))
}

// PeakMemory returns the most bytes that the cell's simulations were seen to hold, or 0 if none was measured. The
// engine stores that number for the study's table of usage.
func (m *Simulator) PeakMemory() int64 { return m.client.Memory.Bytes() }

// Client implements [probe.Model].
func (m *Simulator) Client() *program.Client { return m.client }

// Program implements [probe.Model].
func (m *Simulator) Program() *program.Program {
	if received := m.received.Load(); received != nil {
		return received.Program()
	}
	return m.registry.Find(m.client)
}

// Available returns nil if the operator has named a program for the simulator, and otherwise says how to do that.
func (m *Simulator) Available() error {
	if m.registry.Find(m.client) != nil {
		return nil
	}
	command := "COMMAND"
	if l := m.client.Launch; l.Kind.IsFunction() {
		command = fmt.Sprintf("%s:%s:%s", l.Kind, text.Printable(l.File), text.Printable(l.Function))
	}
	return fmt.Errorf("it was not started with --simulator %s=%s", m.client.Name, command)
}

// Key returns the key of the study that names the simulator, for an error to point at.
func (m *Simulator) Key() string {
	return "model." + string(cmp.Or(m.client.Launch.Kind, launch.Protocol))
}

// SkipsTrial reports whether the study forbids any simulation outside its runs, with model.trial false.
func (m *Simulator) SkipsTrial() bool { return m.skipsTrial }

// StatesOutputs reports whether the study lists the simulator's outputs, so that no trial need find them. That matters
// when the submitter's machine is too small for a trial.
func (m *Simulator) StatesOutputs() bool { return m.stated.Names != nil }

// SpeaksProtocol reports whether the study names a command, or leaves the simulator to the operator. Only then do a
// call's simulations share one seed, so that the call cannot be divided.
func (m *Simulator) SpeaksProtocol() bool { return !m.description.Divisible }

// Launch returns a text that is equal for simulators that run the same thing. A submission groups its cells by that
// text, and makes one trial for each group.
func (m *Simulator) Launch() string { return m.client.LaunchID() }

// PythonFunction returns the simulator's FILE:FUNCTION, or "" if it is no Python function. The Python package finds by
// that name the caller's own function, to compare it with the copy that is sent.
func (m *Simulator) PythonFunction() string {
	if m.client.Launch.Kind != launch.Python {
		return ""
	}
	return m.Function()
}

// Function returns the simulator's FILE:FUNCTION, or "" if it is a program.
func (m *Simulator) Function() string {
	l := m.client.Launch
	if !l.Kind.IsFunction() {
		return ""
	}
	return l.File + ":" + l.Function
}

// Load loads the simulator's function, and simulates nothing. It does nothing for a program. The check of a stored
// study uses Load to find a function that no longer loads.
func (m *Simulator) Load(ctx context.Context) error {
	p := m.Program()
	if p == nil {
		return nil
	}
	_, err := p.Signature(ctx, m.client)
	return err
}

// BindInputs implements [part.InputBinder]. It replaces the inputs in the model's description.
func (m *Simulator) BindInputs(inputs []part.Input) { model.SetInputs(&m.description, inputs) }
