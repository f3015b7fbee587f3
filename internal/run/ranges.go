package run

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A range is what scarce data leaves unknown about a long-run mean. It takes no simulation of its own. A run that scores
// its decision finds its ranges from those rows. A run that is one simulation records its draw of θ, and its cell's runs are fitted together.

// MostDraws is the most simulations of a decision that are fitted. Further ones only make their mean surer.
const MostDraws = 5000

// MostAssuredDraws takes its place for a sweep with an assurance, whose verdicts rest on the fit's slopes too.
const MostAssuredDraws = 50_000

func (p *Plan) mostDraws() int {
	if p.Problem.Assurance > 0 {
		return MostAssuredDraws
	}
	return MostDraws
}

// Regressors lists the numbers that describe the plan's draws of θ. It returns nil if the plan gives no ranges.
func (p *Plan) Regressors() []posterior.Regressor {
	model := &p.Problem.Model
	switch {
	case !p.Problem.HasRanges, p.calibrates():
		return nil
	case p.Method.Kind.SearchesWithoutScoring() && (p.Post == 0 || model.Truth != nil): // nothing scores its decision over θ
		return nil
	}
	return model.Regressors()
}

// DoubtsRealData reports whether the plan's θ is uncertain, given data of the user's own, and small enough to be fitted.
func (p *Plan) DoubtsRealData() bool {
	const mostCoordinates = 100
	return p.SharedData && !p.Belief.Certain && parameters(p) > 0 && parameters(p) <= mostCoordinates
}

const drawPrefix = "draw."

// DrawColumn names the stored column that has a regressor's value at a run's draw of θ. Regressors are counted from 0.
func DrawColumn(regressor int) string { return drawPrefix + strconv.Itoa(regressor+1) }

// IsHidden reports whether a column is only in the store's own files.
func IsHidden(column string) bool { return IsDraw(column) || column == OwnValueColumn }

// IsDraw reports whether a column is one of those. No swept key or output can have such a name.
func IsDraw(column string) bool { return strings.HasPrefix(column, drawPrefix) }

func drawColumns(p *Plan) (names []string) {
	for k := 0; k < len(p.regressors) && p.isOneSimulation(); k++ {
		names = append(names, DrawColumn(k))
	}
	return names
}

// viewDraw describes the θ of a run that is one simulation, once that is done.
func (r *Run) viewDraw() {
	v := &r.view
	v.draw = v.draw[:0]
	if r.plan.regressors == nil || r.phase != finished || r.replication > r.plan.mostDraws() || !r.beliefIsCurrent {
		return
	}
	model := &r.plan.Problem.Model
	v.theta = part.Grow(v.theta, model.ThetaSize())
	r.belief.Draw(r.requestsRoot.Child(0).Child(0), &v.stream, v.theta) // of the first request and row
	v.draw = model.AppendRegressors(v.draw, v.theta)
}

// ranged lists the columns that may have a range: the outputs, and then the objective.
func (p *Plan) ranged() []string { return append(slices.Clip(p.Problem.Model.Outputs), "value") }

// findsRanges reports whether each of the plan's runs has its own.
func (p *Plan) findsRanges() bool { return p.regressors != nil && !p.isOneSimulation() }

// rangeColumns names a column for one end of each range.
func rangeColumns(suffix string) func(*Plan) []string {
	return func(p *Plan) (names []string) {
		for i := 0; i < len(p.Problem.Model.Outputs) && p.findsRanges(); i++ {
			names = append(names, p.unlessTaken(p.Problem.Model.Outputs[i]+suffix))
		}
		return names
	}
}

func valueRangeColumn(suffix string) func(*Plan) []string {
	return func(p *Plan) []string {
		if !p.findsRanges() || withObjective(p) == 0 {
			return nil
		}
		return []string{p.unlessTaken("value" + suffix)}
	}
}

func chanceKeptColumn(p *Plan) []string {
	if !p.findsRanges() || p.Problem.Limits == nil {
		return nil
	}
	return []string{p.unlessTaken("chance_kept")}
}

// unlessTaken returns the name of a column, or "" if the study has a use of its own for it.
func (p *Plan) unlessTaken(name string) string {
	if slices.Contains(slices.Concat(p.Problem.Model.Outputs, variableColumns(p), p.Swept), name) {
		return ""
	}
	return name
}

// A doubt is what scarce data leaves unknown about a run's decision. Checkpoints hold it as it is, so its fields keep their names.
type doubt struct {
	Low, High  []float64 // as [Plan.ranged] lists them; nil if there are none yet
	ChanceKept float64
	Stage      int // of the data that it is about
}

// end returns one end of the k-th range, counting from the last if k is negative.
func end(ends []float64, k int) float64 {
	if ends == nil {
		return math.NaN()
	}
	return ends[(k+len(ends))%len(ends)]
}

func (d *doubt) chance() float64 {
	if d.Low == nil {
		return math.NaN()
	}
	return d.ChanceKept
}

// findRanges sets those that the reply shows, whose rows all simulate the decision. A range that the stage already has stays.
func (r *Run) findRanges() {
	p, d := r.plan, &r.score.doubt
	if !p.findsRanges() {
		return
	}
	columns := p.ranged()
	if d.Stage != r.clock.Stage {
		*d = doubt{Stage: r.clock.Stage, ChanceKept: math.NaN()}
		d.Low, d.High = blank(make([]float64, len(columns))), blank(make([]float64, len(columns)))
	}
	fits := r.fitReply()
	for k, column := range columns {
		if math.IsNaN(d.Low[k]) {
			found := fits.Range(column)
			d.Low[k], d.High[k] = found.Low, found.High
		}
	}
	if bounds := fits.Bounds(p.LimitSpecs()); bounds != nil && math.IsNaN(d.ChanceKept) {
		d.ChanceKept = bounds.Chance()
	}
}

// LimitSpecs describes the plan's limits on outputs.
func (p *Plan) LimitSpecs() (specs []part.LimitSpec) {
	for _, limit := range p.Problem.Limits {
		specs = append(specs, limit.LimitSpec)
	}
	return specs
}

// designOf returns the draws of θ in some rows of the request.
func (r *Run) designOf(rows []int) *posterior.Design {
	model := &r.plan.Problem.Model
	values := make([][]float64, len(r.plan.regressors))
	theta := make([]float64, model.ThetaSize())
	var stream random.Stream
	var described []float64
	for _, row := range rows {
		r.belief.Draw(r.requestKey.Child(r.request.Theta(row)), &stream, theta)
		described = model.AppendRegressors(described[:0], theta)
		for k, v := range described {
			values[k] = append(values[k], v)
		}
	}
	return posterior.NewDesign(r.plan.regressors, values)
}

// fitReply returns the fits of the reply's rows.
func (r *Run) fitReply() *Fits {
	rows := r.independentRows()
	fitted := rows[:min(len(rows), MostDraws)]
	results := func(column string) ([]float64, stats.Interval) {
		result := r.resultOf(column)
		var all, independent stats.Tally
		for row := range r.request.Rows {
			all.AddKnown(result(row))
		}
		y := make([]float64, len(rows))
		for i, row := range rows {
			y[i] = result(row)
			independent.AddKnown(y[i])
		}
		spread := MeanOf(&independent, r.request.Count(0))
		if all.Squares == 0 {
			return y[:len(fitted)], spread
		}
		return y[:len(fitted)], stats.Around(all.Mean, (spread.High-spread.Low)/2)
	}
	return &Fits{Design: r.designOf(fitted), Results: results}
}

// independentRows lists rows of the request of which no two share a θ or a seed.
func (r *Run) independentRows() (rows []int) {
	theta, seed := -1, -1 // a request numbers both in rising order
	for row := range r.request.Rows {
		if r.request.Theta(row) > theta && r.request.Seed(row) > seed {
			theta, seed = r.request.Theta(row), r.request.Seed(row)
			rows = append(rows, row)
		}
	}
	return rows
}

// resultOf returns a reader of one column's mean in each row of the reply. It gives NaN where there is none.
func (r *Run) resultOf(column string) func(row int) float64 {
	problem := &r.plan.Problem
	if r.reply.Outputs == 0 && column == "value" {
		return func(row int) float64 { return problem.Region.Sign * r.reply.Row(row)[part.Mean] }
	}
	measures := slices.Clone(problem.Model.Outputs)
	for k := range problem.Limits {
		measures = append(measures, ExcessColumn(k))
	}
	for _, aside := range problem.Asides {
		measures = append(measures, aside.Column)
	}
	k := slices.Index(append(measures, "value"), column)
	return func(row int) float64 {
		if r.reply.Outputs == 0 || r.reply.Output(row, k)[part.OutputCount] == 0 {
			return math.NaN()
		}
		return r.reply.Output(row, k)[part.OutputMean]
	}
}
