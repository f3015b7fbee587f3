// Package trustregion is a local search for the minimum of a noisy cost, under limits that are noisy too.
//
// It is a stochastic trust-region response-surface method, of the kind of Chang, Hong and Wan, "Stochastic Trust-Region
// Response-Surface Method (STRONG)". It moves only the numeric coordinates of a point; the choices stay fixed. The
// optimize method runs it for large budgets, and decides how many simulations each round may have. The caller
// alternates [Search.Design] and [Search.Learn], and each such round goes as follows.
//
//  1. The current point and some probes around it are simulated on the same scenarios (design.go).
//  2. The last step is taken back if it has clearly done worse than predicted (acceptance.go), and probes whose results
//     are outliers are dropped (round.go).
//  3. A quadratic model of each response is fitted to this round and to the earlier ones nearby (fit.go).
//  4. The centre moves to the model's constrained minimum within the region (step.go).
//  5. Each radius tends to a few times the larger of the step and the standard error of that minimum (radius.go).
//     So the region narrows as far as the noise allows, and no further.
//
// Limits enter as in sequential quadratic programming. The merit of a point is its Lagrangian: the cost, plus each
// limit's excess times that limit's multiplier.
//
// Vectors are in one of two systems of coordinates. Numeric coordinates are those of [space.Space.NumericPart]. Local
// coordinates are along the region's own axes, in radii, so that the region reaches from −1 to 1 in each (frame.go).
package trustregion

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
	"github.com/simsweep/simsweep/algo/optimize/internal/space"
	"github.com/simsweep/simsweep/algo/vector"
)

// A Search is one trust region, with all that it has learnt.
type Search struct {
	space *space.Space

	// Where the region is, and its shape.
	centre []float64   // in numeric coordinates, which here need not be whole
	point  []float64   // the legal point nearest to the centre
	path   [][]float64 // the centres so far, the current one last
	frame  frame       // its axes, each as long as its radius in that direction

	// The round that is being simulated.
	// If hasCrossTerms is false, the model curves only along the axes and along the recent path.
	hasCrossTerms bool
	directions    [][]float64 // in local coordinates; the model of this round may curve along each
	designSize    int         // how many points the round has
	previous      []float64   // the point before the last step, if that step is to be checked; otherwise nil

	// What has been learnt.
	rounds      []round   // the results of earlier batches, to which models are fitted
	model       *model    // the latest; nil before the first fit
	multipliers []float64 // the Lagrange multiplier of each limit
	// conjugate has conjugate directions of the model's merit, in numeric coordinates, each scaled to the curvature 1.
	// The step and [Search.Slide] measure their moves along them.
	conjugate [][]float64
	rotations rotations // the state of the batches that measure how coordinates interact; see hessian.go

	// How the search is going. A step is rejected only beyond the error that predictionSD gives, and the region does
	// not grow right after a round that failed. The others are for the phases, which read them through progress.go to
	// size their rounds and to warn.
	predictionSD    float64 // of the change in merit that the last step predicted, scaled to one simulation
	lastRoundFailed bool    // it rejected a step or had outliers
	slopeIsClear    bool    // the last step was far longer than noise would have made it
	noisySteps      int     // how many steps in a row noise could explain
	hasFoundSignal  bool    // some fit has had a slope or a curvature that is surely not noise
	regret          float64 // the merit that the noise in the last model is expected to lose
}

// New returns a search around a legal point, with a radius for each numeric coordinate, and so many limits.
func New(sp *space.Space, point, radii []float64, limits int) *Search {
	s := &Search{space: sp, frame: axisAlignedFrame(radii), multipliers: make([]float64, limits)}
	s.restart(point)
	return s
}

// InitialRadii returns radii for a search that starts at a point. Each is about half the distance from there to the
// best few of some ranked points, which shows over what range the cost stays good.
func InitialRadii(sp *space.Space, point []float64, ranked [][]float64) []float64 {
	good := ranked[:min(GoodPoints, len(ranked))]
	radii := make([]float64, len(sp.Numeric))
	for k, i := range sp.Numeric {
		for _, other := range good {
			radii[k] += math.Abs(other[i]-point[i]) / float64(len(good)) / 2
		}
		// The other points may lie on a plateau far away, and a region that reached them would hide the valley around
		// this one. The size of a positive coordinate gives its scale, so its radius is at most half of that.
		if size := max(point[i], sp.Start[i]); sp.Lower[i] >= 0 && size > 0 {
			radii[k] = min(radii[k], 0.5*size)
		}
		// If the good points all agree on the coordinate, fall back on a tenth of its size.
		if radii[k] <= space.Rounding*math.Abs(point[i]) {
			radii[k] = min(max(math.Abs(point[i]), 1), sp.Spans[i]) / 10
		}
	}
	return radii
}

// GoodPoints is how many of the ranked points [InitialRadii] looks at. A run that has ended need keep no more of them.
const GoodPoints = 6

// dimension returns the number of numeric coordinates.
func (s *Search) dimension() int { return len(s.centre) }

// Point returns the search's current decision.
func (s *Search) Point() []float64 { return s.point }

// MeritWeights returns the weight of each response in the merit: 1 for the cost, and then the multipliers.
func (s *Search) MeritWeights() []float64 { return append([]float64{1}, s.multipliers...) }

// setPoint moves the search, and its centre, to a legal point.
func (s *Search) setPoint(point []float64) {
	s.point = point
	s.centre = s.space.NumericPart(point)
}

// restart moves the search to a point and forgets its rounds. It keeps the region's shape and the multipliers.
func (s *Search) restart(point []float64) {
	s.setPoint(point)
	s.path = [][]float64{s.centre}
	s.rounds, s.previous = nil, nil
	s.noisySteps = 0
	s.clampRadii()
}

// Resume restarts the search at a point near its own, when the problem has changed a little or more budget has come.
// The region is widened, so that it can follow a minimum that has moved.
func (s *Search) Resume(point []float64) {
	s.restart(point)
	// mostGrowth is the factor by which one round may widen a radius.
	s.stretch(vector.Filled(s.dimension(), 2*mostGrowth))
}

// Jump restarts the search at a far point, where the region's old shape says little. It is called when a scan of far
// values has found a better point.
func (s *Search) Jump(point []float64) {
	radii := s.Radii()
	for k, value := range s.space.NumericPart(point) {
		if distance := math.Abs(value - s.centre[k]); distance > 0 {
			// The scale of a coordinate that has moved is the distance that it came, or its new size if that is less.
			// A size near 0 says nothing, so it counts as at least a tenth of the distance.
			scale := min(distance, max(math.Abs(value), distance/10))
			// The radius is a small part of that scale. The old one is kept if it is larger, and suits the new size.
			radii[k] = max(scale/6, min(radii[k], math.Abs(value)/10))
		}
	}
	s.frame = axisAlignedFrame(radii)
	s.restart(point)
}

// Learn takes in the results of the round that [Search.Design] asked for, and takes the next step.
func (s *Search) Learn(results *sample.Results) {
	// This counts the rounds since the search last considered turning the region's axes (rotation.go).
	s.rotations.Since++
	latest := newRound(s.space, results)
	outliers := latest.outliers(s.MeritWeights())
	// currentPoint is the index of the search's own point, which is the first of every round.
	pointIsOutlier := slices.Contains(outliers, currentPoint)
	stepIsRejected := s.previous != nil && (pointIsOutlier || s.rejectsStep(results))

	// The region may not grow in a round that fails, nor in the one after.
	failed := stepIsRejected || outliers != nil
	mayGrow := !failed && !s.lastRoundFailed
	s.lastRoundFailed = failed

	for _, p := range slices.Backward(outliers) { // from the last, so that a removal leaves the other indices valid
		// A probe that is an outlier shows that the region reaches too far that way.
		if p != currentPoint && !stepIsRejected {
			// mostShrinkage is the smallest factor by which one round may multiply a radius.
			s.shrinkAlong(vector.Sub(latest.Numbers[p], latest.Numbers[currentPoint]), mostShrinkage)
		}
		latest.remove(p)
	}
	s.remember(latest)

	switch {
	case stepIsRejected:
		s.stepBack()
	case pointIsOutlier: // there is no step to take back, so go to the best of the probes
		s.setPoint(s.space.WithNumericPart(s.point, latest.best(s.MeritWeights())))
	default:
		f := s.fitRecentRounds()
		s.model = f.model
		s.step(f, mayGrow)
	}
}

// remember adds a round, and forgets the oldest ones if there are too many.
func (s *Search) remember(r round) {
	s.rounds = append(s.rounds, r)
	s.rounds = s.rounds[max(0, len(s.rounds)-s.Memory()):]
}

func (s *Search) lastRound() round { return s.rounds[len(s.rounds)-1] }

// Memory returns how many rounds the search keeps, if they are the size of its last one. Once the search has settled,
// the caller plans its remaining rounds by this number.
func (s *Search) Memory() int {
	const (
		mostPoints  = 900 // which bounds the time of a fit and the size of a checkpoint
		leastRounds = 6
	)
	size := len(s.lastRound().Numbers)
	if s.lastRound().Slopes != nil { // a point then has a gradient too, which grows with the dimension
		size *= 1 + s.dimension()/10
	}
	return max(mostPoints/size, leastRounds)
}

// ForgetRounds drops the results and the path, to keep the stored state of a finished run small. The search must then
// be restarted, as by [Search.Resume], before it takes another step.
func (s *Search) ForgetRounds() { s.rounds, s.path = nil, nil }
