package trustregion

import (
	"github.com/simsweep/simsweep/algo/vector"
)

// This file tells a caller how a search is going, so that the caller can size its rounds and warn of a doubtful end.

// HasSettled reports whether the search has arrived, so that only noise has moved it in its last few rounds. The
// descent then plans its last rounds by [Search.Memory].
func (s *Search) HasSettled() bool {
	const stepsInARow = 4
	// A search with no rounds has not settled, and a caller could not ask for its Memory.
	return s.noisySteps >= stepsInARow && s.rounds != nil
}

// SlopeIsClear reports whether the last slope stood so far above its noise that one scenario would have shown it. The
// descent can then spend less on a round.
func (s *Search) SlopeIsClear() bool { return s.slopeIsClear }

// HasFoundSignal reports whether any fit has had a slope or a curvature that is surely not noise. If none has, the run
// may warn that it saw only noise.
func (s *Search) HasFoundSignal() bool { return s.hasFoundSignal }

// Regret returns how much worse than the true minimum the search expects its point to be, because of noise. The descent
// logs it after each round.
func (s *Search) Regret() float64 { return s.regret }

// RecentGain returns how much the last few steps have lowered the merit, according to the latest model.
// It is 0 if they only wandered. A large gain at the end of a run means that the search had further to go.
func (s *Search) RecentGain() float64 {
	const (
		steps = 6
		// A path has wandered if its ends are nearer than this fraction of its length, or than one radius.
		leastDirectness = 0.7
		leastSteps      = 3 // from which that can be told
	)
	// The path has the centre after each step. Distances along it are measured in radii.
	path := s.path[max(0, len(s.path)-1-steps):]
	length := 0.0
	for k, centre := range path[1:] {
		length += vector.Norm(s.model.Frame.local(vector.Sub(centre, path[k])))
	}
	displacement := s.model.Frame.local(vector.Sub(s.centre, path[0]))
	hasWandered := vector.Norm(displacement) < leastDirectness*length || vector.MaxAbs(displacement) < 1
	if len(path) > leastSteps && hasWandered {
		return 0
	}
	// The path may be several radii long, and so far out only the model's slope is trusted, not its curvature.
	return -vector.Dot(s.model.merit(s.MeritWeights()).slopes, displacement)
}
