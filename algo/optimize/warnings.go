package optimize

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/reading"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/surrogate"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
)

// This file says why a run's decision may be wrong. The score (score.go) asks for that when the run ends. These are the
// warnings. Each gives a cause and a cure, and has none of the run's own numbers, so that the summary can count the
// runs that gave the same one.
const (
	noObjective = "the objective was missing in every simulation of the decision; " +
		"check the simulator, or set decision.missing to a number"
	tooSmall = "the budget is too small for a search of this many variables; raise method.budget"
	noEffect = "no two decisions that were tried gave different results, so the decision is arbitrary; " +
		"check that the simulator uses its variables, or narrow their bounds to where they matter"
	stillImproving = "the search was still improving when its budget ended, so a better decision lies further on; " +
		"raise method.budget or start from this decision, and bound any variable that runs away"
	tooNoisy = "the noise hides much of the difference between decisions, " +
		"so this one may be well short of the best; " +
		"raise method.budget, and draw each random quantity from a stream of its own, as model.inputs are"
	closeCall = "too few simulations fall in the tail to tell this decision from the start, which may be the better; " +
		"raise method.budget"
	rareEvents = "a handful of rare events decide the cost, so neither the decision nor its interval is sure; " +
		"raise method.budget"
	unranked = "the simulations cannot tell which values of θ are the worst, so the risk may be misjudged; " +
		"raise method.budget"
	skipped = "the objective was missing in some simulations of the decision, " +
		"and the search favours decisions whose bad days are skipped; set decision.missing to what such a day costs"
	undefined = "the objective was missing or infinite at some decisions that were tried, " +
		"so the search avoided them; narrow the bounds, or set decision.missing"
	fellBack = "the search ended at a decision that proved worse than an earlier one, or broke a limit, " +
		"so the earlier one stands; raise method.budget, or narrow the bounds"
	notShown = "no decision was found at which every limit on the outputs holds with 95% confidence; " +
		"raise method.budget, or loosen the limits or the bounds"
)

// BlamesSimulator implements [part.Blamer]. All the runs of a study share such a cause, so one run's warning casts
// doubt on the others too.
func (*Optimizer) BlamesSimulator(warning string) bool {
	return slices.Contains([]string{noObjective, noEffect, skipped, undefined}, warning)
}

// A diagnosis is a view of all that a run has learnt, from which its warnings are worked out. It changes nothing.
type diagnosis struct {
	situation
	decision  []float64
	result    *result // which the score fills in before it asks for the warnings
	limits    feasibility.Estimator
	history   reading.History
	signal    signal
	surrogate surrogate.Search
	search    *trustregion.Search // the leading local search, or nil
	descent   descentLog
	polish    polishNotes
	check     checkNotes
}

func (o *Optimizer) diagnosis() diagnosis {
	return diagnosis{
		situation: o.situation(), decision: o.incumbent.point, result: &o.result, limits: o.limitEstimator(),
		history: o.history, signal: o.signal, surrogate: o.surrogate, search: o.local.leader(),
		descent: o.descent, polish: o.polish, check: o.check,
	}
}

// warnings says why the decision that has just been scored may be wrong.
// It takes the moments of the decision's cost, and the ranking bias of its risk.
func (d diagnosis) warnings(moments sample.Moments, rankingBias float64) (warnings []string) {
	add := func(warning string, applies bool) {
		if applies {
			warnings = append(warnings, warning)
		}
	}
	// The settings may hold a warning that every run of the study is to give.
	add(d.settings.Warning, d.settings.Warning != "")
	// A study with an assurance is also warned if no batch was large enough to measure what the assurance adds to a
	// limit.
	add(notShown, !d.limits.IsShownFeasible(d.decision) || d.history.LacksPremium())
	add(skipped, d.skipsMatter())
	add(undefined, d.history.SawUndefined)
	add(fellBack, d.check.fellBack)
	aboutSearch := d.searchWarning()
	if aboutSearch == "" && d.isCloseCall() {
		aboutSearch = closeCall
	}
	add(aboutSearch, aboutSearch != "")
	add(rareEvents, d.rareEventsDecide(moments))
	add(unranked, math.Abs(rankingBias) > 2*d.result.SE)
	return warnings
}

// isCloseCall reports whether, under a CVaR of outcomes, the final check has left it open that an alternative is
// clearly better. The search's own errors may not show that, since a round that lacks a rare loss seems free of noise.
func (d diagnosis) isCloseCall() bool {
	plain := max(plainFraction*math.Abs(d.result.Value), d.result.SE)
	// A VaR is left out, because the error of its estimate beside a jump says nothing of which decision is better.
	return d.settings.Risk.OfOutcome && d.settings.Risk.Kind == "cvar" && d.check.possibleSaving > plain
}

// skipsMatter reports whether the simulations that were skipped for lack of an objective may have misled the search.
func (d diagnosis) skipsMatter() bool {
	const (
		many = 0.25 // a fraction of the decision's simulations that matters whatever its cause
		some = 0.02 // one that matters if it depends on the decision
	)
	fraction := d.result.objective().Missing
	return fraction > many || (fraction > some && d.history.Skips.DependsOnDecision())
}

// rareEventsDecide reports whether one or two simulations make up nearly all the variance of the cost.
// That is judged only after a descent, whose last rounds add to the sample.
func (d diagnosis) rareEventsDecide(moments sample.Moments) bool {
	const (
		leastUnits = 100 // among fewer, one or two make up the variance of almost any cost
		fewEvents  = 1.5
	)
	return d.descent.rounds > 0 && moments.Units > leastUnits && moments.EffectiveEvents() < fewEvents
}

// searchWarning returns the likeliest reason why the search has not found the best decision, or "".
func (d diagnosis) searchWarning() string {
	switch {
	case d.space.Dimension() == 0:
		return ""
	case d.surrogate.Observations != nil:
		if len(d.surrogate.Observations) < leastObservations*d.space.Dimension() {
			return tooSmall
		}
		return d.surrogateWarning()
	case d.check.rival != nil && (slices.Equal(d.decision, d.check.rival) || d.hardlyDescended()):
		// The decision is the rival surrogate search's own, or that search was the only thorough one.
		return d.surrogateWarning()
	}
	return d.trustRegionWarning()
}

func (d diagnosis) surrogateWarning() string {
	const worrying = 0.03 // an expected regret, as a fraction of the gain
	switch {
	// The signal records whether any two points have given different results at all, and whether surely so.
	case !d.signal.hasDiffered:
		return noEffect
	// The decision lies at a side of the surrogate's window that is not a bound, so a better one may lie beyond.
	case d.surrogate.AtRim:
		return stillImproving
	case d.surrogate.Regret > worrying*d.gain():
		return tooNoisy
	}
	return ""
}

func (d diagnosis) trustRegionWarning() string {
	switch {
	// No batch could pay for two points, or the descent was cut short.
	case d.signal.comparisons == 0 || d.hardlyDescended():
		return tooSmall
	case !d.signal.hasDiffered:
		return noEffect
	// The polish is the last race among whole neighbours. If even that surely gained much, there was further to go.
	case d.polish.sureGain > d.negligibleGain():
		return stillImproving
	}
	if !d.space.HasNumeric() { // the search was only races among the choices
		if !d.signal.hasSurelyDiffered {
			return tooNoisy
		}
		return ""
	}
	sawOnlyNoise := !d.signal.hasSurelyDiffered && !d.search.HasFoundSignal()
	switch {
	case d.search.RecentGain() > d.negligibleGain():
		return stillImproving
	case sawOnlyNoise || d.regretIsLarge():
		return tooNoisy
	}
	return ""
}

// hardlyDescended reports whether there are numeric coordinates, and the trust region had too few rounds to find its
// size.
func (d diagnosis) hardlyDescended() bool {
	const leastRounds = 8
	return d.space.HasNumeric() && (d.descent.rounds < leastRounds || !hasModel(d.search))
}

// A cost has no natural scale. So a regret is weighed against three things: the decision's value, that value's standard
// error, and the gain.

// gain returns how much better the decision is than a typical point of the space.
func (d diagnosis) gain() float64 { return math.Abs(d.signal.typicalCost - d.result.Value) }

// unnoticeable is a fraction of the value, or of the gain, that nobody would miss.
const unnoticeable = 0.002

// plainFraction is a fraction of the value that a user would plainly miss.
const plainFraction = 0.03

// negligibleGain returns how much a search may still gain in its last steps without a warning that it had further to
// go.
func (d diagnosis) negligibleGain() float64 {
	const ofGain = 0.01
	value := math.Abs(d.result.Value)
	smallBesideBoth := min(unnoticeable*value, ofGain*d.gain())
	roundingError := max(1e-7*d.gain(), 1e-10*value) // which is all that a simulator without noise leaves
	return max(d.result.SE, smallBesideBoth, roundingError)
}

// regretIsLarge reports whether the trust region expects noise to have cost enough to tell the user.
// Noise always costs something, and that alone is no news.
func (d diagnosis) regretIsLarge() bool {
	const ofGain = 0.1
	regret, se := d.descent.medianRegret(), d.result.SE
	// It is a large part of all that there was to gain, and is not lost in the value's own error.
	losesTheGain := regret > ofGain*d.gain() && regret > se/10
	// Or it would show plainly in the reported value.
	spoilsTheValue := regret > max(3*se, plainFraction*math.Abs(d.result.Value), unnoticeable*d.gain())
	return losesTheGain || spoilsTheValue
}
