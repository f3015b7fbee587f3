// Package gradcheck tests whether a simulator's gradients are those of its mean objective.
//
// It rests on the fundamental theorem of calculus. Along a segment from a to b, the change in the mean objective is the
// integral of its gradient. So for a point t that is uniform on the segment, and one seed,
//
//	f(b) − f(a) − ∇f(t)·(b − a)
//
// has the mean 0 if the gradients are right. Unlike a comparison with a difference at one point, that is exact whatever
// the curvature and the kinks. So the segment can be long, which makes it likely to cross a jump.
//
// The check has three steps, and only a gradient that fails them all is wrong.
//
//  1. It screens many segments, along each coordinate and all over the region, on a few seeds each (segments.go). It
//     looks for a change in the objective that the gradients on either side cannot explain.
//  2. It closes in on such a change by bisection (path.go). A bend that is only sharp is explained in the end, and a
//     wrong slope or a jump is not.
//  3. It compares the two means above on fresh seeds. A gradient need not be the derivative of its own simulation, if
//     it is right on average, as a likelihood-ratio estimate is.
package gradcheck

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Simulation is one that the check asks for. Simulations with the same Seed must have the same random numbers.
type Simulation struct {
	X    []float64
	Seed int
	// Objective and Gradient are its results. The objective is NaN if either is lacking.
	Objective float64
	Gradient  []float64
}

// A Check is the test of one simulator on one region.
type Check struct {
	Region *region.Region
	// StaysAtStart tells that the gradient is needed only at the region's start, so that it is tested only near there.
	StaysAtStart bool
	// IsSlow tells that few simulations can be afforded, so that each seed should take as few as it can.
	IsSlow bool
	// Simulate fills in the results of some simulations. It reports false if the simulator has failed on one of them.
	Simulate func([]Simulation) bool
	// Spent returns the fraction of the check's time that has passed. The check ends soon after that reaches 1.
	Spent func() float64

	stream random.Stream
	seeds  int // how many seeds have been used
}

// A Disagreement shows that a gradient is wrong.
type Disagreement struct {
	// Coordinate is the one along which the segment from From to To runs. Others move too only if the linear
	// constraints force them to, which IsOblique tells.
	Coordinate int
	From, To   []float64
	IsOblique  bool
	// ByGradient and ByDifference are the two mean slopes on the segment, for a unit of the coordinate.
	ByGradient, ByDifference float64
	// StandardError is that of the gap between them, which were found on so many Seeds.
	StandardError float64
	Seeds         int
	// JumpsAt is a value of the coordinate at which one simulation's objective jumps, or NaN if none was seen.
	JumpsAt float64
}

// Run makes the check. It returns nil unless a gradient is surely wrong. IsComplete tells that every coordinate has been
// screened, and that no suspect has been let off merely for lack of simulations. Without it, nil says little.
func (c *Check) Run(key random.Key) (wrong *Disagreement, isComplete bool) {
	c.stream.Open(key)
	segments := c.layOut()
	isComplete = c.screen(segments)
	setScales(segments)

	suspects := slices.DeleteFunc(segments, func(s *segment) bool { return s.hasFailed || s.suspicion() == 0 })
	slices.SortStableFunc(suspects, func(a, b *segment) int { return cmp.Compare(b.suspicion(), a.suspicion()) })
	// Every segment is suspect if the gradients are right only on average, and comparing means is the costly step.
	const mostCompared, mostSuspects = 6, 40
	compared := 0
	for _, s := range suspects[:min(len(suspects), mostSuspects)] {
		if compared == mostCompared || c.Spent() >= 1 {
			// The time may have gone on the worst suspects' means, and then the others hardly matter.
			return nil, isComplete && compared > 0
		}
		isUnexplained, jumpsAt := c.closeIn(s)
		isCleared := !isUnexplained
		if isUnexplained {
			compared++
			wrong, meansAgree := c.compareMeans(s)
			if wrong != nil {
				wrong.JumpsAt = jumpsAt
				return wrong, true
			}
			// The few seeds of a slow simulator cannot show that a suspect is right on average.
			isCleared = meansAgree && !c.IsSlow
		}
		isComplete = isComplete && isCleared && !s.hasFailed
	}
	return nil, isComplete
}

// mostForScreening is the fraction of the time after which the screening ends, even if it has missed a coordinate.
const mostForScreening = 0.5

// LeastSimulations returns how many simulations there must be time for, if a check of a region is to be complete.
func LeastSimulations(r *region.Region) float64 {
	const shortestPath = 3 // Its two ends, and one node between them.
	return shortestPath * float64(len(r.Start)) / mostForScreening
}

// screen follows a few paths along each segment, in rounds, and reports whether every coordinate has had one.
func (c *Check) screen(segments []*segment) (isComplete bool) {
	const (
		// Once every coordinate has had a path, the rest of the time is kept for the suspects. Right gradients seldom
		// have any.
		usualForScreening = 1.0 / 8
		// A further round is begun only below this number of paths, which keeps the check of a quick simulator short.
		enoughPaths = 400
	)
	unscreened := map[int]bool{}
	for _, s := range segments {
		unscreened[s.coordinate] = true
	}
	paths := 0
	for _, count := range []int{1, 1, 2, 4, 8, 16} {
		if paths >= enoughPaths {
			break
		}
		for _, s := range segments {
			spent := c.Spent()
			if spent >= mostForScreening || spent >= usualForScreening && len(unscreened) == 0 {
				return len(unscreened) == 0
			}
			for _, p := range c.follow(s, count) {
				s.add(p)
				delete(unscreened, s.coordinate)
			}
			paths += count
		}
	}
	return len(unscreened) == 0
}

// These govern the comparison of the means.
const (
	// leastSeeds and mostSeeds bound its sample. It takes the most that there is time for before it refuses a gradient.
	leastSeeds, mostSeeds = 8, 1024
	// falseAlarm is the level of its t-test. It is far below the rate that is wanted, since the errors may be skewed.
	falseAlarm = 1e-5
	// leastError is the fraction of a slope by which a gradient may be off. Less does no harm to a search, and may come
	// from a solver's tolerance.
	leastError = 0.05
	// leastDigits allows for objectives that are computed in single precision, or printed with six digits.
	leastDigits = 1e-5
	// unseenEvents allows for rare events that the sample lacks, such as the jumps that a smoothed gradient accounts
	// for. As in Bernstein's inequality, the allowance is so many times an event's size, over the size of the sample.
	unseenEvents = 9
)

// compareMeans compares the mean change along a segment with the mean that the gradients predict, on fresh seeds.
// It returns nil unless they surely differ. MeansAgree tells that they show no sign of differing either.
func (c *Check) compareMeans(s *segment) (wrong *Disagreement, meansAgree bool) {
	var changes, predictions, errors stats.Tally
	// beyond returns how far the mean error is beyond what is allowed.
	beyond := func() float64 {
		slope := max(math.Abs(changes.Mean), math.Abs(predictions.Mean), s.usualChange)
		return math.Abs(errors.Mean) - leastError*slope - leastDigits*s.level
	}
	count := leastSeeds
	if c.IsSlow {
		count = 1
	}
	var eachPrediction []float64
	largestError := s.largestError
	spentBefore := c.Spent()
	for tried := 0; tried < mostSeeds && c.Spent() < 1 && !s.hasFailed; tried += count {
		for _, p := range c.follow(s, count) {
			changes.Add(p.change())
			predictions.Add(p.prediction())
			errors.Add(p.change() - p.prediction())
			eachPrediction = append(eachPrediction, p.prediction())
			largestError = max(largestError, math.Abs(p.change()-p.prediction()))
		}
		// Give up on an error that is not on course to be significant in the end. The sample must first be large enough
		// to show whatever the screening has seen.
		const finalScore = 3
		hasSeenEnough := errors.N >= max(leastSeeds, 4*s.changes.N)
		progress := max(errors.N/mostSeeds, (c.Spent()-spentBefore)/(1-spentBefore))
		if hasSeenEnough && beyond() < finalScore*math.Sqrt(progress)*errors.SE() {
			return nil, true
		}
	}
	if errors.N < leastSeeds {
		return nil, false
	}
	critical := distuv.StudentsT{Sigma: 1, Nu: errors.N - 1}.Quantile(1 - falseAlarm)
	unseenSize := max(largestError, reachOfTail(eachPrediction, errors.Mean))
	if beyond() <= critical*errors.SE()+unseenEvents*unseenSize/errors.N {
		return nil, false
	}
	length := s.to[s.coordinate] - s.from[s.coordinate]
	return &Disagreement{
		Coordinate: s.coordinate, From: s.from, To: s.to, IsOblique: s.isOblique,
		ByGradient: predictions.Mean / length, ByDifference: changes.Mean / length,
		StandardError: errors.SE() / length, Seeds: int(errors.N),
	}, false
}

// reachOfTail guesses how large a prediction may be that a sample lacks, and that would make up for the sample's
// shortfall. It is 0 unless the predictions have a long tail on that side. A likelihood-ratio estimate has such a tail,
// and owes much of its mean to values that a small sample never shows.
func reachOfTail(predictions []float64, shortfall float64) float64 {
	width := floats.Max(predictions) - floats.Min(predictions)
	if width == 0 { // The skewness would be that of rounding errors.
		return 0
	}
	if skew := stat.Skew(predictions, nil); skew*shortfall > 0 {
		return math.Abs(skew) * width
	}
	return 0
}
