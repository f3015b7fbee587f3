package method

import (
	"github.com/simsweep/simsweep/algo/tail"
	"github.com/simsweep/simsweep/internal/stats"
)

// The types in this file are what checkpoints hold of each method. Gob matches
// fields by name, so one may be added, but none may be renamed or given another
// meaning. A field that an older version did not write is restored as zero.
//
// These types are apart from the methods' own so that the methods' fields can be renamed freely. Each Save and Restore
// only copies between the two. Settings are not stored, since they are built again from the study, and neither is
// anything that Ask works out afresh for each request.

// storedSGD is the checkpoint of an [sgd]. Baseline is the moving average that a score-function gradient subtracts from
// the cost, and History sums up the steps for the checks of convergence.
type storedSGD struct {
	X, Output           []float64
	Done                int // The steps taken, in all stages.
	Stage, Planned, Own int // The current stage, the steps planned in it, and the steps taken in it.
	Value, Baseline     float64
	Size, SizeSum       float64
	Momentum, Squares   []float64
	Pace                storedStepRule // The state of the rule for default step sizes.
	History             history
}

// storedStepRule is the stored form of a [stepRule].
type storedStepRule struct{ Reach, Squares, Turns, Move []float64 }

func (m *sgd) Save() any {
	return &storedSGD{
		X:        m.x,
		Output:   m.output,
		Done:     m.steps,
		Stage:    m.stage,
		Planned:  m.stageSteps,
		Own:      m.stageDone,
		Value:    m.value,
		Baseline: m.estimator.baseline,
		Size:     m.size,
		SizeSum:  m.sizeSum,
		Momentum: m.momentum,
		Squares:  m.squares,
		History:  m.history,
		Pace: storedStepRule{
			Reach:   m.rule.reach,
			Squares: m.rule.squares,
			Turns:   m.rule.turns,
			Move:    m.rule.lastMove,
		},
	}
}

func (m *sgd) Restore(decode func(any) error) error {
	var s storedSGD
	if err := decode(&s); err != nil {
		return err
	}
	m.restore(&s)
	return nil
}

func (m *sgd) restore(s *storedSGD) {
	m.x = s.X
	m.output = s.Output
	m.steps = s.Done
	m.stage = s.Stage
	m.stageSteps = s.Planned
	m.stageDone = s.Own
	m.value = s.Value
	m.estimator.baseline = s.Baseline
	m.size = s.Size
	m.sizeSum = s.SizeSum
	m.momentum = s.Momentum
	m.squares = s.Squares
	m.history = s.History
	m.rule.reach = s.Pace.Reach
	m.rule.squares = s.Pace.Squares
	m.rule.turns = s.Pace.Turns
	m.rule.lastMove = s.Pace.Move
}

// storedBudgetedSGD is the checkpoint of a [budgetedSGD].
type storedBudgetedSGD struct {
	Account          account
	Probe            slopeProbe
	Stated           *storedSGD
	Pace             pace
	Path             path
	Axes             axes
	Rival            rival
	IsOpen           bool
	StepsLeft        int
	Assessment       tail.Assessment
	Value, StartHigh float64
}

func (m *budgetedSGD) Save() any {
	return &storedBudgetedSGD{
		Account:    m.account,
		Probe:      m.probe,
		Stated:     m.stated.Save().(*storedSGD),
		Pace:       m.pace,
		Path:       m.path,
		Axes:       m.axes,
		Rival:      m.rival,
		IsOpen:     m.isOpen,
		StepsLeft:  m.stepsLeft,
		Assessment: m.assessment,
		Value:      m.value,
		StartHigh:  m.startHigh,
	}
}

func (m *budgetedSGD) Restore(decode func(any) error) error {
	var s storedBudgetedSGD
	if err := decode(&s); err != nil {
		return err
	}
	m.account = s.Account
	m.probe = s.Probe
	m.stated.restore(s.Stated)
	m.pace = s.Pace
	m.path = s.Path
	m.axes = s.Axes
	m.rival = s.Rival
	m.isOpen = s.IsOpen
	m.stepsLeft = s.StepsLeft
	m.assessment = s.Assessment
	m.value = s.Value
	m.startHigh = s.StartHigh
	return nil
}

// TakeOver implements [part.Successor]. The search spends its budget from the decision that the nested estimates had
// reached.
func (m *budgetedSGD) TakeOver(_ int, decode func(any) error) error {
	var s storedSGD
	if err := decode(&s); err != nil {
		return err
	}
	copy(m.stated.x, s.Output)
	copy(m.stated.output, s.Output)
	m.value = s.Value
	return nil
}

// storedProber is the checkpoint of a [prober], which is a run of four-point or of one of its baselines.
type storedProber struct {
	Done      int
	X, Recent []float64
	Gauge     storedCurvatureFit // The measured noise and curvature, which set the default width and step size.
	Ledger    storedValueSums    // The sums behind the estimate of the optimal value.
	Shape     shapeFit
}

// storedCurvatureFit is the stored form of a [curvatureFit].
type storedCurvatureFit struct{ Last, Noise, Cross, Fourth, Spread float64 }

// storedValueSums is the stored form of [valueSums].
type storedValueSums struct {
	Values, Early  stats.Tally
	Excess, Pinned float64
	Pull           []float64
	PullSquares    float64
}

func (m *prober) Save() any {
	return &storedProber{
		Done:   m.done,
		X:      m.x,
		Recent: m.recentX,
		Shape:  m.shape,
		Gauge: storedCurvatureFit{
			Last:   m.curvature.lastValue,
			Noise:  m.curvature.noise,
			Cross:  m.curvature.cross,
			Fourth: m.curvature.fourth,
			Spread: m.curvature.spread,
		},
		Ledger: storedValueSums{
			Values:      m.sums.values,
			Early:       m.sums.early,
			Excess:      m.sums.excess,
			Pinned:      m.sums.pinned,
			Pull:        m.sums.pull,
			PullSquares: m.sums.pullSquares,
		},
	}
}

func (m *prober) Restore(decode func(any) error) error {
	var s storedProber
	if err := decode(&s); err != nil {
		return err
	}
	m.done = s.Done
	m.x = s.X
	m.recentX = s.Recent
	m.shape = s.Shape
	m.curvature.lastValue = s.Gauge.Last
	m.curvature.noise = s.Gauge.Noise
	m.curvature.cross = s.Gauge.Cross
	m.curvature.fourth = s.Gauge.Fourth
	m.curvature.spread = s.Gauge.Spread
	m.sums.values = s.Ledger.Values
	m.sums.early = s.Ledger.Early
	m.sums.excess = s.Ledger.Excess
	m.sums.pinned = s.Ledger.Pinned
	m.sums.pull = s.Ledger.Pull
	m.sums.pullSquares = s.Ledger.PullSquares
	return nil
}

// storedEvaluate is the checkpoint of an [evaluate]. As in the other types here, Baseline is the moving average that a
// score-function gradient subtracts from the cost.
type storedEvaluate struct {
	Baseline      float64
	Value         stats.Tally
	Gradient      []stats.Tally
	Means, Within stats.Tally
	Inner         float64
	Warnings      []string
}

func (m *evaluate) Save() any {
	return &storedEvaluate{
		Baseline: m.estimator.baseline,
		Value:    m.value,
		Gradient: m.gradient,
		Means:    m.means,
		Within:   m.within,
		Warnings: m.warnings,
		Inner:    m.inner,
	}
}

func (m *evaluate) Restore(decode func(any) error) error {
	var s storedEvaluate
	if err := decode(&s); err != nil {
		return err
	}
	m.estimator.baseline = s.Baseline
	m.value = s.Value
	m.gradient = s.Gradient
	m.means = s.Means
	m.within = s.Within
	m.inner = s.Inner
	m.warnings = s.Warnings
	return nil
}

// storedBudgetedEvaluate is the checkpoint of a [budgetedEvaluate].
type storedBudgetedEvaluate struct {
	Account               account
	Probe                 slopeProbe
	IsSurveyed            bool
	SlopesLeft, ForSlopes int
	ForPairs              int
	Means, Within, Paired stats.Tally
	Inner                 int
	Gradient              []stats.Tally
	Slopes                int
	Assessment            tail.Assessment
	HasRareCosts          bool
}

func (m *budgetedEvaluate) Save() any {
	return &storedBudgetedEvaluate{
		Account:      m.account,
		Probe:        m.probe,
		IsSurveyed:   m.isSurveyed,
		SlopesLeft:   m.slopesLeft,
		ForSlopes:    m.forSlopes,
		ForPairs:     m.forPairs,
		Paired:       m.paired,
		Means:        m.means,
		Within:       m.within,
		Inner:        m.inner,
		Gradient:     m.gradient,
		Slopes:       m.slopes,
		Assessment:   m.assessment,
		HasRareCosts: m.hasRareCosts,
	}
}

func (m *budgetedEvaluate) Restore(decode func(any) error) error {
	var s storedBudgetedEvaluate
	if err := decode(&s); err != nil {
		return err
	}
	m.account = s.Account
	m.probe = s.Probe
	m.isSurveyed = s.IsSurveyed
	m.slopesLeft = s.SlopesLeft
	m.forSlopes = s.ForSlopes
	m.forPairs = s.ForPairs
	m.paired = s.Paired
	m.means = s.Means
	m.within = s.Within
	m.inner = s.Inner
	m.gradient = s.Gradient
	m.slopes = s.Slopes
	m.assessment = s.Assessment
	m.hasRareCosts = s.HasRareCosts
	return nil
}

// TakeOver implements [part.Successor]. A nested estimate is a single request, so there is nothing to take over.
func (m *budgetedEvaluate) TakeOver(int, func(any) error) error { return nil }

// storedSolver is the checkpoint of a [solver]. That is a run of a general-purpose optimizer, whose whole state is the
// evaluations that it has seen. Next is the point to evaluate next, and Noisy tells that some estimate had noise.
type storedSolver struct {
	Seen            []evaluation
	Next            []float64
	Best            int
	Noisy           bool
	AtBest          []string // The warnings about the estimate at the best point.
	Value, Baseline float64
}

func (m *solver) Save() any {
	return &storedSolver{
		Seen:     m.seen,
		Next:     m.next,
		Noisy:    m.noisy,
		AtBest:   m.warningsAtBest,
		Best:     m.best,
		Value:    m.value,
		Baseline: m.estimator.baseline,
	}
}

func (m *solver) Restore(decode func(any) error) error {
	var s storedSolver
	if err := decode(&s); err != nil {
		return err
	}
	m.seen = s.Seen
	m.next = s.Next
	m.best = s.Best
	m.noisy = s.Noisy
	m.warningsAtBest = s.AtBest
	m.value = s.Value
	m.estimator.baseline = s.Baseline
	return nil
}
