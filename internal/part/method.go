package part

import "github.com/simsweep/simsweep/algo/random"

// A MethodPlan makes the methods of one cell's runs.
type MethodPlan struct {
	New         func(random.Key) Method
	Columns     []string // optional columns that it fills; a stem such as gradient stands for one a coordinate
	Streams     bool     // it works in every stage, not only the last
	OfOptimum   bool     // its value estimates the optimal value, not that of its decision
	Objective   Objective
	Gradient    Estimator
	Simulations float64 // estimated, in one run
	Rows        float64 // likewise
	Seconds     float64 // its own rough cost over one run, if that matters
}

// An Objective is the risk that a method minimises.
type Objective interface {
	// OfNormal is its exact value when H is normal.
	OfNormal(mean, sd float64) float64
}

// A Method is a state machine that asks for simulations and is told their
// results. It always minimises: the loop negates costs for a maximum.
type Method interface {
	// Ask fills the request, or returns false if it wants no more in this
	// stage. Until Tell it asks for the same thing.
	Ask(Clock, *Request) (bool, error)
	Tell(Clock, *Request, Reply)
	// Decision returns the point that it would recommend now.
	Decision() []float64
	Report(*Result)
	// State returns a pointer to everything that changes, for encoding/gob.
	State() any
}

// A Request asks for rows. Each row draws a θ from the belief and simulates
// at it, on random numbers that depend only on Address and the row's index.
type Request struct {
	Address int
	Rows    int
	X       []float64 // one decision for all rows, or one for each
	Counts  []int     // simulations: one count for all rows, or one for each
	Moments bool      // whether the variances within a row are wanted

	Gradient Estimator
	Delta    []float64 // the step of a difference, for each coordinate
	Baseline float64   // of the score
	Mixture  bool      // take the score of the belief's mixture, if it has one
}

// Count returns the number of simulations in row i.
func (r *Request) Count(i int) int { return r.Counts[min(i, len(r.Counts)-1)] }

// A Reply holds the rows of a request.
type Reply struct {
	Slopes int // the decision's dimension if gradients were asked for, else 0
	Data   []float64
}

// Width returns the length of a row.
func (r Reply) Width() int { return 3 + 2*r.Slopes }

// Len returns the number of rows.
func (r Reply) Len() int { return len(r.Data) / r.Width() }

// Row returns row i.
func (r Reply) Row(i int) Row { return r.Data[i*r.Width() : (i+1)*r.Width()] }

// Slice returns rows lo to hi, not including hi.
func (r Reply) Slice(lo, hi int) Reply { return Reply{r.Slopes, r.Data[lo*r.Width() : hi*r.Width()]} }

// A Row summarises the simulations at one θ: three numbers, the mean
// gradient, and the covariance of cost and gradient.
type Row []float64

// The numbers at the start of a row.
const (
	Mean     = iota // of the cost
	Variance        // of one simulation's cost
	Spent           // simulations, those of differences included
)

// Gradient returns the mean gradient.
func (r Row) Gradient() []float64 { return r[3 : (len(r)+3)/2] }

// Covariance returns the covariance of one simulation's cost and gradient.
func (r Row) Covariance() []float64 { return r[(len(r)+3)/2:] }

// A Result is what a method found. What does not apply is NaN.
type Result struct {
	Value, SE            float64
	Low, High            float64
	Gradient, GradientSE []float64
	InputSD, NoiseSD     float64
	InputShare           float64
	PValue, Beats        float64 // of the threshold test
	Warning              string
}
