package optimize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/polytope"
)

// A section is a model's merit along one direction of its frame.
type section struct {
	local     []float64
	slope     float64 // of the cost
	curvature float64 // of the merit; it is positive, and no less than noise could hide
	// These are standard errors: of the merit's slope, and of its rise over a radius.
	slopeNoise, curvatureNoise float64
	// isAcross tells that it crosses an equation, so that nothing is known of it.
	isAcross bool
}

// sectionOf returns a fit's section along a direction of unit length, along which it has the given curvature.
func sectionOf(f *fit, direction []float64, curvature float64) section {
	linear := append(slices.Clone(direction), make([]float64, len(f.model.Directions))...)
	a := section{
		local: direction, slope: dot(f.model.Coefficients[0], linear),
		slopeNoise: f.noise(linear), curvatureNoise: f.noise(minus(f.model.terms(direction), linear)),
	}
	a.curvature = max(math.Abs(curvature), 2*a.curvatureNoise)
	return a
}

// sections returns a fit's along its principal axes, and along the directions by which the region is resized.
// Without cross terms those are the frame's own, whose curvatures are each known far better than those of mixtures.
func (s *search) sections(f *fit, across normals) (principal, sized []section) {
	d := len(s.Centre)
	curvatures := floats.ScaleTo(make([]float64, len(f.model.Directions)), 2, combine(f.model.Coefficients, s.meritWeights())[d:])
	for k := 0; k < d && !s.Full; k++ {
		whole := 0.0
		for w, way := range f.model.Directions {
			whole += curvatures[w] * way[k] * way[k]
		}
		sized = append(sized, sectionOf(f, axis(d, k), whole))
		curvatures[k] += sized[k].curvature - whole
	}
	values, directions := across.principalAxes(f.model.Directions, curvatures)
	steepest := 0.0
	for k, direction := range directions {
		principal = append(principal, sectionOf(f, direction, values[k]))
		steepest = max(steepest, principal[k].curvature)
	}
	for _, normal := range across { // any curvature of the usual size will do, since no step goes that way
		principal = append(principal, section{local: normal, curvature: steepest, isAcross: true})
	}
	if s.Full {
		sized = principal
	}
	return principal, sized
}

// step moves the centre to the model's optimum within the region, and sizes the region anew.
func (s *search) step(sp *space, f *fit, wary bool) {
	axes, sized := s.sections(f, sp.normalsIn(&s.Frame))
	d := len(axes)
	flattest := 0.0
	for _, a := range axes {
		flattest = max(flattest, 1e-8*a.curvature, 1e-4*math.Abs(a.slope))
	}
	// In coordinates that are scaled by the roots of the curvatures, the optimum is the nearest allowed point to the free one.
	free := make([]float64, d)
	locals := make([][]float64, d)
	s.Metric = make([][]float64, d)
	noise := 0.0 // the squared length that noise alone would give a step there
	for k, a := range axes {
		unit := 1 / math.Sqrt(cmp.Or(max(a.curvature, a.slopeNoise*largest(a.local), flattest), 1))
		free[k] = -a.slope * unit
		noise += a.slopeNoise * unit * a.slopeNoise * unit
		locals[k] = floats.ScaleTo(make([]float64, d), unit, a.local)
		s.Metric[k] = combine(s.Frame.Axes, locals[k])
	}
	walls := sp.walls(sp.withNumbers(s.Point, s.Centre), s.Metric)
	for i := range d {
		for _, side := range []float64{1, -1} {
			walls = append(walls, polytope.Constraint{Normal: times(locals, with(make([]float64, d), i, side)), Room: 1})
		}
	}
	var limits []polytope.Constraint
	for limit := range s.Multipliers {
		slope := f.model.Coefficients[1+limit][:d]
		// A limit that is far from holding is asked only for what one step can give.
		limits = append(limits, polytope.Constraint{Normal: times(locals, slope), Room: max(-f.levels[1+limit], -limitStep*norm(slope))})
	}
	scaled, multipliers := solve(free, limits, walls)
	s.setMultipliers(f, multipliers)
	step := combine(locals, scaled)
	if len(s.Rounds[len(s.Rounds)-1].Weights) > 1 {
		s.Clear = dot(scaled, scaled) > clearStep*noise
		s.Wandered++
		if dot(scaled, scaled) > 2*noise {
			s.Wandered = 0
		}
	}

	// A step that is mostly noise is cut short, unless earlier rounds have already averaged that noise out.
	if limits == nil && largest(step) < 0.99 {
		gain := max(1-noise/cmp.Or(dot(scaled, scaled), 1), leastStepShare, 1-f.newest)
		floats.Scale(gain, step)
	}
	s.moveBy(sp, f, step)
	s.resize(sp, f, sized, step, wary)
}

// setMultipliers takes the limits' new multipliers halfway, and keeps them from growing without end where a limit cannot be met.
func (s *search) setMultipliers(f *fit, multipliers []float64) {
	d := len(s.Centre)
	for limit, multiplier := range multipliers {
		steepness := max(norm(f.model.Coefficients[1+limit][:d]), math.Abs(f.levels[1+limit])/mostMultiplier)
		if steepness > 0 {
			s.Multipliers[limit] = min((s.Multipliers[limit]+multiplier)/2, mostMultiplier*norm(f.model.Coefficients[0][:d])/steepness)
		}
	}
}

// moveBy takes a step in local coordinates.
func (s *search) moveBy(sp *space, f *fit, step []float64) {
	centre := plusScaled(s.Centre, 1, combine(s.Frame.Axes, step))
	for k, i := range sp.numbers {
		centre[k] = min(max(centre[k], sp.Lower[i]), sp.Upper[i])
		// The solver leaves rounding error, and a decision on a bound should say so.
		for _, bound := range []float64{sp.Lower[i], sp.Upper[i]} {
			if math.Abs(centre[k]-bound) < 1e-9*math.Abs(centre[k]-s.Centre[k]) {
				centre[k] = bound
			}
		}
	}
	s.Back = nil
	point := sp.legal(sp.withNumbers(s.Point, centre), s.scale(sp))
	if point != nil {
		if largest(step) > checked && !slices.Equal(point, s.Point) {
			s.Back = s.Point
		}
		s.Centre, s.Point = centre, point
	}
	last := s.Rounds[len(s.Rounds)-1]
	s.Doubt = f.noise(f.model.terms(step)) * math.Sqrt(float64(len(f.influences))*mean(last.Weights))
	s.Path = append(s.Path, s.Centre)
}

// resize sets each radius by the step along it, and by the noise there.
func (s *search) resize(sp *space, f *fit, axes []section, step []float64, wary bool) {
	d := len(axes)
	factors, rises := make([]float64, d), make([]float64, d)
	highest := 0.0 // the rise to the edge of the new region, along the steepest axis
	s.Regret = 0
	calm := s.calm()
	for k, a := range axes {
		if a.isAcross {
			continue
		}
		s.Resolved = s.Resolved || len(f.influences) >= leastResolvingGroups && (math.Abs(a.slope) > resolving*a.slopeNoise || a.curvature > 2*resolving*a.curvatureNoise)
		curvature := a.curvature
		for limit, multiplier := range s.Multipliers { // one that binds holds the point as a curvature would
			slope := f.model.Coefficients[1+limit][:d]
			along := dot(slope, a.local)
			curvature += multiplier * along * along / cmp.Or(2*norm(slope), 1)
		}
		// A wider region helps against noise that common scenarios do not cancel, which shows in the curvature.
		// Against noise in the slope it does not, but the region must hold the centre's wandering.
		rises[k] = max(curvature, math.Abs(dot(combine(f.model.Coefficients, s.meritWeights())[:d], a.local))-2*a.slopeNoise)
		factors[k] = math.Inf(1)
		if rises[k] > 0 {
			factors[k] = math.Hypot(stride*dot(step, a.local), (calm*width*a.curvatureNoise+wander*a.slopeNoise)/rises[k])
			s.Regret += a.slopeNoise * a.slopeNoise / (2 * rises[k])
		}
		highest = max(highest, rises[k]*min(factors[k], 1)*min(factors[k], 1))
	}
	most := expansion
	if wary {
		most = 1
	}
	var moves [][]float64
	for k, a := range axes {
		// An axis that rose far less than the steepest would be drowned by that one's misfit.
		if rises[k] > 0 {
			factors[k] = max(factors[k], math.Sqrt(leastRise*highest/rises[k]))
		}
		factors[k] = math.Sqrt(factors[k]) // halfway there, since one round is noisy
		if math.Abs(dot(step, a.local)) > 0.9 && math.Abs(a.slope) > 3*a.slopeNoise {
			factors[k] = expansion
		}
		factors[k] = min(max(factors[k], shrink), most)
		if a.isAcross && k > 0 { // these come last, and keep in proportion to the others
			factors[k] = stat.GeometricMean(factors[:k], nil)
		}
		moves = append(moves, floats.ScaleTo(make([]float64, d), factors[k], combine(s.Frame.Axes, a.local)))
	}
	if s.Full {
		s.reshape(sp, moves)
	} else {
		s.stretch(sp, factors)
	}
}

// calm is 1, unless the latest rounds were far noisier at their probes than at their centres.
// Noise then comes of the region's width, and is no reason to widen it.
func (s *search) calm() float64 {
	var atCentre, overall float64
	for _, r := range s.Rounds[max(0, len(s.Rounds)-calmRounds):] {
		for p, values := range r.Values {
			t := tallyOf(combine(values, s.meritWeights()), r.Weights)
			overall += t.Squares / float64(len(r.Values))
			if p == 0 {
				atCentre += t.Squares
			}
		}
	}
	if overall <= calmRatio*atCentre {
		return 1
	}
	return max(calmRatio*atCentre/overall, 0)
}

// walls returns the bounds and linear constraints on a move from a point, by so much of each of some directions in its numbers.
func (s *space) walls(point []float64, directions [][]float64) (walls []polytope.Constraint) {
	add := func(normal []float64, sign, room float64) {
		if !math.IsInf(room, 0) && largest(normal) > 0 {
			walls = append(walls, polytope.Constraint{Normal: floats.ScaleTo(make([]float64, len(normal)), sign, normal), Room: max(room, 0)})
		}
	}
	for k, i := range s.numbers {
		normal := make([]float64, len(directions))
		for j, direction := range directions {
			normal[j] = direction[k]
		}
		add(normal, 1, s.Upper[i]-point[i])
		add(normal, -1, point[i]-s.Lower[i])
	}
	for _, c := range s.constraints {
		normal, room := times(directions, s.numbersOf(c.Weights)), c.Limit-dot(c.Weights, point)
		add(normal, 1, room)
		if c.Equal {
			add(normal, -1, -room)
		}
	}
	return walls
}

// solve returns the point nearest to a free one within some walls and limits, and the limits' multipliers.
// Limits that cannot all be met are eased, halfway at a time, towards what holds at the origin.
func solve(free []float64, limits, walls []polytope.Constraint) (point, multipliers []float64) {
	for attempt := range easings {
		var shifted []polytope.Constraint
		for k, c := range slices.Concat(limits, walls) {
			if k < len(limits) && c.Room < 0 {
				c.Room *= math.Ldexp(1, -attempt) * float64(min(easings-1-attempt, 1))
			}
			shifted = append(shifted, polytope.Constraint{Normal: c.Normal, Room: c.Room - dot(c.Normal, free)})
		}
		if shift, all, ok := polytope.Nearest(len(free), shifted); ok {
			return plusScaled(free, 1, shift), all[:len(limits)]
		}
		if len(limits) == 0 {
			break
		}
	}
	return make([]float64, len(free)), make([]float64, len(limits))
}
