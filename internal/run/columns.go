package run

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// A Column is one kind of number in the tables. A # in its name stands for a coordinate, from 1.
type Column struct {
	Name         string
	Help         string
	Final, Trace bool // the tables that may have it
	Whole        bool
	present      func(*Plan) int // how many of it a plan has
	value        func(r *Run, i int) float64
}

func always(*Plan) int        { return 1 }
func coordinates(p *Plan) int { return len(p.Problem.Region.Start) }
func parameters(p *Plan) int  { return len(p.Problem.Model.Parameters) }

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// offered is for a column that a belief or a method lists by name.
func offered(name string) func(*Plan) int {
	return func(p *Plan) int {
		return count(slices.Contains(p.Method.Columns, name) || slices.Contains(p.Belief.Columns, name))
	}
}

func gradients(p *Plan) int { return offered("gradient")(p) * coordinates(p) }
func scored(p *Plan) int    { return count(p.Post > 0) }
func valued(p *Plan) int    { return count(p.exact != nil) }
func solved(p *Plan) int    { return count(p.exact != nil && p.exact.optimum != nil) }

// checkable is for an interval whose target is known.
func checkable(p *Plan) int {
	if p.Method.OfOptimum {
		return solved(p)
	}
	return offered("ci_low")(p) * count(p.RiskIsExact())
}

func optional(name, help string, value func(*Run) float64) Column {
	return Column{Name: name, Help: help, Final: true, present: offered(name), value: func(r *Run, _ int) float64 { return value(r) }}
}

// Columns lists every numeric column, in the order of the tables.
var Columns = []Column{
	{"stage", "The stage of data; 0 in the row of the start.", false, true, true, always, func(r *Run, _ int) float64 { return float64(r.Clock.Stage) }},
	{"step", "The method's steps so far.", false, true, true, always, func(r *Run, _ int) float64 { return float64(r.Steps) }},
	{"x#", "The decision.", true, true, false, coordinates, func(r *Run, i int) float64 { return r.view.x[i] }},
	{"value", "The method's own estimate of its objective. Do not compare it across risks or methods.", true, true, false, always,
		func(r *Run, _ int) float64 { return r.view.result.Value }},
	{"observations", "The rows of data seen.", true, true, true, always, func(r *Run, _ int) float64 { return float64(r.Clock.Observations) }},
	{"simulations", "The simulations spent, without post-replications.", true, true, true, always, func(r *Run, _ int) float64 { return float64(r.Simulations) }},
	optional("value_se", "The standard error of value.", func(r *Run) float64 { return r.view.result.SE }),
	optional("ci_low", "The lower end of the interval for value.", func(r *Run) float64 { return r.view.result.Low }),
	optional("ci_high", "The upper end.", func(r *Run) float64 { return r.view.result.High }),
	optional("p_value", "Of the test that the optimal value beats method.threshold.", func(r *Run) float64 { return r.view.result.PValue }),
	{"beats_threshold", "1 if that test passes at method.level, else 0.", true, false, true, offered("beats_threshold"),
		func(r *Run, _ int) float64 { return r.view.result.Beats }},
	{"gradient#", "The gradient of the risk.", true, false, false, gradients, func(r *Run, i int) float64 { return r.view.result.Gradient[i] }},
	{"gradient#_se", "Its standard error.", true, false, false, gradients, func(r *Run, i int) float64 { return r.view.result.GradientSE[i] }},
	optional("input_sd", "The standard deviation of the mean cost over θ.", func(r *Run) float64 { return r.view.result.InputSD }),
	optional("noise_sd", "The standard deviation of one simulation at a fixed θ.", func(r *Run) float64 { return r.view.result.NoiseSD }),
	optional("input_share", "The share of the inner means' variance that is input uncertainty.", func(r *Run) float64 { return r.view.result.InputShare }),
	{"theta#", "The belief's mean.", true, true, false, parameters, func(r *Run, i int) float64 { return r.view.summary.Mean[i] }},
	{"theta#_sd", "The belief's standard deviation.", true, true, false, parameters, func(r *Run, i int) float64 { return r.view.summary.SD[i] }},
	{"truth_mass", "The grid's posterior probability of the true θ.", true, true, false, offered("truth_mass"),
		func(r *Run, _ int) float64 { return r.view.summary.TruthMass }},
	optional("acceptance_rate", "The share of moves that the last chain accepted.", func(r *Run) float64 { return r.view.summary.Acceptance }),
	optional("effective_samples", "Its effective sample size, in the worst coordinate.", func(r *Run) float64 { return r.view.summary.Effective }),
	{"post_value", "The mean cost of the decision on fresh random numbers: under the true θ if there is one, else under the last belief.", true, false, false, scored,
		func(r *Run, _ int) float64 { return r.plan.Problem.Region.Sign * r.Post }},
	{"post_se", "Its standard error.", true, false, false, scored, func(r *Run, _ int) float64 { return r.PostSE }},
	{"true_value", "The exact mean cost of the decision under the true θ; for risk-quadratic, the exact risk.", true, true, false, valued,
		func(r *Run, _ int) float64 { return r.view.trueValue }},
	{"gap", "How far true_value is above its minimum within the study's bounds.", true, true, false, solved, func(r *Run, _ int) float64 { return r.view.gap }},
	{"distance", "From the decision to that minimum.", true, true, false, solved, func(r *Run, _ int) float64 { return r.view.distance }},
	{"z_score", "The error of value, in standard errors.", true, false, false, checkable,
		func(r *Run, _ int) float64 { return (r.view.result.Value - r.view.target) / r.view.result.SE }},
	{"covered", "1 if the interval holds the exact value, else 0.", true, false, true, checkable, covered},
}

func covered(r *Run, _ int) float64 {
	result := &r.view.result
	if !finite(result.Low) {
		return result.Low
	}
	return float64(count(result.Low <= r.view.target && r.view.target <= result.High))
}

// A column is a [Column] at one coordinate.
type column struct {
	name  string
	value func(*Run) float64
}

func (p *Plan) expand(final bool) (columns []column) {
	for _, c := range Columns {
		for i := 0; (final && c.Final || !final && c.Trace) && i < c.present(p); i++ {
			name := strings.Replace(c.Name, "#", strconv.Itoa(i+1), 1)
			columns = append(columns, column{name, func(r *Run) float64 { return c.value(r, i) }})
		}
	}
	return columns
}

func names(columns []column) []string {
	list := make([]string, len(columns))
	for i, c := range columns {
		list[i] = c.name
	}
	return list
}

// find returns the index in Columns of the named column, or −1, and its coordinate.
func find(name string) (index, coordinate int) {
	if at := strings.IndexAny(name, "0123456789"); at >= 0 {
		rest := strings.TrimLeft(name[at:], "0123456789")
		coordinate, _ = strconv.Atoi(name[at : len(name)-len(rest)])
		name = name[:at] + "#" + rest
	}
	return slices.IndexFunc(Columns, func(c Column) bool { return c.Name == name }), coordinate
}

// Whole reports whether the named column holds whole numbers.
func Whole(name string) bool {
	i, _ := find(name)
	return i >= 0 && Columns[i].Whole
}

// SortColumns puts names of columns in the order of the tables.
func SortColumns(names []string) {
	slices.SortFunc(names, func(a, b string) int {
		i, x := find(a)
		j, y := find(b)
		return cmp.Or(i-j, x-y)
	})
}
