package optimize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
)

// A search is a trust region around a centre, in which the choices stay fixed.
//
// Each round simulates the centre and points around it on the same scenarios. A quadratic is fitted to that round and to
// the earlier ones nearby, with the scenarios' own effects taken out. The centre then moves to its optimum, and each radius
// tends to a few times the larger of that step and the optimum's standard error. So the region narrows as far as the noise allows.
type search struct {
	Centre []float64 // its numbers, which need not be whole
	Point  []float64 // the legal point nearest to it
	Frame  frame
	// Full tells that the model has every cross term. Otherwise it curves only along the axes and the path.
	Full bool

	Directions [][]float64 // of the pending round: directions in the frame, along which the model may curve
	Design     int         // how many points that round has
	Back       []float64   // the last point, if the step from it was long enough to be checked

	Rounds      []round
	Path        [][]float64 // the centres so far
	Multipliers []float64   // of the limits: their Lagrange multipliers
	Model       *model      // the latest; nil before the first
	// Metric has directions in the numbers, along each of which the model's merit curves alike.
	Metric   [][]float64
	Doubt    float64 // the standard deviation, for one simulation, of the gain that the last step promised
	Resolved bool    // some fit has found a slope or a curvature that is surely not noise
	Wary     bool    // the last round went wrong, so the region may not grow
	Clear    bool    // the last slope stood far above its noise
	Wandered int     // steps in a row that noise could explain
	Turns    turns
	Regret   float64 // what the noise in the model is expected to cost
}

func (o *Optimizer) newSearch(point, radii []float64) *search {
	s := &search{Multipliers: make([]float64, len(o.settings.Problem.Limits))}
	s.Frame = diagonalFrame(radii)
	s.restart(o.space, point)
	return s
}

// affordsCrossTerms reports whether every round can measure them, and still have scenarios enough.
func (o *Optimizer) affordsCrossTerms() bool {
	d := len(o.space.numbers)
	if len(o.Searches) > 1 {
		return d <= 2
	}
	round := (d*d + 3*d + 2) / 2 * max(leastFullScenarios, o.leastEffort(&batch{}))
	return d <= 3 || d <= mostFullNumbers && leastFullRounds*round <= o.share(0.75)
}

// restart forgets all that the search has seen but the shape of its region, and moves it to a point.
func (s *search) restart(sp *space, point []float64) {
	s.Point = point
	s.Centre = sp.numbersOf(point)
	s.Path = [][]float64{s.Centre}
	s.Rounds, s.Back = nil, nil
	s.Wandered = 0
	s.stretch(sp, slices.Repeat([]float64{1}, len(s.Centre)))
}

// jump is restart at a far point, whose scale is taken to be that of the way there or of its own numbers.
func (s *search) jump(sp *space, point []float64) {
	radii := s.radii()
	for k, v := range sp.numbersOf(point) {
		if way := math.Abs(v - s.Centre[k]); way > 0 {
			radii[k] = max(min(way, max(math.Abs(v), way/10))/6, min(radii[k], math.Abs(v)/10))
		}
	}
	s.Frame = diagonalFrame(radii)
	s.restart(sp, point)
}

func (s *search) meritWeights() []float64 { return append([]float64{1}, s.Multipliers...) }

// descent has each search take steps.
type descent struct{ idle }

// propose asks for a round of every search. Rounds grow, since a late one's noise stays in the result.
func (descent) propose(o *Optimizer, p *task) bool {
	for _, s := range o.Searches {
		s.Full = o.affordsCrossTerms()
	}
	if o.proposeTurn(p) {
		return true
	}
	// Once only noise moves a search, the rest of the budget should go to rounds that its last fit will still hold.
	if s := o.Searches[0]; p.IsFinal && s.Wandered >= settledRounds && s.Rounds != nil {
		p.Steps = min(p.Steps, p.Step+s.capacity()*3/2)
	}
	leastUnits := 2 // to tell the noise
	if o.Searches[0].Clear && p.Step%3 > 0 {
		leastUnits = 1
	}
	b := batch{Slopes: o.Gradients.Trusted}
	for k, s := range o.Searches {
		// Gradients tell of every coordinate at each point, but only of the cost.
		few := o.Gradients.Trusted && len(s.Multipliers) == 0
		design := s.design(o.space, o.stream(forDesign+k), few)
		s.Design = len(design)
		b.Points = append(b.Points, design...)
	}
	total := 0.0
	weight := func(step int) float64 {
		return 1 + (p.Growth-1)*float64(step)/float64(p.Steps)
	}
	for step := p.Step; step < p.Steps; step++ {
		total += weight(step)
	}
	return o.ask(p, b, o.left(p)*weight(p.Step)/total, leastUnits)
}

func (descent) learn(o *Optimizer, _ *task, r *results) {
	if s := o.Searches[0]; s.Turns.Moves != nil {
		s.learnTurn(o.space, r)
		return
	}
	first := 0
	for _, s := range o.Searches {
		own := r.part(first, first+s.Design)
		first += s.Design
		if own.slopes != nil && (!o.Gradients.Trusted || !o.Gradients.check(o.space, own)) {
			own.slopes = nil
		}
		s.learn(o.space, own)
		if len(o.Searches) == 1 {
			o.Evidence.noteRound(own, s.Regret)
		}
	}
	o.Incumbent = o.Searches[0].Point
}

// part returns the results of some of the points.
func (r *results) part(from, to int) *results {
	own := &results{points: r.points[from:to], layout: r.layout, units: r.units[from:to]}
	if r.slopes != nil {
		own.slopes = r.slopes[from:to]
	}
	return own
}

// design returns the points of the next round, and sets its ways. The search's own point comes first, and then any to check against.
// If few will do, it takes random directions in place of every axis.
func (s *search) design(sp *space, random *random.Stream, few bool) [][]float64 {
	d := len(s.Centre)
	sign := func() float64 { return math.Copysign(1, random.Uniform()-0.5) }
	var both, single [][]float64 // directions that are probed both ways, or one way
	s.Directions = nil
	for i := range d {
		s.Directions = append(s.Directions, axis(d, i))
	}
	both = s.Directions
	if few && d > gradientDirections {
		both = nil
		for range gradientDirections {
			corner := make([]float64, d)
			for i := range corner {
				corner[i] = sign() / 2
			}
			both = append(both, corner)
		}
	}
	for i := 0; i < d && s.Full; i++ {
		for j := range i {
			way := with(axis(d, i), j, sign())
			floats.Scale(sign()/math.Sqrt2, way)
			s.Directions = append(s.Directions, way)
			if !few {
				single = append(single, way)
			}
		}
	}
	for _, lag := range lags {
		if s.Full || lag >= len(s.Path) {
			break
		}
		if way := s.Frame.local(minus(s.Centre, s.Path[len(s.Path)-1-lag])); largest(way) > 0 {
			floats.Scale(1/norm(way), way)
			s.Directions = append(s.Directions, way)
			both = append(slices.Clip(both), floats.ScaleTo(make([]float64, d), 1/math.Sqrt(largest(way)), way))
		}
	}
	points := [][]float64{s.Point, s.Back}
	for _, way := range both {
		length := shortestProbe + probeSpread*random.Uniform() // so that rounds differ in what a wrong shape does to them
		points = append(points, s.probe(sp, way, length), s.probe(sp, way, -length))
	}
	for _, way := range single {
		points = append(points, s.probe(sp, way, crossProbe))
	}
	return distinct(points)
}

// probe returns the legal point at some length along a direction of the frame. If that way is blocked, it looks half as far behind.
func (s *search) probe(sp *space, way []float64, length float64) []float64 {
	numbers, scale := sp.numbersOf(s.Point), s.scale(sp)
	move := combine(s.Frame.Axes, way)
	point := sp.legal(sp.withNumbers(s.Point, plusScaled(numbers, length, move)), scale)
	if point == nil || norm(s.Frame.local(minus(sp.numbersOf(point), numbers))) < blockedProbe*math.Abs(length)*norm(way) {
		return sp.legal(sp.withNumbers(s.Point, plusScaled(numbers, -length/2, move)), scale)
	}
	return point
}

// learn takes in a round, and steps.
func (s *search) learn(sp *space, r *results) {
	s.Turns.Since++
	latest := newRound(sp, r)
	wild := latest.wildPoints(s.meritWeights())
	stepFailed := s.Back != nil && (slices.Contains(wild, 0) || s.rejectsStep(sp, r))
	wasWary := s.Wary
	s.Wary = stepFailed || wild != nil
	for _, p := range slices.Backward(wild) {
		if p > 0 && !stepFailed {
			s.shrinkAlong(sp, minus(latest.Numbers[p], latest.Numbers[0]), shrink)
		}
		latest.remove(p)
	}
	s.remember(latest)
	if stepFailed {
		s.stepBack(sp)
		return
	}
	if slices.Contains(wild, 0) { // with no step to take back, it goes to the best of the other points
		s.Point = sp.withNumbers(s.Point, latest.best(s.meritWeights()))
		s.Centre = sp.numbersOf(s.Point)
		return
	}
	f := s.fit()
	for f.misfit > misfit && len(s.Rounds) > 1 {
		s.Rounds = s.Rounds[(len(s.Rounds)+1)/2:]
		f = s.fit()
	}
	s.Model = f.model
	s.step(sp, f, s.Wary || wasWary)
}

// stepBack takes back the last step. The region shrinks along that step, and wherever the model rose most, since a wrong shape does most harm there.
func (s *search) stepBack(sp *space) {
	move := minus(sp.numbersOf(s.Point), sp.numbersOf(s.Back))
	s.Point, s.Back = s.Back, nil
	s.Centre = sp.numbersOf(s.Point)
	length := largest(s.Frame.local(move))
	d := len(s.Centre)
	curvatures := combine(s.Model.Coefficients, s.meritWeights())[d : 2*d]
	factors := make([]float64, d)
	for k, curvature := range curvatures {
		factors[k] = rejectedShrink - steepestShrink*math.Abs(curvature)/cmp.Or(largest(curvatures), 1)
	}
	s.stretch(sp, factors)
	s.shrinkAlong(sp, move, min(max(length, 0.3), 0.85))
}

// shrinkAlong narrows the region by a factor along the axis that a move follows most, and less along the others.
func (s *search) shrinkAlong(sp *space, move []float64, factor float64) {
	local := s.Frame.local(move)
	factors := make([]float64, len(local))
	for k, v := range local {
		share := v / cmp.Or(largest(local), 1)
		factors[k] = math.Pow(factor, share*share)
	}
	s.stretch(sp, factors)
}

// remember adds a round, and forgets the oldest if they would make a fit or a checkpoint too large.
func (s *search) remember(r round) {
	s.Rounds = append(s.Rounds, r)
	s.Rounds = s.Rounds[max(0, len(s.Rounds)-s.capacity()):]
}

// capacity returns how many rounds like its last a search keeps.
func (s *search) capacity() int {
	last := s.Rounds[len(s.Rounds)-1]
	size := len(last.Numbers)
	if last.Slopes != nil {
		size *= 1 + len(s.Centre)/10
	}
	return max(mostFittedPoints/size, leastFittedRounds)
}

// rejectsStep reports whether the step from the round's second point to its first has clearly done worse than the model said.
func (s *search) rejectsStep(sp *space, r *results) bool {
	mix := s.meritWeights()
	promised := minus(s.Model.predict(sp.numbersOf(s.Back)), s.Model.predict(sp.numbersOf(s.Point)))
	for measure := 1; measure < len(mix); measure++ {
		rise := tallyOf(minus(r.units[0][measure], r.units[1][measure]), nil)
		breach := max(0, mean(r.units[0][measure])) - max(0, mean(r.units[1][measure]))
		// A step may go as far as the model's slope over a radius, but this one fell off a cliff.
		if breach > norm(s.Model.Coefficients[measure][:len(s.Centre)])+2*rise.se() {
			return true
		}
	}
	loss := tallyOf(minus(combine(r.units[0], mix), combine(r.units[1], mix)), nil)
	doubt := 2 * max(loss.se(), s.Doubt/math.Sqrt(float64(r.layout.effort())))
	return promised[0] > 0 && loss.Mean > max(0, doubt-dot(promised, mix)/4)
}
