// Package run is the one loop:
//
//	for each stage of data:
//		observe, and update the belief about θ
//		while the method asks:
//			draw values of θ, simulate at each, and tell the method
//
// A run is one replication of one cell, and a plan is what a cell's runs have
// in common. A [Run] is a state machine with no I/O and no clock: it says what
// it needs, and its caller supplies that. So its numbers do not depend on who
// drives it, or on where it is saved and restored.
//
// Random numbers are addressed, not consumed. A stream is a function of the
// seed, a purpose, the replication, the request and the row. A row is simulated
// in chunks, each with a stream of its own, and sums are taken in order.
package run

import (
	"context"
	"math"
	"sync"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// A Purpose is the first step of a random stream's address after the seed.
// The cell is no part of any address, so cells share their random numbers.
type Purpose int

// The purposes. Their numbers are part of every result.
const (
	forSimulation Purpose = iota
	ForData
	forScoring
	forBelief
	forMethod
	forSeedCheck
	forCommon
	forShares
	forNeighbours
)

// Address returns the root of a replication's streams for one purpose.
func Address(seed int, p Purpose, replication int) random.Key {
	return random.NewKey(uint64(seed)).Child(int(p)).Child(replication)
}

// A Plan is everything that the runs of one cell have in common.
type Plan struct {
	Seed       int
	Model      part.Model
	Problem    part.Problem
	Belief     *part.BeliefPlan
	Method     *part.MethodPlan
	Post       int      // post-replications
	SharedData bool     // every replication sees the same data
	Swept      []string // the study's swept keys, whose columns a variable need not repeat
	BeliefName string   // equal for plans whose beliefs are the same function of the evidence

	once         sync.Once
	exact        *exact // nil if the model has no oracle
	final, trace []column
	regressors   []posterior.Regressor
	calibrated   []part.Sampler
	dataColumns  int
	chunkSize    int
	// checksObjectives is false if a simulation's cost is simply the model's value, which saves a quick model time.
	checksObjectives bool

	observeOnce sync.Once
	allStats    []float64 // see [Run.ObserveAll]
}

func (p *Plan) prepare() {
	p.once.Do(func() {
		p.exact = newExact(p)
		p.regressors = p.Regressors()
		p.calibrated = p.Problem.Model.Calibrated()
		p.chunkSize = p.chunkLength()
		p.checksObjectives = p.Problem.Model.UserWritten || p.Problem.Objective != nil || p.Problem.Missing != part.Missing{}
		p.final = p.expand(func(c *Column) bool { return c.Final })
		p.trace = p.expand(func(c *Column) bool { return c.Trace })
		if inputs := p.Problem.Model.Inputs; inputs != nil {
			p.dataColumns = len(inputs.Layout().Columns)
		}
	})
}

// Columns names the numbers of a [Record].
func (p *Plan) Columns() (final, trace []string) {
	p.prepare()
	return names(p.final), names(p.trace)
}

// RiskIsExact reports whether true_value is the method's own risk instead of the true mean cost.
func (p *Plan) RiskIsExact() bool {
	return p.Problem.Model.NormalMean != nil && p.Belief.Mean != nil && !p.Method.Risk.OfOutcome
}

// Rough costs of the loop itself, in seconds.
const (
	runSeconds         = 1e-5
	rowSeconds         = 2e-7 // also of a stage
	observationSeconds = 3e-8
)

// Seconds estimates the processor time of one run, given that of one simulation.
func (p *Plan) Seconds(simulation float64) float64 {
	last := p.Problem.Schedule[len(p.Problem.Schedule)-1]
	own := runSeconds + rowSeconds*(p.Method.Rows+float64(last.Stage)) + observationSeconds*float64(last.Observations)
	if !p.SharedData || !p.Belief.Shares {
		own += p.Belief.Seconds
	}
	return own + p.Method.Seconds + simulation*p.Simulations()
}

// Simulations estimates those of one run, with its post-replications.
func (p *Plan) Simulations() float64 {
	return p.Method.Simulations + float64(p.scoringSimulations()+p.weighingSimulations()+p.Method.Comparing)
}

// containsCalls reports whether decisions must be cleared of rounding error before the model sees them.
func (p *Plan) containsCalls() bool {
	region := &p.Problem.Region
	if !region.IsPlain() { // the only methods that take such a region do that themselves
		return false
	}
	hasSumLimit := !math.IsInf(region.SumAtMost, 1)
	return hasSumLimit && p.Problem.Model.UserWritten
}

// Revisions returns those of this program's method and input models.
func (p *Plan) Revisions() part.Revisions {
	return part.Revisions{Method: p.Method.Revision, Inputs: p.Problem.Model.InputsRevision}.OrFirst()
}

func (p *Plan) isOneSimulation() bool { return p.Method.Kind.IsOneSimulation() }

func (p *Plan) dimension() int { return len(p.Problem.Region.Start) }

// Share returns what compute returns, and computes it once for all who ask
// under the same name. Size is its memory in bytes.
type Share func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error)

// A Record is what one run adds to the tables.
type Record struct {
	Member         int // of the block that holds it, if that is a pack
	Replication    int
	Revisions      part.Revisions // that finished it; zero if it failed
	Error, Warning string         // a run with an error has failed
	Final          []float64      // NaN where a number does not apply; empty if it failed
	Trace          []float64      // row after row
	Scores         []float64      // as posterior.Scores, if it keeps them
	Details        *Details       // nil if it has none
}
