package optimize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// A band is the quantiles whose mean is a risk: the worst 1 − α for CVaR, and a narrow stretch around α for VaR.
type band struct{ from, to float64 }

// bandOf returns that of a risk, for so many draws.
func bandOf(r part.Risk, draws int) band {
	if r.Kind == "cvar" {
		return band{from: r.Alpha, to: 1}
	}
	// The band narrows as the draws grow, so that its bias stays below its noise.
	room := min(r.Alpha, 1-r.Alpha)
	half := room * min(0.9, 1.2*math.Pow(room*float64(draws), -0.3))
	return band{from: r.Alpha - half, to: r.Alpha + half}
}

// influence returns, for each cost, a number such that their mean is the band's mean, and their
// spread gives its error. It also returns each cost's weight in that mean; the weights' own mean is 1.
func (b band) influence(costs []float64) (values, weights []float64) {
	n := float64(len(costs))
	order := make([]int, len(costs))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Or(cmp.Compare(costs[i], costs[j]), i-j) })
	width := b.to - b.from
	weights = make([]float64, len(costs))
	risk := 0.0
	low := costs[order[int(b.from*n)]]
	high := costs[order[min(int(b.to*n), len(costs)-1)]]
	for rank, i := range order {
		weights[i] = max(0, min(float64(rank+1), b.to*n)-max(float64(rank), b.from*n)) / width
		risk += weights[i] * (costs[i] - low) / n
	}
	values = make([]float64, len(costs))
	for i, cost := range costs {
		values[i] = (min(max(cost, low), high) - low) / width
	}
	floats.AddConst(low+risk-mean(values), values)
	return values, weights
}

// A tail is one point's risk.
type tail struct {
	units    []float64
	weights  []float64 // of its rows; nil if they are equal
	unranked float64
}

// reduce turns each point's costs, by row, into its risk.
func (o *Optimizer) reduce(risk part.Risk, costs [][]float64, reply *part.Reply) []tail {
	tails := make([]tail, len(costs))
	rows := len(costs[0])
	if risk.Kind != "" && !risk.OfOutcome {
		return newSurvey(reply, rows).risks(risk, costs)
	}
	for p, own := range costs {
		tails[p].units = own
		if risk.Kind != "" {
			tails[p].units, tails[p].weights = bandOf(risk, rows).influence(own)
		}
	}
	return tails
}
