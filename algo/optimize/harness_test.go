package optimize_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

type stream = *random.Stream

// A problem has an exact answer. A run solves it if it ends feasible and within so much of the best.
type problem struct {
	name     string
	decision string // the study's block
	budget   int
	// cost is one simulation; limited sets the outputs a and b too; slope gives its gradient on the same random
	// numbers.
	cost    func(x []float64, s stream) float64
	limited func(x []float64, s stream) (a, b float64)
	slope   func(x []float64, s stream, gradient []float64)

	exact    func(x []float64) float64
	feasible func(x []float64) bool // nil if there are no limits
	best     []float64
	within   float64
	method   string // further keys
}

func (p *problem) Describe() part.Description {
	d := part.Description{Truth: []float64{}, Belief: "known", UserWritten: true, Seconds: 1e-7}
	if p.limited != nil {
		d.Outputs = []string{"a", "b"}
	}
	if p.slope != nil {
		d.Gradient = part.Pathwise
	}
	return d
}

func (p *problem) Simulate(_ context.Context, c *part.Call) error {
	for i := range c.Values {
		var start random.Stream
		start.Open(c.Key.Child(i))
		s := start
		c.Values[i] = p.cost(c.X, &s)
		if p.limited != nil {
			c.Outputs[2*i], c.Outputs[2*i+1] = p.limited(c.X, &s)
		}
		if c.Gradients != nil {
			p.slope(c.X, &start, c.Gradients[i*len(c.X):][:len(c.X)])
		}
	}
	return nil
}

func (p *problem) run(t testing.TB, runs int, settings ...string) *studytest.Result {
	t.Helper()
	entry := part.Entry[part.Model]{
		Name:  "problem",
		Build: func(key.Settings, *part.Problem) (part.Model, error) { return p, nil },
	}
	source := fmt.Sprintf(
		"{model: problem, replications: %d, decision: {%s}, method: {name: optimize, budget: %d, %s}}",
		runs,
		p.decision,
		p.budget,
		p.method,
	)
	return studytest.New(t, entry).Run(source, settings...).Sound()
}

// A score is the shares of runs that solved a problem, missed it by three times
// its tolerance with no warning, warned though they had solved it, and covered their own exact value.
type score struct{ solved, silent, needless, covered float64 }

func (s score) String() string {
	return fmt.Sprintf(
		"solved %.3f, silent %.3f, needless %.3f, covered %.3f",
		s.solved,
		s.silent,
		s.needless,
		s.covered,
	)
}

func (s *score) add(other score, weight float64) {
	s.solved += weight * other.solved
	s.silent += weight * other.silent
	s.needless += weight * other.needless
	s.covered += weight * other.covered
}

func indicator(yes bool) float64 {
	if yes {
		return 1
	}
	return 0
}

func (p *problem) score(t testing.TB, r *studytest.Result) (s score) {
	t.Helper()
	low, high, spent, warnings := r.Final(0, "ci_low"), r.Final(0, "ci_high"), r.Final(0, "simulations"), r.Warnings(0)
	var regrets []float64
	causes := map[string]int{}
	for run, x := range r.Decisions(0) {
		if spent[run] > float64(p.budget) {
			t.Errorf("%s: a run spent %g", p.name, spent[run])
		}
		exact := p.exact(x)
		regret := r.Study.Cells[0].Sign() * (exact - p.exact(p.best)) / p.within
		if p.feasible != nil && !p.feasible(x) {
			regret = math.Inf(1)
		}
		regrets = append(regrets, regret)
		if warnings[run] != "" {
			causes[warnings[run][:24]]++
		}
		rounding := 1e-9 * math.Abs(exact)
		s.add(score{
			solved: indicator(regret <= 1),
			silent: indicator(regret > 3 && warnings[run] == ""),
			needless: indicator(
				regret <= 1 && warnings[run] != "",
			),
			covered: indicator(low[run]-rounding <= exact && exact <= high[run]+rounding),
		}, 1/float64(len(low)))
	}
	slices.Sort(regrets)
	t.Logf(
		"%-18s %s; median regret %.2f, worst %.1f tolerances %v",
		p.name,
		s,
		regrets[len(regrets)/2],
		slices.Max(regrets),
		causes,
	)
	return s
}

// A scored problem has its way of being run.
type scored struct {
	*problem
	run func(t testing.TB, runs int) *studytest.Result
}

func withoutData(problems []*problem) (cases []scored) {
	for _, p := range problems {
		cases = append(
			cases,
			scored{problem: p, run: func(t testing.TB, runs int) *studytest.Result { return p.run(t, runs) }},
		)
	}
	return cases
}

// A target is the mean score that some problems must have, and the least share of each one's runs that must solve it.
type target struct {
	score
	leastEach float64
}

var (
	usualTarget       = target{score: score{solved: 0.95, silent: 0.01, needless: 0.1, covered: 0.9}, leastEach: 0.8}
	smallBudgetTarget = target{score: score{solved: 0.76, silent: 0.05, needless: 0.2, covered: 0.9}}
)

func meetTargets(t *testing.T, problems []scored) { meet(t, problems, usualTarget) }

// meet runs problems, and checks their scores.
func meet(t *testing.T, problems []scored, want target) {
	leastEach := want.leastEach
	runs := studytest.Size(5, 40)
	// Few runs give only an estimate of a share, so two standard errors of one are allowed.
	allowance := func(share float64, n int) float64 { return 2 * math.Sqrt(share*(1-share)/float64(n)) }
	var total score
	for _, p := range problems {
		s := p.score(t, p.run(t, runs))
		total.add(s, 1/float64(len(problems)))
		if s.solved < leastEach-allowance(leastEach, runs) {
			t.Errorf("%s is solved too seldom", p.name)
		}
	}
	t.Logf("%d problems, %d runs each: %s", len(problems), runs, total)
	all := runs * len(problems)
	if total.solved < want.solved-allowance(want.solved, all) || total.silent > want.silent+allowance(want.silent, all) ||
		total.needless > want.needless+allowance(want.needless, all) ||
		total.covered < want.covered-allowance(want.covered, all) {
		t.Errorf("the target is %s", want)
	}
}

// Closed forms.

var phi, density = distuv.UnitNormal.CDF, distuv.UnitNormal.Prob

// shortfall is E max(D − stock, 0) for normal D.
func shortfall(stock, mean, sd float64) float64 {
	z := (stock - mean) / sd
	return sd * (density(z) - z*phi(-z))
}

// mismatch is the cost of a day on which a spare unit costs 1, and a missing one costs short.
func mismatch(stock, demand, short float64) float64 {
	return max(stock-demand, 0) + short*max(demand-stock, 0)
}

func meanMismatch(stock, mean, sd, short float64) float64 {
	return stock - mean + (1+short)*shortfall(stock, mean, sd)
}

func bestStock(mean, sd, short float64) float64 {
	return mean + sd*distuv.UnitNormal.Quantile(short/(1+short))
}

func poisson(s stream, mean float64) (k float64) {
	u, mass := s.Uniform(), math.Exp(-mean)
	for u > mass && k < 1000 {
		u -= mass
		k++
		mass *= mean / k
	}
	return k
}

// unserved is E max(D − staff, 0) for Poisson D.
func unserved(staff, mean float64) float64 {
	total := mean - staff
	for k := 0.0; k < staff; k++ {
		total += (staff - k) * distuv.Poisson{Lambda: mean}.Prob(k)
	}
	return total
}

// outOfStep returns noise that equal seeds do not make equal at different decisions, as in many event simulations.
func outOfStep(x []float64, s stream) float64 {
	k := random.NewKey(s.Uint64())
	for _, v := range x {
		k = k.Child(int(math.Float64bits(v)))
	}
	s.Open(k)
	return s.Normal()
}

func square(v float64) float64 { return v * v }

func sum(x []float64, term func(i, v float64) float64) (total float64) {
	for i, v := range x {
		total += term(float64(i), v)
	}
	return total
}

func vector(d int, coordinate func(i float64) float64) (x []float64) {
	for i := range d {
		x = append(x, coordinate(float64(i)))
	}
	return x
}

func filled(d int, v float64) []float64 { return slices.Repeat([]float64{v}, d) }

// lowest returns the point of a fine grid at which a function is lowest.
func lowest(from, to float64, f func(float64) float64) (best float64) {
	best = from
	for x := from; x <= to; x += (to - from) / 20_000 {
		if f(x) < f(best) {
			best = x
		}
	}
	return best
}

// allot returns the whole numbers with at most the given total that minimise a separable convex cost.
func allot(d, total int, cost func(i, v float64) float64) []float64 {
	x := make([]float64, d)
	for range total {
		gains := vector(d, func(i float64) float64 { return cost(i, x[int(i)]) - cost(i, x[int(i)]+1) })
		if floats.Max(gains) > 0 {
			x[floats.MaxIdx(gains)]++
		}
	}
	return x
}
