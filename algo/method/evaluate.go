package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

var evaluateEntry = entry{
	Name:  "evaluate",
	Kind:  part.Evaluation,
	Help:  "Estimates the risk and its gradient at decision.start, and splits the spread into input uncertainty and simulation noise.",
	Keys:  slices.Concat(nestedKeys("200 by default", "50 by default", 10), gradientKeys, []key.Key{levelKey}),
	Build: buildEvaluate,
}

func buildEvaluate(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	n, err := readNesting(s, p)
	if err != nil {
		return nil, err
	}
	n.moments = true
	if err := n.readGradient(s, p.Model.Gradient); err != nil {
		return nil, err
	}
	columns := []string{"value_se", "ci_low", "ci_high", "input_sd", "noise_sd", "input_share", "gradient"}
	if !p.Region.IsPlain() { // a difference would leave the region
		n.gradient = part.NoGradient
		columns = columns[:len(columns)-1]
	}
	level := s.Number("level")
	costs := newCostEstimate(n)
	costs.plan.Columns = columns
	costs.plan.AnyRegion = true
	costs.plan.New = func(random.Key) part.Method { return &evaluate{estimator: newEstimator(n), level: level} }
	return costs.plan, costs.add(varsAt(lastClock(p), 1), 1)
}

// evaluate makes one nested estimate at the start.
type evaluate struct {
	estimator estimator
	level     float64

	value         stats.Tally   // over independent estimates
	gradient      []stats.Tally // likewise
	means, within stats.Tally   // over rows: of the mean cost, and of one simulation's variance
	inner         float64
	warnings      []string
}

func (m *evaluate) Ask(c part.Clock, r *part.Request) (bool, error) {
	if m.value.N > 0 {
		return false, nil
	}
	m.estimator.vars = varsAt(c, 1)
	err := m.estimator.ask(r, m.Decision())
	r.Scores = true
	return true, err
}

func (m *evaluate) Tell(_ part.Clock, r *part.Request, reply *part.Reply) {
	m.gradient = make([]stats.Tally, reply.Slopes)
	m.inner = float64(r.Count(0))
	// Rows are independent estimates of the plain mean, so that needs no batches for an interval.
	byRow := m.estimator.nesting.risk == risk{kind: mean}
	if !byRow {
		m.estimator.estimate(reply, m.addEstimate)
	}
	for i := range reply.Len() {
		row := reply.Row(i)
		m.means.Add(row[part.Mean])
		m.within.Add(row[part.Variance])
		if byRow {
			m.addEstimate(row[part.Mean], row.Gradient())
		}
	}
	m.warnings = m.check(reply)
}

func (m *evaluate) addEstimate(value float64, gradient []float64) {
	m.value.Add(value)
	for i, g := range gradient {
		m.gradient[i].Add(g)
	}
}

func (m *evaluate) Report(r *part.Result) {
	if m.value.N == 0 {
		return
	}
	r.Value, r.SE = m.value.Mean, m.value.SE()
	if m.value.N > 1 {
		half := r.SE * stats.StudentQuantile(m.value.N-1, (1+m.level)/2)
		r.Low, r.High = r.Value-half, r.Value+half
	}
	for i, g := range m.gradient {
		r.Gradient[i], r.GradientSE[i] = g.Mean, g.SE()
	}
	if m.inner > 1 {
		noise := m.within.Mean / m.inner // the variance that it adds to a row's mean
		input := max(0, m.means.Variance()-noise)
		r.InputSD = math.Sqrt(input)
		r.NoiseSD = math.Sqrt(m.within.Mean)
		r.InputShare = input / (input + noise)
	}
}

func (m *evaluate) Decision() []float64 { return m.estimator.nesting.region.Start }

func (m *evaluate) Warnings() []string {
	if m.value.N == 1 {
		return append([]string{"one batch gives no interval; raise method.batch_means"}, m.warnings...)
	}
	return m.warnings
}

// check returns the warnings about a reply.
func (m *evaluate) check(reply *part.Reply) (warnings []string) {
	n := m.estimator.nesting
	facts := m.estimator.examine(reply)
	// A bias of half a standard error takes a 95% interval's coverage down to 92%.
	tolerance := m.value.SE() / 2
	if m.value.N == 1 {
		tolerance = facts.spread.tolerance(m.value.Mean)
	}
	tail := n.tailWarning(facts.spread, tolerance)
	if tail == "" && n.risk.hasTail() && n.risk.smallTailBias(facts.spread) > tolerance {
		tail = fewInTail
	}
	warnings = append(warnings, tail)
	if hangsOnFewRows(reply, m.means) {
		warnings = append(warnings, rareCosts)
	}
	if hasCoarseDifference(reply, facts.spread, m.value.Mean) {
		warnings = append(warnings, coarseDifference)
	}
	return warnings
}

// hangsOnFewRows reports whether a handful of many rows make up the spread of their means.
func hangsOnFewRows(reply *part.Reply, means stats.Tally) bool {
	const manyRows = 100
	fourths := 0.0
	for i := range reply.Len() {
		fourths += math.Pow(reply.Row(i)[part.Mean]-means.Mean, 4)
	}
	return means.N >= manyRows && means.Squares*means.Squares < handful*fourths
}
