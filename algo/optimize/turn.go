package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// With many numbers, a round with every cross term would leave few scenarios for the slopes. So a search
// measures them only now and then, and turns its frame until they vanish: its axes are then conjugate.
type turns struct {
	Since, Done int // rounds since the last one; how many there have been
	Spent       int
	Coupled     bool // the last found cross terms that matter

	// Of a pending one:
	Moves [][]float64 // along each axis, in the numbers; empty for one that is blocked
	Pairs [][2]int    // of axes, for the points after the centre and the single moves
}

// proposeTurn asks for the points that show the cross terms, if that is due and can be paid for.
func (o *Optimizer) proposeTurn(p *task) bool {
	s := o.Searches[0]
	t := &s.Turns
	due := t.Since >= idleTurnInterval || t.Done == 0 && t.Since >= firstTurn || t.Coupled && t.Since >= turnInterval
	if s.Full || len(o.Searches) > 1 || !due || p.Steps-p.Step < 2 {
		return false
	}
	t.Since = 0
	b := batch{Points: s.turnPoints(o.space, o.Gradients.Trusted), Slopes: o.Gradients.Trusted}
	cost := len(b.Points) * max(2*o.unitEffort(&b), o.leastEffort(&b))
	allowance := max(cost, o.share(turnShare/10))
	if t.Spent+allowance > o.share(turnShare) || !o.ask(p, b, float64(allowance), 2) {
		t.Moves, t.Pairs = nil, nil
		return false
	}
	t.Spent += allowance
	t.Done++
	return true
}

// turnPoints returns the search's point, and then points one and two half-steps along each axis.
// Without gradients, it adds a point half a step along each pair of axes.
func (s *search) turnPoints(sp *space, gradients bool) [][]float64 {
	t, numbers := &s.Turns, sp.numbersOf(s.Point)
	// exactly returns the point at a move, or nil if that is not legal as it is.
	exactly := func(move []float64) []float64 {
		wanted := sp.withNumbers(s.Point, plusScaled(numbers, 1, move))
		point := sp.legal(slices.Clone(wanted), s.scale(sp))
		if point == nil || largest(s.Frame.local(minus(sp.numbersOf(point), sp.numbersOf(wanted)))) > 1e-6 {
			return nil
		}
		return point
	}
	points := [][]float64{s.Point}
	t.Moves = make([][]float64, len(numbers))
	for k, a := range s.Frame.Axes {
		for _, length := range []float64{0.6, -0.6, 0.3, -0.3} {
			move := floats.ScaleTo(make([]float64, len(a)), length, a)
			for j, i := range sp.numbers {
				if sp.IsWhole(i) {
					move[j] = math.Round(move[j])
				}
			}
			one, two := exactly(move), exactly(plusScaled(move, 1, move))
			if one != nil && two != nil && largest(move) > 0 {
				t.Moves[k] = move
				points = append(points, one)
				if !gradients {
					points = append(points, two)
				}
				break
			}
		}
	}
	for i, first := range t.Moves {
		for j, second := range t.Moves[:i] {
			if gradients || len(first) == 0 || len(second) == 0 {
				continue
			}
			if point := exactly(plusScaled(first, 1, second)); point != nil {
				t.Pairs = append(t.Pairs, [2]int{i, j})
				points = append(points, point)
			}
		}
	}
	return points
}

// secondDifferences returns the merit's, over each pair of the pending moves, by unit. It leaves out those that were not measured.
func (s *search) secondDifferences(r *results) map[[2]int][]float64 {
	t := &s.Turns
	merit := func(p int) []float64 { return combine(r.units[p], s.meritWeights()) }
	differences := map[[2]int][]float64{}
	at := map[int]int{} // the point of each axis's move
	next := 1
	for k, move := range t.Moves {
		if len(move) == 0 {
			continue
		}
		at[k] = next
		next++
		if r.slopes == nil {
			differences[[2]int{k, k}] = plusScaled(plusScaled(merit(next), 1, merit(0)), -2, merit(at[k]))
			next++
			continue
		}
		for j, other := range t.Moves[:k+1] {
			if len(other) > 0 {
				one := minus(combine(r.slopes[at[k]], other), combine(r.slopes[0], other))
				two := minus(combine(r.slopes[at[j]], move), combine(r.slopes[0], move))
				differences[[2]int{k, j}] = combine([][]float64{one, two}, []float64{0.5, 0.5})
			}
		}
	}
	for p, pair := range t.Pairs {
		differences[pair] = minus(plusScaled(merit(next+p), 1, merit(0)), plusScaled(merit(at[pair[0]]), 1, merit(at[pair[1]])))
	}
	return differences
}

// learnTurn turns the frame by the cross terms that stand out from their noise.
func (s *search) learnTurn(sp *space, r *results) {
	t, d := &s.Turns, len(s.Centre)
	differences := s.secondDifferences(r)
	var noise tally
	for i := range d { // in order, since a map has none
		for j := range i + 1 {
			if units := differences[[2]int{i, j}]; units != nil {
				own := tallyOf(units, nil)
				noise.add(own.se()*own.se(), 1)
			}
		}
	}
	// Of so many terms, some would pass a lower threshold by chance.
	threshold := math.Sqrt(noise.Mean * 2 * math.Log(noise.N+1))
	roots := make([]float64, d) // of the curvatures along the moves, each with the sign of its move
	var ways [][]float64
	var weights []float64
	diagonal := slices.Repeat([]float64{1}, d)
	for i := range d {
		if units := differences[[2]int{i, i}]; units != nil && mean(units) > threshold {
			roots[i] = math.Copysign(math.Sqrt(mean(units)), s.Frame.local(t.Moves[i])[i])
		}
		for j := range i {
			units := differences[[2]int{i, j}]
			if units == nil || roots[i] == 0 || roots[j] == 0 || math.Abs(mean(units)) <= threshold {
				continue
			}
			correlation := min(max(mean(units)/(roots[i]*roots[j]), -1), 1)
			ways = append(ways, with(axis(d, i), j, 1))
			weights = append(weights, correlation)
			diagonal[i] -= correlation
			diagonal[j] -= correlation
		}
	}
	for i := range d {
		ways = append(ways, axis(d, i))
	}
	curvatures, directions := eigen(ways, append(weights, diagonal...))
	t.Coupled = slices.Max(curvatures) > coupledRatio*slices.Min(curvatures)
	if t.Coupled {
		s.conjugate(sp, roots, curvatures, directions)
	}
	t.Moves, t.Pairs = nil, nil
}

// conjugate turns the frame, given the eigensystem of its curvatures' correlations and the roots of the curvatures along the moves.
func (s *search) conjugate(sp *space, roots, curvatures []float64, directions [][]float64) {
	d := len(roots)
	s.stretch(sp, slices.Repeat([]float64{1}, d)) // which copies the frame that the model shares
	// First make the axes curve alike, which the correlations suppose.
	var steepness []float64
	sizes := slices.Repeat([]float64{1}, d)
	for k, root := range roots {
		if root != 0 {
			sizes[k] = s.Frame.local(s.Turns.Moves[k])[k] / root
			steepness = append(steepness, sizes[k])
		}
	}
	slices.Sort(steepness)
	for k, root := range roots {
		if root != 0 {
			sizes[k] /= steepness[len(steepness)/2]
		}
		floats.Scale(sizes[k], s.Frame.Axes[k])
		floats.Scale(1/sizes[k], s.Frame.Inverse[k])
	}
	factors := make([]float64, d)
	for j, curvature := range curvatures {
		factors[j] = min(1/math.Sqrt(max(math.Abs(curvature), leastCurvature)), 1/sp.thinnest())
	}
	s.Frame.turn(directions, factors)
	s.stretch(sp, slices.Repeat([]float64{1}, d))
}
