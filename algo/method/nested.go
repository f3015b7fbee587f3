package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/formula"
	"github.com/simsweep/simsweep/internal/study/key"
)

// Limits of one nested estimate.
const (
	maxReplyNumbers = 20_000_000
	maxSimulations  = 100_000_000_000
)

// nestedKeys declares a nested estimate. Sizes tells the defaults of outer and inner.
func nestedKeys(outer, inner string, batchMeans int) []key.Key {
	return append(slices.Clone(riskKeys),
		key.Key{Name: "outer", Kind: key.Formula, Vars: "tkjN", Help: "The draws of θ in one estimate: " + outer + "."},
		key.Key{Name: "inner", Kind: key.Formula, Vars: "tkjNn", Help: "The simulations at each θ: " + inner + "."},
		key.Key{Name: "batch_means", Kind: key.Integer, Default: batchMeans, Range: key.Between(1, 1e6),
			Help: "Averages this many independent estimates. var needs it to be consistent."},
	)
}

var gradientKeys = []key.Key{
	{Name: "gradient", Kind: key.Choice, Choices: []string{"pathwise", "score", "forward", "central"},
		Help: "The gradient of one simulation. By default the model's own, or else central differences."},
	{Name: "delta", Kind: key.Formula, Vars: "tkjN", Help: "The step of a difference. By default 2% of the coordinate, but from 0.1% to 2% of its range."},
	{Name: "baseline", Kind: key.Bool, Default: true, Help: "Whether the score subtracts a moving average of earlier costs."},
}

var saaKey = key.Key{Name: "saa", Kind: key.Bool, Default: false, Help: "Reuses the same random numbers in every estimate."}

// A nesting is the settings of a nested estimate.
type nesting struct {
	risk
	region               part.Region
	outer, inner, delta  *formula.Formula
	usualOuter           int
	usualInner           int
	batchMeans           int
	gradient             part.Estimator
	baseline, saa, split bool // split: report the noise within rows
}

func readNesting(s key.Settings, p *part.Problem, outer, inner int) *nesting {
	return &nesting{
		risk: readRisk(s), region: p.Region, outer: s.Formula("outer"), inner: s.Formula("inner"),
		usualOuter: outer, usualInner: inner, batchMeans: s.Int("batch_means"),
	}
}

// readGradient reads gradientKeys.
func (n *nesting) readGradient(s key.Settings, offered part.Estimator) error {
	n.delta, n.baseline = s.Formula("delta"), s.Bool("baseline")
	usable := []string{string(part.Forward), string(part.Central)}
	switch n.gradient = offered; offered {
	case part.NoGradient:
		n.gradient = part.Central
	case part.Optional:
		usable = append(usable, string(part.Pathwise))
	default:
		usable = append(usable, string(offered))
	}
	if !s.Has("gradient") {
		return nil
	}
	if n.gradient = part.Estimator(s.Text("gradient")); !slices.Contains(usable, s.Text("gradient")) {
		return key.Errorf("gradient", "is %s, which this model does not offer; use %s", n.gradient, key.Or(usable))
	}
	return nil
}

// slopes returns the number of coordinates in a gradient.
func (n *nesting) slopes() int {
	if n.gradient == part.NoGradient {
		return 0
	}
	return len(n.region.Start)
}

// A nest is one run's nested estimator.
type nest struct {
	*nesting
	vars     formula.Vars
	counts   [1]int
	deltas   []float64
	slope    []float64 // the gradient that estimate found
	one      []float64
	means    []float64
	baseline *float64 // in the method's state; NaN before the first estimate
}

func (n *nesting) start(baseline *float64) nest {
	d := n.slopes()
	v := make([]float64, 3*d)
	return nest{nesting: n, deltas: v[:d], slope: v[d : 2*d], one: v[2*d:], baseline: baseline}
}

// ask fills r with the estimate at x for the step in n.vars.
func (n *nest) ask(r *part.Request, x []float64) (err error) {
	least, outer, inner := 1, n.usualOuter, n.usualInner
	if n.kind == meanVariance {
		least = 2
	}
	if n.outer != nil {
		most := maxReplyNumbers / part.Reply{Slopes: n.slopes()}.Width() / n.batchMeans
		if outer, err = count("outer", n.outer, &n.vars, least, most); err != nil {
			return err
		}
	}
	if n.vars.Outer = outer; n.inner != nil {
		if inner, err = count("inner", n.inner, &n.vars, least, maxSimulations/outer/n.batchMeans); err != nil {
			return err
		}
	}
	n.counts[0] = inner
	*r = part.Request{
		Address: n.vars.Step, Rows: outer * n.batchMeans, X: x, Counts: n.counts[:], Moments: n.split || n.kind == meanVariance,
		Gradient: n.gradient, Delta: n.deltas, Mixture: n.kind == mean,
	}
	if n.saa {
		r.Address = 0
	}
	if n.nesting.baseline && !math.IsNaN(*n.baseline) {
		r.Baseline = *n.baseline
	}
	return n.setDeltas(x)
}

func (n *nest) setDeltas(x []float64) (err error) {
	if n.gradient == part.Pathwise || n.gradient == part.Score {
		return nil
	}
	for i := 0; i < len(n.deltas) && err == nil; i++ {
		if span := n.region.Span(i); n.delta == nil {
			n.deltas[i] = 0.02 * min(max(math.Abs(x[i]), span/20), span)
		} else {
			n.deltas[i], err = positive("delta", n.delta, &n.vars)
		}
	}
	return err
}

// estimate returns the mean over the batches of the risk, and leaves that of
// the gradient in n.slope. It shows each batch to visit, unless that is nil.
func (n *nest) estimate(reply part.Reply, visit func(value float64, gradient []float64)) (value float64) {
	size := reply.Len() / n.batchMeans
	n.means = part.Grow(n.means, size)
	clear(n.slope)
	for b := range n.batchMeans {
		v := n.reduce(reply.Slice(b*size, (b+1)*size), n.counts[0], n.one, n.means)
		value += (v - value) / float64(b+1)
		blend(n.slope, 1/float64(b+1), n.one)
		if visit != nil {
			visit(v, n.one)
		}
	}
	if n.gradient == part.Score {
		n.moveBaseline(reply)
	}
	return value
}

func (n *nest) moveBaseline(reply part.Reply) {
	const weight = 0.1
	var costs tally
	for i := range reply.Len() {
		costs.add(reply.Row(i)[part.Mean])
	}
	if math.IsNaN(*n.baseline) {
		*n.baseline = costs.Mean
	}
	*n.baseline += weight * (costs.Mean - *n.baseline)
}

// newPlan returns a plan with no cost yet, and a function that checks the
// step in its argument and adds that step's cost so many times.
func (n *nesting) newPlan() (*part.MethodPlan, func(formula.Vars, float64) error) {
	plan := &part.MethodPlan{Objective: n.risk, Gradient: n.gradient}
	trial, sides := n.start(new(float64)), 1
	switch n.gradient {
	case part.Forward:
		sides += n.slopes()
	case part.Central:
		sides += 2 * n.slopes()
	}
	var r part.Request
	return plan, func(v formula.Vars, times float64) error {
		trial.vars = v
		if err := trial.ask(&r, n.region.Start); err != nil {
			return err
		}
		plan.Rows += times * float64(r.Rows)
		plan.Simulations += times * float64(r.Rows*r.Counts[0]*sides)
		return nil
	}
}
