// Package calibrate learns a model's unknowns from observations of its outputs, with no likelihood.
//
// It simulates in waves, one observed case a simulation, each wave nearer to the posterior
// (waves.go). After each it turns the outputs into features (features.go), and regresses those on
// the unknowns for a synthetic likelihood (likelihood.go). A last batch simulates from the
// posterior, to test the model against the observations (check.go). Simulations that give no number
// are kept out of the likelihood, and a region of them may join the posterior (failures.go).
//
// Within the package an unknown is the normal score of its share of its range. So the prior is a standard normal.
package calibrate

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// Revision is raised whenever a calibration's numbers change. See [part.Revisions].
const Revision = 2

// Limits.
const (
	LeastBudget  = 200
	MostBudget   = 200_000
	MostUnknowns = 10
)

const (
	waves = 11   // in a leg
	draws = 1000 // of the posterior

	// The simulations of the last batch, which tests the fit. With no unknowns it is the only one.
	usualCheck    = 300
	mostCheck     = 1000
	mostSoleCheck = 5000
)

// The purposes of a leg's own random numbers. Those below these are its waves'.
const (
	forDraws = waves + iota
	forTest
	purposes
)

// A Calibration is one run. It implements [part.Method], [part.Extender], [part.Calibrator] and [part.Successor].
type Calibration struct {
	problem  *part.Problem
	unknowns []part.Sampler
	key      random.Key
	legs     []int // its first budget, and what each higher one adds
	design   *design
	state
}

// state is the checkpoint format. Gob matches its fields by name.
type state struct {
	Leg          int        // from 0
	Wave         int        // of that leg, from 0
	DesignBudget int        // for which the observed cases were chosen
	Proposals    []proposal // of the waves so far, and of the next
	Simulated    []simulation
	// These are set after a leg's last wave.
	Draws     [][]float64  // as normal scores
	Effective float64      // how many simulations they amount to
	Failing   *failureSpan // of a region of failing simulations that the draws take in, or nil
	// This is set by its last batch.
	Verdict *verdict
}

// A simulation is one of a wave.
type simulation struct {
	Scores    []float64 // of its unknowns
	Case      int       // among the design's
	Summaries []float64
	Inputs    []float64 // the rest of its θ
	Lacking   []int     // the observed outputs for which it gave no number
}

// New returns a calibration that takes at most so many simulations in each leg.
func New(p *part.Problem, legs []int, key random.Key) *Calibration {
	c := &Calibration{problem: p, unknowns: p.Model.Calibrated(), key: key, legs: legs}
	c.begin(0)
	return c
}

// begin starts from the prior, with the budget of a leg.
func (c *Calibration) begin(leg int) {
	c.state = state{Leg: leg, DesignBudget: c.legs[leg], Proposals: []proposal{prior(len(c.unknowns))}}
	c.design = c.designFor(c.DesignBudget)
	if len(c.unknowns) == 0 {
		c.Draws = [][]float64{{}}
	}
}

func (c *Calibration) designFor(budget int) *design {
	var s random.Stream
	s.Open(c.key.Child(-1))
	return newDesign(c.problem.Observed, budget, &s)
}

// Extend implements [part.Extender]. The next leg adds its waves to those so far. But if it can
// take in more of the observed cases it begins anew, since all cases need the same spread of unknowns.
func (c *Calibration) Extend() bool {
	next := c.Leg + 1
	switch {
	case next == len(c.legs):
		return false
	case len(c.unknowns) == 0, len(c.designFor(c.legs[next]).cases) > len(c.design.cases):
		c.begin(next)
	default:
		c.Leg, c.Wave, c.Draws, c.Failing, c.Verdict = next, 0, nil, nil, nil
	}
	return true
}

// checkSize returns the simulations of the leg's last batch.
func (c *Calibration) checkSize() int {
	budget := c.legs[c.Leg]
	if len(c.unknowns) == 0 {
		return min(budget, mostSoleCheck)
	}
	return min(max(budget/10, usualCheck), budget/4, mostCheck)
}

// waveSize returns those of each of its waves.
func (c *Calibration) waveSize() int { return (c.legs[c.Leg] - c.checkSize()) / waves }

// stream returns random numbers that are new for each leg and purpose.
func (c *Calibration) stream(purpose int) *random.Stream {
	var s random.Stream
	s.Open(c.key.Child(c.Leg*purposes + purpose))
	return &s
}

// pending returns the simulations of the next batch, without their results.
func (c *Calibration) pending() (batch []simulation) {
	if c.Draws != nil {
		cases := c.checkedCases()
		for i := range c.checkSize() / cases * cases {
			batch = append(batch, simulation{Scores: c.Draws[i%len(c.Draws)], Case: i % cases})
		}
		return batch
	}
	next, s := c.Proposals[len(c.Proposals)-1], c.stream(c.Wave)
	for i := range c.waveSize() {
		batch = append(batch, simulation{Scores: next.draw(s), Case: (len(c.Simulated) + i) % len(c.design.cases)})
	}
	return batch
}

// values returns the unknowns at some scores.
func (c *Calibration) values(scores []float64) (values []float64) {
	for k, s := range c.unknowns {
		values = append(values, s.Unknown.At(distuv.UnitNormal.CDF(scores[k])))
	}
	return values
}

// Ask implements [part.Method].
func (c *Calibration) Ask(_ part.Clock, r *part.Request) (bool, error) {
	if c.Verdict != nil {
		return false, nil
	}
	batch := c.pending()
	*r = part.Request{
		Address: c.Leg*purposes + c.Wave + 1, Rows: len(batch), X: c.Decision(), Counts: []int{1},
		Outputs: true, Gaps: true, Extra: part.Likeness,
	}
	for _, s := range batch {
		r.Cases = append(r.Cases, c.design.cases[s.Case].row)
		r.Unknowns = append(r.Unknowns, c.values(s.Scores)...)
	}
	return true, nil
}

// Tell implements [part.Method].
func (c *Calibration) Tell(_ part.Clock, _ *part.Request, reply *part.Reply) {
	batch, width := c.pending(), c.problem.Observed.Width()
	values := make([][]float64, len(batch))
	for i := range batch {
		extra := reply.Extra(i)
		values[i] = extra[:width]
		batch[i].Summaries = c.design.summarise(batch[i].Case, values[i])
		batch[i].Lacking = c.design.lacking(batch[i].Case, values[i])
		batch[i].Inputs = c.otherInputs(extra[width:])
	}
	if c.Draws != nil {
		c.Verdict = c.check(batch, values)
		if c.Verdict.PValue < part.MisfitLevel {
			c.takeInAllFailures()
		}
		return
	}
	c.Simulated = append(c.Simulated, batch...)
	c.Proposals[len(c.Proposals)-1].Drawn = len(batch)
	c.endWave()
}

// otherInputs returns the main coordinates of a θ that are not being calibrated.
func (c *Calibration) otherInputs(theta []float64) (others []float64) {
	const most = 20
	first := 0
	for _, s := range c.problem.Model.Samplers {
		for k := first; k < min(s.End, len(theta)) && !s.Unknown.HasRange() && len(others) < most; k++ {
			if !c.problem.Model.Parameters[k].IsDetail {
				others = append(others, theta[k])
			}
		}
		first = s.End
	}
	return others
}

// Decision implements [part.Method].
func (c *Calibration) Decision() []float64 { return c.problem.Region.Start }

// Report implements [part.Method].
func (c *Calibration) Report(r *part.Result) {
	if c.Verdict != nil {
		r.PValue = c.Verdict.PValue
	}
}

// Posterior implements [part.Calibrator].
func (c *Calibration) Posterior() *part.Posterior {
	if c.Verdict == nil {
		return nil
	}
	found := &part.Posterior{
		PValue: c.Verdict.PValue, Predictions: c.Verdict.Predictions, TakesInFailures: c.Failing != nil,
	}
	for i := 0; i < len(c.Draws) && len(c.unknowns) > 0; i++ {
		found.Draws = append(found.Draws, c.values(c.Draws[i]))
	}
	return found
}

// Save implements [part.Method].
func (c *Calibration) Save() any { return c.state }

// Restore implements [part.Method].
func (c *Calibration) Restore(decode func(any) error) error {
	c.state = state{}
	if err := decode(&c.state); err != nil {
		return err
	}
	c.design = c.designFor(c.DesignBudget)
	return nil
}

// TakeOver implements [part.Successor]. Every simulation of the waves that revision 1 has ended still counts.
func (c *Calibration) TakeOver(decode func(any) error) error {
	if err := c.Restore(decode); err != nil {
		return err
	}
	// Revision 1 marked a missing output only by a summary of −∞. For a series that may also mean an early end.
	if c.problem.Observed.Items != nil {
		return nil
	}
	for i, s := range c.Simulated {
		for k, summary := range s.Summaries {
			if math.IsInf(summary, -1) {
				c.Simulated[i].Lacking = append(c.Simulated[i].Lacking, k)
			}
		}
	}
	return nil
}
