// Package simulator makes a model of a user's own simulator, which runs in other processes. It may be
//
//   - a Python or R function, which a runner of ours calls (function.go);
//   - a plain program, started for each simulation (plain.go); or
//   - a program that stays alive and speaks the protocol (protocol.go).
//
// A launch says which, and what to run. A study has one, but only a launch that the
// operator has named or trusted, or whose signer the operator trusts, becomes a program, whose processes do the work.
// A session is what a program keeps for one slot: a process, and a workspace, which is its copy of the study's folder.
package simulator

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

const usualName = "default"

var keys = []key.Key{
	{Name: "python", Kind: key.Text, Help: "FILE:FUNCTION or MODULE:FUNCTION of a Python function that makes one simulation. Paths start from the study file's folder."},
	{Name: "r", Kind: key.Text, Help: "FILE:FUNCTION of an R function, likewise."},
	{Name: "interpreter", Kind: key.Texts, Inert: true, Help: "The program that runs the function: by default python3 or Rscript."},
	{Name: "run", Kind: key.Texts, Help: "A program and its arguments, started for each simulation in an empty folder. {NAME} stands for a variable, a parameter, seed, or the file of an input's draws."},
	{Name: "read", Kind: key.Text, Help: "The JSON or CSV file in which that program leaves its outputs. By default they are the last line that it prints."},
	{Name: "draws", Kind: key.Integer, Default: 10_000, Range: key.Between(1, 1e8),
		Help: "How many values of each input that program gets. Unless this is set, its trial may raise it."},
	{Name: "command", Kind: key.Texts, Help: "A program that speaks the protocol, and its arguments. It runs in a copy of the study file's folder."},
	{Name: "simulator", Kind: key.Text, Default: usualName, Help: "The name that workers know it by: worker --simulator NAME=COMMAND."},
	{Name: "inputs", Kind: key.Blocks, Help: "The uncertain inputs, whose parameters in order are θ. Without any it is a black box.", Keys: inputKeys},
	model.UnknownsKey,
	{Name: "outputs", Kind: key.Texts, Help: "The names of its outputs. By default those of a trial simulation."},
	{Name: "series", Kind: key.Free, Help: "The outputs that are lists, each with its usual length, as in {beds: 365}. By default those of a trial simulation."},
	{Name: "truth", Kind: key.Numbers, Help: "A true θ, to simulate data from and to score decisions under."},
	{Name: "parameters", Kind: key.Free, Help: "Named values for the simulator and for formulas. They can be swept."},
	{Name: "files", Kind: key.Texts, Inert: true, Help: "Further files, folders or patterns that the simulator reads. A change in one is a change of the study."},
	{Name: "timeout", Kind: key.Duration, Range: key.Positive, Inert: true, Help: "How long one simulation may take: by default 1h, or 5m with command."},
	{Name: "retries", Kind: key.Integer, Default: 2, Range: key.Between(0, 100), Inert: true, Help: "How often a simulation that crashes, raises an error or stays silent is tried again, after a pause and in a fresh process."},
	{Name: "on_failure", Kind: key.Choice, Default: "fail", Choices: []string{"fail", "missing"},
		Help: "What a simulation does that still fails: fail its run, or count as one whose outputs are all missing."},
	{Name: "fixed_seed", Kind: key.Bool, Default: false, Inert: true,
		Help: "The simulator sets a seed of its own on purpose, for example to build the same network each time."},
	{Name: "version", Kind: key.Text, Help: "Change it when something other than its files changes its results, such as a library."},
}

// Entry returns the external model, whose simulators run among these programs.
func (ps *Programs) Entry() part.Entry[part.Model] {
	return part.Entry[part.Model]{Name: "external", Help: "Your own simulator, in any language. Any of python, r, run and command implies this name.", Keys: keys, Build: ps.build}
}

// A Simulator is the external model of one cell.
type Simulator struct {
	programs    *Programs
	description part.Description
	name        string
	launch      launch
	parameters  json.RawMessage // an object, or nil
	listed      []string        // model.files
	read        string
	draws       int
	statesDraws bool // model.draws is set

	timeout          time.Duration // 0 for the usual one
	retries          int
	missingOnFailure bool

	variables     region.Variables
	statedOutputs []string
	conditions    []part.Setting // like those of its calls
	statedSeries  []part.Series
	files         map[string]string // the digests that the study has
	version       string            // a digest of those
	origin        *origin           // nil unless it expects certain packages
	// watch, if set, is shown every output in place of the operator's notices.
	watch func(name string, value float64)

	trial record.Trial // what that found, once the study is stored
	// wantsNewProcess is set by a trial, for the next simulation to be the first of its process.
	wantsNewProcess atomic.Bool
	// isCompared is set while a further trial simulates, which compares the results by itself.
	isCompared bool

	seeds      seedWatch
	runs       atomic.Int64 // of a plain program
	lacksDraws atomic.Bool
	outputs    knownOutputs
	sent       atomic.Pointer[sentProgram] // nil unless it runs from a bundle
	pace       atomic.Int64                // the nanoseconds that a call lately took
}

func (ps *Programs) build(s key.Settings, _ *part.Problem) (_ part.Model, err error) {
	m := &Simulator{
		programs: ps, name: s.Text("simulator"), parameters: s.Free("parameters"), listed: s.Texts("files"), read: s.Text("read"), draws: s.Int("draws"),
		timeout: s.Duration("timeout"), retries: s.Int("retries"), missingOnFailure: s.Text("on_failure") == "missing",
	}
	m.statesDraws = s.Has("draws")
	if !study.ValidName(m.name) {
		return nil, key.Errorf("simulator", "is %q; it must be letters, digits, - and _", m.name)
	}
	if m.read != "" && !filepath.IsLocal(m.read) {
		return nil, key.Errorf("read", "is %s; it must be a file in the folder that the program is started in", m.read)
	}
	m.launch, err = readLaunch(s)
	if err != nil {
		return nil, err
	}
	m.statedSeries, err = readSeries(s)
	if err != nil {
		return nil, err
	}
	for _, name := range s.Texts("outputs") {
		m.statedOutputs = append(m.statedOutputs, text.Identifier(name))
	}
	return m, m.describe(s)
}

func (m *Simulator) describe(s key.Settings) (err error) {
	var inputs []part.Input
	for _, block := range s.Blocks("inputs") {
		in, err := readInput(block)
		if err != nil {
			return err
		}
		inputs = append(inputs, in)
	}
	unknowns, err := model.ReadUnknowns(s)
	if err != nil {
		return err
	}
	d := &m.description
	*d, err = model.Custom(append(inputs, unknowns...), s.Numbers("truth"))
	if err != nil {
		return err
	}
	d.FixedSeed = s.Bool("fixed_seed")
	d.Divisible = m.launch.kind != protocol && m.launch.kind != ""
	if !d.Divisible {
		d.Gradient = part.Optional
	}
	return nil
}

// Describe implements [part.Model].
func (m *Simulator) Describe() part.Description { return m.description }

// Bind implements [part.Binder].
func (m *Simulator) Bind(variables region.Variables, outputs []string) {
	m.variables = variables
	d := &m.description
	d.OpenOutputs = outputs == nil && m.statedOutputs == nil
	outputs, d.Series = m.splitOutputs(outputs)
	d.NoValue = !d.OpenOutputs && !slices.Contains(outputs, ownValue)
	d.Outputs = nil
	for _, name := range outputs {
		if name != ownValue {
			d.Outputs = append(d.Outputs, name)
		}
	}
}

// Adopt makes the simulator act on what its study's trial found. Call it before it simulates.
func (m *Simulator) Adopt(trial record.Trial) {
	m.trial = trial
	if !m.statesDraws {
		m.draws = cmp.Or(trial.Draws, m.draws)
	}
	m.description.FixedSeed = m.description.FixedSeed || trial.Unguarded
}

// Parameters implements [part.Parameterised].
func (m *Simulator) Parameters() (parameters map[string]json.RawMessage) {
	_ = json.Unmarshal(m.parameters, &parameters) // it is an object, or there are none
	return parameters
}

// Key returns the key of the study that names the simulator.
func (m *Simulator) Key() string { return "model." + string(cmp.Or(m.launch.kind, protocol)) }

// SpeaksProtocol reports whether the study names a command, or leaves the simulator to the operator.
func (m *Simulator) SpeaksProtocol() bool { return !m.description.Divisible }

// Launch returns a text that is equal for simulators that run the same thing.
func (m *Simulator) Launch() string { return m.name + " " + m.launch.String() }

// Available says why this process cannot run the simulator, or returns nil.
func (m *Simulator) Available() error {
	p := m.programs.find(m)
	if p == nil {
		what := "COMMAND"
		if m.launch.kind.isFunction() {
			what = fmt.Sprintf("%s:%s:%s", m.launch.kind, text.Printable(m.launch.file), text.Printable(m.launch.function))
		}
		return fmt.Errorf("it was not started with --simulator %s=%s", m.name, what)
	}
	return nil
}

// Depth implements [part.Pipeline]. A slow program gets one call at a
// time, so that a checkpoint never waits for a queue of them.
func (m *Simulator) Depth() int {
	const queued, most = 20 * time.Millisecond, 256
	if pace := m.pace.Load(); pace > 0 {
		return int(min(max(int64(queued)/pace, 1), most))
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
	p := m.program()
	if p == nil {
		return 0, m.Available()
	}
	start := time.Now()
	done, err := p.simulate(ctx, m, calls)
	m.pace.Store(max(1, int64(time.Since(start))/int64(len(calls))))
	return done, err
}
