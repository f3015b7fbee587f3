package sample

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Sizer decides how much effort a batch gets, and how that effort is laid out. A phase of the search says how many
// simulations it would like to spend, and the sizer fits that wish to the risk measure and to what is left of the
// budget.
type Sizer struct {
	Risk         part.Risk // the study's risk measure; its zero value is the mean
	CertainTheta bool      // θ is the same in every simulation
	Budget       int       // of the whole search
	// MissingRates has, for each limit, the fraction of the rows so far that lacked the limit's output.
	MissingRates []Tally
	// Tail is the rarest of the tails that limits are on, or the zero tail.
	Tail stats.Tail
}

// RiskOf returns the risk measure that a batch estimates.
func (s Sizer) RiskOf(b Batch) part.Risk {
	if b.OfMean {
		return part.Risk{}
	}
	return s.Risk
}

// IsCrossed reports whether a batch needs a crossed [Layout], which it does if it estimates a risk over θ.
func (s Sizer) IsCrossed(b Batch) bool {
	risk := s.RiskOf(b)
	// An empty Kind is the mean. A risk of outcomes is taken over single simulations, and not over θ.
	return risk.Kind != "" && !risk.OfOutcome
}

// UnitEffort returns the fewest simulations that make one unit of a batch.
func (s Sizer) UnitEffort(b Batch) int {
	if s.IsCrossed(b) {
		return CrossedRows
	}
	return 1
}

// LeastEffortFor returns the fewest simulations of one point that say anything about a risk measure. The sizer gives no
// batch less, and a surrogate search gives no observation less.
func LeastEffortFor(risk part.Risk) int {
	if risk.Kind == "" {
		return 1
	}
	// The tail needs two draws to have a mean and a spread. A wide tail is sized as if it were a quarter.
	const drawsInTail, widestTail = 2, 0.25
	const rounding = 1e-9 // 2/(1 − 0.9) comes out a little above 20
	draws := int(math.Ceil(drawsInTail/min(1-risk.Alpha, widestTail) - rounding))
	if risk.OfOutcome {
		return draws
	}
	units := (draws + 1) / 2 // each has two draws of θ
	return CrossedRows * units
}

// LeastEffortForTail is [LeastEffortFor] the tail that a limit is on, which may be none. It is a whole number of
// crossed units.
func LeastEffortForTail(tail stats.Tail) int {
	if !tail.Exists() {
		return 1
	}
	effort := LeastEffortFor(part.Risk{Kind: tail.Kind, Alpha: tail.Alpha, OfOutcome: true})
	return (effort + CrossedRows - 1) / CrossedRows * CrossedRows
}

// ClearEffort returns how many simulations of one point show a risk of outcomes with little bias. A VaR takes more than
// a CVaR, since it jumps if a loss that is rarer than the tail happens to fill the sample's tail.
func ClearEffort(risk part.Risk) int {
	inTail := 5.0
	if risk.Kind == "var" {
		inTail = 10
	}
	return int(math.Round(inTail / (1 - risk.Alpha)))
}

// LeastEffort returns the least effort at which a batch says anything about its risk measure and about every limit.
func (s Sizer) LeastEffort(b Batch) int {
	// If a limit's output is often missing, a point needs enough rows that a few can be expected to have it.
	// That may not take more than a hundredth of the budget.
	const (
		oftenMissing = 0.1
		highestRate  = 0.9 // that is made up for
		rowsWanted   = 6
	)
	least, unit := max(LeastEffortFor(s.RiskOf(b)), LeastEffortForTail(s.Tail)), s.UnitEffort(b)
	for _, rate := range s.MissingRates {
		if rate.Mean > oftenMissing {
			rows := min(rowsWanted/(1-min(rate.Mean, highestRate)), float64(s.Budget)/100)
			wholeUnits := int(rows) / unit
			least = max(least, wholeUnits*unit)
		}
	}
	return least
}

// Size returns the batch with an effort at which it takes about the wanted number of simulations in all. It takes more
// if that is needed for leastUnits units at each point, or for its least effort. It never takes more than the available
// simulations, and ok is false if those are too few.
func (s Sizer) Size(b Batch, wanted float64, leastUnits, available int) (sized Batch, ok bool) {
	points := len(b.Points)
	if points == 0 {
		return Batch{}, false
	}
	least := max(leastUnits*s.UnitEffort(b), s.LeastEffort(b))
	most := available / points
	if most < least {
		return Batch{}, false
	}
	b.Effort = min(max(int(wanted)/points, least), most)
	if !s.IsCrossed(b) && points > 1 {
		b.Effort = effortThatFillsSlots(points, b.Effort, least, most)
	}
	return b, true
}

// effortThatFillsSlots returns an effort near the wanted one, and between least and most, at which a batch leaves few
// slots idle while its last simulations run.
func effortThatFillsSlots(points, wanted, least, most int) int {
	// A study's numbers may not depend on how many slots really run it. So this goes by a fixed count, which the usual
	// numbers of cores divide.
	const slots = 32
	const tolerableIdleness = 0.03 // as a fraction of the batch's simulations
	idle := func(effort int) int { return (slots - points*effort%slots) % slots }

	best, largestChange := wanted, wanted/3
	for change := 1; change <= largestChange; change++ {
		if float64(idle(best)) <= tolerableIdleness*float64(points*best) {
			break
		}
		for _, effort := range []int{wanted - change, wanted + change} {
			if effort >= least && effort <= most && idle(effort) < idle(best) {
				best = effort
			}
		}
	}
	return best
}

// These cap the rows of a whole batch, because a checkpoint holds them. Beyond the cap, rows get longer.
const (
	mostRows = 40_000
	// If θ is certain, further rows serve only to keep many slots busy and to show the shape of the noise.
	mostRowsIfCertain = 4096
	// A tail of single outcomes needs every outcome in a row of its own. So beyond this cap effort goes unspent.
	mostRowsOfOutcomes = 400_000
)

// LayoutOf returns the layout of a batch. Its effort may be a little less than the batch's, since all rows are equal.
func (s Sizer) LayoutOf(b Batch) Layout {
	points := len(b.Points)
	if b.Focus != nil { // its rows have been chosen already
		rows := len(b.Focus.Thetas)
		return Layout{Units: rows / s.UnitEffort(b), PerRow: b.Effort / rows, Crossed: s.IsCrossed(b)}
	}
	if s.RiskOf(b).OfOutcome || s.Tail.Exists() {
		rows := min(b.Effort, max(mostRowsOfOutcomes/points, s.LeastEffort(b)))
		return Layout{Units: rows / s.UnitEffort(b), PerRow: 1, Crossed: s.IsCrossed(b)}
	}
	rowsInAll := mostRows
	if s.CertainTheta {
		rowsInAll = mostRowsIfCertain
	}
	// A point gets at least a row for each of the groups whose means a search keeps.
	rowsPerPoint := max(rowsInAll/points, s.LeastEffort(b), mostGroups)
	perRow := 1 + (b.Effort-1)/rowsPerPoint // the quotient, rounded up
	return Layout{Units: b.Effort / perRow / s.UnitEffort(b), PerRow: perRow, Crossed: s.IsCrossed(b)}
}
