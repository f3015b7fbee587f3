package run

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A view is a run as its tables see it, in the study's own sign. What does not apply is NaN.
type view struct {
	clock              part.Clock
	steps, simulations int
	x                  []float64
	result             part.Result
	postValue, postSE  float64
	shares             []float64
	doubt              doubt

	// Of a run that is one simulation:
	seed   uint32
	draw   []float64 // its regressors; empty if they are not recorded
	theta  []float64 // room for finding those
	stream random.Stream

	belief    part.Summary
	hasBelief bool // belief describes the current one

	// From the model's closed form:
	trueValue, gap, distance float64
	target                   float64 // what the method's interval is for
}

func newView(p *Plan) view {
	var v view
	v.belief.Mean = make([]float64, parameters(p))
	v.belief.SD = make([]float64, parameters(p))
	v.result.Gradient = make([]float64, p.dimension())
	v.result.GradientSE = make([]float64, p.dimension())
	return v
}

func (v *view) covered() float64 {
	if !stats.IsFinite(v.result.Low) {
		return math.NaN()
	}
	return float64(oneIf(v.result.Low <= v.target && v.target <= v.result.High))
}

// measured returns the k-th of the problem's measures.
func (v *view) measured(k int) part.Measured {
	if v.result.Measures == nil {
		return part.Measured{Mean: math.NaN(), SE: math.NaN(), Missing: math.NaN()}
	}
	return v.result.Measures[k]
}

// blank sets every number of v to NaN, and returns v.
func blank(v []float64) []float64 {
	for i := range v {
		v[i] = math.NaN()
	}
	return v
}

// refreshView brings the view up to date.
func (r *Run) refreshView() {
	v := &r.view
	v.clock = r.clock
	v.steps = r.steps
	v.simulations = r.simulations
	v.x = append(v.x[:0], r.method.Decision()...)
	if r.plan.containsCalls() {
		r.plan.Problem.Region.Contain(v.x)
	}
	v.postValue = r.plan.Problem.Region.Sign * r.score.mean
	v.postSE = r.score.se
	v.shares = r.score.shares
	v.doubt = doubt{}
	if r.score.doubt.Stage == r.clock.Stage {
		v.doubt = r.score.doubt
	}
	if r.plan.Problem.Excluded {
		v.postValue, v.postSE = math.NaN(), math.NaN()
	}
	if r.plan.isOneSimulation() {
		first := part.Call{Key: r.requestsRoot.Child(0).Child(0).Child(0)} // of the first request, row and chunk
		v.seed = first.Seed(0)
		r.viewDraw()
	}
	if !v.hasBelief {
		r.viewBelief()
	}
	r.viewResult()
	if r.plan.exact != nil {
		r.viewExact()
	}
}

func (r *Run) viewBelief() {
	nan := math.NaN()
	s := &r.view.belief
	*s = part.Summary{Mean: blank(s.Mean), SD: blank(s.SD), TruthMass: nan, Acceptance: nan, Effective: nan}
	if r.beliefIsCurrent {
		r.belief.Summarise(s)
		r.view.hasBelief = true
	}
}

func (r *Run) viewResult() {
	nan := math.NaN()
	result := &r.view.result
	*result = part.Result{
		Value: nan, SE: nan, Low: nan, High: nan, Gradient: blank(result.Gradient), GradientSE: blank(result.GradientSE),
		InputSD: nan, NoiseSD: nan, InputShare: nan, PValue: nan, Beats: nan, Common: nan, CommonSE: nan, Measures: r.score.measured,
	}
	r.method.Report(result)
	if r.plan.Problem.Region.Sign < 0 {
		result.Value = -result.Value
		result.Common = -result.Common
		result.Low, result.High = -result.High, -result.Low
		floats.Scale(-1, result.Gradient)
	}
}

func (r *Run) viewExact() {
	v, exact := &r.view, r.plan.exact
	v.trueValue = exact.value(v.x)
	v.target = v.trueValue
	if exact.optimum == nil {
		return
	}
	best, least := exact.optimum()
	if r.plan.Method.OfOptimum {
		v.target = least
	}
	v.gap = max(0, v.trueValue-least)
	squares := 0.0
	for i := range best {
		squares += (v.x[i] - best[i]) * (v.x[i] - best[i])
	}
	v.distance = math.Sqrt(squares)
}

// appendRow appends the run's present numbers in the given columns.
func (r *Run) appendRow(dst []float64, columns []column) []float64 {
	r.refreshView()
	for _, c := range columns {
		dst = append(dst, c.tabled(c.value(&r.view, c.coordinate)))
	}
	return dst
}

// tabled returns a number as the column holds it.
func (c *column) tabled(v float64) float64 {
	switch {
	case math.IsNaN(v), math.IsInf(v, 0) && !Columns[c.kind].isMeasure:
		return math.NaN()
	case v == 0:
		return 0 // not −0, which a checkpoint does not keep
	}
	return v
}

// isTraced reports whether the trace has a row at step or stage n. It has
// thirteen in each power of ten: 10, 15, … 50, 60, … 90, and so on.
func isTraced(n int) bool {
	for n >= 10 && n%10 == 0 {
		n /= 10
	}
	return n < 10 || n < 50 && n%5 == 0
}

func (r *Run) addTrace() {
	r.trace = r.appendRow(r.trace, r.plan.trace)
	r.traced = r.now()
}

// Record returns the rows of a run that is done.
func (r *Run) Record(ctx context.Context) (_ Record, err error) {
	defer contain(&err)
	if err := r.updateBelief(ctx); err != nil {
		return Record{}, err
	}
	final := r.appendRow(make([]float64, 0, len(r.plan.final)), r.plan.final)
	return Record{
		Replication: r.replication, Revisions: r.plan.Revisions(),
		Warning: r.warning(), Final: final, Trace: r.trace, Scores: r.score.kept, Details: r.details(),
	}, nil
}

// A Snapshot is a run at the end of a stage. It shares memory with the run.
type Snapshot struct {
	Stage, Step, Observations int
	X, Mean, SD               []float64 // the last two of θ; NaN until there is enough data
	Value                     float64
	Variables                 []byte // the decision as a JSON object; nil if it has no names
	// Ranges has the two ends of each that the stage has found, by column. ChanceKept is NaN without them or without limits.
	Ranges     map[string][2]float64
	ChanceKept float64
}

// Snapshot returns the decision and belief of a run that has just ended a stage.
func (r *Run) Snapshot(ctx context.Context) (_ Snapshot, err error) {
	defer contain(&err)
	if err := r.updateBelief(ctx); err != nil {
		return Snapshot{}, err
	}
	r.refreshView()
	v := &r.view
	var named []byte
	if variables := r.plan.Problem.Region.Variables; variables != nil {
		named = variables.AppendJSON(nil, v.x)
	}
	ranges := map[string][2]float64{}
	for k, low := range v.doubt.Low {
		if stats.IsFinite(low) && stats.IsFinite(v.doubt.High[k]) {
			ranges[r.plan.ranged()[k]] = [2]float64{low, v.doubt.High[k]}
		}
	}
	return Snapshot{
		Variables: named, Ranges: ranges, ChanceKept: v.doubt.chance(),
		Stage: v.clock.Stage, Step: v.steps, Observations: v.clock.Observations,
		X: v.x, Mean: v.belief.Mean, SD: v.belief.SD, Value: v.result.Value,
	}, nil
}

// share returns that of the i-th input.
func (v *view) share(i int) float64 {
	if len(v.shares) == 0 {
		return math.NaN()
	}
	return v.shares[i]
}

// drawn returns the k-th regressor of the run's draw of θ.
func (v *view) drawn(k int) float64 {
	if len(v.draw) == 0 {
		return math.NaN()
	}
	return v.draw[k]
}
