package part

import (
	"math"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file holds the reply to a [Request]: the statistics of the simulations that a method asked for. A reply is one
// flat slice of numbers, and [Row] and [Output] are views into it.

// A Reply holds the statistics of a request's rows, one row after another. Each has a [Row] for the cost, then an
// [Output] for each of the problem's measures, then any [Extra]. That layout is part of the checkpoint format.
type Reply struct {
	// Slopes is the decision's dimension if gradients were asked for, and otherwise 0.
	Slopes int
	// Outputs is the number of the problem's measures if they were asked for, and otherwise 0.
	Outputs int
	// Extras is how many extra numbers each row has.
	Extras int
	Data   []float64
}

// Width returns how many numbers there are for each row.
func (r *Reply) Width() int { return r.costWidth() + outputWidth*r.Outputs + r.Extras }

// costWidth is the length of a [Row]: its head, and a gradient and a covariance with one number for each slope.
func (r *Reply) costWidth() int { return rowHead + 2*r.Slopes }

// Len returns the number of rows.
func (r *Reply) Len() int { return len(r.Data) / r.Width() }

// Row returns the statistics of the cost in row i.
func (r *Reply) Row(i int) Row { return r.Data[i*r.Width():][:r.costWidth()] }

// Output returns the statistics of output k in row i.
func (r *Reply) Output(i, k int) Output {
	return r.Data[i*r.Width()+r.costWidth()+k*outputWidth:][:outputWidth]
}

// Extra returns the extra statistics of row i. The request says which those are, such as the rises of a central
// difference.
func (r *Reply) Extra(i int) []float64 {
	end := (i + 1) * r.Width()
	return r.Data[end-r.Extras : end]
}

// Numbers returns the memory of rows lo to hi, not including hi. It serves code that moves whole rows without reading
// them, as into a checkpoint or between workers.
func (r *Reply) Numbers(lo, hi int) []float64 {
	width := r.Width()
	return r.Data[lo*width : hi*width]
}

// A Row summarises the costs at one θ. Its layout is [mean, variance, spent, gradient…, covariance…], where the last
// two have a number for each coordinate of the decision if gradients were asked for.
type Row []float64

// The numbers at the start of a row.
const (
	// Mean is the mean cost.
	Mean = iota
	// Variance is the variance of one simulation's cost.
	Variance
	// Spent counts the simulations, including those for finite differences.
	Spent
	rowHead
)

// Gradient returns the mean gradient.
func (r Row) Gradient() []float64 { return r[rowHead : (len(r)+rowHead)/2] }

// Covariance returns the covariance of one simulation's cost and gradient. The gradient of a mean-variance risk needs
// it, to correct for the simulations' noise.
func (r Row) Covariance() []float64 { return r[(len(r)+rowHead)/2:] }

// An Output summarises one output at one θ, over the simulations in which it
// was not missing. It has the model's own sign, whatever the study's goal.
type Output []float64

// The numbers of an output.
const (
	// OutputCount counts the simulations in which the output was not missing.
	OutputCount = iota
	// OutputMean is their mean, or 0 if there were none.
	OutputMean
	// OutputSquares is the sum of their squared deviations from the mean.
	OutputSquares
	outputWidth
)

// Tally returns the output's statistics as a [stats.Tally].
func (o Output) Tally() stats.Tally {
	return stats.Tally{N: o[OutputCount], Mean: o[OutputMean], Squares: o[OutputSquares]}
}

func (o Output) set(t stats.Tally) {
	o[OutputCount] = t.N
	o[OutputMean] = t.Mean
	o[OutputSquares] = t.Squares
}

// Merge adds the values that another output has counted.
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
// must be independent, but the simulations within one share their θ, so the standard error is taken over rows. Row hi
// is not included. A method reports its decision's measures in this form.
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
				// This is the cluster-robust variance of a mean: each row adds the square of its deviation, weighted by
				// its fraction of the simulations.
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
