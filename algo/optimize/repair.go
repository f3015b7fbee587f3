package optimize

import (
	"cmp"
	"math"
)

// repair is the slide for whole numbers. It measures the limits at the incumbent, and steps the numbers that
// those need which do not hold with a margin. So a rota gains staff only in the hours that lack them.
type repair struct{ idle }

// needsRepair reports whether the incumbent is not known to keep the limits, and a search has slopes to repair it by.
func (o *Optimizer) needsRepair() bool {
	return o.Searches != nil && o.Searches[0].Model != nil && o.Evidence.breachInLedger(o.Incumbent, certain) > 0
}

func (repair) begin(o *Optimizer, _ *task) {
	if at := o.Evidence.Ledger.find(o.Incumbent); at >= 0 {
		o.Visits = []visit{o.Evidence.Ledger[at]}
	}
}

func (repair) propose(o *Optimizer, t *task) bool {
	return o.ask(t, batch{Points: [][]float64{o.Incumbent}, OfMean: true}, o.evenPart(t), 2)
}

func (repair) learn(o *Optimizer, t *task, r *results) {
	o.Visits = append(o.Visits, visitOf(r, 0))
	// A step is never taken back, so it waits while later batches may yet show that none is needed.
	margin := safety * float64(t.Step) / float64(t.Steps)
	model := o.Searches[0].Model
	var levels []float64
	var slopes [][]float64
	for limit, jump := range o.Evidence.Jumps {
		excess, se := o.level(limit)
		unit := cmp.Or(jump, 1) // so that the limits count alike
		levels = append(levels, (excess+margin*se)/unit)
		slopes = append(slopes, plusScaled(make([]float64, len(o.space.numbers)), 1/unit, model.slope(1+limit)))
	}
	o.Incumbent = o.space.stepInside(o.Incumbent, model.slope(0), levels, slopes)
}

// stepInside returns a point from which whole steps have taken some limits' levels to 0, as far as their
// slopes tell. Each step is the one that lessens the breach most for what it adds to the cost, whose slopes are given too.
func (s *space) stepInside(point, costs, levels []float64, slopes [][]float64) []float64 {
	breach := func(levels []float64) (total float64) {
		for _, level := range levels {
			total += max(0, level)
		}
		return total
	}
	cheapest := rounding * cmp.Or(largest(costs), 1) // the price of a step that is free, or that pays
	moved := make([]float64, len(s.numbers))
	for range mostRepairSteps * len(s.numbers) {
		var bestMove, bestLevels []float64
		bestWorth := 0.0
		for k, i := range s.numbers {
			for _, by := range []float64{1, -1} {
				if math.Abs(moved[k]+by) > mostRepairSteps || !s.allowsStep(point, i, by) {
					continue
				}
				move := with(make([]float64, len(s.numbers)), k, by)
				after := plusScaled(levels, 1, times(slopes, move))
				if worth := (breach(levels) - breach(after)) / max(by*costs[k], cheapest); worth > bestWorth {
					bestMove, bestLevels, bestWorth = move, after, worth
				}
			}
		}
		if bestMove == nil {
			break
		}
		point = s.withNumbers(point, plusScaled(s.numbersOf(point), 1, bestMove))
		moved, levels = plusScaled(moved, 1, bestMove), bestLevels
	}
	return point
}

func (s *space) allowsStep(point []float64, i int, by float64) bool {
	v := point[i] + by
	return v >= s.Lower[i] && v <= s.Upper[i] && s.Allows(with(point, i, v))
}
