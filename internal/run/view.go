package run

import (
	"context"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/part"
)

// A view is a run as its tables see it, in the study's own sign.
type view struct {
	columns                  int // of the data
	summarised               bool
	summary                  part.Summary
	result                   part.Result
	x                        []float64
	trueValue, gap, distance float64
	target                   float64 // what the method's interval is for
}

func newView(p *Plan) view {
	var v view
	if inputs := p.Problem.Model.Inputs; inputs != nil {
		v.columns = len(inputs.Layout().Columns)
	}
	d, n := len(p.Problem.Region.Start), len(p.Problem.Model.Parameters)
	v.summary.Mean, v.summary.SD = make([]float64, n), make([]float64, n)
	v.result.Gradient, v.result.GradientSE = make([]float64, d), make([]float64, d)
	return v
}

func blank(vectors ...[]float64) {
	for _, v := range vectors {
		for i := range v {
			v[i] = math.NaN()
		}
	}
}

// look brings the view up to date.
func (r *Run) look() {
	v, nan, sign := &r.view, math.NaN(), r.plan.Problem.Region.Sign
	if s := &v.summary; !v.summarised {
		*s = part.Summary{Mean: s.Mean, SD: s.SD, TruthMass: nan, Acceptance: nan, Effective: nan}
		if blank(s.Mean, s.SD); r.believed {
			r.belief.Summarise(s)
			v.summarised = true
		}
	}
	result := &v.result
	*result = part.Result{
		Value: nan, SE: nan, Low: nan, High: nan, Gradient: result.Gradient, GradientSE: result.GradientSE,
		InputSD: nan, NoiseSD: nan, InputShare: nan, PValue: nan, Beats: nan,
	}
	blank(result.Gradient, result.GradientSE)
	if r.method.Report(result); sign < 0 {
		result.Value, result.Low, result.High = -result.Value, -result.High, -result.Low
		floats.Scale(-1, result.Gradient)
	}
	v.x = r.method.Decision()
	e := r.plan.exact
	if e == nil {
		return
	}
	v.trueValue = e.value(v.x)
	if v.target = v.trueValue; e.optimum != nil {
		best, least := e.optimum()
		if v.gap, v.distance = max(0, v.trueValue-least), 0; r.plan.Method.OfOptimum {
			v.target = least
		}
		for i := range best {
			v.distance += (v.x[i] - best[i]) * (v.x[i] - best[i])
		}
		v.distance = math.Sqrt(v.distance)
	}
}

func (r *Run) appendRow(dst []float64, columns []column) []float64 {
	r.look()
	for _, c := range columns {
		v := c.value(r)
		if !finite(v) {
			v = math.NaN()
		} else if v == 0 {
			v = 0 // not −0, which a checkpoint does not keep
		}
		dst = append(dst, v)
	}
	return dst
}

func (r *Run) addTrace() {
	r.Trace, r.Traced = r.appendRow(r.Trace, r.plan.trace), [2]int{r.Clock.Stage, r.Steps}
}

// Record returns the rows of a run that is done.
func (r *Run) Record(ctx context.Context) (_ Record, err error) {
	defer contain(&err)
	if err := r.believe(ctx); err != nil {
		return Record{}, err
	}
	final := r.appendRow(make([]float64, 0, len(r.plan.final)), r.plan.final)
	warning := strings.Trim(r.view.summary.Warning+"; "+r.view.result.Warning, "; ")
	return Record{Replication: r.Replication, Warning: warning, Final: final, Trace: r.Trace}, nil
}

// A Snapshot is a run at the end of a stage. It shares memory with the run.
type Snapshot struct {
	Stage, Step, Observations int
	X, Mean, SD               []float64 // the last two of θ; NaN until there is data enough
	Value                     float64
}

// Snapshot returns the decision and belief of a run that has just ended a stage.
func (r *Run) Snapshot(ctx context.Context) (_ Snapshot, err error) {
	defer contain(&err)
	if err := r.believe(ctx); err != nil {
		return Snapshot{}, err
	}
	r.look()
	v := &r.view
	return Snapshot{r.Clock.Stage, r.Steps, r.Clock.Observations, v.x, v.summary.Mean, v.summary.SD, v.result.Value}, nil
}
