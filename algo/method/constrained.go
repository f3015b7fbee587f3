package method

import (
	"math"

	"github.com/simsweep/simsweep/algo/vector"
)

// This file has the step of sgd under linear constraints other than one limit on the sum of the whole decision.
//
// Such constraints tie coordinates together, perhaps in different units. A step that gives each coordinate a size of
// its own must then be projected in the matching metric. Otherwise the search settles where the rescaled gradient is
// normal to a constraint, and the optimum is where the gradient itself is.

// moveAlongConstraints takes one projected step in a region that has linear constraints.
func (m *sgd) moveAlongConstraints(gradient []float64) {
	switch {
	case m.settings.adam:
		m.stepAdam(gradient)
		m.region.ProjectScaled(m.x, m.adamScales())
	case m.settings.usesStepRule():
		m.stepInSpans(gradient)
	default:
		m.x = vector.AddScaled(m.x, -m.size, gradient)
		m.region.Project(m.x)
	}
}

// adamScales returns the square root of what Adam multiplies each coordinate's momentum by, up to a common factor.
func (m *sgd) adamScales() []float64 {
	// A coordinate that has had no slope costs nothing to move. It gets the scale of one whose slopes are a hundred
	// times less than the steepest's, since an infinite scale cannot be computed with.
	const leastSquares = 1e-4
	spans := m.region.Spans()
	steepest := 0.0 // the largest mean square of a slope, in spans
	for i, span := range spans {
		steepest = max(steepest, m.squares[i]*span*span)
	}
	if steepest == 0 {
		return spans
	}
	scales := make([]float64, len(spans))
	for i, span := range spans {
		if span == 0 {
			continue
		}
		squares, size := m.squares[i], 1.0
		if squares == 0 {
			squares = leastSquares * steepest / (span * span)
		}
		if m.settings.stepSize == nil {
			size = span
		}
		scales[i] = math.Sqrt(size / math.Sqrt(squares))
	}
	return scales
}

// stepInSpans is the step of a [stepRule] whose coordinates are all one group, with each counted in its own span. The
// typical gradient is that of the part which the constraints let the search follow.
func (m *sgd) stepInSpans(gradient []float64) {
	rule, spans := &m.rule, m.region.Spans()
	if m.steps == 1 {
		rule.reach[0] = 1.0 / firstMoves
	}
	square := 0.0
	for i, slope := range m.region.Followable(m.x, gradient, spans) {
		square += slope * spans[i] * slope * spans[i]
	}
	size := rule.size(0, m.steps, square)
	for i, span := range spans {
		m.x[i] -= size * span * span * gradient[i]
	}
	m.region.ProjectScaled(m.x, spans)

	move := make([]float64, len(spans))
	for i, span := range spans {
		if span > 0 {
			move[i] = (m.x[i] - m.previous[i]) / span
			rule.reach[0] = max(rule.reach[0], math.Abs(m.x[i]-m.region.Start[i])/span)
		}
	}
	// A step that the constraints have blocked leaves only rounding error, which has no direction.
	const blocked = 1e-12
	if vector.MaxAbs(move) < blocked {
		return
	}
	if vector.Dot(rule.lastMove, move) < 0 {
		rule.turns[0]++
	}
	copy(rule.lastMove, move)
}
