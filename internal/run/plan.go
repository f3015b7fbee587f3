package run

import (
	"sync"

	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/run/tabulate"
)

// This file has the plan from which each run of a cell is made, and the estimates of a run's cost by which a study is
// cut into blocks.

// A Plan is a cell, with what is worked out once for all of its runs. Runs of one plan may go on concurrently.
//
// Package study fills in the cell step by step, so the rest is worked out only when it is first needed.
type Plan struct {
	setup.Cell

	prepareOnce sync.Once
	ranges      *ranges.Finder
	layout      *tabulate.Layout

	observeOnce sync.Once
	allStats    []float64 // see [Run.ObserveAll]
}

// prepare works out, once, what finds the ranges of the cell's runs, and which columns the cell has.
func (p *Plan) prepare() {
	p.prepareOnce.Do(func() {
		p.ranges = ranges.NewFinder(&p.Cell)
		p.layout = tabulate.NewLayout(&p.Cell, p.ranges)
	})
}

// Layout returns the cell's columns in the tables.
func (p *Plan) Layout() *tabulate.Layout {
	p.prepare()
	return p.layout
}

// Simulations estimates those of one run, with its follow-ups.
func (p *Plan) Simulations() float64 { return followup.RunSimulations(&p.Cell) }

// Seconds estimates the processor time of one run, given that of one simulation. It serves to cut a study into blocks.
func (p *Plan) Seconds(perSimulation float64) float64 {
	// The rough costs of the loop itself, which matter only beside a very quick model.
	const (
		perRun         = 1e-5
		perRowOrStage  = 2e-7
		perObservation = 3e-8
	)
	// The schedule's last entry has the total numbers of stages and observations.
	last := p.Problem.Schedule[len(p.Problem.Schedule)-1]
	overhead := perRun + perRowOrStage*(p.Method.Rows+float64(last.Stage)) + perObservation*float64(last.Observations)
	// If all runs see the same data and the belief can be shared, its time is not spent in each run.
	isBeliefComputedOnce := p.SharedData && p.Belief.Shares
	if !isBeliefComputedOnce {
		overhead += p.Belief.Seconds
	}
	return overhead + p.Method.Seconds + perSimulation*p.Simulations()
}
