package part

// This file holds the request in which a method asks for simulations. Their statistics come back as a [Reply].

// A Request asks for rows. Each row draws one θ from the belief, and simulates
// some number of times at that θ and one decision.
//
// A row's random numbers depend only on Address and two indices: one picks its
// θ, and the other its seeds. Rows with equal indices share them, also across
// requests with the same Address, so decisions can be compared on common random numbers.
type Request struct {
	// Address is a number of the method's choice. Requests with different addresses get independent random numbers.
	Address int
	// Common tells that the random numbers are the same in every replication, so that the runs' decisions can be
	// compared. Such a request shares none with an ordinary one, even at the same Address.
	Common bool
	// Rows is the number of rows, and so of entries in the reply.
	Rows int
	// X has one decision for all rows, or else each row's decision, one after another.
	X []float64
	// Counts has the number of simulations: one count for all rows, or one for each row.
	Counts []int
	// Thetas has the index that picks each row's θ. If it is nil, each row takes its own index.
	Thetas []int
	// Seeds has the index that picks each row's seeds. If it is nil, each row takes its own index.
	Seeds []int

	// Cases and Unknowns are for calibration. Cases has, for each row, the index of the observed case whose conditions
	// the row takes. Unknowns then has, row after row, a value for each unknown that is calibrated, which replaces the
	// drawn value.
	Cases    []int
	Unknowns []float64
	// Scores tells that all the rows simulate the method's decision, and had no part in choosing it. The decision's
	// ranges can then be computed from them.
	Scores bool

	// Moments asks for the variances within each row.
	Moments bool
	// Outputs asks for the problem's measures, beside the cost.
	Outputs bool
	// Gaps matters if the study skips simulations whose objective is missing. Such a simulation is usually made again.
	// With Gaps it stays, with a cost of 0, and only the objective's measure shows that it was missing. So Gaps needs
	// Outputs.
	Gaps bool
	// Probes tells that the decisions are only being tried out. An objective that is missing or infinite then does not
	// fail the run, and is treated as under Gaps.
	Probes bool
	// Extra names any further statistics that each row of the reply is to carry.
	Extra Extra

	// Gradient says how the gradient of each cost is to be estimated, if one is wanted.
	Gradient Estimator
	// Delta has the step of a finite difference for each coordinate.
	Delta []float64
	// Baseline is subtracted from each cost before the score-function estimator multiplies it by the score.
	Baseline float64
	// Mixture asks for the score of the density averaged over θ, if the belief is a [Mixture].
	Mixture bool
}

// An Extra names further statistics that a request wants for each row.
type Extra int

// The extras.
const (
	NoExtra Extra = iota
	// Rises are, for each coordinate, how far the mean cost at the two sides of a
	// central difference lies above that at the decision. They are 0 where no such difference is taken.
	Rises
	// Halves are two numbers, [EvenSum] and [FirstCost]. They split a row into two independent halves, by which package
	// posterior tells the effect of θ from noise.
	Halves
	// Features are the first coordinates of the row's θ, on which results can be regressed; see [Description.Features].
	Features
	// Likeness is for calibration: the row's only simulation of the values of an observed [Case], and then Features.
	Likeness
)

// The numbers of [Halves].
const (
	// EvenSum is the sum of the costs of the row's simulations 0, 2, 4 and so on.
	EvenSum = iota
	// FirstCost is the cost of the row's first simulation.
	FirstCost
)

// Width returns how many numbers the extra adds to a row. A reply is laid out by it, since all its rows have one width.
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

// Calls returns how many simulations the estimator takes for one cost with its gradient, in a given dimension. It
// serves to estimate what a request or a run will cost.
func (e Estimator) Calls(dimension int) int {
	switch e {
	// A finite difference simulates the decision itself, and one or two further points for each coordinate.
	case Forward:
		return 1 + dimension
	case Central:
		return 1 + 2*dimension
	}
	return 1
}
