package method_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// This file has the harness for problems under a risk. The true risk of a decision is found apart from the product:
// each input draws from its own posterior by the textbook formula, and the mean cost has a closed form.

// A column is one input, with its data.
type column struct {
	family string
	data   []float64
}

// exponentialColumn has n evenly spread quantiles, scaled to the given mean.
func exponentialColumn(n int, mean float64) column {
	data := make([]float64, n)
	for i := range data {
		data[i] = -math.Log(1 - (float64(i)+0.5)/float64(n))
	}
	return column{"exponential", vector.Scaled(mean/vector.Mean(data), data)}
}

func normalColumn(n int, mean, sd float64) column {
	return column{"normal", studytest.NormalRows(n, mean, sd)}
}

// A law is the distribution of one input at one θ.
type law struct {
	family             string
	mean, sd           float64
	values, cumulative []float64 // Those of an empirical input.
}

// posteriorDraw draws the column's law from its posterior.
func (c column) posteriorDraw(s *random.Stream) law {
	n, l := float64(len(c.data)), law{family: c.family}
	switch c.family {
	case "exponential":
		l.mean = vector.Sum(c.data) / s.Gamma(n)
	case "normal":
		mean, squares := vector.Mean(c.data), 0.0
		for _, v := range c.data {
			squares += square(v - mean)
		}
		l.sd = math.Sqrt(squares / (2 * s.Gamma((n-1)/2)))
		l.mean = mean + l.sd/math.Sqrt(n)*s.Normal()
	default: // The Bayesian bootstrap.
		total := 0.0
		for range c.data {
			total += s.Exponential()
			l.cumulative = append(l.cumulative, total)
		}
		l.values, l.cumulative = c.data, vector.Scaled(1/total, l.cumulative)
	}
	return l
}

func (l law) draw(s *random.Stream) float64 {
	switch l.family {
	case "exponential":
		return l.mean * s.Exponential()
	case "normal":
		return l.mean + l.sd*s.Normal()
	}
	i, _ := slices.BinarySearch(l.cumulative, s.Uniform())
	return l.values[min(i, len(l.values)-1)]
}

// A riskProblem is a simulator with scarce data.
type riskProblem struct {
	name     string
	columns  []column
	decision string // The study's block.
	// cost is one simulation. It sets the gradient, if the problem has one.
	cost        func(x []float64, laws []law, s *random.Stream, gradient []float64) float64
	hasGradient bool
	mean        func(x []float64, laws []law) float64
}

// riskModel is a problem as a user's model. Like a Python function, it does not say whether it has gradients.
type riskModel struct {
	problem     *riskProblem
	description part.Description
}

func (m *riskModel) Describe() part.Description     { return m.description }
func (m *riskModel) BindInputs(inputs []part.Input) { model.SetInputs(&m.description, inputs) }

func (m *riskModel) Simulate(_ context.Context, c *part.Call) error {
	laws, at := make([]law, len(m.problem.columns)), 0
	for i, sampler := range m.description.Samplers {
		laws[i] = law{family: m.problem.columns[i].family, mean: c.Theta[at]}
		if sampler.End > at+1 {
			laws[i].sd = c.Theta[at+1]
		}
		if sampler.MayBeTable {
			table := sampler.At(c.Theta)
			laws[i].values, laws[i].cumulative = table.Values, table.Cumulative
		}
		at = sampler.End
	}
	if !m.problem.hasGradient {
		c.Gradients = nil
	}
	gradient := make([]float64, len(c.X))
	for i := range c.Values {
		c.Values[i] = m.problem.cost(c.X, laws, &c.Stream, gradient)
		if c.Gradients != nil {
			copy(c.Gradients[i*len(c.X):], gradient)
		}
	}
	return nil
}

// lab returns a laboratory that knows the problem, and the keys of a study of it, all but the method.
func (p riskProblem) lab(t testing.TB) (_ *studytest.Lab, keys string) {
	var inputs []part.Input
	var names, lines []string
	for i, c := range p.columns {
		names = append(names, fmt.Sprint("input", i))
		inputs = append(inputs, part.Input{Columns: names[i : i+1], Family: c.family})
		for row, v := range c.data {
			if row == len(lines) {
				lines = append(lines, strings.Repeat(",", i))
			}
			lines[row] += fmt.Sprint(v)
		}
		for row := range lines {
			lines[row] += ","
		}
	}
	for row := range lines {
		lines[row] = strings.TrimSuffix(lines[row], ",")
	}
	build := func(key.Settings, *part.Problem) (part.Model, error) {
		d, err := model.Custom(inputs, nil)
		d.Seconds, d.Gradient = 1e-7, part.Optional
		return &riskModel{problem: &p, description: d}, err
	}
	file := studytest.LinesFile(t, append([]string{strings.Join(names, ",")}, lines...))
	return studytest.New(t, part.Entry[part.Model]{Name: "problem", Build: build}),
		fmt.Sprintf("model: problem, data: {file: %s}, decision: {%s}", file, p.decision)
}

func (p riskProblem) run(t testing.TB, method string, settings ...string) *studytest.Result {
	t.Helper()
	lab, keys := p.lab(t)
	return lab.Run("{"+keys+", method: {"+method+"}}", settings...).Sound()
}

func (p riskProblem) withoutGradient() riskProblem {
	p.hasGradient = false
	return p
}

// exactRisk returns the true risk as a function of the decision, over a large sample that all decisions share.
func (p riskProblem) exactRisk(risk part.Risk, draws int) func(x []float64) float64 {
	var s random.Stream
	s.Open(random.NewKey(1))
	worlds := make([][]law, draws)
	for i := range worlds {
		for _, c := range p.columns {
			worlds[i] = append(worlds[i], c.posteriorDraw(&s))
		}
	}
	costs := make([]float64, draws)
	return func(x []float64) float64 {
		s.Open(random.NewKey(2))
		gradient := make([]float64, len(x))
		for i, laws := range worlds {
			if risk.OfOutcome {
				costs[i] = p.cost(x, laws, &s, gradient)
			} else {
				costs[i] = p.mean(x, laws)
			}
		}
		mean := vector.Mean(costs)
		if risk.Alpha == 0 {
			return mean + risk.VarianceWeight*(vector.Dot(costs, costs)/float64(draws)-mean*mean)
		}
		slices.Sort(costs)
		worst := costs[int(math.Round(risk.Alpha*float64(draws))):]
		if risk.Kind == "var" {
			return worst[0]
		}
		return vector.Mean(worst)
	}
}

// leastOnPlane returns the least point of a smooth convex function among those with the same sum as x. It moves an
// amount from one coordinate to another for as long as that helps, and then halves the amount.
func leastOnPlane(f func([]float64) float64, x []float64) []float64 {
	least := f(x)
	for amount := 0.1; amount > 1e-5; amount /= 2 {
		for hasGained := true; hasGained; {
			hasGained = false
			for from := range x {
				for to := range x {
					next := vector.With(x, from, x[from]-amount)
					next[to] += amount
					if value := f(next); value < least {
						x, least, hasGained = next, value, true
					}
				}
			}
		}
	}
	return x
}

// keysOf returns the method's keys for a risk.
func keysOf(risk part.Risk) string {
	keys := "risk: mean"
	switch {
	case risk.Alpha > 0:
		keys = fmt.Sprintf("risk: %s, alpha: %g", risk.Kind, risk.Alpha)
	case risk.Kind != "":
		keys = fmt.Sprintf("risk: %s, variance_weight: %g", risk.Kind, risk.VarianceWeight)
	}
	if risk.OfOutcome {
		keys += ", risk_of: outcome"
	}
	return keys
}

// A riskScore sums up the runs of a study.
type riskScore struct {
	runs                  float64
	loss, worstLoss       float64 // How far the true risk is above the best, as a fraction of its size.
	covered               float64 // The fraction of the intervals that hold the true risk of their own decision.
	bias, rmse, halfWidth float64 // Of the reported value.
	warned                float64
}

func (s riskScore) String() string {
	return fmt.Sprintf("loss %.3f%% (worst %.2f%%), covered %.0f%%, bias %.3g, RMSE %.3g, half-width %.3g, warned %.0f%%",
		100*s.loss, 100*s.worstLoss, 100*s.covered, s.bias, s.rmse, s.halfWidth, 100*s.warned)
}

// scoreRisk compares the runs of a study's first cell with the true risk, and with that of the best decision.
func scoreRisk(r *studytest.Result, exact func([]float64) float64, best []float64) riskScore {
	decisions, least := r.Decisions(0), exact(best)
	values, lows, highs := r.Final(0, "value"), r.Final(0, "ci_low"), r.Final(0, "ci_high")
	s := riskScore{runs: float64(len(decisions)), warned: r.Warned(0).Mean()}
	for run, x := range decisions {
		truth := least
		if !slices.Equal(x, best) {
			truth = exact(x)
		}
		loss := (truth - least) / math.Abs(least)
		s.loss += loss / s.runs
		s.worstLoss = max(s.worstLoss, loss)
		if lows[run] <= truth && truth <= highs[run] {
			s.covered++
		}
		s.bias += (values[run] - truth) / s.runs
		s.rmse = math.Hypot(s.rmse, (values[run]-truth)/math.Sqrt(s.runs))
		s.halfWidth += (highs[run] - lows[run]) / 2 / s.runs
	}
	s.covered /= s.runs
	return s
}

// stall orders five items for one season, within a shared capacity. Demand is exponential.
func stall(prices []float64, unitCost float64, decision string, columns ...column) riskProblem {
	return riskProblem{
		name: "stall", columns: columns, decision: decision, hasGradient: true,
		cost: func(x []float64, laws []law, s *random.Stream, gradient []float64) (cost float64) {
			for i, order := range x {
				demand := laws[i].draw(s)
				cost += unitCost*order - prices[i]*min(order, demand)
				gradient[i] = unitCost
				if demand > order {
					gradient[i] -= prices[i]
				}
			}
			return cost
		},
		mean: func(x []float64, laws []law) (cost float64) {
			for i, order := range x {
				cost += unitCost*order - prices[i]*laws[i].mean*(1-math.Exp(-order/laws[i].mean))
			}
			return cost
		},
	}
}

var (
	cvarOfInputs   = part.Risk{Kind: "cvar", Alpha: 0.9}
	varOfInputs    = part.Risk{Kind: "var", Alpha: 0.9}
	cvarOfOutcomes = part.Risk{Kind: "cvar", Alpha: 0.9, OfOutcome: true}
	varOfOutcomes  = part.Risk{Kind: "var", Alpha: 0.9, OfOutcome: true}
)
