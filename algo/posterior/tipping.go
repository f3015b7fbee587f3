package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Tipping is how far one coordinate of θ must go, the others being as in doubt as they are, before the favourite is no longer best.
// The store holds it as it is, so its fields keep their names.
type Tipping struct {
	Regressor Regressor
	// Below and Above are those points. Each is NaN if no draw is beyond it.
	Below, Above float64
	Chance       float64 // of being beyond either

	// Points are some values of the coordinate, in order, and Costs each decision's mean cost at them.
	Points []float64
	Costs  [][]float64
}

// Tipping returns that of the coordinate which is likeliest to tip the contest, or nil if none can alone.
func (c *Contest) Tipping() (likeliest *Tipping) {
	for _, coordinate := range c.design.coordinates {
		if t := c.tippingOf(coordinate.regressor); t != nil && (likeliest == nil || t.Chance > likeliest.Chance) {
			likeliest = t
		}
	}
	return likeliest
}

func (c *Contest) tippingOf(regressor int) *Tipping {
	isOwn := func(t *term) bool { return t.regressor == regressor }
	if !slices.ContainsFunc(c.rivals, func(f fit) bool { return f.part(isOwn).isSeen() }) {
		return nil
	}
	only := func(t *term) float64 {
		if isOwn(t) {
			return 1
		}
		return 0
	}
	values := c.design.values[regressor]
	ranked, extra := order(values), c.extraCosts(c.rivals, only)
	// The terms are uncorrelated with the other coordinates, and so are not quite functions of this one.
	// So the draws at which a rival wins are counted, on each side of the middle of those at which the favourite does.
	var holds []int
	for rank, draw := range ranked {
		if floats.MinIdx(extra[draw]) == 0 {
			holds = append(holds, rank)
		}
	}
	if len(holds) == 0 || len(holds) == len(ranked) {
		return nil
	}
	middle := len(holds) / 2
	below := holds[middle] - middle
	above := len(ranked) - len(holds) - below
	t := &Tipping{Regressor: c.design.regressors[regressor], Below: math.NaN(), Above: math.NaN()}
	t.Chance = float64(below+above) / float64(len(ranked))
	if below > 0 {
		t.Below = values[ranked[below]]
	}
	if above > 0 {
		t.Above = values[ranked[len(ranked)-1-above]]
	}
	t.trace(values, ranked, c.own.at(c.design.draws, only), extra)
	return t
}

// trace sets the points and their costs. Each is a mean over a stretch of the ranked draws, and the stretches are shorter in the tails.
func (t *Tipping) trace(values []float64, ranked []int, own []float64, extra [][]float64) {
	const stretches = 24
	t.Costs = make([][]float64, len(extra[0]))
	first := 0
	for k := 1; k <= stretches; k++ {
		end := int(math.Round(float64(len(ranked)) * (1 - math.Cos(math.Pi*float64(k)/stretches)) / 2))
		if end == first {
			continue
		}
		over := func(of func(draw int) float64) (sum float64) {
			for _, draw := range ranked[first:end] {
				sum += of(draw)
			}
			return sum / float64(end-first)
		}
		t.Points = append(t.Points, over(func(draw int) float64 { return values[draw] }))
		for decision := range t.Costs {
			t.Costs[decision] = append(t.Costs[decision], over(func(draw int) float64 { return own[draw] + extra[draw][decision] }))
		}
		first = end
	}
}
