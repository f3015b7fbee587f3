package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/formula"
	"github.com/simsweep/simsweep/internal/study/key"
)

var sgdEntry = entry{
	Name: "sgd",
	Help: "Projected stochastic gradient descent on a nested estimate of the risk, in every stage.",
	Keys: slices.Concat([]key.Key{
		{Name: "steps", Kind: key.Formula, Vars: "tkN", Help: "The steps in each stage, which may be 0: 1,000 with one stage, otherwise 1."},
		{Name: "step_size", Kind: key.Formula, Vars: "tkjN", Help: "What the gradient is multiplied by. Left out, it is chosen from the run so far."},
		{Name: "update", Kind: key.Choice, Default: "plain", Choices: []string{"plain", "adam"}, Help: "Whether to step along the gradient or as Adam does."},
		{Name: "output", Kind: key.Choice, Choices: []string{"last", "average", "recent", "random"},
			Help: "The decision: the last iterate, their mean, a mean that favours late ones, or one drawn in proportion to its step size. " +
				"It is last when step_size is given, otherwise recent."},
	}, nestedKeys("1 for the mean, otherwise 200", "1 for the mean, otherwise 50", 1), gradientKeys, []key.Key{saaKey}),
	Build: buildSGD,
}

const maxSteps = 1_000_000_000

type sgdSettings struct {
	nesting         *nesting
	steps, stepSize *formula.Formula
	usualSteps      int
	adam            bool
	output          string
}

func buildSGD(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	n := readNesting(s, p, 200, 50)
	if n.saa = s.Bool("saa"); n.kind == mean {
		n.usualOuter, n.usualInner = 1, 1
	}
	if err := n.readGradient(s, p.Model.Gradient); err != nil {
		return nil, err
	}
	c := &sgdSettings{
		nesting: n, steps: s.Formula("steps"), stepSize: s.Formula("step_size"), usualSteps: 1,
		adam: s.Text("update") == "adam", output: s.Text("output"),
	}
	if len(p.Schedule) == 1 {
		c.usualSteps = 1000
	}
	if c.output == "" && c.stepSize == nil {
		c.output = "recent"
	}
	plan, add := n.newPlan()
	plan.Streams, plan.New = true, c.start
	return plan, c.rehearse(p.Schedule, add)
}

// rehearse checks the formulas over a whole run.
func (c *sgdSettings) rehearse(schedule []part.Stage, add func(formula.Vars, float64) error) error {
	done := 0
	for _, stage := range schedule {
		v := formula.Vars{Step: done + 1, Stage: stage.Stage, Observations: stage.Observations}
		steps, err := c.stepsOf(&v)
		if err != nil {
			return err
		}
		for j := 0; j < steps; j += stride(j, steps-j) {
			v.Step, v.StageStep = done+j+1, j+1
			if c.stepSize != nil {
				if _, err := positive("step_size", c.stepSize, &v); err != nil {
					return err
				}
			}
			if err := add(v, float64(stride(j, steps-j)*stage.Weight)); err != nil {
				return err
			}
		}
		done += steps * stage.Weight
	}
	return nil
}

func (c *sgdSettings) stepsOf(v *formula.Vars) (int, error) {
	switch {
	case c.steps == nil:
		return c.usualSteps, nil
	case c.steps.At(v) < 0 && where(c.steps, v) != "": // a schedule that is ahead of its data waits
		return 0, nil
	}
	return count("steps", c.steps, v, 0, maxSteps)
}

// sgd is Bayesian SGD (Liu, Lin and Zhou), plug-in stochastic approximation
// (Song and Shanbhag) or Bayesian risk optimization (Cakmak, Wu and Zhou),
// as its belief and risk make it.
type sgd struct {
	*sgdSettings
	nest     nest
	key      random.Key
	size     float64 // of the step asked for
	previous []float64
	sgdState
}

type sgdState struct {
	X, Output           []float64
	Done                int // steps in all
	Stage, Planned, Own int // the stage's steps, and those done of them
	Value, Baseline     float64
	SizeSum             float64
	Momentum, Squares   []float64 // Adam's
	Pace                pace
}

func (c *sgdSettings) start(k random.Key) part.Method {
	start := c.nesting.region.Start
	m := &sgd{sgdSettings: c, key: k, previous: slices.Clone(start)}
	m.X, m.Output, m.Value, m.Baseline = slices.Clone(start), slices.Clone(start), math.NaN(), math.NaN()
	m.nest = c.nesting.start(&m.Baseline)
	if c.adam {
		m.Momentum, m.Squares = make([]float64, len(start)), make([]float64, len(start))
	} else if c.stepSize == nil {
		m.Pace = newPace(&c.nesting.region)
	}
	return m
}

func (m *sgd) Ask(c part.Clock, r *part.Request) (_ bool, err error) {
	v := &m.nest.vars
	*v = formula.Vars{Step: m.Done + 1, Stage: c.Stage, Observations: c.Observations}
	if m.Stage != c.Stage {
		if m.Planned, err = m.stepsOf(v); err != nil {
			return false, err
		}
		m.Stage, m.Own = c.Stage, 0
	}
	if m.Own == m.Planned {
		return false, nil
	}
	v.StageStep, m.size = m.Own+1, 1/math.Sqrt(float64(v.Step))
	if m.stepSize != nil {
		if m.size, err = positive("step_size", m.stepSize, v); err != nil {
			return false, err
		}
	}
	return true, m.nest.ask(r, m.X)
}

func (m *sgd) Tell(_ part.Clock, _ *part.Request, reply part.Reply) {
	value, g, region := m.nest.estimate(reply, nil), m.nest.slope, &m.nesting.region
	m.Done++
	m.Own++
	if m.Done == 1 {
		m.Value = value
	}
	m.Value += recent(m.Done, 8) * (value - m.Value)

	copy(m.previous, m.X)
	switch {
	case m.adam:
		m.stepAdam(g)
	case m.stepSize == nil:
		m.Pace.step(m.Done, m.X, g)
	default:
		for i := range m.X {
			m.X[i] -= m.size * g[i]
		}
	}
	region.Project(m.X)
	if m.stepSize == nil && !m.adam {
		m.Pace.moved(region, m.previous, m.X)
	}
	m.choose()
}

// stepAdam is the update of Kingma and Ba, "Adam: A Method for Stochastic Optimization".
func (m *sgd) stepAdam(g []float64) {
	const first, second = 0.9, 0.999
	t := float64(m.Done)
	correction := math.Sqrt(1-math.Pow(second, t)) / (1 - math.Pow(first, t))
	for i := range m.X {
		m.Momentum[i] += (1 - first) * (g[i] - m.Momentum[i])
		m.Squares[i] += (1 - second) * (g[i]*g[i] - m.Squares[i])
		size := m.size
		if m.stepSize == nil {
			size *= m.nesting.region.Span(i) / 50
		}
		if m.Squares[i] > 0 {
			m.X[i] -= size * correction * m.Momentum[i] / math.Sqrt(m.Squares[i])
		}
	}
}

// choose updates the output after a step.
func (m *sgd) choose() {
	switch m.output {
	case "average":
		blend(m.Output, 1/float64(m.Done), m.X)
	case "recent":
		blend(m.Output, recent(m.Done, 2), m.X)
	case "random":
		var s random.Stream
		s.Open(m.key.Child(m.Done))
		if m.SizeSum += m.size; s.Uniform()*m.SizeSum < m.size {
			copy(m.Output, m.previous)
		}
	default:
		copy(m.Output, m.X)
	}
}

func (m *sgd) Decision() []float64   { return m.Output }
func (m *sgd) Report(r *part.Result) { r.Value = m.Value }
func (m *sgd) State() any            { return &m.sgdState }
