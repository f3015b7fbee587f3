package method

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file is the simulate method, which is plain Monte Carlo with no search. A run draws one θ and simulates once.
// The spread of an output over a study's runs thus includes both the simulation's noise and the uncertainty about θ.

// Simulate is the name of the one method that needs no decision.
const Simulate = "simulate"

var simulateEntry = entry{
	Name: Simulate,
	Kind: part.Simulation,
	Help: "One simulation a run, at the decision's start if there is a decision, and at one draw of θ.",
	Build: func(_ key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		return &part.MethodPlan{
			New: func(random.Key) part.Method { return &simulation{region: &p.Region} },
			// The method takes any kind of decision and reports the outputs itself, so the run needs no further
			// simulation to measure them. Budgeted forbids any simulation beyond the method's own and the
			// post-replications.
			AnyRegion: true, Measures: true, Budgeted: true,
			// The method minimises nothing. But a test problem's exact value is worked out for the risk that the plan
			// names, and what single simulations estimate is the mean.
			Objective: risk{kind: mean},
			// Simulations and Rows are the work of one run, from which its time is estimated.
			Simulations: 1, Rows: 1,
		}, nil
	},
}

// A simulation is the state of one run.
type simulation struct {
	region   *region.Region
	measured []part.Measured // The simulation's measures, or nil until the reply has come.
}

// justOne is the Counts of a request for a single simulation. All runs share it.
var justOne = []int{1}

// Ask requests the one simulation with all its outputs, unless the run already has it.
// With Gaps, a simulation that lacks its objective is kept as it is, and is not made again.
func (m *simulation) Ask(_ part.Clock, r *part.Request) (bool, error) {
	*r = part.Request{Rows: 1, X: m.Decision(), Counts: justOne, Outputs: true, Gaps: true}
	return m.measured == nil, nil
}

func (m *simulation) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	// Keep the measures of the rows from 0 up to 1, which is the only row.
	m.measured = reply.Measure(r, 0, 1)
}

func (m *simulation) Report(r *part.Result) {
	if m.measured != nil {
		// The last measure is the objective, with the model's own sign. A method reports a cost, for which low is good.
		r.Value = m.region.Sign * m.measured[len(m.measured)-1].Mean
		r.Measures = m.measured
	}
}

func (m *simulation) Decision() []float64 { return m.region.Start }
func (*simulation) Warnings() []string    { return nil }

// savedSimulation is what a checkpoint holds of a run, so its field keeps its name.
type savedSimulation struct{ Measured []part.Measured }

func (m *simulation) Save() any { return savedSimulation{Measured: m.measured} }

func (m *simulation) Restore(decode func(any) error) error {
	var saved savedSimulation
	err := decode(&saved)
	m.measured = saved.Measured
	return err
}
