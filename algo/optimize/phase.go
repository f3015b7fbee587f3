package optimize

import (
	"fmt"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// This file is the seam between a run and its phases. doc.go tells in what order the phases run, and in which file each
// is.

// A phase is one kind of work on a run's agenda. The run calls begin once, then propose and learn in turn until the
// phase wants no more or its task has used up its steps, and then end.
//
// A run may be saved and restored between any two batches. So a phase keeps nothing in itself: it is made afresh for
// each call, as a view of those parts of the run's state that it needs.
type phase interface {
	// begin prepares the work. The task's budget has been settled by then.
	begin(task)
	// propose returns the next batch, with its effort, or false if there is none. The allowance says what the task may
	// still spend, and sizes batches to fit.
	propose(allowance) (sample.Batch, bool)
	// learn takes in the results of that batch. The task's Step already counts the batch.
	learn(allowance, *sample.Results)
	// end acts on what the phase has found.
	end()
}

// A phaseKind names a phase. Checkpoints hold these numbers, so a new kind goes at the end.
type phaseKind int

const (
	// The glossary has most of these. Of the others, the premium phase samples what the assurance adds to the limits,
	// and the seed test measures the noise that common random numbers leave. The ridge test looks for other valleys,
	// and the choice challenge tries other choices. Both start a contest, which halving thins out. Certification tests
	// whole points against the limits, and a repair steps the incumbent inside them.
	surrogateKind phaseKind = iota
	premiumKind
	lookKind
	ridgeKind
	choiceKind
	halvingKind
	descentKind
	scanKind
	polishKind
	certifyKind
	slideKind
	retreatKind
	checkKind
	scoreKind
	repairKind
	seedTestKind
	rivalKind
)

// phaseOf returns the phase of a kind. This is the one place that says what each phase can reach. A phase may change
// what it is given by pointer, which includes the searches and the record inside an estimator. The rest it only reads.
func (o *Optimizer) phaseOf(kind phaseKind) phase {
	// The situation is what any phase may read, such as the space and the budget. The leader is the best of the trust
	// regions. With runNext, a phase puts further tasks at the front of the agenda.
	s, point, leader := o.situation(), o.incumbent.point, o.local.leader()
	racing := racing{race: &o.race, ledger: &o.limits}
	surrogate := surrogateSearch{
		situation: s, search: &o.surrogate, incumbent: &o.incumbent, limits: &o.limits, premium: o.history.Premium,
	}
	runNext := o.agenda.runNext

	switch kind {
	case surrogateKind:
		return surrogate
	case premiumKind:
		return premiumSample{incumbent: point}
	case lookKind:
		return firstLook{situation: s, racing: racing, incumbent: &o.incumbent, local: &o.local}
	case seedTestKind:
		return seedTest{situation: s, incumbent: point, ranked: o.local.ranked, runNext: runNext}
	case rivalKind:
		return rivalSearch{surrogateSearch: surrogate, ranked: o.local.ranked, notes: &o.check}
	case ridgeKind:
		return ridgeTest{situation: s, local: &o.local, runNext: runNext}
	case choiceKind:
		return choiceChallenge{situation: s, local: &o.local, runNext: runNext}
	case halvingKind:
		return halving{situation: s, racing: racing, incumbent: &o.incumbent, local: &o.local, runNext: runNext}
	case descentKind:
		return descent{
			situation: s, searches: o.local.searches,
			incumbent: &o.incumbent, gradientCheck: &o.gradients, log: &o.descent,
		}
	case scanKind:
		return scan{situation: s, racing: racing, incumbent: &o.incumbent, search: leader}
	case polishKind:
		return polish{situation: s, racing: racing, incumbent: &o.incumbent, search: leader, notes: &o.polish}
	case certifyKind:
		return certification{
			ledger: &o.limits, canRepair: hasModel(leader), incumbent: &o.incumbent, notes: &o.polish, runNext: runNext,
		}
	case repairKind:
		return repair{situation: s, incumbent: &o.incumbent, search: leader, limits: o.limitEstimator()}
	case slideKind:
		return slide{situation: s, incumbent: &o.incumbent, search: leader, limits: o.limitEstimator()}
	case retreatKind:
		return retreat{
			situation: s, racing: racing, incumbent: point, limits: o.limitEstimator(), fallBackTo: o.fallBackTo,
		}
	case checkKind:
		return finalCheck{
			situation: s, incumbent: o.incumbent, race: &o.race, limits: o.limitEstimator(),
			notes: &o.check, result: &o.result, fallBackTo: o.fallBackTo,
		}
	case scoreKind:
		return score{situation: s, incumbent: point, limits: &o.limits, result: &o.result, diagnosis: o.diagnosis()}
	}
	panic(fmt.Sprint("optimize: there is no phase of kind ", kind))
}

// limitEstimator returns the judge of the limits at the incumbent. It carries results from nearby points to the
// incumbent along the slopes of the leading search's model.
func (o *Optimizer) limitEstimator() feasibility.Estimator {
	return feasibility.Estimator{
		Record: &o.limits,
		PredictChange: func(limit int, move []float64) float64 {
			return o.local.leader().PredictChange(sample.Excess(limit), move)
		},
	}
}

// fallBackTo replaces the incumbent by a point that was not reached by small steps from it.
// What was learnt near the old incumbent, of its limits and of its noise, says nothing about the new one. The retreat
// and the final check call fallBackTo when they overrule the search.
func (o *Optimizer) fallBackTo(point []float64) {
	if !slices.Equal(point, o.incumbent.point) {
		o.incumbent.point = point
		// These are the latest results for the limits, and the moments of the cost in the latest rounds of the descent.
		o.limits.Recent = nil
		o.descent.moments = nil
	}
}

// idle is embedded by a phase that has nothing to do in some of its methods.
type idle struct{}

func (idle) begin(task)                             {}
func (idle) propose(allowance) (sample.Batch, bool) { return noBatch() }
func (idle) learn(allowance, *sample.Results)       {}
func (idle) end()                                   {}

// noBatch is what a phase proposes when it wants no more.
func noBatch() (sample.Batch, bool) { return sample.Batch{}, false }

// limitsBatch returns a batch that measures the limits at one point. It estimates the plain mean of the cost, whatever
// the study's risk measure is, because a crossed layout would halve the number of seeds.
func limitsBatch(point []float64) sample.Batch {
	return sample.Batch{Points: [][]float64{point}, OfMean: true}
}

// racing is embedded by a phase that runs a race. The phase sets the race up in begin, and reads its outcome in end.
type racing struct {
	idle
	race   *race.Race
	ledger race.Limits
}

func (r racing) propose(a allowance) (sample.Batch, bool) {
	// The race is decided when only one entrant is left.
	if len(r.race.Running) < 2 {
		return noBatch()
	}
	// Each batch takes an equal part of what is left, and at least one unit at each point.
	return a.spendEvenly(sample.Batch{Points: r.race.Points(r.race.Running)}, oneUnit)
}

// learn drops the worst entrants after each batch. After the last batch it only puts the rest in order, for the phase's
// end to read.
func (r racing) learn(a allowance, results *sample.Results) {
	r.race.Record(results)
	if isLast := a.Step == a.Steps; isLast {
		r.race.Finish(r.ledger)
	} else {
		r.race.Eliminate(r.ledger)
	}
}

// violation returns how far an entrant breaks the limits under a margin, by all the simulations of its point so far. A
// phase uses it to judge the entrants when it reads the outcome of its race.
func (r racing) violation(entrant int, margin float64) float64 {
	return r.ledger.Violation(r.race.Point(entrant), margin)
}
