package method

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file estimates the gradient of a risk within a number of simulations, for sgd and evaluate under a budget.
//
// That gradient is a weighted sum of the gradients of a batch's rows, with weights from package tail. If the model
// gives gradients, one request finds both. A finite difference takes many simulations, and would be wasted on a row
// outside the tail. So a first request then only screens the rows, and a second takes differences at those that count.

// A slope is one estimate of a risk's gradient.
type slope struct {
	gradient []float64
	// errors are a few vectors that vary as the gradient's error does.
	errors      [][]float64
	value       float64 // The risk itself, on the same simulations.
	simulations int
	// rises are those of central differences, with the gradient's weights; see [part.Rises]. They are empty if none
	// were taken. costSD is the standard deviation of one simulation's cost.
	rises  []float64
	costSD float64
}

// variances returns the variance of each coordinate of the gradient.
func (s *slope) variances() []float64 {
	variances := make([]float64, len(s.gradient))
	for _, e := range s.errors {
		for i := range e {
			variances[i] += e[i] * e[i] / float64(len(s.errors))
		}
	}
	return variances
}

// A slopeProbe makes one run's estimates of the gradient.
// Checkpoints hold it as it is, so its exported fields keep their names.
type slopeProbe struct {
	// Estimator is how one simulation's gradient is found. It is NoGradient until it is known whether a model that may
	// give gradients does so.
	Estimator part.Estimator
	Baseline  float64    // What the score-function estimator subtracts from the cost.
	Screened  *screening // It is nil unless the differences of a screened batch are due.

	batch *tail.Batch // That of the pending request.
}

// A screening is the rows of a batch at which differences are to be taken.
type screening struct {
	Thetas, Seeds []int
	Weights       []float64
	Value         float64 // The batch's estimate of the risk.
	Simulations   int     // Those that it took.
}

func newSlopeProbe(n *nesting) slopeProbe {
	if n.gradient == part.Optional {
		return slopeProbe{}
	}
	return slopeProbe{Estimator: n.gradient}
}

// A slopeOrder says where a gradient is wanted, and what it may cost.
type slopeOrder struct {
	x, deltas   []float64
	simulations int  // For this estimate. They must pay for [spending.leastStep].
	effort      int  // For all the estimates that are to be averaged.
	isForSearch bool // The gradient is for a step, and is not reported.
}

// calls returns how many simulations one simulation's gradient takes.
func (p *slopeProbe) calls(s *spending) int { return p.Estimator.Calls(s.nesting.slopes()) }

// screens reports whether an estimate takes two requests.
func (p *slopeProbe) screens(s *spending) bool { return p.calls(s) > 1 && s.risk.Alpha > 0 }

// ask fills the next request of an estimate.
func (p *slopeProbe) ask(s *spending, a *account, preview part.Preview, order slopeOrder, r *part.Request) {
	switch {
	case p.Estimator == part.NoGradient:
		// One simulation shows whether the model gives gradients, and so what the others will cost.
		*r = part.Request{Address: a.Address, Rows: 1, X: order.x, Counts: []int{1}, Gradient: part.Optional}
	case p.Screened != nil:
		*r = part.Request{
			Address: a.Address, Rows: len(p.Screened.Weights), X: order.x, Counts: []int{1},
			Thetas: p.Screened.Thetas, Seeds: p.Screened.Seeds, Gradient: p.Estimator,
		}
	case p.screens(s):
		size := tail.Size{Simulations: p.screeningSize(s, order.simulations), IsForSearch: order.isForSearch}
		p.batch = a.Ranking.Plan(s.risk, preview, a.Address, size)
		*r = p.batch.Request(order.x)
	default:
		size := tail.Size{Simulations: order.simulations / p.calls(s), IsForSearch: order.isForSearch}
		// The score function's gradients are too noisy to predict a single cost by.
		size.HasGradients = order.isForSearch && p.Estimator != part.Score
		p.batch = a.Ranking.Plan(s.risk, preview, a.Address, size)
		*r = p.batch.Request(order.x)
		r.Gradient, r.Mixture = p.Estimator, s.risk.Kind == ""
		// A model that has given gradients may yet leave some out. Differences replace those if the budget could pay
		// for them all, and otherwise they count as 0.
		if p.Estimator == part.Optional && order.simulations*part.Central.Calls(len(order.x)) > a.Left {
			r.Gradient = part.IfGiven
		}
	}
	r.Delta, r.Baseline = order.deltas, p.Baseline
	if r.Gradient == part.Central {
		r.Extra = part.Rises
	}
}

// screeningFraction is the part of an estimate that screens draws of θ. Those are ranked mostly by the carried fit, so
// the screening need only keep that up to date.
const screeningFraction = 1.0 / 3

// screeningSize returns the part of an estimate's simulations that goes to its first request.
func (p *slopeProbe) screeningSize(s *spending, simulations int) int {
	fraction := screeningFraction
	if s.risk.OfOutcome {
		// Each outcome in the tail should get its differences.
		fraction = 1 / (1 + (1-s.risk.Alpha)*float64(p.calls(s)))
	}
	least := tail.LeastSimulations(s.risk)
	most := simulations - (s.leastStep(p.calls(s)) - least)
	return max(least, min(int(fraction*float64(simulations)), most))
}

// tell takes the reply to the request of ask. It returns the estimate, or nil if that takes another request.
func (p *slopeProbe) tell(s *spending, a *account, order slopeOrder, r *part.Request, reply *part.Reply) *slope {
	spent := tail.Spent(reply)
	if p.Estimator == part.NoGradient {
		a.Left -= spent
		a.Address++
		p.Estimator = part.Optional
		if spent >= part.Central.Calls(reply.Slopes) {
			p.Estimator = part.Central
		}
		return nil
	}
	a.pay(reply, r.Rows*r.Count(0)*r.Gradient.Calls(reply.Slopes))
	if screened := p.Screened; screened != nil {
		p.Screened = nil
		a.Address++
		return weighedSlope(r, reply, screened.Weights, 1, screened.Value, screened.Simulations+spent)
	}

	// The fit then rests mostly on the last ten estimates, whose decisions are near to the current one.
	const kept = 0.9
	a.Ranking.Learn(p.batch, reply, kept)
	weights, value := a.Ranking.Weights(p.batch, reply, order.effort), p.batch.Value(reply)
	if p.screens(s) {
		rows := min(max(1, (order.simulations-r.Rows*r.Count(0))/p.calls(s)), tail.MostRows)
		p.Screened = screen(p.batch, weights, rows)
		p.Screened.Value, p.Screened.Simulations = value, spent
		return nil
	}
	a.Address++
	if p.Estimator == part.Score && s.nesting.useBaseline {
		p.Baseline = 0
		for row, weight := range weights {
			p.Baseline += weight * reply.Row(row)[part.Mean] / (1 + s.risk.MeanWeight)
		}
	}
	return weighedSlope(r, reply, weights, p.batch.RowsPerDraw(), value, spent)
}

// screen picks at most so many of a batch's rows, in proportion to their weights, by systematic resampling.
func screen(b *tail.Batch, weights []float64, picks int) *screening {
	s, each := &screening{}, vector.Sum(weights)/float64(picks)
	row, reached := 0, weights[0]
	for pick := range picks {
		for row < len(weights)-1 && reached < (float64(pick)+0.5)*each {
			row++
			reached += weights[row]
		}
		theta, seed := b.Repeat(row, pick)
		// An outcome that is picked again would only give the same differences.
		if last := len(s.Seeds) - 1; last >= 0 && s.Seeds[last] == seed {
			s.Weights[last] += each
			continue
		}
		s.Thetas, s.Seeds, s.Weights = append(s.Thetas, theta), append(s.Seeds, seed), append(s.Weights, each)
	}
	return s
}

// weighedSlope returns the weighted sum of a reply's gradients. So many consecutive rows share a draw of θ.
func weighedSlope(
	r *part.Request, reply *part.Reply, weights []float64, rowsPerDraw int, value float64, simulations int,
) *slope {
	const contrasts = 4
	s := &slope{
		gradient: make([]float64, reply.Slopes), errors: vector.Zeros(contrasts, reply.Slopes),
		value: value, simulations: simulations, rises: make([]float64, reply.Extras),
	}
	var means stats.Tally
	for row, weight := range weights {
		floats.AddScaled(s.gradient, weight, reply.Row(row).Gradient())
		floats.AddScaled(s.rises, weight, reply.Extra(row))
		means.Add(reply.Row(row)[part.Mean])
	}
	s.costSD = math.Sqrt(means.Squares / means.N * float64(r.Count(0)))
	// The draws' deviations from the mean gradient, added with balanced signs, vary as their plain sum does. Each
	// contrast takes its signs from one bit of a count of the draws that have any weight.
	centre := vector.Scaled(1/vector.Sum(weights), s.gradient)
	count, lastDraw := 0, -1
	for row, weight := range weights {
		if weight == 0 {
			continue
		}
		if draw := row / rowsPerDraw; draw != lastDraw {
			count, lastDraw = count+1, draw
		}
		deviation := vector.Sub(reply.Row(row).Gradient(), centre)
		for bit, sum := range s.errors {
			if count&(1<<bit) == 0 {
				floats.AddScaled(sum, weight, deviation)
			} else {
				floats.AddScaled(sum, -weight, deviation)
			}
		}
	}
	return s
}

// stepsFor returns into how many estimates of the gradient a search divides its simulations.
//
// Each estimate is a round trip to the workers, so there are few, and they grow only with the fourth root of the
// budget: about 50 at 30,000, and 120 at a million. They are fewer still if each would have too little of the tail.
func (p *slopeProbe) stepsFor(s *spending, simulations int) int {
	const (
		perFourthRoot = 4
		comfortable   = 4 // times the least step
		fewest        = 20
	)
	least := s.leastStep(p.calls(s))
	steps := int(perFourthRoot * math.Sqrt(math.Sqrt(float64(simulations))))
	steps = min(steps, max(fewest, simulations/(comfortable*least)), simulations/least)
	return max(steps, simulations/tail.MostSimulations(s.risk))
}
