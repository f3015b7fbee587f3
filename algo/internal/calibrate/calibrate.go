// Package calibrate learns a model's unknowns from observations of its outputs, with no likelihood. It is the algorithm
// of the calibrate method. An unknown is a constant of the simulator that nobody measured, for which the study gives a
// range. A case is one observation of the real system, such as a day or a series.
//
// It simulates in waves. Each simulation imitates one observed case (design.go), and each wave draws the unknowns
// nearer to the posterior (waves.go). After a wave it turns the outputs into features (features.go), and regresses
// those on the unknowns for a synthetic likelihood (likelihood.go). A last batch simulates from the
// posterior, to test the model against the observations (check.go). Simulations that give no number
// are kept out of the likelihood, and a region of them may join the posterior (failures.go).
//
// Within the package an unknown is held as its normal score, Φ⁻¹(F(value)), where F is its prior's distribution
// function. So the prior of every unknown is a standard normal.
//
// A study's budget can be raised after it has run. The first budget, and what each higher one adds, are called
// increments. Each increment has its own waves and its own last batch.
package calibrate

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// Revision is raised whenever a calibration's numbers change. See [part.Revisions].
const Revision = 2

// These bound a calibration's budget, in simulations, and the number of its unknowns.
const (
	LeastBudget  = 200
	MostBudget   = 200_000
	MostUnknowns = 10
)

const (
	// waves is the number of waves in each increment.
	waves = 11
	// draws is the number of draws from the posterior that a calibration reports.
	draws = 1000

	// These set the size of the last batch, which tests the fit; see [Calibration.checkSize].
	usualCheck    = 300
	mostCheck     = 1000
	mostSoleCheck = 5000
)

// Each increment has a random stream for each purpose. The purposes from 0 to waves−1 are the waves themselves.
const (
	forDraws = waves + iota
	forTest
	purposes
)

// A Calibration is the method of one run. It implements [part.Method], [part.Extender], [part.Calibrator] and
// [part.Successor].
type Calibration struct {
	problem  *part.Problem
	unknowns []part.Sampler
	key      random.Key
	// increments has the first budget, and then what each higher budget adds.
	increments []int
	design     *design
	state
}

// state is the checkpoint format. Gob matches its fields by name.
type state struct {
	// Leg is the index of the current increment, and Wave that of the next wave in it. Both start at 0.
	Leg  int
	Wave int
	// DesignBudget is the budget for which the observed cases were chosen.
	DesignBudget int
	// Proposals has the proposal of each wave so far, and then that of the next wave. A proposal is the normal
	// distribution from which a wave draws its unknowns.
	Proposals []proposal
	Simulated []simulation
	// Draws are the posterior's draws, as normal scores. They and the next two fields are set after an increment's last
	// wave.
	Draws [][]float64
	// Effective is the effective sample size of the weighted simulations that the draws come from.
	Effective float64
	// Failing is the span of a region of failing simulations that the draws take in, or nil.
	Failing *failureSpan
	// Verdict is the outcome of the test of fit, which the increment's last batch makes.
	Verdict *verdict
}

// A simulation is what is kept of one call to the model.
type simulation struct {
	// Scores are the normal scores of its unknowns.
	Scores []float64
	// Case is the index, in the design, of the observed case that it imitates.
	Case int
	// Summaries are the numbers by which it is compared with that case; see [design.summarise].
	Summaries []float64
	// Inputs are the coordinates of its θ that are not being calibrated.
	Inputs []float64
	// Lacking lists the observed outputs for which it gave no number.
	Lacking []int
}

// New returns a calibration that takes at most the given number of simulations in each increment.
func New(p *part.Problem, increments []int, key random.Key) *Calibration {
	// The calibrated samplers are those of the unknowns that have a range.
	c := &Calibration{problem: p, unknowns: p.Model.Calibrated(), key: key, increments: increments}
	c.begin(0)
	return c
}

// begin drops all earlier simulations, and starts an increment from the prior.
func (c *Calibration) begin(increment int) {
	c.state = state{
		Leg: increment, DesignBudget: c.increments[increment],
		Proposals: []proposal{prior(len(c.unknowns))},
	}
	c.design = c.designFor(c.DesignBudget)
	if len(c.unknowns) == 0 {
		// With no unknowns there is nothing for waves to learn, and only the last batch is simulated.
		c.Draws = [][]float64{{}}
	}
}

// designFor chooses the observed cases for a budget. It always opens the same stream, so a design can be made again
// from its budget, and checkpoints need not hold it.
func (c *Calibration) designFor(budget int) *design {
	var s random.Stream
	// The increments' own streams are numbered from 0, so none of them has this index.
	s.Open(c.key.Child(-1))
	return newDesign(c.problem.Observed, budget, &s)
}

// Extend implements [part.Extender]. The next increment adds its waves to those so far. But if it can take in more of
// the observed cases, it begins anew, since all cases need the same spread of unknowns.
func (c *Calibration) Extend() bool {
	next := c.Leg + 1
	switch {
	case next == len(c.increments):
		return false
	case len(c.unknowns) == 0, len(c.designFor(c.increments[next]).cases) > len(c.design.cases):
		c.begin(next)
	default:
		c.Leg, c.Wave, c.Draws, c.Failing, c.Verdict = next, 0, nil, nil, nil
	}
	return true
}

// checkSize returns the most simulations of the increment's last batch. That is a tenth of the budget but at least
// usualCheck, and never more than a quarter of the budget or than mostCheck. With no unknowns the last batch is the
// only one, and may take the whole budget, up to mostSoleCheck.
func (c *Calibration) checkSize() int {
	budget := c.increments[c.Leg]
	if len(c.unknowns) == 0 {
		return min(budget, mostSoleCheck)
	}
	return min(max(budget/10, usualCheck), budget/4, mostCheck)
}

// waveSize returns the number of simulations in each wave of the increment.
func (c *Calibration) waveSize() int { return (c.increments[c.Leg] - c.checkSize()) / waves }

// stream returns random numbers that differ for each increment and purpose.
func (c *Calibration) stream(purpose int) *random.Stream {
	var s random.Stream
	s.Open(c.key.Child(c.Leg*purposes + purpose))
	return &s
}

// pending returns the simulations of the next batch, without their results. It depends only on the state, so Ask and
// Tell get the same batch.
func (c *Calibration) pending() (batch []simulation) {
	// The waves are over. The last batch simulates each checked case equally often, at draws from the posterior.
	if c.Draws != nil {
		cases := c.checkedCases()
		for i := range c.checkSize() / cases * cases {
			batch = append(batch, simulation{Scores: c.Draws[i%len(c.Draws)], Case: i % cases})
		}
		return batch
	}
	// A wave draws its unknowns from the latest proposal, and goes through the cases in turn.
	next, s := c.Proposals[len(c.Proposals)-1], c.stream(c.Wave)
	for i := range c.waveSize() {
		batch = append(batch, simulation{Scores: next.draw(s), Case: (len(c.Simulated) + i) % len(c.design.cases)})
	}
	return batch
}

// values converts the unknowns' normal scores to the values that the simulator gets.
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
	// Each batch has an address of its own, and so fresh random numbers. With Likeness, each row of the reply has the
	// simulated counterparts of its case's values, and then its θ. With Gaps, a simulation that lacks a number is not
	// made again. Each row is a single simulation.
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
		// If the model does not fit where it can be simulated, the truth may lie where the simulator fails.
		if c.Verdict.PValue < part.MisfitLevel {
			// So the posterior is drawn again, with every region of failures in it.
			c.takeInAllFailures()
		}
		return
	}
	c.Simulated = append(c.Simulated, batch...)
	// A proposal records how many simulations it gave. Ending the wave sets the next proposal, or after the last wave
	// the posterior's draws.
	c.Proposals[len(c.Proposals)-1].Drawn = len(batch)
	c.endWave()
}

// otherInputs returns the first few coordinates of θ that are not being calibrated, leaving out those that are only
// details. The likelihood allows for their uncertainty; see [emulator.splitNoise].
func (c *Calibration) otherInputs(theta []float64) (others []float64) {
	const most = 20
	first := 0
	// There is a sampler for each input and each unknown, whose coordinates of θ run up to its End. Only an unknown
	// with a range is being calibrated.
	for _, s := range c.problem.Model.Samplers {
		if !s.Unknown.HasRange() {
			for k := first; k < min(s.End, len(theta)); k++ {
				if len(others) < most && !c.problem.Model.Parameters[k].IsDetail {
					others = append(others, theta[k])
				}
			}
		}
		first = s.End
	}
	return others
}

// Decision implements [part.Method]. A calibration chooses no decision, so this is the one that the study states.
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
	if len(c.unknowns) > 0 {
		for _, scores := range c.Draws {
			found.Draws = append(found.Draws, c.values(scores))
		}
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
func (c *Calibration) TakeOver(_ int, decode func(any) error) error {
	if err := c.Restore(decode); err != nil {
		return err
	}
	// Revision 1 marked a missing output only by a summary of −∞. For a series that may also mean an early end. Only
	// observations of a series have Items.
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
