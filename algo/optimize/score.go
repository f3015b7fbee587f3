package optimize

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/optimize/internal/feasibility"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// score estimates the value of the decision, with all that is left of the budget. It is the last task of every agenda,
// and gives the run its result and its warnings. The search chose the decision partly because its results were lucky,
// so only fresh simulations are free of bias.
type score struct {
	// Idle supplies the steps of a phase that the score has no use for.
	idle
	situation
	incumbent []float64
	limits    *feasibility.Record
	result    *result
	diagnosis diagnosis
}

// A result is what a run reports of its decision. Checkpoints hold it, so its fields keep their names.
type result struct {
	Scored    bool    // the next two lines have been set
	Value, SE float64 // the estimated cost, or risk of the cost, and its standard error
	Low, High float64 // its 95% confidence interval

	Compared         bool    // the next line has been set, by the final check
	Common, CommonSE float64 // the cost on the scenarios that all replications share

	Measures []part.Measured // the means of the outputs and of the limits' excesses, and last that of the objective
	Warnings []string
}

// objective returns the measured mean of the study's objective, with the study's own sign.
func (r *result) objective() part.Measured { return r.Measures[len(r.Measures)-1] }

// These are the fractions of the budget that are kept for the score. A risk takes more simulations than a mean.
const (
	meanScoreFraction = 0.08
	riskScoreFraction = 0.14
)

// scoringBudget returns the simulations that are kept for the score.
func (s situation) scoringBudget() int {
	const least = 4 // below which Student's quantile makes an interval useless
	fraction := meanScoreFraction
	if s.hasRisk() || s.settings.tail.Exists() {
		fraction = riskScoreFraction
	}
	// After a budget is raised, the fraction is of the total, so that the new answer is no less precise than the old.
	// But at least half of the increment is left for the search.
	increment := s.settings.Increments[s.increment]
	wanted := min(int(fraction*float64(s.earlierIncrements()+increment)), increment/2)
	if tail := s.settings.tail; tail.Exists() {
		// The tail's interval needs so many independent simulations, and a crossed unit has only two.
		wanted = max(wanted, tail.LeastSample()*max(1, s.unitEffort()/2))
	}
	return min(max(wanted, 2*s.leastEffort(), least), s.budget)
}

func (s score) propose(a allowance) (sample.Batch, bool) {
	return a.spendAll(sample.Batch{Points: [][]float64{s.incumbent}}, oneUnit)
}

// learn fills in the run's result from the score's one batch, whose only point, number 0, is the decision.
func (s score) learn(_ allowance, results *sample.Results) {
	r := s.result
	r.Scored = true
	r.Measures = results.Measures
	// These simulations also count when the warnings ask whether the decision keeps its limits.
	s.limits.ContinueVisits(results)
	// Missing is the fraction of the decision's simulations that had no objective.
	if r.objective().Missing == 1 {
		r.Value, r.SE, r.Low, r.High = math.NaN(), math.NaN(), math.NaN(), math.NaN()
		r.Warnings = []string{noObjective}
		return
	}

	cost := sample.TallyOf(results.Costs(0))
	r.Value, r.SE = cost.Mean, cost.SE()
	if !s.hasRisk() && r.objective().Missing > 0 {
		// The costs then include stand-ins for the skipped simulations. The measured objective has only the real ones.
		// The sign turns that objective into a cost.
		r.Value, r.SE = s.settings.Problem.Region.Sign*r.objective().Mean, r.objective().SE
	}

	// A short sample may have missed the rare bad days that the descent has seen near the decision.
	// So the variance and the skewness are pooled with those of its last rounds.
	moments := sample.MomentsOf(results.Costs(0), results.Layout)
	for _, earlier := range s.diagnosis.descent.moments {
		moments.Merge(earlier)
	}
	simulations := float64(results.Layout.Effort())
	r.SE = max(r.SE, math.Sqrt(moments.Variance()/simulations))

	// The interval is Student's, lengthened on the side to which the cost is skewed. A risk over θ is also corrected
	// for its ranking bias, which is how far the estimate falls short because the worst draws of θ cannot be told
	// exactly. That correction is rough, so its whole size is added to both sides.
	t := distuv.StudentsT{Sigma: 1, Nu: moments.DegreesOfFreedom()}.Quantile(0.975)
	skew, bias := moments.SkewCorrection(simulations), results.RankingBias[0]
	r.Value += bias
	r.Low = r.Value - r.SE*(t+max(0, -skew)) - math.Abs(bias)
	r.High = r.Value + r.SE*(t+max(0, skew)) + math.Abs(bias)
	if riskMeasure := s.settings.Risk; riskMeasure.OfOutcome {
		// The search has smoothed a VaR over a band. The report has the quantile itself, with an interval that holds
		// for any distribution.
		e := tail.PlainOutcomes(results.RowCosts[0]).Estimate(riskMeasure, stats.Level)
		r.Value, r.SE, r.Low, r.High = e.Value, e.SE, e.Low, e.High
	}

	r.Warnings = s.diagnosis.warnings(moments, bias)
}
