package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A rival is the iterate of a search under a budget whose risk looked lowest. A search that has not settled may end
// above it, as when it overshoots along a ridge. Its decision is then compared with the rival on fresh simulations,
// since the lowest of many estimates is flattered by luck.
//
// Checkpoints hold it as it is, so its exported fields keep their names.
type rival struct {
	X     []float64 // Nil until there has been a step on the current objective.
	Value float64   // The step's estimate of the risk there.
	// Simulations is those for each side of the comparison, while that is due, and otherwise 0.
	Simulations int
	OfDecision  *tail.Estimate // The decision's side, once it has been simulated.
	HasWon      bool           // The rival has replaced the decision.

	batch *tail.Batch // That of the pending request.
}

// consider makes an iterate the rival if its estimate is the lowest so far.
func (v *rival) consider(x []float64, value float64) {
	if v.X == nil || value < v.Value {
		v.X, v.Value = slices.Clone(x), value
	}
}

// challenge makes the comparison due, if a small part of the simulations that are left can pay for it.
func (v *rival) challenge(risk part.Risk, left int) {
	const divisor = 10 // Both sides together lengthen the assessment's interval by about a tenth.
	if left/divisor >= tail.LeastSimulations(risk) {
		v.Simulations = left / divisor
	}
}

// ask requests the next side of the comparison. Both sides have the same draws and seeds.
func (v *rival) ask(risk part.Risk, a *account, preview part.Preview, decision []float64, r *part.Request) {
	v.batch = a.Ranking.Plan(risk, preview, a.Address, tail.Size{Simulations: v.Simulations, IsFinal: true})
	if v.OfDecision == nil {
		*r = v.batch.Request(decision)
	} else {
		*r = v.batch.Request(v.X)
	}
}

// tell takes the reply to that request. After the second side, HasWon has the outcome.
func (v *rival) tell(a *account, r *part.Request, reply *part.Reply) {
	a.pay(reply, r.Rows*r.Count(0))
	e := v.batch.Estimate(reply, stats.Level)
	if v.OfDecision == nil {
		v.OfDecision = &e
		return
	}
	const standardErrors = 2 // The decision is a mean of many iterates, so it keeps the benefit of the doubt.
	v.HasWon = v.OfDecision.Value-e.Value > standardErrors*math.Hypot(v.OfDecision.SE, e.SE)
	v.Simulations, v.OfDecision = 0, nil
	a.Address++
}
