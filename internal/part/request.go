package part

import (
	"math"

	"github.com/simsweep/simsweep/internal/stats"
)

// A Request asks for rows. Each row draws one θ from the belief, and simulates
// some number of times at that θ and one decision.
//
// A row's random numbers depend only on Address and two indices: one picks its
// θ, and the other its seeds. Rows with equal indices share them, also across
// requests with the same Address, so decisions can be compared on common random numbers.
type Request struct {
	Address int
	Common  bool // its random numbers are the same in every replication
	Rows    int
	X       []float64 // one decision for all rows, or one for each
	Counts  []int     // simulations: one count for all rows, or one for each
	Thetas  []int     // the index of each row's θ; nil for the row's own index
	Seeds   []int     // the index of each row's seeds, likewise

	// Cases has, for each row, the index of an observed case whose conditions it takes; nil for none. Unknowns
	// then has a value of each unknown with a range, row after row, in place of the drawn ones.
	Cases    []int
	Unknowns []float64
	// Scores tells that its rows all simulate the method's decision, and had no part in choosing it. They then show its ranges.
	Scores bool

	Moments bool // whether the variances within a row are wanted
	Outputs bool // whether the problem's measures are wanted, beside the cost
	// Gaps lets an objective that is to be skipped stay missing, where otherwise the
	// simulation is made again. Its cost is then 0, and only its measure tells. It needs Outputs.
	Gaps bool
	// Probes lets the objective be missing or infinite even where that would fail the run, since its
	// decisions are only being tried. It is then as under Gaps.
	Probes bool
	Extra  Extra

	Gradient Estimator
	Delta    []float64 // the step of a difference, for each coordinate
	Baseline float64   // of the score
	Mixture  bool      // take the score of the belief's mixture, if it has one
}

// An Extra is further statistics of a row, which show how far a result can be trusted.
type Extra int

// The extras.
const (
	NoExtra Extra = iota
	// Rises are, for each coordinate, how far the mean cost at the two sides of a
	// central difference lies above that at the decision. They are 0 where no such difference is taken.
	Rises
	// Halves are two numbers, [EvenSum] and [FirstCost].
	Halves
	// Features describe the row's θ; see [Description.Features].
	Features
	// Likeness is the values of an observed [Case] in the row's only simulation, and then its Features.
	Likeness
)

// The numbers of [Halves].
const (
	EvenSum   = iota // of the costs of the row's first, third, fifth… simulations
	FirstCost        // of its first simulation
)

// Width returns how many numbers it adds to a row.
func (e Extra) Width(p *Problem) int {
	switch e {
	case Rises:
		return len(p.Region.Start)
	case Halves:
		return 2
	case Features:
		return p.Model.Features()
	case Likeness:
		return p.Observed.Width() + p.Model.Features()
	}
	return 0
}

// Count returns the number of simulations in row i.
func (r *Request) Count(i int) int { return r.Counts[min(i, len(r.Counts)-1)] }

// Decision returns the decision of row i, which has so many coordinates.
func (r *Request) Decision(i, dimension int) []float64 {
	if len(r.X) == dimension {
		return r.X
	}
	return r.X[i*dimension : (i+1)*dimension]
}

// Theta returns the index of row i's θ.
func (r *Request) Theta(i int) int {
	if r.Thetas == nil {
		return i
	}
	return r.Thetas[i]
}

// Seed returns the index of row i's seeds.
func (r *Request) Seed(i int) int {
	if r.Seeds == nil {
		return i
	}
	return r.Seeds[i]
}

// Calls returns how many simulations it takes to get one with its gradient in so many coordinates.
func (e Estimator) Calls(dimension int) int {
	switch e {
	case Forward:
		return 1 + dimension
	case Central:
		return 1 + 2*dimension
	}
	return 1
}

// A Reply holds the rows of a request, one after another. Each is a [Row], then an
// [Output] for each of the problem's measures, then any [Extra]. That layout is part of the checkpoint format.
type Reply struct {
	Slopes  int // the decision's dimension if gradients were asked for, else 0
	Outputs int // how many measures the problem has if they were asked for, else 0
	Extras  int
	Data    []float64
}

// Width returns how many numbers there are for each row.
func (r *Reply) Width() int { return r.costWidth() + outputWidth*r.Outputs + r.Extras }

func (r *Reply) costWidth() int { return rowHead + 2*r.Slopes }

// Len returns the number of rows.
func (r *Reply) Len() int { return len(r.Data) / r.Width() }

// Row returns the statistics of the cost in row i.
func (r *Reply) Row(i int) Row { return r.Data[i*r.Width():][:r.costWidth()] }

// Output returns the statistics of output k in row i.
func (r *Reply) Output(i, k int) Output {
	return r.Data[i*r.Width()+r.costWidth()+k*outputWidth:][:outputWidth]
}

// Extra returns the extra statistics of row i.
func (r *Reply) Extra(i int) []float64 {
	end := (i + 1) * r.Width()
	return r.Data[end-r.Extras : end]
}

// Numbers returns the memory of rows lo to hi, not including hi.
func (r *Reply) Numbers(lo, hi int) []float64 {
	width := r.Width()
	return r.Data[lo*width : hi*width]
}

// A Row summarises the costs at one θ: three numbers, the mean gradient, and
// the covariance of cost and gradient.
type Row []float64

// The numbers at the start of a row.
const (
	Mean     = iota // of the cost
	Variance        // of one simulation's cost
	Spent           // simulations, those of differences included
	rowHead
)

// Gradient returns the mean gradient.
func (r Row) Gradient() []float64 { return r[rowHead : (len(r)+rowHead)/2] }

// Covariance returns the covariance of one simulation's cost and gradient.
func (r Row) Covariance() []float64 { return r[(len(r)+rowHead)/2:] }

// An Output summarises one output at one θ, over the simulations in which it
// was not missing. It has the model's own sign, whatever the study's goal.
type Output []float64

// The numbers of an output.
const (
	OutputCount   = iota // simulations in which it was not missing
	OutputMean           // 0 if there were none
	OutputSquares        // the sum of squared deviations from the mean
	outputWidth
)

// Tally returns it as one.
func (o Output) Tally() stats.Tally {
	return stats.Tally{N: o[OutputCount], Mean: o[OutputMean], Squares: o[OutputSquares]}
}

func (o Output) set(t stats.Tally) {
	o[OutputCount] = t.N
	o[OutputMean] = t.Mean
	o[OutputSquares] = t.Squares
}

// Merge counts the values of another.
func (o Output) Merge(other Output) {
	t := o.Tally()
	t.Merge(other.Tally())
	o.set(t)
}

// Add counts one more value.
func (o Output) Add(v float64) {
	t := o.Tally()
	t.Add(v)
	o.set(t)
}

// Measure returns the mean of each output over rows lo to hi of the reply to a request. The rows
// must be independent, but the simulations within one share their θ, so the standard error is taken over rows.
func (r *Reply) Measure(request *Request, lo, hi int) []Measured {
	measured := make([]Measured, r.Outputs)
	for k := range measured {
		all := make(Output, outputWidth)
		var asked, rows, squares float64
		for i := lo; i < hi; i++ {
			all.Merge(r.Output(i, k))
			asked += float64(request.Count(i))
		}
		for i := lo; i < hi; i++ {
			if o := r.Output(i, k); o[OutputCount] > 0 {
				off := (o[OutputMean] - all[OutputMean]) * o[OutputCount] / all[OutputCount]
				squares += off * off
				rows++
			}
		}
		measured[k] = Measured{Mean: math.NaN(), SE: math.NaN(), Missing: 1 - all[OutputCount]/asked}
		if rows > 0 {
			present := all.Tally()
			measured[k].Mean, measured[k].SD = present.Mean, present.SD()
			measured[k].SE = math.Sqrt(squares * rows / (rows - 1))
		}
	}
	return measured
}
