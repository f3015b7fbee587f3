package reading

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// This file finds the points of a batch that have no usable cost, and keeps the evidence for the warnings about them. A
// simulation may have no objective, as a day without customers has no mean wait. If the study says to skip those, a
// point's cost is the mean of its other simulations. Otherwise one such simulation leaves the point without a cost, and
// so does one infinite objective in any study.

// missingResponses tells, by point and response, whether a reply has no usable result. [Reader.Read] puts the answer in
// the batch's results.
func (h *History) missingResponses(reply Reply) (missing [][]bool) {
	for p := range reply.Batch.Points {
		objective := reply.tally(p, reply.objectiveMeasure())
		lacksSome := int(objective.N) < reply.Layout.Effort()
		hasNoCost := objective.N == 0 || math.IsInf(objective.Mean, 0) || (lacksSome && !reply.Problem.Missing.Skip)

		responses := []bool{hasNoCost}
		for limit := range reply.Problem.Limits {
			// A limit is suspected if its output is missing more often at some points than at others. Such a limit
			// always has a result, because a simulation that lacks it counts as a bad one.
			neverSeen := reply.tally(p, reply.excessMeasure(limit)).N == 0
			responses = append(responses, neverSeen && !h.suspects(limit))
		}
		missing = append(missing, responses)
	}
	return missing
}

// observeUndefined notes whether the objective was undefined at some or all of a batch's points.
// Simulations that the study has said to skip do not make it undefined. An undefined point leads to a warning. A batch
// of nothing but such points suggests a broken simulator, so a missing objective in the next batch may fail the run.
func (h *History) observeUndefined(reply Reply, missing [][]bool) {
	// One undefined point alone says nothing about the simulator as a whole.
	h.AllUndefined = len(missing) > 1
	for p := range missing {
		isUndefined := missing[p][sample.Cost]
		if reply.Problem.Missing.Skip {
			isUndefined = math.IsInf(reply.tally(p, reply.objectiveMeasure()).Mean, 0)
		}
		h.SawUndefined = h.SawUndefined || isUndefined
		h.AllUndefined = h.AllUndefined && isUndefined
	}
}

// A SkipTest shows whether the objective is skipped more often at some decisions than at others. If it is, the search
// is biased towards decisions whose bad days are skipped.
//
// Consecutive points of a batch share their scenarios, so each such pair gives McNemar's test of paired proportions.
// This sums the numerators and the denominators of those tests. Checkpoints hold it, so its fields keep their names.
type SkipTest struct {
	Contrasts float64 // the sum, over pairs of points, of the squared difference in their counts of objectives
	Noise     float64 // what that sum is expected to be if the decision has no effect
}

// Observe adds the pairs of points in a reply to the test.
func (t *SkipTest) Observe(reply Reply) {
	points, objective := len(reply.Batch.Points), reply.objectiveMeasure()
	if !reply.Problem.Missing.Skip || points == 1 {
		return
	}
	// Earlier batches fade, because their points lay further from the final decision.
	t.Contrasts *= discount
	t.Noise *= discount
	for p := 1; p < points; p++ {
		contrast := 0.0
		for row := range reply.Layout.Rows() {
			difference := reply.count(p, row, objective) - reply.count(p-1, row, objective)
			contrast += difference
			t.Noise += difference * difference
		}
		t.Contrasts += contrast * contrast
	}
}

// DependsOnDecision reports whether the contrasts are well above what chance would give. The run then warns, if more
// than a few of its decision's simulations were skipped.
func (t SkipTest) DependsOnDecision() bool {
	const (
		ratio          = 2 // of the contrasts to their expected value
		fewDifferences = 3 // added to the expected value, so that a handful of skips prove nothing
	)
	return t.Contrasts > ratio*(t.Noise+fewDifferences)
}
