package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file has the nested estimate of a risk and its gradient, which sgd, evaluate and the general solvers all use.
//
// The mean cost H(x, θ) is uncertain because θ is. A nested estimate draws a number of values of θ from the belief,
// called outer, and simulates a number of times at each, called inner. Each θ is one row of the request. The risk (see
// risk.go) of a batch of outer rows is one estimate, and batch_means independent batches are averaged.

// These limit the size of one nested estimate.
const (
	maxReplyNumbers = 20_000_000 // The reply is held in memory, at eight bytes a number.
	maxSimulations  = 100_000_000_000
)

// nestedKeys returns the study's keys for a nested estimate. Methods differ in their defaults, so each passes the words
// with which the help states those of outer and inner, and its default for batch_means.
//
// A key's Vars are the letters that its formula may use: t is the step, k the stage, j the step within its stage, N the
// observations so far, and n the value of outer.
func nestedKeys(outer, inner string, batchMeans int) []key.Key {
	return append(slices.Clone(riskKeys),
		key.Key{Name: "outer", Kind: key.Formula, Vars: "tkjN",
			Help: "The draws of θ in one estimate: " + outer + ". For a risk of the outcome, 10,000."},
		key.Key{Name: "inner", Kind: key.Formula, Vars: "tkjNn", Help: "The simulations at each θ: " + inner + "."},
		key.Key{Name: "batch_means", Kind: key.Integer, Default: batchMeans, Range: key.Between(1, 1e6),
			Help: "Averages this many independent estimates. var needs it to be consistent."},
	)
}

// gradientKeys are the further keys of a method that also estimates the gradient.
var gradientKeys = []key.Key{
	{Name: "gradient", Kind: key.Choice, Choices: []string{"pathwise", "score", "forward", "central"},
		Help: "The gradient of one simulation. By default the model's own, or else central differences."},
	{Name: "delta", Kind: key.Formula, Vars: "tkjN",
		Help: "The step of a difference. By default 2% of the coordinate, but from 0.1% to 2% of its range."},
	{Name: "baseline", Kind: key.Bool, Default: true,
		Help: "Whether the score subtracts a moving average of earlier costs."},
}

// saaKey turns on sample average approximation, which makes the estimate a deterministic function of the decision.
var saaKey = key.Key{Name: "saa", Kind: key.Bool, Default: false,
	Help: "Reuses the same random numbers in every estimate."}

// A nesting is the settings of a nested estimate, which all the runs of a cell share.
type nesting struct {
	risk      risk
	ofOutcome bool // The risk is that of one simulation's cost and not of H, so inner is 1.
	// The warnings about tails, in nestedcheck.go, need certainTheta.
	certainTheta               bool // The belief always draws the same θ.
	region                     region.Region
	outer, inner, delta        *formula.Formula // Each is nil if the study leaves it out.
	defaultOuter, defaultInner int
	batchMeans                 int
	gradient                   part.Estimator // How the gradient of one simulation is found.
	useBaseline                bool           // The score-function gradient subtracts a baseline from the cost.
	saa                        bool           // Every estimate uses the same random numbers.
	moments                    bool           // Requests ask for the variance within each row.
}

// readNesting reads the keys of nestedKeys. The result asks for no gradient until readGradient is called.
func readNesting(s key.Settings, p *part.Problem) (*nesting, error) {
	r := readRisk(s)
	n := &nesting{
		risk: r, region: p.Region, outer: s.Formula("outer"), inner: s.Formula("inner"),
		defaultOuter: 200, defaultInner: 50, batchMeans: s.Int("batch_means"),
		ofOutcome: s.Text("risk_of") == "outcome" && r.kind != mean, certainTheta: p.CertainTheta,
	}
	// The variance within rows corrects the estimate of a variance, and tells the checks whether noise has biased a
	// tail.
	n.moments = r.kind == meanVariance || r.hasTail()
	if n.ofOutcome {
		if n.inner != nil && n.inner.String() != "1" {
			return nil, key.Errorf("inner",
				"cannot go with risk_of: outcome, where each simulation is one outcome; set outer to their number")
		}
		// The default number of simulations stays the same, but each has a θ of its own.
		n.defaultOuter *= n.defaultInner
		n.defaultInner = 1
		n.inner = nil
	}
	return n, nil
}

// readGradient reads gradientKeys, for a model that offers the given estimator.
// Finite differences work with any model, and central ones are the default if the model offers nothing.
func (n *nesting) readGradient(s key.Settings, offered part.Estimator) error {
	n.delta = s.Formula("delta")
	n.useBaseline = s.Bool("baseline")
	n.gradient = offered
	usable := []string{string(part.Forward), string(part.Central)}
	switch offered {
	case part.NoGradient:
		n.gradient = part.Central
	case part.Optional: // The model may or may not return a gradient.
		usable = append(usable, string(part.Pathwise))
	default:
		usable = append(usable, string(offered))
	}
	if !s.Has("gradient") {
		return nil
	}
	stated := s.Text("gradient")
	if !slices.Contains(usable, stated) {
		return key.Errorf("gradient", "is %s, which this model does not offer; use %s", stated, key.Or(usable))
	}
	n.gradient = part.Estimator(stated)
	return nil
}

// slopes returns the number of coordinates in a gradient, which is 0 if no gradient is estimated.
func (n *nesting) slopes() int {
	if n.gradient == part.NoGradient {
		return 0
	}
	return len(n.region.Start)
}

// sizes returns outer and inner for the step that v describes. It sets v.Outer, which the formula for inner may use.
func (n *nesting) sizes(v *formula.Vars) (outer, inner int, err error) {
	least := 1
	if n.risk.kind == meanVariance {
		least = 2 // A variance needs two values.
	}
	outer, inner = n.defaultOuter, n.defaultInner
	if n.outer != nil {
		// A reply's width is how many numbers it holds for each row.
		most := maxReplyNumbers / (&part.Reply{Slopes: n.slopes()}).Width() / n.batchMeans
		// count evaluates the key's formula, and refuses a result that is no whole number from least to most.
		outer, err = count("outer", n.outer, v, least, most)
		if err != nil {
			return 0, 0, err
		}
	}
	v.Outer = outer
	if n.inner != nil {
		inner, err = count("inner", n.inner, v, least, maxSimulations/outer/n.batchMeans)
	}
	return outer, inner, err
}

// An estimator makes one run's nested estimates.
// For each, the method sets vars, calls ask to fill a request, and passes the reply to estimate.
type estimator struct {
	nesting *nesting
	// baseline is a moving average of earlier costs, or NaN before the first estimate.
	// The score-function gradient subtracts it from the cost, which lowers the gradient's variance and adds no bias.
	baseline float64

	// These describe the estimate that is under way.
	vars   formula.Vars
	outer  int
	counts [1]int    // The value of inner, in the form that a request takes.
	deltas []float64 // The step of the finite difference in each coordinate.

	// This memory is kept so that a step allocates nothing.
	gradient, batchGradient []float64
	means                   []float64
	// The checks in nestedcheck.go fill in the facts, which are what they need of a reply beyond its estimate.
	facts replyFacts
}

func newEstimator(n *nesting) estimator {
	d := n.slopes()
	memory := make([]float64, 4*d)
	return estimator{
		nesting: n, baseline: math.NaN(),
		deltas: memory[:d], gradient: memory[d : 2*d], batchGradient: memory[2*d : 3*d],
		facts: replyFacts{rises: memory[3*d:]},
	}
}

// ask fills r with the request for an estimate at the decision x. The rows of all batches follow one another.
func (e *estimator) ask(r *part.Request, x []float64) error {
	n := e.nesting
	outer, inner, err := n.sizes(&e.vars)
	if err != nil {
		return err
	}
	e.counts[0] = inner
	e.outer = outer
	// Mixture lets the score-function gradient use the inputs' density averaged over θ. That gives the gradient of the
	// mean, but not that of each row, which any other risk needs.
	*r = part.Request{
		Address: e.vars.Step, Rows: outer * n.batchMeans, X: x, Counts: e.counts[:], Moments: n.moments,
		Gradient: n.gradient, Delta: e.deltas, Mixture: n.risk.kind == mean,
	}
	if n.gradient == part.Central || n.gradient == part.Optional {
		// The rises tell how far the mean cost at the two sides of a difference lies above that at the decision.
		r.Extra = part.Rises // The checks use these to tell whether a difference is too coarse.
	}
	if n.saa {
		r.Address = 0 // Requests with the same address get the same random numbers.
	}
	if n.useBaseline && !math.IsNaN(e.baseline) {
		r.Baseline = e.baseline
	}
	return e.setDeltas(x)
}

// setDeltas sets the steps of the finite differences at x, unless the model surely gives its own gradient.
func (e *estimator) setDeltas(x []float64) (err error) {
	n := e.nesting
	if n.gradient == part.Pathwise || n.gradient == part.Score {
		return nil
	}
	for i := range e.deltas {
		if n.delta == nil {
			// The default is 2% of the coordinate's size. That size is held between a twentieth of the coordinate's
			// range and all of it, so that the step does not vanish near 0.
			span := n.region.Span(i)
			e.deltas[i] = 0.02 * min(max(math.Abs(x[i]), span/20), span)
			continue
		}
		e.deltas[i], err = positive("delta", n.delta, &e.vars)
		if err != nil {
			return err
		}
	}
	return nil
}

// estimate returns the risk and its gradient, as means over the reply's batches.
// The gradient is valid until the next call. If visit is not nil, it is called with each batch's own estimate.
func (e *estimator) estimate(
	reply *part.Reply, visit func(value float64, gradient []float64),
) (value float64, gradient []float64) {
	n := e.nesting
	outer := e.outer
	e.means = part.Grow(e.means, outer)
	clear(e.gradient)
	for b := range n.batchMeans {
		batchValue := n.risk.reduce(reply, b*outer, e.counts[0], e.batchGradient, e.means)
		value += (batchValue - value) / float64(b+1)
		// The gradient is a running mean over the batches, as the value is.
		blend(e.gradient, 1/float64(b+1), e.batchGradient)
		if visit != nil {
			visit(batchValue, e.batchGradient)
		}
	}
	if n.gradient == part.Score {
		e.moveBaseline(reply)
	}
	return value, e.gradient
}

// moveBaseline updates the baseline, an exponential moving average, with the reply's mean cost.
func (e *estimator) moveBaseline(reply *part.Reply) {
	const weight = 0.1
	var costs stats.Tally
	for i := range reply.Len() {
		costs.Add(reply.Row(i)[part.Mean])
	}
	if math.IsNaN(e.baseline) {
		e.baseline = costs.Mean
	}
	e.baseline += weight * (costs.Mean - e.baseline)
}

// A costEstimate builds a method's plan before any run starts. It forms the requests that a run would make, without
// simulating them. That finds a bad formula early, and adds up the rows and simulations that a run will take.
type costEstimate struct {
	plan    *part.MethodPlan
	dryRun  estimator
	request part.Request
}

func newCostEstimate(n *nesting) *costEstimate {
	return &costEstimate{
		plan:   &part.MethodPlan{Objective: n.risk, Risk: n.risk.attitude(n.ofOutcome), Gradient: n.gradient},
		dryRun: newEstimator(n),
	}
}

// add checks the formulas at the step that v describes, and adds the work of that step to the plan so many times.
func (c *costEstimate) add(v formula.Vars, times int) error {
	n, r := c.dryRun.nesting, &c.request
	c.dryRun.vars = v
	if err := c.dryRun.ask(r, n.region.Start); err != nil {
		return err
	}
	c.plan.Rows += float64(times) * float64(r.Rows)
	// Calls is how many simulations one cost with its gradient takes, which is several under finite differences.
	c.plan.Simulations += float64(times) * float64(r.Rows*r.Counts[0]*n.gradient.Calls(n.slopes()))
	return nil
}
