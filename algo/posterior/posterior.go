// Package posterior finds what scarce data leaves unknown about decisions, from
// their simulations at many draws of θ.
//
// A decision's mean cost H(θ) is seen at each draw through a few noisy
// simulations. Taken as they are, those means spread more than H does, which
// would make every risk too cautious and every choice look more open than it
// is. So the simulations of a draw are kept as two independent halves: what the
// halves have in common is H, and the rest is noise. [Scores] and [Draws] work in that way.
//
// Where each draw has only one noisy result, H is found by regression on θ instead. A [Design] holds the draws.
// A [Surface] is one result's fit, and gives its range. [Bounds] give the chance that limits hold. A [Contest] compares
// decisions, and gives the value of more data. The package's main callers are the follow-ups of a run, which judge that
// run's decision, and package analysis, which compares the cells of a study.
package posterior

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Scores are one decision's costs at many draws of θ, in a layout that is stored. A run makes them from its
// post-replications. Package analysis reads them back, to find each cell's risks and its chance of being the best. The
// first number is how many coordinates of θ are kept. Each draw then has
//
//	[coordinates…, mean cost of one half, mean cost of the other half, cost of one simulation]
type Scores []float64

// mostKept is the most coordinates of θ that scores hold. If θ has more, none are kept. The noise is then taken out by
// the two halves alone, with no regression on θ.
const mostKept = 40

// NewScores returns scores with no draws, for a θ with so many coordinates.
func NewScores(parameters int) Scores {
	if parameters > mostKept {
		parameters = 0
	}
	return Scores{float64(parameters)}
}

// Append returns the scores with one more draw.
func (s Scores) Append(theta []float64, half, otherHalf, outcome float64) Scores {
	return append(append(s, theta[:s.parameters()]...), half, otherHalf, outcome)
}

// The numbers of a draw that follow its θ.
const (
	// firstHalf and secondHalf are the mean costs of the two halves, and outcome is the cost of one simulation.
	firstHalf = iota
	secondHalf
	outcome
	// costs is how many such numbers there are.
	costs
)

func (s Scores) parameters() int { return int(s[0]) }

// Len returns the number of draws.
func (s Scores) Len() int { return (len(s) - 1) / (s.parameters() + costs) }

// column returns the k-th number of every draw, where 0 is the first coordinate of θ.
func (s Scores) column(k int) []float64 {
	column := make([]float64, s.Len())
	for i := range column {
		column[i] = s[1+i*(s.parameters()+costs)+k]
	}
	return column
}

// costs returns firstHalf, secondHalf or outcome for every draw.
func (s Scores) costs(which int) []float64 { return s.column(s.parameters() + which) }

// Outcomes returns the cost of one simulation at each draw. These keep their noise, as a risk of single outcomes needs.
func (s Scores) Outcomes() []float64 { return s.costs(outcome) }

// Halves returns the mean costs of the two halves of each draw's simulations.
func (s Scores) Halves() (one, other []float64) { return s.costs(firstHalf), s.costs(secondHalf) }

// Thetas returns the kept coordinates of each draw of θ. They share the scores' memory.
func (s Scores) Thetas() [][]float64 {
	thetas := make([][]float64, s.Len())
	for i := range thetas {
		thetas[i] = s[1+i*(s.parameters()+costs):][:s.parameters()]
	}
	return thetas
}

// Draws are the values of θ at which some decisions were all scored.
type Draws struct {
	// basis has a row for each draw, and orthonormal columns that span the polynomials in θ of low degree.
	basis *mat.Dense
}

// DrawsOf returns the draws behind some scores.
func DrawsOf(s Scores) *Draws { return &Draws{basis: polynomials(s)} }

// ChanceBest returns for each decision the share of the draws at which its H is the lowest.
// The first decision should be a likely winner: the others are measured against it, which cancels the
// noise that they share. Package analysis reports these as the cells' chances of being the best.
func (d *Draws) ChanceBest(decisions []Scores) []float64 {
	chances := make([]float64, len(decisions))
	if len(decisions) == 1 {
		chances[0] = 1
		return chances
	}
	var halves [2][][]float64
	for half := range halves {
		reference := decisions[0].costs(half)
		for _, s := range decisions[1:] {
			difference := s.costs(half)
			floats.Sub(difference, reference)
			halves[half] = append(halves[half], difference)
		}
	}
	// The result has a row for each draw, and a column for each difference in H, with the simulations' noise taken out.
	differences := d.denoise(halves[firstHalf], halves[secondHalf])
	draws, _ := differences.Dims()
	// row has each decision's H less the first decision's, so row[0] stays 0.
	row := make([]float64, len(decisions))
	for i := range draws {
		copy(row[1:], differences.RawRowView(i))
		addWin(chances, row, 1/float64(draws))
	}
	return chances
}

// addWin adds a weight to the chance of the decision with the lowest cost. Decisions that tie, up to rounding, split
// the weight equally.
func addWin(chances, costs []float64, weight float64) {
	lowest := floats.Min(costs)
	rounding := 1e-9 * (floats.Max(costs) - lowest)
	winners := floats.Count(func(cost float64) bool { return cost <= lowest+rounding }, costs)
	for k, cost := range costs {
		if cost <= lowest+rounding {
			chances[k] += weight / float64(winners)
		}
	}
}
