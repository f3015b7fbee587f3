// Package run is the one loop: observe, update the belief, and let the method
// ask for simulations. A [Run] is a state machine with no I/O and no clock, so
// its numbers do not depend on who drives it, or on where it is saved and restored.
package run

import (
	"context"
	"sync"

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
	Post       int    // post-replications
	SharedData bool   // every replication sees the same data
	BeliefName string // equal for plans whose beliefs are the same function of the evidence

	once         sync.Once
	exact        *exact // nil if the model has no oracle
	final, trace []column
}

func (p *Plan) prepare() {
	p.once.Do(func() {
		p.exact = newExact(p)
		p.final, p.trace = p.expand(true), p.expand(false)
	})
}

// Columns names the numbers of a [Record].
func (p *Plan) Columns() (final, trace []string) {
	p.prepare()
	return names(p.final), names(p.trace)
}

// RiskIsExact reports whether true_value is the method's own risk instead of the true mean cost.
func (p *Plan) RiskIsExact() bool { return p.Problem.Model.NormalMean != nil && p.Belief.Mean != nil }

// Seconds estimates the processor time of one run, given that of one simulation.
func (p *Plan) Seconds(simulation float64) float64 {
	last := p.Problem.Schedule[len(p.Problem.Schedule)-1]
	own := 1e-5 + 2e-7*(p.Method.Rows+float64(last.Stage)) + 3e-8*float64(last.Observations)
	if !p.SharedData || !p.Belief.Shares {
		own += p.Belief.Seconds
	}
	return own + p.Method.Seconds + simulation*(p.Method.Simulations+float64(p.Post))
}

// Share returns what compute returns, and computes it once for all who ask
// under the same name. Size is its memory in bytes.
type Share func(ctx context.Context, name string, size int, compute func() (any, error)) (any, error)

// A Record is what one run adds to the tables.
type Record struct {
	Replication    int
	Error, Warning string    // a run with an error has failed
	Final          []float64 // NaN where a number does not apply; empty if it failed
	Trace          []float64 // row after row
}
