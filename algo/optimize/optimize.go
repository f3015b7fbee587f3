// Package optimize finds a good decision of a noisy simulator, given nothing but a budget of simulations.
//
// It works through an agenda of phases, each with a share of the budget:
//
//  1. Look: race the start and points all over the region, at every scale.
//  2. Contest: if the best points differ in their choices, or lie in different valleys, descend a little from each and keep the best.
//  3. Descend: follow quadratic regressions in a trust region; see search.go.
//  4. Scan: race the result against far values of each coordinate, and descend again.
//  5. Polish: race whole numbers and choices against their neighbours.
//  6. Slide to just inside the limits on outputs, or with only whole numbers, certify the cheapest point that keeps them.
//  7. Score the decision on fresh random numbers.
//
// Its terms:
//
//   - A batch simulates some points on the same scenarios, each a draw of θ and a seed. Its effort is the simulations of one point.
//   - A measure is the cost, or the excess of one limit.
//   - A unit is an independent part of a batch. A risk is turned into one number for each unit, whose mean is the
//     risk (risk.go). So all that follows deals with plain means and their errors.
//
// The fields of [State], and of the types in it, are the checkpoint format: gob matches them by name.
package optimize

import (
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// Settings are what the runs of a cell have in common.
type Settings struct {
	Problem   *part.Problem
	Budget    int // for each stage of data
	Risk      part.Risk
	Gradients bool   // the model may give them
	Warning   string // that every run gives, if any

	space *space
}

// Prepare must be called once, before the settings are used.
func (s *Settings) Prepare() { s.space = newSpace(&s.Problem.Region) }

// An Optimizer is one run. It implements [part.Method].
type Optimizer struct {
	settings *Settings
	space    *space
	key      random.Key
	State
}

// State is all that a run has learnt.
type State struct {
	Stage     int // of data, that it is working on or has finished
	Left      int // of the stage's budget
	Batches   int
	Agenda    []phase // the first is under way
	Pending   batch
	Incumbent []float64

	Race     race
	Ranked   [][]float64 // the first look's points, the best first
	Searches []*search
	Visits   []visit // of the slide, and then of the score

	Skipping skipping
	Lacking  []tally // by limit, the share of rows that had no result for it
	Premiums []tally // by limit, under an assurance; see assure.go

	Gradients gradientCheck
	Evidence  evidence
	Result    result
}

// A batch is what is being asked for. It has no points when nothing is.
type batch struct {
	Points [][]float64
	Effort int
	OfMean bool // it takes the mean, whatever the study's risk
	Common bool // its scenarios are the same in every replication
	Slopes bool
}

// New returns a run, whose own random numbers are drawn at the key.
func New(s *Settings, key random.Key) *Optimizer {
	o := &Optimizer{settings: s, space: s.space, key: key}
	o.Incumbent = slices.Clone(s.Problem.Region.Start)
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
		o.beginStage(c.Stage)
		o.advance()
	}
	if o.Pending.Points == nil {
		return false, nil
	}
	o.layoutOf(&o.Pending).fill(r, &o.Pending)
	r.Address = o.Batches
	r.Scores = o.Agenda[0].Task == scoring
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
	results := o.read(&told, layout, reply)
	o.Evidence.observe(results)
	o.observeSkips(reply, layout.rows())
	if o.Batches == 1 {
		o.Evidence.FirstValue = results.medianCost()
		o.Gradients.Trusted = results.hasSlopes()
	}
	if o.keepsLedger() {
		o.Evidence.Ledger = o.Evidence.Ledger.add(results)
	}
	o.learn(&o.Agenda[0], results, r, reply)
	o.advance()
}

// advance sets the next batch, going on to later phases as earlier ones end.
func (o *Optimizer) advance() {
	for len(o.Agenda) > 0 {
		current := &o.Agenda[0]
		if !current.Begun {
			current.Begun = true
			o.begin(current)
		}
		if o.propose(current) {
			current.Step++
			return
		}
		ended := *current
		o.Agenda = o.Agenda[1:]
		o.end(&ended)
	}
}

// ask sets the pending batch, with as much effort as an allowance of simulations pays for.
// It takes the least effort if the allowance is too low, and reports false if the phase cannot pay even for that.
func (o *Optimizer) ask(p *phase, b batch, allowance float64, leastUnits int) bool {
	if len(b.Points) == 0 {
		return false
	}
	unit := o.unitEffort(&b)
	least := max(leastUnits*unit, o.leastEffort(&b))
	affordable := (o.Left - p.Floor) / len(b.Points)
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
	const wave, leeway = 32, 3 // slots; the wanted effort over how far it may change
	idle := func(effort int) int { return (wave - points*effort%wave) % wave }
	const slight = 0.03 // a share of idle slots
	best := wanted
	for change := 1; change <= wanted/leeway && float64(idle(best)) > slight*float64(points*best); change++ {
		for _, effort := range []int{wanted - change, wanted + change} {
			if effort >= least && effort <= most && idle(effort) < idle(best) {
				best = effort
			}
		}
	}
	return best
}

// Decision implements [part.Method].
func (o *Optimizer) Decision() []float64 { return o.Incumbent }

// Save implements [part.Method].
func (o *Optimizer) Save() any { return &o.State }

// Restore implements [part.Method].
func (o *Optimizer) Restore(decode func(any) error) error {
	o.State = State{} // gob leaves out what is zero
	return decode(&o.State)
}
