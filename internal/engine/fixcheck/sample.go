package fixcheck

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/measure"
)

// This file chooses what to do again in one cell. A fix often touches only a rare case, such as a negative demand, and
// rare cases tend to give missing or extreme results. So the runs with such results come first, beside a random sample.

const (
	// workPerRepetition is how much stored work there must be for each unit that is repeated.
	workPerRepetition = 10
	// mostRuns is the most whole runs that are repeated in one cell. It bounds the memory of a sample.
	mostRuns = 1000
	// mostWatched is the most columns whose extremes are looked for.
	mostWatched = 8
)

// A repetition is something to do again: a whole run, or else one specimen of a run.
type repetition struct {
	replication int
	record      *run.Record
	specimen    *run.Specimen
}

// A sample takes in all the runs of a cell, and remembers those that may be worth repeating.
type sample struct {
	stored  *record.Study
	cell    int
	watched []int // The places in a record of the objective and the first outputs.
	given   []int // The places of the numbers that the simulator gives: its outputs, and its own value.

	ended, unfinished int
	hasFailure        bool
	hasBlankRun       bool // A run of one simulation has none of the numbers that the simulator gives.

	lacking         *run.Record   // The run that lacks the most watched numbers, as one whose simulation failed does.
	mostGaps        int           // How many it lacks.
	lowest, highest []*run.Record // For each watched column, the runs with its extremes.
	random          []*run.Record // It holds the runs of lowest rank, among others.

	specimens [][]repetition // For each run that has specimens, those in their order.
	// sampledSimulations counts the simulations of those runs. endedSimulations and endedSampled count the simulations
	// and the runs of those among them that have ended.
	sampledSimulations, endedSimulations, endedSampled int
}

func newSample(stored *record.Study, cell int) *sample {
	s := &sample{stored: stored, cell: cell}
	for i, name := range stored.Final {
		isResult := name == measure.ObjectiveColumn || stored.IsOutput(name)
		if isResult && len(s.watched) < mostWatched {
			s.watched = append(s.watched, i)
		}
	}
	for i, name := range stored.Layout().Final {
		if name == measure.OwnValueColumn || stored.IsOutput(name) {
			s.given = append(s.given, i)
		}
	}
	if s.given == nil { // The simulator's own value is then the objective.
		s.given = s.watched
	}
	s.lowest = make([]*run.Record, len(s.watched))
	s.highest = make([]*run.Record, len(s.watched))
	return s
}

// add takes in one of the cell's runs. The holding has the run's record if it has ended, and otherwise only its saved
// state. A failed run is only noted, since the caller then has the whole cell computed anew. So it does for a blank
// run, if the simulator's failures count as missing outputs.
func (s *sample) add(ctx context.Context, held record.Holding) error {
	switch {
	case held.Record == nil:
		s.addUnfinished(held.Replication, &held.Active.Run)
		return nil
	case held.Record.Error != "":
		s.hasFailure = true
		return nil
	}
	s.addEnded(held.Record)
	specimens, err := s.stored.SpecimensOf(ctx, s.cell, held.Record)
	if specimens != nil && err == nil {
		s.addSpecimens(held.Replication, specimens)
		s.endedSimulations += specimens.Simulations()
		s.endedSampled++
	}
	return err
}

// addUnfinished takes in a run that has not ended. The counts of ended and unfinished runs go into the cell's verdict.
func (s *sample) addUnfinished(replication int, state *run.Saved) {
	if state.HasSimulated() {
		s.unfinished++
	}
	if specimens := state.Specimens(); specimens != nil {
		s.addSpecimens(replication, specimens)
	}
}

func (s *sample) addSpecimens(replication int, specimens *run.Specimens) {
	var own []repetition
	for _, specimen := range specimens.InOrder() {
		own = append(own, repetition{replication: replication, specimen: &specimen})
	}
	s.specimens = append(s.specimens, own)
	s.sampledSimulations += specimens.Simulations()
}

// isBlank reports whether a run has none of the numbers that the simulator itself gives.
func (s *sample) isBlank(r *run.Record) bool {
	return !slices.ContainsFunc(s.given, func(column int) bool { return !math.IsNaN(r.Final[column]) })
}

func (s *sample) addEnded(r *run.Record) {
	s.ended++
	if s.stored.Cells[s.cell].Kind.IsOneSimulation() && s.isBlank(r) {
		s.hasBlankRun = true
	}
	gaps := 0
	for k, column := range s.watched {
		value := r.Final[column]
		if math.IsNaN(value) {
			gaps++
			continue
		}
		if s.lowest[k] == nil || value < s.lowest[k].Final[column] {
			s.lowest[k] = r
		}
		if s.highest[k] == nil || value > s.highest[k].Final[column] {
			s.highest[k] = r
		}
	}
	if gaps > s.mostGaps {
		s.lacking, s.mostGaps = r, gaps
	}
	s.random = append(s.random, r)
	// A run's rank is its place in the order of sortRandom. Trimming only at twice the size keeps the sorts few.
	if len(s.random) == 2*mostRuns {
		s.sortRandom()
		s.random = s.random[:mostRuns]
	}
}

// sortRandom puts the runs in a random order, which is the same every time. Cells share their seeds, so the order
// differs from cell to cell, and also from one fix to the next. Together the checks then cover more seeds.
func (s *sample) sortRandom() {
	const bitsOfCell = 32
	stream := uint64(s.stored.SimulatorVersion())<<bitsOfCell + uint64(s.cell)
	rank := func(r *run.Record) uint64 {
		var generator rand.PCG
		generator.Seed(stream, uint64(r.Replication))
		return generator.Uint64()
	}
	slices.SortFunc(s.random, func(a, b *run.Record) int { return cmp.Compare(rank(a), rank(b)) })
}

// choose returns what to repeat, the most telling first. It returns nothing if even the least would be too much.
func (s *sample) choose() (chosen []repetition) {
	// Specimens are kept only by runs of many simulations. Without any, only whole runs can be repeated.
	if s.specimens == nil {
		runs := s.ended / workPerRepetition
		if s.stored.Cells[s.cell].Kind.IsOneSimulation() { // A simulation is the least that can be repeated.
			runs = max(runs, 1)
		}
		return s.wholeRuns(runs)
	}
	// The runs without specimens are taken to be as long as those with them.
	perRun := 0
	if s.endedSampled > 0 {
		perRun = s.endedSimulations / s.endedSampled
	}
	left := (s.sampledSimulations + (s.ended-s.endedSampled)*perRun) / workPerRepetition
	for _, next := range inTurn(s.specimens...) {
		cost := next.specimen.Shard.Simulations()
		// The first specimen is taken whatever it costs, so that every cell gets some check.
		if cost <= left || chosen == nil {
			chosen = append(chosen, next)
			left -= cost
		}
	}
	if perRun > 0 && left > 0 {
		chosen = append(chosen, s.wholeRuns(left/perRun)...)
	}
	return chosen
}

// wholeRuns returns up to count different runs. A run that lacks a number comes first. Then runs with extreme results
// take turns with random ones.
func (s *sample) wholeRuns(count int) (chosen []repetition) {
	s.sortRandom()
	candidates := append([]*run.Record{s.lacking}, inTurn(s.random, inTurn(s.highest, s.lowest))...)
	isChosen := map[*run.Record]bool{}
	for _, r := range candidates {
		if r != nil && !isChosen[r] && len(chosen) < min(count, mostRuns) {
			isChosen[r] = true
			chosen = append(chosen, repetition{replication: r.Replication, record: r})
		}
	}
	return chosen
}

// inTurn returns the first item of each list, then the second of each, and so on.
func inTurn[T any](lists ...[]T) (all []T) {
	longest := 0
	for _, list := range lists {
		longest = max(longest, len(list))
	}
	for i := range longest {
		for _, list := range lists {
			if i < len(list) {
				all = append(all, list[i])
			}
		}
	}
	return all
}
