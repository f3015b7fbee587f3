package trustregion

import "github.com/simsweep/simsweep/algo/optimize/internal/space"

// Stored is a [Search] as a checkpoint holds it. A comment gives the search's name for a field where that differs.
// Stored is a type of its own so that the search's fields can be renamed without changing what is stored.
//
// Gob matches fields by name. So these keep their names, and so do the fields of the types that they hold.
type Stored struct {
	Centre      []float64
	Point       []float64
	Frame       frame
	Full        bool // hasCrossTerms
	Directions  [][]float64
	Design      int       // designSize
	Back        []float64 // previous
	Rounds      []round
	Path        [][]float64
	Multipliers []float64
	Model       *model
	Metric      [][]float64 // conjugate
	Doubt       float64     // predictionSD
	Resolved    bool        // hasFoundSignal
	Wary        bool        // lastRoundFailed
	Clear       bool        // slopeIsClear
	Wandered    int         // noisySteps
	Turns       rotations   // rotations
	Regret      float64
}

// Store returns the search's state, which shares memory with the search.
func (s *Search) Store() *Stored {
	return &Stored{
		Centre:      s.centre,
		Point:       s.point,
		Frame:       s.frame,
		Full:        s.hasCrossTerms,
		Directions:  s.directions,
		Design:      s.designSize,
		Back:        s.previous,
		Rounds:      s.rounds,
		Path:        s.path,
		Multipliers: s.multipliers,
		Model:       s.model,
		Metric:      s.conjugate,
		Doubt:       s.predictionSD,
		Resolved:    s.hasFoundSignal,
		Wary:        s.lastRoundFailed,
		Clear:       s.slopeIsClear,
		Wandered:    s.noisySteps,
		Turns:       s.rotations,
		Regret:      s.regret,
	}
}

// Restore is the inverse of [Search.Store], given the space that the search had.
func (s *Stored) Restore(sp *space.Space) *Search {
	return &Search{
		space:           sp,
		centre:          s.Centre,
		point:           s.Point,
		frame:           s.Frame,
		hasCrossTerms:   s.Full,
		directions:      s.Directions,
		designSize:      s.Design,
		previous:        s.Back,
		rounds:          s.Rounds,
		path:            s.Path,
		multipliers:     s.Multipliers,
		model:           s.Model,
		conjugate:       s.Metric,
		predictionSD:    s.Doubt,
		hasFoundSignal:  s.Resolved,
		lastRoundFailed: s.Wary,
		slopeIsClear:    s.Clear,
		noisySteps:      s.Wandered,
		rotations:       s.Turns,
		regret:          s.Regret,
	}
}
