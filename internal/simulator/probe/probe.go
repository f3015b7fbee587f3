// Package probe makes single calls of a cell's simulator outside any run, in order to look at what it gives.
// The trial and the baseline are made of such calls.
package probe

import (
	"context"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
)

// A Model is the model of a cell that has a user's simulator. Package simulator has the implementation.
type Model interface {
	// Client returns the cell as a program sees it.
	Client() *program.Client
	// Program returns the program that simulates for the cell, or nil if none may run here.
	Program() *program.Program
}

// A Target is a cell, together with the program that is to simulate it. Targets can be compared with ==.
type Target struct {
	Cell   *study.Cell
	Client *program.Client
	// Program is nil if the cell's simulator may not run here.
	Program *program.Program
}

// IsExternal reports whether a cell's model is a user's simulator that runs in other processes.
func IsExternal(c *study.Cell) bool {
	_, ok := c.Plan.Model.(Model)
	return ok
}

// TargetOf returns the target of a cell for which [IsExternal] holds.
func TargetOf(c *study.Cell) Target {
	m := c.Plan.Model.(Model)
	return Target{Cell: c, Client: m.Client(), Program: m.Program()}
}

// On returns the same cell with another program. It serves to make one simulation in two ways, such as with all the
// user's files and with only those that are sent.
func (t Target) On(p *program.Program) Target {
	t.Program = p
	return t
}

// Typical describes a simulation at the cell's starting decision and a likely θ. Seed is not the seed itself, but its
// number in a sequence that the study's own seed determines.
func (t Target) Typical(seed int) record.Simulation {
	return record.Simulation{
		Cell:       t.Cell.ID,
		Seed:       seed,
		Decision:   t.Cell.Plan.Problem.Region.Start,
		Theta:      t.Cell.LikelyTheta(),
		Conditions: t.Client.Arguments.Conditions,
	}
}

// NewCall returns a call of count simulations with the given arguments. Stored baselines have only the number of each
// seed, so the way from that number to the seed must not change.
func (t Target) NewCall(given record.Simulation, count int) *part.Call {
	call := &part.Call{
		X:          given.Decision,
		Theta:      given.Theta,
		Conditions: given.Conditions,
		Values:     make([]float64, count),
		Outputs:    make([]float64, count*len(t.Client.Model.Outputs)),
	}
	// A sample has a function's gradients among its outputs. So their form is not judged in a study that needs none.
	if !t.Client.Model.Divisible {
		call.Gradients = make([]float64, count*len(given.Decision))
	}
	// The 0 has the call begin at the first simulation of those random numbers.
	call.Open(random.NewKey(uint64(t.Cell.Plan.Seed)).Child(given.Seed), 0)
	return call
}

// Simulate makes a call, and returns all that the simulator gave. It sets the options' Watch by itself.
func (t Target) Simulate(ctx context.Context, call *part.Call, options program.Options) (Sample, error) {
	var s Sample
	options.Watch = s.Add
	calls := []part.Call{*call}
	// The program may repeat a simulation from a clean start, as a check. That time says nothing of the simulator's
	// speed.
	began, checkTimeBefore := time.Now(), t.Program.CheckTime(t.Client)
	_, err := t.Program.Simulate(ctx, t.Client, calls, options)
	s.Took = time.Since(began) - (t.Program.CheckTime(t.Client) - checkTimeBefore)
	s.Gradients = calls[0].Gradients
	return s, err
}

// SimulateOne makes the one simulation that is described.
func (t Target) SimulateOne(ctx context.Context, given record.Simulation) (Sample, error) {
	return t.Simulate(ctx, t.NewCall(given, 1), program.Options{})
}

// A Sample is what one call gave.
type Sample struct {
	// Names and Values are the outputs in the order in which they were given. A name comes once for each simulation.
	// A series is among them as a checksum; see [output.Watch].
	Names  []string
	Values []float64
	// Gradients is nil if the simulator gave none, or the call had no room for them.
	Gradients []float64
	// Took leaves out the time of any checks that the program made meanwhile.
	Took time.Duration
}

// Add appends an output. It is an [output.Watch].
func (s *Sample) Add(name string, value float64) {
	s.Names = append(s.Names, name)
	s.Values = append(s.Values, value)
}

// Equals reports whether two samples have exactly the same values and gradients.
func (s *Sample) Equals(other Sample) bool {
	return output.AreSame(s.Values, other.Values) && output.AreSame(s.Gradients, other.Gradients)
}

// IsConstant reports whether each output was the same in all the sample's simulations. A trial takes that for a sign of
// a simulator without randomness, or with a frozen seed.
func (s *Sample) IsConstant() bool {
	seen := map[string]float64{}
	for i, name := range s.Names {
		if earlier, ok := seen[name]; ok && !output.IsSame(earlier, s.Values[i]) {
			return false
		}
		seen[name] = s.Values[i]
	}
	return true
}

// FirstDifference returns the index of the first value that both samples have, and in which they differ. The trial
// quotes that output when it tells the user of a difference.
func (s *Sample) FirstDifference(other Sample) (index int, found bool) {
	for i := range min(len(s.Values), len(other.Values)) {
		if !output.IsSame(s.Values[i], other.Values[i]) {
			return i, true
		}
	}
	return 0, false
}
