package tabulate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/ranges"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file turns a run's state into numbers. Each entry of [Columns] reads its value from a [View].

// A RunState is a run at one moment, as the loop shows it to a [View].
type RunState struct {
	Replication        int
	Clock              part.Clock
	Steps, Simulations int
	IsFinished         bool
	Method             part.Method
	// Belief is nil unless it has taken in all the data so far.
	Belief   part.Belief
	Findings *followup.Findings
	// RequestsKey is the root of the random numbers of the method's requests.
	RequestsKey random.Key
}

// A View is a run as the tables see it. It differs from the run in two ways. Methods always minimise, and a view is in
// the study's own sign. And every number that does not apply, or is not known yet, is NaN.
//
// A run keeps one view and refreshes it, so that a row of the trace allocates nothing.
type View struct {
	Decision []float64
	Result   part.Result  // what the method reports
	Belief   part.Summary // of θ
	Ranges   ranges.Found

	layout *Layout
	run    RunState
	truth  truth
	// isBeliefSummarised tells that Belief describes the current belief. A summary can be slow, so it is kept.
	isBeliefSummarised bool

	// regressors describe the θ of a run that is one simulation. They are empty unless they are recorded.
	regressors []float64
	theta      []float64     // working memory for those
	stream     random.Stream // likewise
}

// truth compares a run with its model's closed form.
type truth struct {
	value    float64 // the exact value of the decision
	gap      float64 // how far that is above the optimal value
	distance float64 // from the decision to the optimal one
	target   float64 // the exact number that the method's own value estimates
}

// NewView returns a view for runs of the layout's cell.
func (l *Layout) NewView() *View {
	v := &View{layout: l}
	v.Belief.Mean = make([]float64, l.cell.Parameters())
	v.Belief.SD = make([]float64, l.cell.Parameters())
	v.Result.Gradient = make([]float64, l.cell.Dimension())
	v.Result.GradientSE = make([]float64, l.cell.Dimension())
	return v
}

// ForgetBelief tells the view that the run has new data, or is another run.
func (v *View) ForgetBelief() { v.isBeliefSummarised = false }

// Refresh brings the view up to date.
func (v *View) Refresh(run RunState) {
	cell := v.layout.cell
	v.run = run
	v.Decision = append(v.Decision[:0], run.Method.Decision()...)
	if cell.MustContainDecisions() { // so that the table has the very decision that the simulator saw
		cell.Problem.Region.Contain(v.Decision)
	}
	v.Ranges = run.Findings.Ranges.At(run.Clock.Stage)
	if cell.IsOneSimulation() {
		v.refreshRegressors()
	}
	if !v.isBeliefSummarised {
		v.refreshBelief()
	}
	v.refreshResult()
	// Only a built-in model with a closed form has a solution.
	if v.layout.solution != nil {
		v.refreshTruth()
	}
}

// FinalRow returns the view's row of the final table.
func (v *View) FinalRow() []float64 {
	return v.appendRow(make([]float64, 0, len(v.layout.final)), v.layout.final)
}

// AppendTraceRow appends the view's row of the trace to the earlier rows.
func (v *View) AppendTraceRow(trace []float64) []float64 { return v.appendRow(trace, v.layout.trace) }

func (v *View) appendRow(row []float64, fields []field) []float64 {
	for i := range fields {
		f := &fields[i]
		// A field is one column. Its kind is an entry of [Columns], and its index says which of that entry's numbers it
		// is.
		row = append(row, f.tidy(f.kind.value(v, f.index)))
	}
	return row
}

func (v *View) refreshBelief() {
	nan := math.NaN()
	v.Belief = part.Summary{
		Mean: blank(v.Belief.Mean), SD: blank(v.Belief.SD),
		TruthMass: nan, Acceptance: nan, Effective: nan,
	}
	if v.run.Belief != nil {
		v.run.Belief.Summarise(&v.Belief)
		v.isBeliefSummarised = true
	}
}

// refreshResult lets the method overwrite those numbers that it has.
func (v *View) refreshResult() {
	nan := math.NaN()
	result := &v.Result
	*result = part.Result{
		Value: nan, SE: nan, Low: nan, High: nan,
		Gradient: blank(result.Gradient), GradientSE: blank(result.GradientSE),
		InputSD: nan, NoiseSD: nan, InputShare: nan,
		PValue: nan, Beats: nan,
		Common: nan, CommonSE: nan,
		Measures: v.run.Findings.Score.Measures,
	}
	v.run.Method.Report(result)
	// The study maximises, so the method has been minimising the negative. Common is a value too: that of the decision
	// on random numbers which all replications share.
	if v.layout.cell.Problem.Region.Sign < 0 {
		result.Value = -result.Value
		result.Common = -result.Common
		result.Low, result.High = -result.High, -result.Low
		floats.Scale(-1, result.Gradient)
	}
}

// blank sets every number of a slice to NaN, and returns the slice.
func blank(numbers []float64) []float64 {
	for i := range numbers {
		numbers[i] = math.NaN()
	}
	return numbers
}

func (v *View) refreshTruth() {
	solution := v.layout.solution
	value := solution.Value(v.Decision)
	v.truth = truth{value: value, target: value}
	if solution.Optimum == nil {
		return
	}
	best, least := solution.Optimum()
	if v.layout.cell.Method.OfOptimum {
		v.truth.target = least
	}
	v.truth.gap = max(0, value-least) // the optimum may be numerical, and a decision may beat it by rounding
	squares := 0.0
	for i := range best {
		difference := v.Decision[i] - best[i]
		squares += difference * difference
	}
	v.truth.distance = math.Sqrt(squares)
}

// A run that is one simulation makes one request, of one row, in one chunk. So the θ and the seed of that simulation
// can be found again from their addresses, and a checkpoint need not hold them.

// onlyRowKey is the address of that row.
func (v *View) onlyRowKey() random.Key {
	const request, row = 0, 0
	return v.run.RequestsKey.Child(request).Child(row)
}

// seed returns the seed that the simulator was given, with which a user can repeat the simulation by hand.
func (v *View) seed() uint32 {
	const chunk = 0
	call := part.Call{Key: v.onlyRowKey().Child(chunk)}
	return call.Seed(0)
}

// refreshRegressors describes the θ of a finished run, if it is among those of its cell that will be fitted.
func (v *View) refreshRegressors() {
	problem := &v.layout.cell.Problem
	v.regressors = v.regressors[:0]
	if v.layout.finder.Regressors == nil || !v.run.IsFinished || v.run.Belief == nil {
		return
	}
	mostFitted := ranges.MostDraws
	if problem.Assurance > 0 {
		mostFitted = ranges.MostAssuredDraws
	}
	if v.run.Replication > mostFitted {
		return
	}
	v.theta = part.Grow(v.theta, problem.Model.ThetaSize())
	v.run.Belief.Draw(v.onlyRowKey(), &v.stream, v.theta)
	v.regressors = problem.Model.AppendRegressors(v.regressors, v.theta)
}

// From here on, the methods give the entries of columns.go their values.
func (v *View) regressor(k int) float64 { return itemOrNaN(v.regressors, k) }

func (v *View) varianceShare(input int) float64 {
	return itemOrNaN(v.run.Findings.VarianceShares, input)
}

func itemOrNaN(numbers []float64, i int) float64 {
	if len(numbers) == 0 {
		return math.NaN()
	}
	return numbers[i]
}

// measured returns the mean at the decision of the k-th measure. The outputs come first, so k may be an output's index.
func (v *View) measured(k int) part.Measured {
	if v.Result.Measures == nil {
		return part.Measured{Mean: math.NaN(), SE: math.NaN(), Missing: math.NaN(), Low: math.NaN(), High: math.NaN()}
	}
	return v.Result.Measures[k]
}

// Excess returns the mean at the decision of a limit's excess.
func (v *View) Excess(limit int) part.Measured {
	return v.measured(measure.ExcessIndex(&v.layout.cell.Problem, limit))
}

func (v *View) aside(k int) part.Measured {
	return v.measured(measure.AsideIndex(&v.layout.cell.Problem, k))
}

// objective returns the mean of the last measure, which is the objective.
func (v *View) objective() part.Measured { return v.measured(len(v.Result.Measures) - 1) }

// score returns the mean objective of the post-replications, and its standard error.
func (v *View) score() followup.Score {
	problem, score := &v.layout.cell.Problem, &v.run.Findings.Score
	if problem.Excluded { // the cell is never simulated
		return followup.Score{Mean: math.NaN(), SE: math.NaN()}
	}
	return followup.Score{Mean: problem.Region.Sign * score.Mean, SE: score.SE}
}

// covered is 1 if the method's interval holds the exact number that it is for, 0 if not, and NaN without an interval.
func (v *View) covered() float64 {
	switch {
	case !stats.IsFinite(v.Result.Low):
		return math.NaN()
	case v.Result.Low <= v.truth.target && v.truth.target <= v.Result.High:
		return 1
	}
	return 0
}
