package optimize

import (
	"math"
	"slices"
)

// The warnings.
const (
	noObjective = "the objective was missing in every simulation of the decision; check the simulator, or set decision.missing to a number"
	tooSmall    = "the budget is too small for a search of this many variables; raise method.budget"
	noEffect    = "no two decisions that were tried gave different results, so the decision is arbitrary; " +
		"check that the simulator uses its variables, or narrow their bounds to where they matter"
	stillImproving = "the search was still improving when its budget ended, so a better decision lies further on; " +
		"raise method.budget or start from this decision, and bound any variable that runs away"
	tooNoisy = "the noise hides much of the difference between decisions, so this one may be well short of the best; " +
		"raise method.budget, and draw each random quantity from a stream of its own, as model.inputs are"
	rareEvents = "a handful of rare events decide the cost, so neither the decision nor its interval is sure; raise method.budget"
	unranked   = "the simulations cannot tell which values of θ are the worst, so the risk may be misjudged; raise method.budget"
	skipped    = "the objective was missing in some simulations of the decision, and the search favours decisions whose bad days are skipped; " +
		"set decision.missing to what such a day costs"
	undefined = "the objective was missing or infinite at some decisions that were tried, so the search avoided them; " +
		"narrow the bounds, or set decision.missing"
	fellBack = "the search ended at a decision that proved worse than an earlier one, or broke a limit, so the earlier one stands; " +
		"raise method.budget, or narrow the bounds"
	notShown = "no decision was found at which every limit on the outputs holds with 95% confidence; " +
		"raise method.budget, or loosen the limits or the bounds"
)

// IsAboutSimulator reports whether a warning is about what the simulator gave, and not about how one search went.
func IsAboutSimulator(warning string) bool {
	return slices.Contains([]string{noObjective, noEffect, skipped, undefined}, warning)
}

// warnings says why the decision that has just been scored may be wrong.
func (o *Optimizer) warnings(score *results, costs shape) (warnings []string) {
	add := func(warning string, applies bool) {
		if applies {
			warnings = append(warnings, warning)
		}
	}
	add(o.settings.Warning, o.settings.Warning != "")
	add(notShown, !o.limitsHold() || o.lacksPremium())
	add(skipped, o.skipsMatter())
	add(undefined, o.Undefined)
	add(fellBack, o.Evidence.FellBack)
	search := o.searchWarning()
	add(search, search != "")
	add(rareEvents, costs.Units > manyUnits && costs.events() < handful && o.Evidence.Rounds > 0)
	add(unranked, math.Abs(score.unranked[0]) > unrankedErrors*o.Result.SE)
	return warnings
}

// searchWarning returns the likeliest reason why the decision is not the best, or "".
func (o *Optimizer) searchWarning() string {
	e := &o.Evidence
	switch {
	case len(o.space.numbers)+len(o.space.choices) == 0:
		return ""
	case o.Surrogate.Observations != nil && len(o.Surrogate.Observations) < fewObservations*len(o.space.free()):
		return tooSmall
	case o.Surrogate.Observations != nil, slices.Equal(o.Incumbent, e.Rival), e.Rival != nil && o.hardlyDescended():
		return o.surrogateWarning()
	case e.Compared == 0, o.hardlyDescended():
		return tooSmall
	case !e.Differed:
		return noEffect
	case e.PolishGain > o.tolerance():
		return stillImproving
	case len(o.space.numbers) == 0 && !e.Resolved:
		return tooNoisy
	case len(o.space.numbers) == 0:
		return ""
	case o.Searches[0].lateGain() > o.tolerance():
		return stillImproving
	case !e.Resolved && !o.Searches[0].Resolved || o.isNoisy():
		return tooNoisy
	}
	return ""
}

// hardlyDescended reports whether a trust region had too few rounds to find its size.
func (o *Optimizer) hardlyDescended() bool {
	return len(o.space.numbers) > 0 && (o.Evidence.Rounds < leastDescentRounds || o.Searches[0].Model == nil)
}

// tolerance is the regret that matters: one that the value's own interval would show, and that is not lost beside the value or the gain over a poor decision.
func (o *Optimizer) tolerance() float64 {
	value := math.Abs(o.Result.Value)
	gain := math.Abs(o.Evidence.FirstValue - o.Result.Value)
	return max(o.Result.SE, min(slightShare*value, tolerableGainShare*gain), 1e-7*gain, 1e-10*value)
}

// isNoisy reports whether the regret that noise leaves is large: beside all that there was to gain, or beside both the value and its error.
// Some regret is always left, and that is no news.
func (o *Optimizer) isNoisy() bool {
	regret := o.Evidence.regret()
	gain := math.Abs(o.Evidence.FirstValue - o.Result.Value)
	losesTheGain := regret > largeGainShare*gain && regret > o.Result.SE/invisibleRegret
	spoilsTheValue := regret > max(sure*o.Result.SE, largeValueShare*math.Abs(o.Result.Value), slightShare*gain)
	return losesTheGain || spoilsTheValue
}

// lateGain returns what the latest model makes of the search's last few steps, if they went somewhere and did not merely wander.
func (s *search) lateGain() float64 {
	path := s.Path[max(0, len(s.Path)-1-lateSteps):]
	walked := 0.0
	for k, centre := range path[1:] {
		walked += norm(s.Model.local(minus(centre, path[k])))
	}
	way := s.Model.local(minus(s.Centre, path[0]))
	if len(path) > 3 && (norm(way) < directPath*walked || largest(way) < 1) {
		return 0
	}
	// Only the slope is trusted so far out. It is taken halfway along the last step.
	return -dot(combine(s.Model.Coefficients, s.meritWeights())[:len(way)], way)
}

// surrogateWarning is searchWarning for a surrogate search.
func (o *Optimizer) surrogateWarning() string {
	s := &o.Surrogate
	gain := math.Abs(o.Evidence.FirstValue - o.Result.Value)
	switch {
	case !o.Evidence.Differed:
		return noEffect
	case s.AtRim:
		return stillImproving
	case s.Regret > worryingRegret*gain:
		return tooNoisy
	}
	return ""
}
