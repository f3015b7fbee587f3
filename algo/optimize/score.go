package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/internal/part"
)

// score simulates the decision on fresh random numbers, with all that is left of the budget.
type score struct{ idle }

// scoringBudget returns the simulations that are kept for it.
func (o *Optimizer) scoringBudget() int {
	share := scoreShare
	if o.settings.Risk.Kind != "" {
		share = tailScoreShare
	}
	// A higher budget's score is its share of the total, so that the answer is no less sure than the last.
	wanted := min(int(share*float64(o.spentBefore()+o.settings.Legs[o.Leg])), o.settings.Legs[o.Leg]/2)
	return min(max(wanted, 2*o.leastEffort(&batch{}), leastScore), o.Budget)
}

// LeastScoring returns what a run's means rest on at least. Its score also gets what the search leaves.
func (s *Settings) LeastScoring() part.Sample {
	last := len(s.Legs) - 1
	o := &Optimizer{settings: s, State: State{Leg: last, Budget: s.Legs[last]}}
	l := o.layoutOf(&batch{Points: [][]float64{s.Problem.Region.Start}, Effort: o.scoringBudget()})
	return part.Sample{Simulations: l.effort(), Freedom: l.units - 1}
}

func (score) propose(o *Optimizer, t *task) bool {
	return o.ask(t, batch{Points: [][]float64{o.Incumbent}}, o.left(t), 1)
}

// end drops what no later stage or leg reads, since the state of a run that has ended is kept.
func (score) end(o *Optimizer) {
	o.Ranked = o.Ranked[:min(len(o.Ranked), goodPoints)]
	for _, s := range o.Searches {
		s.Rounds, s.Path = nil, nil
	}
	safest := o.safest()
	o.Evidence.Ledger = slices.DeleteFunc(o.Evidence.Ledger, func(v visit) bool {
		return !slices.Equal(v.Point, o.Incumbent) && !slices.Equal(v.Point, safest)
	})
}

// Report implements [part.Method].
func (o *Optimizer) Report(r *part.Result) {
	if !o.Result.Scored || len(o.Agenda) > 0 {
		return
	}
	r.Value, r.SE = o.Result.Value, o.Result.SE
	r.Low, r.High = o.Result.Low, o.Result.High
	r.Measures = o.Result.Measures
	if o.Result.Compared {
		r.Common, r.CommonSE = o.Result.Common, o.Result.CommonSE
	}
}

// Warnings implements [part.Method].
func (o *Optimizer) Warnings() []string { return o.Result.Warnings }

func (score) learn(o *Optimizer, _ *task, r *results) {
	result := &o.Result
	result.Scored = true
	result.Measures = measure(r.layout, r.request, r.reply)
	objective := result.Measures[len(result.Measures)-1]
	units := r.units[0][0]
	own := tallyOf(units, nil)
	result.Value, result.SE = own.Mean, own.se()
	if o.settings.Risk.Kind == "" && objective.Missing > 0 {
		result.Value, result.SE = o.settings.Problem.Region.Sign*objective.Mean, objective.SE
	}

	// A short sample may have missed the rare days that the search has seen near the decision.
	shape := shapeOf(units, r.layout)
	for _, earlier := range o.Evidence.Shapes {
		shape.merge(earlier)
	}
	effort := float64(r.layout.effort())
	result.SE = max(result.SE, math.Sqrt(shape.variance()/effort))
	t := distuv.StudentsT{Sigma: 1, Nu: max(shape.Units-1, 1)}.Quantile(0.975)
	lean := shape.lean(effort)
	unranked := r.unranked[0]
	result.Value += unranked
	result.Low = result.Value - result.SE*(t+max(0, -lean)) - math.Abs(unranked)
	result.High = result.Value + result.SE*(t+max(0, lean)) + math.Abs(unranked)
	o.addVisit(r)
	result.Warnings = o.warnings(r, shape)
	if objective.Missing == 1 {
		result.Value, result.SE, result.Low, result.High = math.NaN(), math.NaN(), math.NaN(), math.NaN()
		result.Warnings = []string{noObjective}
	}
}

// measure returns the means of the outputs, the limits and the objective. The rows of a crossed unit are not independent, so they are joined first.
func measure(l layout, request *part.Request, reply *part.Reply) []part.Measured {
	if !l.crossed {
		return reply.Measure(request, 0, l.units)
	}
	joined := part.Reply{Outputs: reply.Outputs}
	joined.Data = make([]float64, l.units*joined.Width())
	for row := range l.rows() {
		for k := range reply.Outputs {
			joined.Output(row/crossedRows, k).Merge(reply.Output(row, k))
		}
	}
	return joined.Measure(&part.Request{Counts: []int{crossedRows * l.count}}, 0, l.units)
}

// A shape holds the cumulants of one simulation's cost, from the units of several batches.
type shape struct {
	Units                  float64 // less one for each batch after the first
	Second, Third, Fourths float64 // sums over units, each scaled to one simulation
}

func (s *shape) merge(other shape) {
	s.Units += other.Units - 1
	s.Second += other.Second
	s.Third += other.Third
	s.Fourths += other.Fourths
}

func shapeOf(units []float64, l layout) (s shape) {
	size := float64(l.effort() / l.units)
	centre := mean(units)
	s.Units = float64(len(units))
	for _, v := range units {
		off := v - centre
		s.Second += size * off * off
		s.Third += size * size * off * off * off
		s.Fourths += size * size * off * off * off * off
	}
	return s
}

func (s *shape) variance() float64 { return s.Second / max(s.Units-1, 1) }

// lean returns the Cornish–Fisher correction, in standard errors, to a 95% interval for the mean of so many simulations.
func (s *shape) lean(simulations float64) float64 {
	const z = 1.96
	if s.Second == 0 {
		return 0
	}
	return (2*z*z + 1) / 6 * s.Third / s.Units / math.Pow(s.variance(), 1.5) / math.Sqrt(simulations)
}

// events returns about how many units make up the variance.
func (s *shape) events() float64 {
	if s.Fourths == 0 {
		return math.Inf(1)
	}
	return s.Second * s.Second / s.Fourths
}
