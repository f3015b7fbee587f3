package trustregion

import (
	"math"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// A GradientCheck decides whether a simulator's gradients may be used. A simulator may give none. And those that it
// gives are derivatives along one sample path, whose mean is not the gradient of the mean cost if the cost can jump, as
// a penalty does. So every round compares them with the values.
//
// Checkpoints hold it, so its fields keep their names.
type GradientCheck struct {
	Trusted bool // gradients are asked for and used
	Seen    bool // the run's first batch had some
	// Strikes rises with each round in which the values contradict the gradients, and falls by 1 with every round.
	Strikes int
}

// ObserveFirst takes in a run's first batch, which shows whether the simulator gives gradients at all. If it gives
// none, no later batch asks for them.
func (g *GradientCheck) ObserveFirst(results *sample.Results) {
	g.Seen = results.HasGradients()
	g.Trusted = g.Seen
}

// Accepts checks the gradients of a round, and reports whether they may be used.
// One contradiction may be chance. A second within three rounds ends the trust for good.
func (g *GradientCheck) Accepts(sp *space.Space, results *sample.Results) bool {
	const strikesPerContradiction = 3
	if !g.Trusted {
		return false
	}
	g.Strikes = max(0, g.Strikes-1)
	if valuesContradictGradients(sp, results) {
		g.Strikes += strikesPerContradiction
	}
	g.Trusted = g.Strikes <= strikesPerContradiction
	return g.Trusted
}

// valuesContradictGradients reports whether the cost changes, from the round's current point to some probe, in a way
// that the gradients at those two points rule out.
//
// If the cost is convex or concave along the line, its change lies between the changes that the two gradients predict.
// It is a contradiction if the change is surely well beyond both predictions, on the same side.
func valuesContradictGradients(sp *space.Space, results *sample.Results) bool {
	// currentPoint is the place of the search's own point in a round's batch. The probes come after it.
	from := sp.NumericPart(results.Points[currentPoint])
	rounding := 1e-9 * math.Abs(vector.Mean(results.Costs(currentPoint)))
	for p := currentPoint + 1; p < len(results.Points); p++ {
		move := vector.Sub(sp.NumericPart(results.Points[p]), from)
		// The change and both predictions have a number for each unit, so they can be compared in pairs.
		change := vector.Sub(results.Costs(p), results.Costs(currentPoint))
		predictedAtStart := vector.Combine(results.Gradients[currentPoint], move)
		predictedAtEnd := vector.Combine(results.Gradients[p], move)

		// The cost may have an inflection on the way, so half of the larger prediction is allowed too.
		larger := max(math.Abs(vector.Mean(predictedAtStart)), math.Abs(vector.Mean(predictedAtEnd)))
		allowed := (larger + rounding) / 2
		isSurelyOff := func(miss sample.Tally) bool {
			standardErrors := 3 + 10/miss.N // more for few units, as with Student's t
			return math.Abs(miss.Mean) > allowed+standardErrors*miss.SE()
		}
		missAtStart := sample.PairedDifference(change, predictedAtStart)
		missAtEnd := sample.PairedDifference(change, predictedAtEnd)
		if missAtStart.Mean*missAtEnd.Mean > 0 && isSurelyOff(missAtStart) && isSurelyOff(missAtEnd) {
			return true
		}
	}
	return false
}
