package optimize

import (
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/optimize/internal/trustregion"
	"github.com/simsweep/simsweep/algo/random"
)

// A situation holds the facts about a run that every phase may read, and that none may change.
// It is a copy, which is made afresh each time that a phase is called.
type situation struct {
	settings *Settings
	space    *space.Space
	// key is the root of the method's own random numbers.
	key random.Key

	increment int // which of the settings' increments is being spent
	budget    int // the whole budget of the current agenda, in simulations
	batches   int // how many the run has been told the results of

	// gradients tells whether the simulator gives gradients, and whether they are still trusted.
	gradients    trustregion.GradientCheck
	isNoiseless  bool           // the run's first batch showed no noise
	missingRates []sample.Tally // how often each limit's output has been missing
}

func (s situation) limitCount() int { return len(s.settings.Problem.Limits) }

func (s situation) hasLimits() bool { return s.limitCount() > 0 }

// hasDiscreteLimits reports whether there are limits, and no continuous coordinate with which to meet them exactly.
func (s situation) hasDiscreteLimits() bool { return s.hasLimits() && !s.space.HasContinuous() }

// hasRisk reports whether the study minimises a risk measure, and not the mean.
func (s situation) hasRisk() bool { return s.settings.Risk.Kind != "" }

// costOnly returns the weights of a merit that is only the cost. They serve to compare points without regard to the
// limits.
func (s situation) costOnly() []float64 { return sample.CostOnly(s.limitCount()) }

// ofBudget returns a fraction of the budget, as a number of simulations that is at least 1.
func (s situation) ofBudget(fraction float64) int { return max(1, int(fraction*float64(s.budget))) }

// earlierIncrements returns the sum of the budget increments before the current one. An increment is the study's first
// budget, or what a raised budget has added.
func (s situation) earlierIncrements() (simulations int) {
	for _, increment := range s.settings.Increments[:s.increment] {
		simulations += increment
	}
	return simulations
}

// sizer returns what decides a batch's effort and layout under the study's risk measure. It needs the missing rates
// because a limit whose output is often missing takes more simulations.
func (s situation) sizer() sample.Sizer {
	return sample.Sizer{
		Risk: s.settings.Risk, CertainTheta: s.settings.Problem.CertainTheta,
		Budget: s.budget, MissingRates: s.missingRates, Tail: s.settings.tail,
	}
}

// unitEffort returns the simulations in one independent unit of a batch that estimates the study's risk measure. The
// empty batch stands for an ordinary one, with none of the flags that would change its layout.
func (s situation) unitEffort() int { return s.sizer().UnitEffort(sample.Batch{}) }

// leastEffort returns the fewest simulations of one point that such a batch may have.
func (s situation) leastEffort() int { return s.sizer().LeastEffort(sample.Batch{}) }

// probesGradients reports whether the next batch should ask for gradients, to find out if the simulator gives any.
func (s situation) probesGradients() bool { return s.gradients.Trusted && s.batches == 0 }

// The method's own random numbers are addressed by the number of the batch and by a purpose.
// So a checkpoint need not hold the state of any generator.

// pointStream returns the random numbers with which a phase chooses the points of the next batch.
func (s situation) pointStream() *random.Stream { return s.stream(0) }

// designStream returns those with which the k-th local search designs its part of the next batch.
func (s situation) designStream(k int) *random.Stream { return s.stream(1 + k) }

func (s situation) stream(purpose int) *random.Stream {
	var stream random.Stream
	stream.Open(s.key.Child(s.batches).Child(purpose))
	return &stream
}
