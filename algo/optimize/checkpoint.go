package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/race"
	"github.com/simsweep/simsweep/algo/optimize/internal/reading"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/surrogate"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// This file saves and restores a run between two batches, so that any worker can go on with it. The stored names are
// fixed, and many differ from the names in the code: Leg, for example, is the budget's increment.

// A checkpoint is the state of an [Optimizer] as it is stored. [Optimizer.Save] shows what each field holds.
//
// Gob matches fields by name. So a field may be added, here or to any type that this one holds. But to rename a field,
// or to change its meaning, takes a new [Revision], to which [sameStateSince] must then be raised.
type checkpoint struct {
	Stage, Leg         int // Leg is the increment of the budget.
	Batches, Inherited int
	Agenda             []task
	Budget, Left       int // These are the agenda's simulations, in all and still unspent.
	Pending            sample.Batch
	Focus              focus
	Incumbent, Origin  []float64

	// These hold the [reading.History]: what the replies have shown of missing results and of an assurance's premiums.
	Skipping          reading.SkipTest
	Undefined, Barren bool
	Lacking, Premiums []sample.Tally
	Suspected         []bool
	// Visits are the recent ones of the record of the limits, and Gradients is the check of the simulator's own.
	Visits    []feasibility.Visit
	Gradients trustregion.GradientCheck

	// These are what particular phases keep, and the result so far.
	Surrogate surrogate.Search
	Race      race.Race
	Ranked    [][]float64
	Searches  []*trustregion.Stored
	Evidence  storedEvidence
	Result    result
}

// storedEvidence is the part of a checkpoint that holds the findings of several phases. The grouping means nothing to
// the code, but is part of the stored form.
type storedEvidence struct {
	// These are of the [feasibility.Record]. Jumps are its Ranges, and Safest is its SurrogateSafest.
	Jumps      []float64
	Ledger     []feasibility.Visit
	Infinities []feasibility.Infinity
	Safest     []float64

	// These are the [signal]. FirstValue is its typicalCost, and Resolved is hasSurelyDiffered.
	FirstValue                    float64
	Compared                      int
	Noiseless, Differed, Resolved bool

	// Rematched is of the [localSearches]. The others are the [descentLog], and Shapes are its moments.
	Rematched bool
	Rounds    int
	Shapes    []sample.Moments
	Regrets   []float64

	// These are the [polishNotes].
	Promising, Hopeful [][]float64
	PolishGain         float64

	// These are the [checkNotes]. IsTopUp is favoursOrigin.
	Rival             []float64
	Common            []commonCost
	IsTopUp, FellBack bool
	PossibleSaving    float64
}

// Save implements [part.Method]. The result shares memory with the run until it is encoded.
func (o *Optimizer) Save() any {
	c := &checkpoint{
		Stage:     o.stage,
		Leg:       o.increment,
		Batches:   o.batches,
		Inherited: o.inheritedBatches,
		Agenda:    o.agenda.tasks,
		Budget:    o.agenda.budget,
		Left:      o.agenda.left,
		Pending:   o.pending,
		Focus:     o.focus,
		Incumbent: o.incumbent.point,
		Origin:    o.incumbent.origin,
		Skipping:  o.history.Skips,
		Undefined: o.history.SawUndefined,
		Barren:    o.history.AllUndefined,
		Lacking:   o.history.MissingRates,
		Premiums:  o.history.Premiums,
		Suspected: o.history.Suspected,
		Visits:    o.limits.Recent,
		Gradients: o.gradients,
		Surrogate: o.surrogate,
		Race:      o.race,
		Ranked:    o.local.ranked,
		Result:    o.result,
		Evidence: storedEvidence{
			Jumps:      o.limits.Ranges,
			Ledger:     o.limits.Ledger,
			Infinities: o.limits.Infinities,
			Safest:     o.limits.SurrogateSafest,
			FirstValue: o.signal.typicalCost,
			Compared:   o.signal.comparisons,
			Noiseless:  o.signal.isNoiseless,
			Differed:   o.signal.hasDiffered,
			Resolved:   o.signal.hasSurelyDiffered,
			Rematched:  o.local.hasRematched,
			Rounds:     o.descent.rounds,
			Shapes:     o.descent.moments,
			Regrets:    o.descent.regrets,
			Promising:  o.polish.promising,
			Hopeful:    o.polish.hopeful,
			PolishGain: o.polish.sureGain,
			Rival:      o.check.rival,
			Common:     o.check.commonCosts,
			IsTopUp:    o.check.favoursOrigin,
			FellBack:   o.check.fellBack,

			PossibleSaving: o.check.possibleSaving,
		},
	}
	for _, search := range o.local.searches {
		c.Searches = append(c.Searches, search.Store())
	}
	return c
}

// Restore implements [part.Method].
func (o *Optimizer) Restore(decode func(any) error) error {
	var c checkpoint
	if err := decode(&c); err != nil {
		return err
	}
	e := c.Evidence
	*o = Optimizer{
		// The settings, the key and the preview are not stored. They come from the study.
		settings:         o.settings,
		key:              o.key,
		preview:          o.preview,
		stage:            c.Stage,
		increment:        c.Leg,
		batches:          c.Batches,
		inheritedBatches: c.Inherited,
		agenda:           agenda{tasks: c.Agenda, budget: c.Budget, left: c.Left},
		pending:          c.Pending,
		focus:            c.Focus,
		incumbent:        incumbent{point: c.Incumbent, origin: c.Origin},
		history: reading.History{
			Skips: c.Skipping, SawUndefined: c.Undefined, AllUndefined: c.Barren,
			MissingRates: c.Lacking, Premiums: c.Premiums, Suspected: c.Suspected,
		},
		limits: feasibility.Record{
			Ranges: e.Jumps, Ledger: e.Ledger, Infinities: e.Infinities, Recent: c.Visits, SurrogateSafest: e.Safest,
		},
		signal: signal{
			typicalCost: e.FirstValue, comparisons: e.Compared,
			isNoiseless: e.Noiseless, hasDiffered: e.Differed, hasSurelyDiffered: e.Resolved,
		},
		gradients: c.Gradients,
		surrogate: c.Surrogate,
		race:      c.Race,
		local:     localSearches{ranked: c.Ranked, hasRematched: e.Rematched},
		descent:   descentLog{rounds: e.Rounds, moments: e.Shapes, regrets: e.Regrets},
		polish:    polishNotes{promising: e.Promising, hopeful: e.Hopeful, sureGain: e.PolishGain},
		check: checkNotes{
			rival: e.Rival, commonCosts: e.Common, favoursOrigin: e.IsTopUp, fellBack: e.FellBack,
			possibleSaving: e.PossibleSaving,
		},
		result: c.Result,
	}
	for _, stored := range c.Searches {
		o.local.searches = append(o.local.searches, stored.Restore(o.settings.space))
	}
	return nil
}
