package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/polytope"
)

// A slide measures the limits at the incumbent itself, and moves it along their slopes until they hold with a margin.
// A search's own estimate of their levels rests on its model, which a curved limit biases.

// A visit is what some simulations have shown of the limits at a point.
type visit struct {
	Point    []float64
	Excesses []tally // by limit
}

func visitOf(r *results, p int) visit {
	v := visit{Point: r.points[p]}
	weights := slices.Repeat([]float64{float64(r.layout.effort() / r.layout.units)}, r.layout.units)
	for _, units := range r.units[p][1:] {
		v.Excesses = append(v.Excesses, tallyOf(units, weights))
	}
	return v
}

// slideWeights are the relative sizes of its batches.
var slideWeights = []float64{1, 1.5, 2.5, 5}

func (o *Optimizer) proposeSlide(p *phase) bool {
	if o.Searches[0].Model == nil {
		return false
	}
	later := slideWeights[p.Step:]
	allowance := float64(o.Left-p.Floor) * later[0] / dot(later, slices.Repeat([]float64{1}, len(later)))
	return o.ask(p, batch{Points: [][]float64{o.Incumbent}, OfMean: true}, allowance, 2)
}

// level estimates a limit's excess at the incumbent. Each visit is carried there along the slope, and counts for less the further that is.
func (o *Optimizer) level(limit int) (excess, se float64) {
	const slopeError = 0.3 // as a share of the slope
	var pooled tally       // for the variance of one simulation, which a single visit may be too short to show
	for _, v := range o.Visits[max(0, len(o.Visits)-3):] {
		pooled.N += v.Excesses[limit].N - 1
		pooled.Weight += v.Excesses[limit].Weight
		pooled.Squares += v.Excesses[limit].Squares
	}
	variance := pooled.variance() + math.Pow(unseen(pooled, o.Evidence.Jumps[limit]), 2)/pooled.Weight
	var estimate tally
	for _, v := range o.Visits {
		change := 0.0
		if !slices.Equal(v.Point, o.Incumbent) {
			change = dot(o.Searches[0].Model.slope(1+limit), o.space.numbersOf(minus(o.Incumbent, v.Point)))
		}
		own := variance/v.Excesses[limit].Weight + slopeError*change*slopeError*change
		estimate.add(v.Excesses[limit].Mean+change, 1/max(own, 1e-200))
	}
	return estimate.Mean, math.Sqrt(1 / estimate.Weight)
}

func (o *Optimizer) learnSlide(r *results, isLast bool) {
	sp, search := o.space, o.Searches[0]
	o.Visits = append(o.Visits, visitOf(r, 0))
	levels := make([]float64, len(o.Evidence.Jumps))
	for limit := range levels {
		excess, se := o.level(limit)
		if !isLast { // aim at the margin that will be needed in the end
			se *= math.Sqrt(1 - float64(o.Left-o.Agenda[0].Floor)/float64(o.Agenda[0].Budget))
		}
		levels[limit] = excess + safety*se
	}
	if moved := sp.legal(sp.withNumbers(o.Incumbent, search.slide(sp, o.Incumbent, levels)), search.scale(sp)); moved != nil {
		o.Incumbent = moved
	}
}

// slide returns the numbers nearest to a point's at which limits with the given levels there hold, and those with a price just hold.
// Distance is the cost that the model's curvature adds, and only continuous numbers move.
func (s *search) slide(sp *space, point, levels []float64) []float64 {
	numbers := sp.numbersOf(point)
	directions := make([][]float64, len(s.Metric))
	for k, direction := range s.Metric {
		directions[k] = slices.Clone(direction)
		for j, i := range sp.numbers {
			if sp.IsWhole(i) {
				directions[k][j] = 0
			}
		}
	}
	// At the optimum the cost falls across each limit at its price, which pushes the point up to it.
	push := make([]float64, len(directions))
	var limits []polytope.Constraint
	for limit, level := range levels {
		normal := times(directions, s.Model.slope(1+limit))
		limits = append(limits, polytope.Constraint{Normal: normal, Room: -level})
		if s.Prices[limit] > 0 && level < 0 && norm(normal) > 0 {
			floats.AddScaled(push, -level/dot(normal, normal), normal)
		}
	}
	step, _ := solve(push, limits, sp.walls(point, directions))
	move := combine(directions, step)
	return plusScaled(numbers, 1/max(1, largest(s.Model.local(move))/reach), move)
}
