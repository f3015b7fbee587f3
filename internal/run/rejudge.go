package run

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// CanRejudge reports whether all of the plan's results that hang on its formulas follow from a run's stored outputs.
func (p *Plan) CanRejudge() bool {
	p.prepare()
	return p.isOneSimulation() && p.Post == 0 && p.exact == nil
}

// Rejudge makes the record of a run under other formulas into the one that this plan would have given. It
// must be in this plan's columns. The error is that with which the run would have failed.
func (p *Plan) Rejudge(r *Record) error {
	p.prepare()
	if p.Problem.Excluded {
		return nil
	}
	problem := &p.Problem
	call := part.Call{X: problem.Region.Start, Values: []float64{math.NaN()}, Outputs: make([]float64, len(problem.Model.Outputs))}
	if r.Details != nil && r.Details.Series != nil {
		call.Series = r.Details.Series[0]
	}
	for at, c := range p.final {
		switch Columns[c.kind].Name {
		case OwnValueColumn:
			call.Values[0] = r.Final[at]
		case "OUTPUT":
			call.Outputs[c.coordinate] = r.Final[at]
		}
	}
	var measures []float64
	p.eachMeasure(&call, 0, func(v float64) { measures = append(measures, v) })
	objective := p.objective(&call, 0)
	if !stats.IsFinite(objective) && (!math.IsNaN(objective) || !problem.Missing.Skip) {
		return badObjective(objective)
	}
	for at, c := range p.final {
		switch Columns[c.kind].Name {
		case "excess#", "tradeoff#":
			r.Final[at] = c.tabled(measures[c.coordinate])
		case "value":
			r.Final[at] = c.tabled(objective)
		}
	}
	if at := slices.IndexFunc(p.trace, func(c column) bool { return c.name == "value" }); at >= 0 {
		for row := range slices.Chunk(r.Trace, len(p.trace)) {
			if step := row[1]; step > 0 {
				row[at] = p.trace[at].tabled(objective)
			}
		}
	}
	return p.checkLengths(call.Series)
}
