package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file is the sgd method: projected stochastic gradient descent. Each step makes a nested estimate of the risk's
// gradient (see nested.go), moves against it, and projects the result onto the feasible region. When data arrives in
// stages, the method takes some steps in each, under the belief of that stage.
//
// The default step sizes are in steprule.go, and the checks of convergence in sgdcheck.go. Under a budget,
// budgetedsgd.go takes the place of the nested estimates.

var sgdEntry = entry{
	Name: "sgd",
	Kind: part.Search,
	Help: "Projected stochastic gradient descent on the risk, in every stage: within a budget, " +
		"or on nested estimates of stated sizes.",
	Keys: slices.Concat([]key.Key{
		budgetKey,
		{Name: "steps", Kind: key.Formula, Vars: "tkN",
			Help: "The steps in each stage, which may be 0: 1,000 with one stage, otherwise 1."},
		{Name: "step_size", Kind: key.Formula, Vars: "tkjN",
			Help: "What the gradient is multiplied by. Left out, it is chosen from the run so far."},
		{Name: "update", Kind: key.Choice, Default: "plain", Choices: []string{"plain", "adam"},
			Help: "Whether to step along the gradient or as Adam does."},
		{Name: "output", Kind: key.Choice, Choices: []string{"last", "average", "recent", "random"},
			Help: "The decision: the last iterate, their mean, a mean that favours late ones, " +
				"or one drawn in proportion to its step size. " +
				"It is last when step_size is given, otherwise recent."},
	}, nestedKeys("1 for the mean, otherwise 200", "1 for the mean, otherwise 50", 1), gradientKeys, []key.Key{saaKey}),
	Build: buildSGD,
}

const (
	maxSteps = 1_000_000_000
	// oneStageSteps is the default with a single stage of data. With a stream it is one step a stage.
	oneStageSteps = 1000
	// valuePower weights the steps in the reported value. The last tenth of them then carries most of the weight.
	valuePower = 8
)

// sgdSettings are what all the runs of a cell share.
type sgdSettings struct {
	nesting         *nesting         // The settings of the nested estimate that each step makes.
	steps, stepSize *formula.Formula // Each is nil if the study leaves it out.
	defaultSteps    int              // The steps in each stage, if steps is nil.
	adam            bool             // The steps are Adam's, and not along the plain gradient.
	output          string           // How the decision is made from the iterates. An empty string means "last".
	hasOutput       bool             // The study has stated the output.
}

func buildSGD(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	p.Region.Tighten()
	// The nesting has the risk and the sizes of the nested estimate. With saa, which is sample average approximation,
	// every step uses the same random numbers.
	n, err := readNesting(s, p)
	if err != nil {
		return nil, err
	}
	n.saa = s.Bool("saa")
	if n.risk.kind == mean { // One simulation gives an unbiased gradient of the mean.
		n.defaultOuter, n.defaultInner = 1, 1
	}
	if err := n.readGradient(s, p.Model.Gradient); err != nil {
		return nil, err
	}
	settings := &sgdSettings{
		nesting: n, steps: s.Formula("steps"), stepSize: s.Formula("step_size"), defaultSteps: 1,
		adam: s.Text("update") == "adam", output: s.Text("output"), hasOutput: s.Has("output"),
	}
	if len(p.Schedule) == 1 {
		settings.defaultSteps = oneStageSteps
	}
	if settings.output == "" && settings.stepSize == nil {
		settings.output = "recent"
	}
	budgets, err := readBudgets(s, n.risk, "steps", "outer", "inner", "batch_means", "saa")
	if err != nil {
		return nil, err
	}
	if budgets != nil {
		return planBudgetedSGD(settings, budgets, p)
	}
	// The cost estimate builds the plan by a dry run of the requests. Streams lets the method work in every stage of
	// data, and not only in the last.
	costs := newCostEstimate(n)
	costs.plan.Streams = true
	costs.plan.LinearConstraints = true
	costs.plan.New = settings.start
	if n.risk.kind != mean {
		costs.plan.Columns = intervalColumns
	}
	return costs.plan, settings.checkFormulas(p.Schedule, costs)
}

// checkFormulas evaluates the study's formulas over a whole run, so that a bad one is refused before anything is
// simulated, and adds the run's work to costs. A long run is sampled: each entry of the schedule stands for Weight
// stages, and each step that is visited stands for a stride of steps.
func (s *sgdSettings) checkFormulas(schedule []part.Stage, costs *costEstimate) error {
	done := 0
	for _, stage := range schedule {
		v := formula.Vars{Step: done + 1, Stage: stage.Stage, Observations: stage.Observations}
		steps, err := s.stageSteps(&v)
		if err != nil {
			return err
		}
		for j := 0; j < steps; j += stride(j, steps-j) {
			v.Step = done + j + 1
			v.StageStep = j + 1
			if _, err := s.sizeAt(&v); err != nil {
				return err
			}
			if err := costs.add(v, stride(j, steps-j)*stage.Weight); err != nil {
				return err
			}
		}
		done += steps * stage.Weight
	}
	return nil
}

// stageSteps returns the number of steps in the stage of v.
func (s *sgdSettings) stageSteps(v *formula.Vars) (int, error) {
	switch {
	case s.steps == nil:
		return s.defaultSteps, nil
	// stepSuffix is empty just if the formula has no variables.
	case s.steps.At(v) < 0 && stepSuffix(s.steps, v) != "":
		// A formula such as ceil(sqrt(N)) - t is negative when the steps are ahead of the data.
		// The search then waits for more data. A negative constant is an error, which count reports.
		return 0, nil
	}
	return count("steps", s.steps, v, 0, maxSteps)
}

// sizeAt returns the study's step size at the step that v describes. If the study states none, it returns 1/√t, which
// only Adam and the random output use; plain steps then follow the stepRule.
func (s *sgdSettings) sizeAt(v *formula.Vars) (float64, error) {
	if s.stepSize == nil {
		return 1 / math.Sqrt(float64(v.Step)), nil
	}
	return positive("step_size", s.stepSize, v)
}

// usesStepRule reports whether a [stepRule] chooses the step sizes.
func (s *sgdSettings) usesStepRule() bool { return s.stepSize == nil && !s.adam }

// sgd is the state of one run. Depending on the study's belief and risk, it is Bayesian SGD (Liu, Lin and Zhou),
// plug-in stochastic approximation (Song and Shanbhag) or Bayesian risk optimization (Cakmak, Wu and Zhou).
type sgd struct {
	settings  *sgdSettings
	region    *region.Region
	estimator estimator // It asks for each step's simulations, and estimates the risk and its gradient from them.
	key       random.Key

	x      []float64 // The iterate.
	output []float64 // The decision, which is made from the iterates.
	value  float64   // A mean of the steps' estimates of the risk, which favours late ones.
	steps  int       // The steps taken, in all stages.

	stage                 int // The current stage of data.
	stageSteps, stageDone int // The steps that are planned in that stage, and those taken so far.

	history           history   // Statistics of the steps so far, by which sgdcheck.go decides whether to warn.
	rule              stepRule  // It sizes the steps if the study gives no step size and does not ask for Adam.
	momentum, squares []float64 // Adam's moving averages of the gradient and of its square.
	sizeSum           float64   // The sum of the step sizes so far, which a random output needs.

	size     float64   // The size of the latest step.
	previous []float64 // The iterate before that step.
}

// start returns a new run, at the region's start.
func (s *sgdSettings) start(k random.Key) part.Method {
	region := &s.nesting.region
	m := &sgd{
		settings: s, region: region, estimator: newEstimator(s.nesting), key: k, value: math.NaN(),
		x: slices.Clone(region.Start), output: slices.Clone(region.Start), previous: slices.Clone(region.Start),
	}
	if s.adam {
		m.momentum = make([]float64, len(m.x))
		m.squares = make([]float64, len(m.x))
	}
	if s.usesStepRule() {
		m.rule = newStepRule(region)
	}
	return m
}

// Ask requests an estimate at the iterate, unless this stage's steps have all been taken.
func (m *sgd) Ask(c part.Clock, r *part.Request) (_ bool, err error) {
	v := &m.estimator.vars
	*v = formula.Vars{Step: m.steps + 1, Stage: c.Stage, Observations: c.Observations}
	if m.stage != c.Stage {
		m.stageSteps, err = m.settings.stageSteps(v)
		if err != nil {
			return false, err
		}
		m.stage = c.Stage
		m.stageDone = 0
	}
	if m.stageDone == m.stageSteps {
		return false, nil
	}
	v.StageStep = m.stageDone + 1
	m.size, err = m.settings.sizeAt(v)
	if err != nil {
		return false, err
	}
	return true, m.estimator.ask(r, m.x)
}

// Tell records the estimate, and takes a step.
func (m *sgd) Tell(_ part.Clock, _ *part.Request, reply *part.Reply) {
	// The nil leaves out a function that would be shown each batch's own estimate.
	value, gradient := m.estimator.estimate(reply, nil)
	m.steps++
	m.stageDone++
	// The value starts as NaN, which the running mean below would never leave.
	if m.steps == 1 {
		m.value = value
	}
	m.value += recentWeight(m.steps, valuePower) * (value - m.value)
	// The history serves only the warnings at the end of the run.
	m.history.add(m.stage, m.x, value, gradient, m.estimator.examine(reply))
	m.move(gradient)
	m.updateOutput()
}

// move takes one projected step.
func (m *sgd) move(gradient []float64) {
	copy(m.previous, m.x)
	if m.region.Linear != nil {
		m.moveAlongConstraints(gradient)
		return
	}
	switch {
	case m.settings.adam:
		m.stepAdam(gradient)
	case m.settings.usesStepRule():
		m.rule.step(m.steps, m.x, gradient)
	default:
		for i := range m.x {
			m.x[i] -= m.size * gradient[i]
		}
	}
	m.region.Project(m.x)
	if m.settings.usesStepRule() {
		// The rule adapts to the move after projection, so that a move which a bound has blocked does not count.
		m.rule.moved(m.region, m.previous, m.x)
	}
}

// stepAdam is the update of Kingma and Ba, "Adam: A Method for Stochastic Optimization", with their decay rates.
func (m *sgd) stepAdam(g []float64) {
	const beta1, beta2 = 0.9, 0.999
	t := float64(m.steps)
	// Both moving averages start at 0. This factor removes the bias that results.
	correction := math.Sqrt(1-math.Pow(beta2, t)) / (1 - math.Pow(beta1, t))
	for i := range m.x {
		m.momentum[i] += (1 - beta1) * (g[i] - m.momentum[i])
		m.squares[i] += (1 - beta2) * (g[i]*g[i] - m.squares[i])
		size := m.size
		if m.settings.stepSize == nil {
			// Adam's move is about as long as its step size, so the default takes its scale from the
			// coordinate's range. The first move is then about that range over firstMoves, a constant in steprule.go.
			size *= m.region.Span(i) / firstMoves
		}
		// A coordinate that has had no slope yet stays where it is.
		if m.squares[i] > 0 {
			m.x[i] -= size * correction * m.momentum[i] / math.Sqrt(m.squares[i])
		}
	}
}

// updateOutput brings the decision up to date after a step.
func (m *sgd) updateOutput() {
	switch m.settings.output {
	case "average":
		blend(m.output, 1/float64(m.steps), m.x)
	case "recent":
		// The iterate of step s counts about in proportion to s².
		blend(m.output, recentWeight(m.steps, 2), m.x)
	case "random":
		// This is weighted reservoir sampling. In the end, each iterate from which a step was taken is the decision
		// with a probability in proportion to the size of that step.
		var s random.Stream
		s.Open(m.key.Child(m.steps))
		m.sizeSum += m.size
		if s.Uniform()*m.sizeSum < m.size {
			copy(m.output, m.previous)
		}
	default:
		copy(m.output, m.x)
	}
}

func (m *sgd) Decision() []float64 { return m.output }

func (m *sgd) Report(r *part.Result) {
	r.Value = m.value
	m.reportInterval(r)
}
