package optimize_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A riskModel is a simulator whose inputs, all of one family, are known from data.
type riskModel struct {
	family  string
	columns [][]float64
	// cost is one simulation. It also sets the gradient, if that is not nil.
	cost func(x, theta []float64, s stream, gradient []float64) float64

	hasGradients bool
	description  part.Description
}

func (m *riskModel) Describe() part.Description { return m.description }

func (m *riskModel) Simulate(_ context.Context, c *part.Call) error {
	for i := range c.Values {
		var gradient []float64
		if c.Gradients != nil {
			gradient = c.Gradients[i*len(c.X):][:len(c.X)]
		}
		c.Values[i] = m.cost(c.X, c.Theta, &c.Stream, gradient)
		c.Outputs[i] = c.Values[i]
	}
	return nil
}

// run optimizes the model.
func (m riskModel) run(t testing.TB, runs int, decision, method string) *studytest.Result {
	t.Helper()
	return m.study(t, fmt.Sprintf("replications: %d, decision: {%s}, method: {name: optimize, %s}", runs, decision, method))
}

// study runs a study of the model with the given further keys.
func (m riskModel) study(t testing.TB, keys string) *studytest.Result {
	t.Helper()
	lab, source := m.prepare(t, keys)
	return lab.Run(source).Sound()
}

// prepare returns a lab that has the model, and the text of a study. The model's one output, loss, is the cost again,
// so that a study can limit the cost's mean.
func (m riskModel) prepare(t testing.TB, keys string) (_ *studytest.Lab, source string) {
	var inputs []part.Input
	longest := slices.MaxFunc(m.columns, func(a, b []float64) int { return len(a) - len(b) })
	cells := make([][]string, 1+len(longest)) // the header, and then the rows
	for k, column := range m.columns {
		inputs = append(inputs, part.Input{Columns: []string{fmt.Sprint("c", k)}, Family: m.family})
		cells[0] = append(cells[0], fmt.Sprint("c", k))
		for row := range longest {
			cell := ""
			if row < len(column) {
				cell = fmt.Sprintf("%.8f", column[row])
			}
			cells[1+row] = append(cells[1+row], cell)
		}
	}
	var lines []string
	for _, row := range cells {
		lines = append(lines, strings.Join(row, ","))
	}
	build := func(key.Settings, *part.Problem) (_ part.Model, err error) {
		m := m
		m.description, err = model.Custom(inputs, nil)
		m.description.Seconds, m.description.Outputs = 1e-7, []string{"loss"}
		if m.hasGradients {
			m.description.Gradient = part.Pathwise
		}
		return &m, err
	}
	source = fmt.Sprintf("{name: s, model: m, data: {file: %q}, %s}", studytest.LinesFile(t, lines), keys)
	return studytest.New(t, part.Entry[part.Model]{Name: "m", Build: build}), source
}

// tailOf returns the VaR or CVaR of many equally likely costs, which it sorts.
func tailOf(risk string, alpha float64, costs []float64) float64 {
	slices.Sort(costs)
	tail := costs[int(alpha*float64(len(costs))):]
	if risk == "var" {
		return tail[0]
	}
	return stat.Mean(tail, nil)
}

// An outcome says how some runs have done against the exact risk.
type outcome struct {
	loss, worstLoss float64 // how much more than the least risk their decisions have
	covered         float64 // the share of intervals that hold the exact risk of their own decision
	bias, rmse      float64 // of the reported value
	halfWidth       float64
	warned          float64
}

func outcomeOf(r *studytest.Result, exact func(x []float64) float64, least float64) (o outcome) {
	values, low, high := r.Final(0, "value"), r.Final(0, "ci_low"), r.Final(0, "ci_high")
	runs := float64(len(values))
	for run, x := range r.Decisions(0) {
		risk := exact(x)
		o.loss += (risk - least) / runs
		o.worstLoss = max(o.worstLoss, risk-least)
		rounding := 1e-9 * (1 + math.Abs(risk))
		o.covered += indicator(low[run]-rounding <= risk && risk <= high[run]+rounding) / runs
		o.bias += (values[run] - risk) / runs
		o.rmse += square(values[run]-risk) / runs
		o.halfWidth += (high[run] - low[run]) / 2 / runs
	}
	o.rmse, o.warned = math.Sqrt(o.rmse), r.Warned(0).Mean()
	return o
}

func (o outcome) String() string {
	return fmt.Sprintf("loses %.3g (worst %.3g), covered %.2f, bias %.3g, rmse %.3g, half-width %.3g, warned %.2f",
		o.loss, o.worstLoss, o.covered, o.bias, o.rmse, o.halfWidth, o.warned)
}

// exponentialRows returns n evenly spread exponential quantiles with exactly the given mean.
func exponentialRows(n int, mean float64) []float64 {
	rows := vector(n, func(i float64) float64 { return -math.Log(1 - (i+0.5)/float64(n)) })
	scale := mean / stat.Mean(rows, nil)
	return vector(n, func(i float64) float64 { return scale * rows[int(i)] })
}

// A stall stocks several goods, each of which costs 2. Their demands are exponential, and known from few days.
type stall struct {
	prices, meanDemands []float64
	days                []int
}

func (p stall) model() riskModel {
	m := riskModel{family: "exponential"}
	for k, mean := range p.meanDemands {
		m.columns = append(m.columns, exponentialRows(p.days[k], mean))
	}
	m.cost = func(x, theta []float64, s stream, gradient []float64) (cost float64) {
		for k, price := range p.prices {
			demand := -theta[k] * math.Log(1-s.Uniform())
			cost += 2*x[k] - price*min(x[k], demand)
			if gradient != nil {
				gradient[k] = 2 - price*indicator(demand > x[k])
			}
		}
		return cost
	}
	return m
}

// exact returns the risk of a stock, on many draws from the inverse gamma posteriors of the mean demands.
func (p stall) exact(risk string, alpha float64, riskOf string, draws int) func(x []float64) float64 {
	var s random.Stream
	s.Open(random.NewKey(7))
	var means, demands []float64 // by draw and good
	for range draws {
		for k, mean := range p.meanDemands {
			days := float64(p.days[k])
			theta := days * mean / distuv.Gamma{Alpha: days, Beta: 1, Src: &s}.Rand()
			means, demands = append(means, theta), append(demands, -theta*math.Log(1-s.Uniform()))
		}
	}
	return func(x []float64) float64 {
		costs := make([]float64, draws)
		for i, theta := range means {
			k := i % len(x)
			sold := min(x[k], demands[i])
			if riskOf == "inputs" {
				sold = theta * (1 - math.Exp(-x[k]/theta))
			}
			costs[i/len(x)] += 2*x[k] - p.prices[k]*sold
		}
		return tailOf(risk, alpha, costs)
	}
}

var kiosk = stall{prices: []float64{7, 4.5, 5, 6}, meanDemands: []float64{30, 70, 45, 25}, days: []int{7, 20, 10, 25}}

// exactDraws is the sample behind an exact risk. Its own error is well below that of a run's score.
const exactDraws = 200_000

const kioskDecision = "variables: {stock: {size: 4, lower: 0, upper: 120, start: 10}}"

// leastShare returns the least share of so many runs that is within two standard errors of a true share.
func leastShare(share float64, runs int) float64 {
	return share - 2*math.Sqrt(share*(1-share)/float64(runs))
}

// With -v and SOAK=1 this prints the figures in docs/risk.md.
func TestTheCVaROfFourGoods(t *testing.T) {
	studytest.Slow(t)
	runs := studytest.Size(5, 40)
	// The best stocks are by the Nelder–Mead method on the exact risk.
	for riskOf, best := range map[string][]float64{"inputs": {26.2, 48.7, 33.1, 25.1}, "outcome": {11.6, 17.7, 14.4, 11}} {
		exact := kiosk.exact("cvar", 0.9, riskOf, exactDraws)
		least := exact(best)
		var losses []float64
		for _, hasGradients := range []bool{false, true} {
			m := kiosk.model()
			m.hasGradients = hasGradients
			o := outcomeOf(m.run(t, runs, kioskDecision, "budget: 30000, risk: cvar, risk_of: "+riskOf), exact, least)
			t.Logf("over %s, gradients %t: %.2f%% of %.1f; %s", riskOf, hasGradients, -100*o.loss/least, least, o)
			if o.loss > -0.01*least || o.covered < leastShare(0.9, runs) {
				t.Errorf("over %s, with gradients %t, it %s", riskOf, hasGradients, o)
			}
			// These two take the full number of runs to show.
			if studytest.Soak() && o.halfWidth > 3*o.rmse {
				t.Errorf("over %s the interval is too wide: %s", riskOf, o)
			}
			losses = append(losses, o.loss)
		}
		if losses[1] > losses[0]/2 {
			t.Errorf("over %s, gradients do not halve the loss", riskOf)
		}
	}
}

func TestALimitIsJudgedOnAllScenariosAndNotOnTheTail(t *testing.T) {
	studytest.Slow(t)
	// The most cautious stock has a mean cost of over −150, so the limit binds.
	const limit = -170
	mean := kiosk.exact("cvar", 0, "inputs", exactDraws)
	decision := fmt.Sprintf("%s, constraints: [loss <= %d]", kioskDecision, limit)
	for _, x := range kiosk.model().run(t, 3, decision, "budget: 30000, risk: cvar, risk_of: outcome").Decisions(0) {
		// The limit's level has a standard error of about 1.5, and it must hold with 95% confidence.
		if got := mean(x); got > limit+2 || got < limit-10 {
			t.Errorf("the stock %.1f has the mean cost %.1f", x, got)
		}
	}
}

func TestAFocusedSearchGoesOnAfterAStop(t *testing.T) {
	for _, riskOf := range []string{"inputs", "outcome"} {
		keys := "decision: {" + kioskDecision + "}, method: {name: optimize, budget: 6000, risk: cvar, risk_of: " + riskOf + "}"
		want := kiosk.model().study(t, keys).CSV("final")
		for _, stopAt := range []int64{1500, 2600, 3700} {
			ctx, stop := context.WithCancel(t.Context())
			defer stop()
			m, cost := kiosk.model(), kiosk.model().cost
			var simulations atomic.Int64
			m.cost = func(x, theta []float64, s stream, gradient []float64) float64 {
				if simulations.Add(1) == stopAt {
					stop()
				}
				return cost(x, theta, s, gradient)
			}
			lab, source := m.prepare(t, keys)
			lab.RunUntil(ctx, source)
			if got := lab.Resumed("s").Sound().CSV("final"); got != want {
				t.Errorf("over %s, a stop after %d simulations gives\n%swant\n%s", riskOf, stopAt, got, want)
			}
		}
	}
}

// A share of a rare loss of 50 can be insured, at a premium. The VaR is linear in that share, so the best is 0 or 1.
func TestTheVaROfARareLoss(t *testing.T) {
	studytest.Slow(t)
	for _, c := range []struct {
		alpha, chance, premium float64
		budget                 int
		best                   float64
	}{
		{alpha: 0.9, chance: 0.04, premium: 3, budget: 1000, best: 0},
		{alpha: 0.9, chance: 0.03, premium: 1, budget: 1000, best: 0}, // On average the insurance pays.
		{alpha: 0.9, chance: 0.07, premium: 3, budget: 20_000, best: 0},
		{alpha: 0.99, chance: 0.003, premium: 0.1, budget: 10_000, best: 0},
		{alpha: 0.95, chance: 0.12, premium: 20, budget: 2000, best: 1}, // On average it does not.
	} {
		p := problem{
			decision: "lower: 0, upper: 1", budget: c.budget, method: fmt.Sprint("risk: var, alpha: ", c.alpha),
			cost: func(x []float64, s stream) float64 {
				return c.premium*x[0] + (1-x[0])*50*indicator(s.Uniform() < c.chance)
			},
		}
		exact := func(x []float64) float64 { return c.premium*x[0] + (1-x[0])*50*indicator(c.chance > 1-c.alpha) }
		runs := studytest.Size(8, 40)
		r, right := p.run(t, runs), 0.0
		for _, x := range r.Decisions(0) {
			right += indicator(math.Abs(x[0]-c.best) < 0.02) / float64(runs)
		}
		o := outcomeOf(r, exact, exact([]float64{c.best}))
		t.Logf("%+v: right in %.2f; %s", c, right, o)
		if right < leastShare(0.9, runs) || o.covered < leastShare(0.9, runs) {
			t.Errorf("%+v is right in %.2f of the runs, and covered in %.2f", c, right, o.covered)
		}
	}
}

// The CVaR is 40 without insurance and 30 with it. A thousand simulations have too few losses to tell those apart.
func TestACloseCallOnARareLossIsNotMissedInSilence(t *testing.T) {
	p := problem{
		decision: "lower: 0, upper: 1", budget: 1000, method: "risk: cvar",
		cost: func(x []float64, s stream) float64 { return 30*x[0] + (1-x[0])*100*indicator(s.Uniform() < 0.04) },
	}
	runs := studytest.Size(12, 40)
	r, silent := p.run(t, runs), 0.0
	for run, x := range r.Decisions(0) {
		silent += indicator(x[0] < 0.95 && r.Warnings(0)[run] == "") / float64(runs)
	}
	if 1-silent < leastShare(0.95, runs) {
		t.Errorf("%.2f of the runs are wrong and do not warn", silent)
	}
}

func TestGradientsThatAreBlindToAPenaltyAreDropped(t *testing.T) {
	// A day that sells out costs 12 more, which no derivative along a sample path shows.
	exact := func(x []float64) float64 { return meanMismatch(x[0], 60, 15, 2) + 12*phi((60-x[0])/15) }
	p := problem{
		decision: "lower: 0, upper: 200", budget: 20_000,
		cost: func(x []float64, s stream) float64 {
			demand := 60 + 15*s.Normal()
			return mismatch(x[0], demand, 2) + 12*indicator(demand > x[0])
		},
		slope: func(x []float64, s stream, gradient []float64) {
			gradient[0] = 1 - 3*indicator(60+15*s.Normal() > x[0])
		},
	}
	least := exact([]float64{lowest(60, 90, func(x float64) float64 { return exact([]float64{x}) })})
	blind := exact([]float64{bestStock(60, 15, 2)}) - least
	if o := outcomeOf(p.run(t, studytest.Size(5, 40)), exact, least); o.loss > blind/5 {
		t.Errorf("it %s, and following the gradients loses %.3g", o, blind)
	}
}

func TestPostReplicationsHoldTheRisksOfADecision(t *testing.T) {
	studytest.Slow(t)
	const keys = `seed: %d, replications: %d, post_replications: %d, decision: {start: [25, 40, 25, 20]}, sweep: {method: {
a: {steps: 0, risk: cvar}, b: {steps: 0, risk: var}, c: {steps: 0, risk: cvar, risk_of: outcome}}}`
	var exact []float64
	for _, r := range [][2]string{{"cvar", "inputs"}, {"var", "inputs"}, {"cvar", "outcome"}} {
		exact = append(exact, kiosk.exact(r[0], 0.9, r[1], exactDraws)([]float64{25, 40, 25, 20}))
	}
	studies := studytest.Size(4, 40)
	for _, c := range []struct{ replications, post int }{{1, 2000}, {4, 2000}, {1, 20_000}, {4, 20_000}} {
		covered, bias := make([]float64, len(exact)), make([]float64, len(exact))
		for seed := range studies {
			found := kiosk.model().study(t, fmt.Sprintf(keys, seed, c.replications, c.post)).Summary().Cells[0].Risks
			for k, risk := range exact {
				covered[k] += indicator(found[k].Low <= risk && risk <= found[k].High) / float64(studies)
				bias[k] += (found[k].Mean - risk) / float64(studies)
			}
		}
		t.Logf("%+v: the risks %.1f are covered in %.2f, with the biases %.1f", c, exact, covered, bias)
		if stat.Mean(covered, nil) < leastShare(0.9, studies) {
			t.Errorf("with %+v the intervals hold the risks in only %.2f of the studies", c, covered)
		}
	}
}
