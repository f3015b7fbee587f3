package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/key"
)

var evaluateEntry = entry{
	Name: "evaluate",
	Help: "Estimates the risk and its gradient at decision.start, and splits the spread into input uncertainty and simulation noise.",
	Keys: slices.Concat(nestedKeys("200 by default", "50 by default", 10), gradientKeys, []key.Key{levelKey}),
	Build: func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		n := readNesting(s, p, 200, 50)
		n.split = true
		if err := n.readGradient(s, p.Model.Gradient); err != nil {
			return nil, err
		}
		plan, add := n.newPlan()
		plan.Columns = []string{"value_se", "ci_low", "ci_high", "gradient", "gradient_se", "input_sd", "noise_sd", "input_share"}
		level := s.Number("level")
		plan.New = func(random.Key) part.Method {
			m := &evaluate{level: level, evaluateState: evaluateState{Baseline: math.NaN()}}
			m.nest = n.start(&m.Baseline)
			return m
		}
		return plan, add(varsAt(lastClock(p), 1), 1)
	},
}

type evaluate struct {
	nest  nest
	level float64
	evaluateState
}

type evaluateState struct {
	Baseline      float64
	Value         tally
	Gradient      []tally
	Means, Within tally // over rows: of the mean cost, and of its variance
	Inner         float64
}

func (m *evaluate) Ask(c part.Clock, r *part.Request) (bool, error) {
	if m.Value.N > 0 {
		return false, nil
	}
	m.nest.vars = varsAt(c, 1)
	return true, m.nest.ask(r, m.Decision())
}

func (m *evaluate) Tell(_ part.Clock, r *part.Request, reply part.Reply) {
	m.Gradient, m.Inner = make([]tally, reply.Slopes), float64(r.Count(0))
	visit := func(value float64, gradient []float64) {
		m.Value.add(value)
		for i, g := range gradient {
			m.Gradient[i].add(g)
		}
	}
	// Rows are independent estimates of the mean, so it needs no batches for an interval.
	byRow := m.nest.risk == risk{kind: mean}
	if !byRow {
		m.nest.estimate(reply, visit)
	}
	for i := range reply.Len() {
		row := reply.Row(i)
		m.Means.add(row[part.Mean])
		m.Within.add(row[part.Variance])
		if byRow {
			visit(row[part.Mean], row.Gradient())
		}
	}
}

func (m *evaluate) Report(r *part.Result) {
	if m.Value.N == 0 {
		return
	}
	r.Value, r.SE = m.Value.Mean, m.Value.se()
	if m.Value.N > 1 {
		half := r.SE * distuv.StudentsT{Sigma: 1, Nu: m.Value.N - 1}.Quantile((1+m.level)/2)
		r.Low, r.High = r.Value-half, r.Value+half
	} else {
		r.Warning = "one batch gives no interval; raise method.batch_means"
	}
	for i, g := range m.Gradient {
		r.Gradient[i], r.GradientSE[i] = g.Mean, g.se()
	}
	if m.Inner > 1 {
		input := max(0, m.Means.variance()-m.Within.Mean/m.Inner)
		r.InputSD, r.NoiseSD = math.Sqrt(input), math.Sqrt(m.Within.Mean)
		r.InputShare = input / (input + m.Within.Mean/m.Inner)
	}
}

func (m *evaluate) Decision() []float64 { return m.nest.region.Start }
func (m *evaluate) State() any          { return &m.evaluateState }
