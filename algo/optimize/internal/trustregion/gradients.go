package trustregion

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	// AreNoisy tells that common random numbers leave noise in the differences between gradients, as at a kink. The
	// gradients then show the curvature only over many simulations.
	AreNoisy bool
	// Strikes rises with each round in which the values contradict the gradients, and falls by 1 with every round.
	Strikes int
	// Misses has, for each numeric coordinate, how the recent rounds' values have departed from their gradients.
	Misses []slopeMiss
}

// A slopeMiss sums, over units, how far the slope of the values along one coordinate lies above that of the gradients.
// Checkpoints hold it.
type slopeMiss struct {
	Sum, Squares float64
	Allowed      float64 // how large the sum may be because the cost is not quadratic
}

// ObserveFirst takes in a run's first batch, which shows whether the simulator gives gradients at all. If it gives
// none, no later batch asks for them.
func (g *GradientCheck) ObserveFirst(results *sample.Results) {
	g.Seen = results.HasGradients()
	g.Trusted = g.Seen

	const noticeable = 0.02 // the variance of one unit's difference, as a fraction of the square of the mean one
	var noise, signal float64
	for _, gradients := range results.Gradients {
		for k, units := range gradients {
			difference := sample.PairedDifference(units, results.Gradients[0][k])
			noise += difference.Variance()
			signal += difference.Mean * difference.Mean
		}
	}
	g.AreNoisy = noise > noticeable*signal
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
	g.addMisses(sp, results)
	g.Trusted = g.Strikes <= strikesPerContradiction && !slices.ContainsFunc(g.Misses, slopeMiss.isSure)
	return g.Trusted
}

// addMisses adds a round to the evidence that is pooled over rounds. A search that follows its gradients soon has a
// narrow region, in which only a few simulations of a round cross a jump. No one round can then show that they miss it.
func (g *GradientCheck) addMisses(sp *space.Space, results *sample.Results) {
	const (
		kept = 0.9 // of the earlier rounds, whose points lay further from the decision
		// A miss is allowed these fractions of the changes that the curvature and the slope account for.
		ofCurvature, ofSlope = 0.5, 0.25
	)
	from := sp.NumericPart(results.Points[currentPoint])
	var moves, misses [][]float64 // by probe; then by coordinate, and by unit
	var allowed []float64
	rounding := 1e-9 * math.Abs(vector.Mean(results.Costs(currentPoint)))
	for p := currentPoint + 1; p < len(results.Points); p++ {
		move := vector.Sub(sp.NumericPart(results.Points[p]), from)
		atStart := vector.Combine(results.Gradients[currentPoint], move)
		atEnd := vector.Combine(results.Gradients[p], move)
		// The trapezoidal rule predicts the change, exactly if the cost is quadratic.
		predicted := vector.Scaled(0.5, vector.Add(atStart, atEnd))
		moves = append(moves, move)
		misses = append(misses, vector.Sub(vector.Sub(results.Costs(p), results.Costs(currentPoint)), predicted))
		curved := math.Abs(vector.Mean(atEnd)-vector.Mean(atStart)) / 2
		allowed = append(allowed, ofCurvature*curved+ofSlope*math.Abs(vector.Mean(predicted))+rounding)
	}
	if g.Misses == nil {
		g.Misses = make([]slopeMiss, len(from))
	}
	for k := range g.Misses {
		// These weights give the least-squares slope of the probes' misses along the coordinate.
		weights := make([]float64, len(moves))
		for p, move := range moves {
			weights[p] = move[k]
		}
		squares := vector.Dot(weights, weights)
		if squares == 0 {
			continue
		}
		floats.Scale(float64(results.Layout.PerUnit())/squares, weights)
		slopes, m := vector.Combine(misses, weights), &g.Misses[k]
		m.Sum = kept*m.Sum + vector.Sum(slopes)
		m.Squares = kept*kept*m.Squares + vector.Dot(slopes, slopes)
		m.Allowed *= kept
		for p, weight := range weights {
			m.Allowed += math.Abs(weight) * allowed[p] * float64(len(slopes))
		}
	}
}

// isSure reports whether the miss is beyond both what is allowed and what chance explains.
func (m slopeMiss) isSure() bool {
	const standardErrors = 4 // so many, because every coordinate is tested in every round
	return math.Abs(m.Sum) > max(m.Allowed, standardErrors*math.Sqrt(m.Squares))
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
