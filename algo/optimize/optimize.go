// Package optimize finds a good decision of a noisy simulator, given nothing but a budget of simulations.
//
// A run works through an agenda of phases (agenda.go), each a type. The budget chooses its search:
//
//   - A small one fits Gaussian processes to all that it has seen: surrogate.go, metamodel.go and window.go.
//   - A large one races points at every scale (look.go) and holds a contest of the valleys and choices (contest.go). It then descends
//     by quadratic regressions in a trust region (trustregion.go, quadratic.go, step.go), races far values and whole
//     neighbours (polish.go), and moves to just inside the limits (slide.go, certify.go, repair.go).
//     Where a trust region is weak, a surrogate search runs beside it (rival.go).
//
// Either is followed by the checks of guarantee.go, which rest on limits.go, and by the score on fresh random numbers (score.go).
//
// The trust region is of the kind of Chang, Hong and Wan, "Stochastic Trust-Region Response-Surface Method (STRONG)". A tail's
// error comes from its influence function, and package kriging has the surrogate's sources.
//
// Its terms:
//
//   - A batch simulates some points on the same scenarios, each a draw of θ and a seed. Its effort is the simulations of one point.
//   - A measure is the cost, or the excess of one limit.
//   - A unit is an independent part of a batch. A risk is turned into one number for each unit, whose mean is the
//     risk (risk.go). So all that follows deals with plain means and their errors.
//
// The merit of a point is its cost, plus its limits' excesses times their Lagrange multipliers.
// What a checkpoint holds is in stored.go, and the chosen numbers are in constants.go.
package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
)

// Settings are what the runs of a cell have in common.
type Settings struct {
	Problem   *part.Problem
	Legs      []int // the budget of each stage of data, and then what each higher one adds; see legs.go
	Risk      part.Risk
	Gradients bool   // the model may give them
	Warning   string // that every run gives, if any

	chart *region.Chart
	space *space
}

// Prepare must be called once, before the settings are used.
func (s *Settings) Prepare() {
	s.chart = s.Problem.Region.Chart()
	s.space = newSpace(s.chart.Region)
}

// Seconds returns a rough guess at a stage's own arithmetic.
func (s *Settings) Seconds() float64 {
	o := &Optimizer{settings: s, space: s.space, State: State{Budget: s.Legs[0]}}
	d := float64(len(s.space.free()))
	if o.suitsSurrogate() {
		return 0.05 * d * float64(1+len(s.Problem.Limits))
	}
	return 1e-3 * (d*d + 1)
}

// An Optimizer is one run. It implements [part.Method].
type Optimizer struct {
	settings *Settings
	space    *space
	key      random.Key
	State
}

// New returns a run, whose own random numbers are drawn at the key.
func New(s *Settings, key random.Key) *Optimizer {
	o := &Optimizer{settings: s, space: s.space, key: key}
	o.Incumbent = slices.Clone(s.space.Start)
	o.Gradients.Trusted = s.Gradients
	return o
}

// stream returns random numbers that are new for each batch and purpose.
func (o *Optimizer) stream(purpose int) *random.Stream {
	var s random.Stream
	s.Open(o.key.Child(o.Batches).Child(purpose))
	return &s
}

// Ask implements [part.Method].
func (o *Optimizer) Ask(c part.Clock, r *part.Request) (bool, error) {
	if o.Stage != c.Stage {
		o.beginStage(c.Stage, o.settings.Legs[0])
		o.advance()
	}
	if o.Pending.Points == nil {
		return false, nil
	}
	o.layoutOf(&o.Pending).fill(r, &o.Pending, o.settings.chart)
	r.Address = o.Inherited + o.Batches
	r.Scores = o.Agenda[0].Kind == scoring
	// A probe may lack its objective. But the decision may not, nor may batch after batch.
	r.Probes = !r.Scores && !o.Barren
	if o.settings.Problem.Assurance > 0 {
		r.Extra = part.Features
	}
	if o.Pending.Common {
		r.Address = 0
	}
	return true, nil
}

// Tell implements [part.Method].
func (o *Optimizer) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	told := o.Pending
	layout := o.layoutOf(&told)
	o.Left -= len(told.Points) * layout.effort()
	o.Batches++
	o.Pending = batch{}
	// What has been learnt of a limit is too rosy once that is suspected,
	// so the search begins again if it can afford to.
	if o.observeMissingLimits(reply, layout) && o.Batches > 1 && o.Left > o.Budget/4 {
		o.beginStage(o.Stage, o.Left)
		o.advance()
		return
	}
	results := o.read(&told, layout, reply)
	results.request, results.reply = r, reply
	o.Evidence.observe(results)
	if o.Agenda[0].Kind != checking { // whose start may lie far from the decision
		o.observeSkips(reply, layout.rows())
	}
	o.observeUndefined(results)
	if o.Batches == 1 {
		o.Evidence.FirstValue = results.medianCost()
		o.Evidence.Noiseless = results.areNoiseless()
		o.Gradients.Seen = results.hasSlopes()
		o.Gradients.Trusted = o.Gradients.Seen
	}
	if o.hasLimits() && !told.Unassured {
		o.Evidence.record(results)
	}
	current := &o.Agenda[0]
	current.phase().learn(o, current, results)
	o.advance()
}

// ask sets the pending batch, with as much effort as an allowance of simulations pays for.
// It takes the least effort if the allowance is too low, and reports false if the phase cannot pay even for that.
func (o *Optimizer) ask(t *task, b batch, allowance float64, leastUnits int) bool {
	if len(b.Points) == 0 {
		return false
	}
	unit := o.unitEffort(&b)
	least := max(leastUnits*unit, o.leastEffort(&b))
	affordable := (o.Left - t.Floor) / len(b.Points)
	if affordable < least {
		return false
	}
	b.Effort = min(max(int(allowance)/len(b.Points), least), affordable)
	if unit == 1 && len(b.Points) > 1 {
		b.Effort = fillWaves(len(b.Points), b.Effort, least, affordable)
	}
	o.Pending = b
	return true
}

// fillWaves returns an effort near the wanted one at which a batch of so many points leaves few slots idle at its end.
// No number may depend on how many slots there are, so it goes by a count that the usual ones divide.
func fillWaves(points, wanted, least, most int) int {
	idle := func(effort int) int { return (wave - points*effort%wave) % wave }
	best := wanted
	for change := 1; change <= wanted/waveLeeway && float64(idle(best)) > slightIdleness*float64(points*best); change++ {
		for _, effort := range []int{wanted - change, wanted + change} {
			if effort >= least && effort <= most && idle(effort) < idle(best) {
				best = effort
			}
		}
	}
	return best
}

// Decision implements [part.Method].
func (o *Optimizer) Decision() []float64 { return o.settings.chart.Decision(o.Incumbent) }

// Save implements [part.Method].
func (o *Optimizer) Save() any { return &o.State }

// Restore implements [part.Method].
func (o *Optimizer) Restore(decode func(any) error) error {
	o.State = State{} // gob leaves out what is zero
	return decode(&o.State)
}
