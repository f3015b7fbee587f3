package trustregion

import (
	"cmp"
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/vector"
)

// This file decides whether a search keeps its last step. A classical trust region evaluates a step before it accepts
// it. Here that would take a batch of its own. So a step is taken at once, and the next round simulates the previous
// point beside the new one. A bad step is then taken back.

// rejectsStep reports whether the step from the round's previous point to its current one has clearly done worse than
// the model predicted. [Search.Learn] asks this after each round, and then calls stepBack.
func (s *Search) rejectsStep(results *sample.Results) bool {
	// There is one Lagrange multiplier for each limit.
	for limit := range s.multipliers {
		if s.fellOffCliff(results, limit) {
			return true
		}
	}

	// This is the ratio test, under noise. The step is rejected if the merit has risen, and if it also falls short of
	// leastRatio of the predicted reduction by two standard errors.
	const leastRatio = 0.25
	weights := s.MeritWeights()
	predictedReduction := vector.Sub(
		s.model.predict(s.space.NumericPart(s.previous)),
		s.model.predict(s.space.NumericPart(s.point)),
	)
	// currentPoint and previousPoint are the places of the two points in the round's batch.
	rise := sample.PairedDifference(results.Merits(currentPoint, weights), results.Merits(previousPoint, weights))
	// A round of one or two units shows little of its own noise, so the model's estimate of that noise is a floor.
	// predictionSD is that estimate, for one simulation.
	se := max(rise.SE(), s.predictionSD/math.Sqrt(float64(results.Layout.Effort())))
	threshold := max(0, 2*se-leastRatio*vector.Dot(predictedReduction, weights))

	// A step that was expected to raise the cost was taken for the sake of a limit, and is not judged by this test.
	return predictedReduction[sample.Cost] > 0 && rise.Mean > threshold
}

// fellOffCliff reports whether the last step has added more to the violation of a limit than the model can explain.
// The most that it can explain is the limit's slope over one radius, and two standard errors.
func (s *Search) fellOffCliff(results *sample.Results, limit int) bool {
	after, before := results.Excesses(currentPoint, limit), results.Excesses(previousPoint, limit)
	addedViolation := max(0, vector.Mean(after)) - max(0, vector.Mean(before))
	steepest := vector.Norm(s.model.slopes(sample.Excess(limit)))
	return addedViolation > steepest+2*sample.PairedDifference(after, before).SE()
}

// stepBack returns to the previous point, and shrinks the region.
func (s *Search) stepBack() {
	move := vector.Sub(s.space.NumericPart(s.point), s.space.NumericPart(s.previous))
	// The frame gives the move in local coordinates, so its length is in radii.
	stepLength := vector.MaxAbs(s.frame.local(move))
	s.setPoint(s.previous)
	s.previous = nil

	// Every axis shrinks a little, and those along which the model curves most shrink more, because that is where a
	// wrong shape does most harm.
	const everyAxis, moreIfSteepest = 0.85, 0.3
	// The model's first squares are those along the region's own axes.
	curvatures := s.model.merit(s.MeritWeights()).squares[:s.dimension()]
	steepest := cmp.Or(vector.MaxAbs(curvatures), 1)
	factors := make([]float64, len(curvatures))
	for k, curvature := range curvatures {
		factors[k] = everyAxis - moreIfSteepest*math.Abs(curvature)/steepest
	}
	s.stretch(factors)

	// Along the step itself the region also shrinks to about that step's length, within these bounds on the factor.
	const leastFactor, greatestFactor = 0.3, 0.85
	s.shrinkAlong(move, min(max(stepLength, leastFactor), greatestFactor))
}
