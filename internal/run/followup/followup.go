// Package followup holds what a run does after its method has ended: further simulations that tell how good the final
// decision is, and how far that can be trusted. None of them changes the decision.
//
// To add a follow-up, write a type that implements [FollowUp], name it in the list below, and give it a field in
// [Findings] and a purpose in package setup. Then let run/checkpoint.go save that field, and package tabulate show it.
package followup

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// all lists the follow-ups in the order in which a run takes them.
var all = []FollowUp{
	scoring{},
	varianceShares{},
	neighbours{},
	seedCheck{},
}

// A FollowUp makes one request, and turns the reply into findings.
//
// It has no state of its own. A run that is restored from a checkpoint calls Ask again, and must get the same request.
type FollowUp interface {
	Describe() Description
	// Simulations returns how many it adds to each of a cell's runs, for estimates of a study's cost.
	Simulations(*setup.Cell) int
	// Begin reports whether the follow-up has a request for this run. If it can tell its findings without simulating,
	// it records them here.
	Begin(*Subject) bool
	// Ask returns the request, and how it is to be computed. A follow-up that only adds to a result should tolerate
	// failure, so that it never costs a run the result that it has.
	Ask(*Subject) (part.Request, compute.Options)
	// Tell records the findings, given the closed job that answered the request.
	Tell(*Subject, *compute.Job)
}

// A Description holds the fixed facts of a follow-up.
type Description struct {
	// ID is the phase that a checkpoint holds while the follow-up is under way, so it can never change.
	// The loop's own phases have the numbers 0, 1, 2 and 4.
	ID int
	// Purpose gives it random numbers that nothing else uses.
	Purpose setup.Purpose
	// FailsAs, if it is set, names the follow-up in the error of a run that fails during it.
	FailsAs string
	// SpendsBudget tells that the method has left it a part of method.budget. The simulations column then counts it.
	SpendsBudget bool
}

// A Subject is the run that is being followed up.
type Subject struct {
	Cell *setup.Cell
	// Ranges finds the cell's ranges, by regressing results on the draws of θ.
	Ranges      *ranges.Finder
	Replication int
	Stage       int       // the last stage of data
	Decision    []float64 // the final one, which must not be changed
	Findings    *Findings
}

// Findings are what a run knows about its decision, beyond what its method reports.
// A method that scores its own decision leaves Ranges and Series here too.
type Findings struct {
	Score  Score
	Ranges ranges.Found
	Series []compute.SeriesSample
	// VarianceShares has a fraction for each input, or is nil if they are unknown.
	VarianceShares []float64
	// Comparison is nil unless the decision has been compared with its neighbours.
	Comparison *Comparison
	// SeedWarning is [IgnoresSeed], [FixedSeed] or "".
	SeedWarning string
}

// Next begins the first follow-up after done that has a request for the run, and returns it. With done nil, it looks
// from the start of the list. It returns nil if none is left.
func Next(done FollowUp, s *Subject) FollowUp {
	remaining := all
	if done != nil {
		remaining = all[slices.Index(all, done)+1:]
	}
	for _, f := range remaining {
		if f.Begin(s) {
			return f
		}
	}
	return nil
}

// WithID returns the follow-up that has an ID, or nil. A restored run finds by it the follow-up that its checkpoint was
// in.
func WithID(id int) FollowUp {
	for _, f := range all {
		if f.Describe().ID == id {
			return f
		}
	}
	return nil
}

// RunSimulations estimates all the simulations of one of a cell's runs: those of its method and of its follow-ups.
func RunSimulations(cell *setup.Cell) float64 {
	simulations := 0
	for _, f := range all {
		simulations += f.Simulations(cell)
	}
	return cell.Method.Simulations + float64(simulations)
}
