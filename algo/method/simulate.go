package method

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// Simulate is the name of the one method that needs no decision.
const Simulate = "simulate"

var simulateEntry = entry{
	Name: Simulate,
	Kind: part.Simulation,
	Help: "One simulation a run, at the decision's start if there is a decision, and at one draw of θ.",
	Build: func(_ key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		return &part.MethodPlan{
			New:       func(random.Key) part.Method { return &simulation{region: &p.Region} },
			AnyRegion: true, Measures: true, Budgeted: true,
			Objective: risk{kind: mean}, Simulations: 1, Rows: 1,
		}, nil
	},
}

type simulation struct {
	region   *region.Region
	measured []part.Measured // nil until it has been told
}

var justOne = []int{1}

func (m *simulation) Ask(_ part.Clock, r *part.Request) (bool, error) {
	*r = part.Request{Rows: 1, X: m.Decision(), Counts: justOne, Outputs: true, Gaps: true}
	return m.measured == nil, nil
}

func (m *simulation) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	m.measured = reply.Measure(r, 0, 1)
}

func (m *simulation) Report(r *part.Result) {
	if m.measured != nil {
		r.Value = m.region.Sign * m.measured[len(m.measured)-1].Mean
		r.Measures = m.measured
	}
}

func (m *simulation) Decision() []float64 { return m.region.Start }
func (*simulation) Warnings() []string    { return nil }

// savedSimulation is its checkpoint format.
type savedSimulation struct{ Measured []part.Measured }

func (m *simulation) Save() any { return savedSimulation{Measured: m.measured} }

func (m *simulation) Restore(decode func(any) error) error {
	var saved savedSimulation
	err := decode(&saved)
	m.measured = saved.Measured
	return err
}
