package run

import (
	"slices"
	"strconv"
)

// A Column is one kind of number in the tables. A # in its name stands for a coordinate, from 1,
// and a word in capitals for one of the study's own names.
type Column struct {
	Name         string
	Help         string
	Final, Trace bool // the tables that may have it
	Whole        bool
	Stored       bool // it is only in the store's own files
	// isMeasure tells that it holds what the simulator gave, or a formula of that. Only those may be infinite.
	isMeasure bool

	// count returns how many of it a plan has. If it is nil, a plan has one if its belief or method offers it by name.
	count func(*Plan) int
	// named returns the names of a plan's columns in its place, where "" is none. It may be nil.
	named func(*Plan) []string
	value func(v *view, coordinate int) float64
}

// Columns lists every numeric column, in the order of the tables.
var Columns = []Column{
	{
		Name: "stage", Help: "The stage of data; 0 in the row of the start.",
		Trace: true, Whole: true, count: always,
		value: func(v *view, _ int) float64 { return float64(v.clock.Stage) },
	},
	{
		Name: "step", Help: "The method's steps so far.",
		Trace: true, Whole: true, count: always,
		value: func(v *view, _ int) float64 { return float64(v.steps) },
	},
	{
		Name: "x#", Help: "The decision, if it has no variables.",
		Final: true, Trace: true, count: unnamedCoordinates,
		value: func(v *view, i int) float64 { return v.x[i] },
	},
	{
		Name: "VARIABLE", Help: "A variable of the decision. A list has a column for each item, and a choice is text.",
		Final: true, Trace: true, named: variableColumns,
		value: func(v *view, i int) float64 { return v.x[i] },
	},
	{
		Name: "value", Help: "The method's own estimate of its objective. Do not compare it across risks or methods.",
		Final: true, Trace: true, count: withObjective,
		value: func(v *view, _ int) float64 { return v.result.Value },
	},
	{
		Name: "OUTPUT", Help: "An output of the model: that of the one simulation, or its mean at the final decision on fresh random numbers.",
		Final: true, isMeasure: true, named: (*Plan).tabledOutputs,
		value: func(v *view, k int) float64 { return v.measured(k).Mean },
	},
	{
		Name: "OUTPUT_se", Help: "The standard error of that mean.",
		Final: true, named: ofOutputMeans("_se"),
		value: func(v *view, k int) float64 { return v.measured(k).SE },
	},
	{
		Name: "OUTPUT_missing", Help: "The share of those simulations in which it was missing.",
		Final: true, named: ofOutputMeans("_missing"),
		value: func(v *view, k int) float64 { return v.measured(k).Missing },
	},
	{
		Name: "excess#", Help: "How far the #th limit on outputs is exceeded, likewise. It holds if the mean of this is at most 0.",
		Final: true, isMeasure: true, named: excessColumns(""),
		value: func(v *view, k int) float64 { return v.measured(k).Mean },
	},
	{
		Name: "excess#_se", Help: "Its standard error.",
		Final: true, named: excessColumns("_se"),
		value: func(v *view, k int) float64 { return v.measured(k).SE },
	},
	{
		Name: "tradeoff#", Help: "The #th formula of decision.tradeoff, likewise.",
		Final: true, isMeasure: true, named: asideColumns("", TradeoffColumns[:]...),
		value: func(v *view, k int) float64 { return v.measured(k).Mean },
	},
	{
		Name: "tradeoff#_se", Help: "Its standard error.",
		Final: true, named: asideColumns("_se", TradeoffColumns[:]...),
		value: func(v *view, k int) float64 { return v.measured(k).SE },
	},
	{
		Name: "seed", Help: "The seed that the one simulation was given, unless the study sweeps its own.",
		Final: true, Whole: true, count: func(p *Plan) int { return oneIf(p.isOneSimulation() && !slices.Contains(p.Swept, "seed")) },
		value: func(v *view, _ int) float64 { return float64(v.seed) },
	},
	{
		Name: "observations", Help: "The rows of data seen.",
		Final: true, Trace: true, Whole: true, count: always,
		value: func(v *view, _ int) float64 { return float64(v.clock.Observations) },
	},
	{
		Name: "simulations", Help: "The simulations spent, without post-replications.",
		Final: true, Trace: true, Whole: true, count: always,
		value: func(v *view, _ int) float64 { return float64(v.simulations) },
	},
	{
		Name: "value_se", Help: "The standard error of value.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.SE },
	},
	{
		Name: "value_missing", Help: "The share of optimize's scoring simulations that decision.missing skipped.",
		Final: true, named: skippedColumn,
		value: func(v *view, _ int) float64 { return v.measured(len(v.result.Measures) - 1).Missing },
	},
	{
		Name: "ci_low", Help: "The lower end of the interval for value.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.Low },
	},
	{
		Name: "ci_high", Help: "The upper end.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.High },
	},
	{
		Name: "common_value", Help: "The decision's value on a few further simulations, which are the same in every replication, so that their decisions can be compared.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.Common },
	},
	{
		Name: "common_se", Help: "Its standard error.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.CommonSE },
	},
	{
		Name: "p_value", Help: "Of the test that the optimal value beats method.threshold.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.PValue },
	},
	{
		Name: "fit_p_value", Help: "Of the test that the calibrated model could have given the observations. Below 0.01 it could not.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.PValue },
	},
	{
		Name: "beats_threshold", Help: "1 if that test passes at method.level, else 0.",
		Final: true, Whole: true,
		value: func(v *view, _ int) float64 { return v.result.Beats },
	},
	{
		Name: "gradient#", Help: "The gradient of the risk.",
		Final: true, count: gradients,
		value: func(v *view, i int) float64 { return v.result.Gradient[i] },
	},
	{
		Name: "gradient#_se", Help: "Its standard error.",
		Final: true, count: gradients,
		value: func(v *view, i int) float64 { return v.result.GradientSE[i] },
	},
	{
		Name: "input_sd", Help: "The standard deviation of the mean cost over θ.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.InputSD },
	},
	{
		Name: "noise_sd", Help: "The standard deviation of one simulation at a fixed θ.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.NoiseSD },
	},
	{
		Name: "input_share", Help: "The share of the inner means' variance that is input uncertainty.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.result.InputShare },
	},
	{
		Name: "INPUT_share", Help: "An input's share of what the data leaves unknown about the decision's mean cost.",
		Final: true, named: shareColumns,
		value: func(v *view, i int) float64 { return v.share(i) },
	},
	{
		Name: "value_range_low", Help: "The lower end of the range of the objective's long-run mean at the decision: what the data allows.",
		Final: true, named: valueRangeColumn("_range_low"),
		value: func(v *view, _ int) float64 { return end(v.doubt.Low, -1) },
	},
	{
		Name: "value_range_high", Help: "The upper end.",
		Final: true, named: valueRangeColumn("_range_high"),
		value: func(v *view, _ int) float64 { return end(v.doubt.High, -1) },
	},
	{
		Name: "OUTPUT_range_low", Help: "The lower end of an output's range.",
		Final: true, named: rangeColumns("_range_low"),
		value: func(v *view, k int) float64 { return end(v.doubt.Low, k) },
	},
	{
		Name: "OUTPUT_range_high", Help: "The upper end.",
		Final: true, named: rangeColumns("_range_high"),
		value: func(v *view, k int) float64 { return end(v.doubt.High, k) },
	},
	{
		Name: "chance_kept", Help: "The probability, given the data, that the decision keeps all the limits on outputs.",
		Final: true, named: chanceKeptColumn,
		value: func(v *view, _ int) float64 { return v.doubt.chance() },
	},
	{
		Name: "theta#", Help: "The belief's mean.",
		Final: true, Trace: true, count: parameters,
		value: func(v *view, i int) float64 { return v.belief.Mean[i] },
	},
	{
		Name: "theta#_sd", Help: "The belief's standard deviation.",
		Final: true, Trace: true, count: parameters,
		value: func(v *view, i int) float64 { return v.belief.SD[i] },
	},
	{
		Name: "truth_mass", Help: "The grid's posterior probability of the true θ.",
		Final: true, Trace: true,
		value: func(v *view, _ int) float64 { return v.belief.TruthMass },
	},
	{
		Name: "acceptance_rate", Help: "The share of moves that the last chain accepted.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.belief.Acceptance },
	},
	{
		Name: "effective_samples", Help: "Its effective sample size, in the worst coordinate.",
		Final: true,
		value: func(v *view, _ int) float64 { return v.belief.Effective },
	},
	{
		Name: "post_value", Help: "The mean cost of the decision on fresh random numbers: under the true θ if one is stated or the data is simulated, else under the last belief.",
		Final: true, count: withPostReplications,
		value: func(v *view, _ int) float64 { return v.postValue },
	},
	{
		Name: "post_se", Help: "Its standard error.",
		Final: true, count: withPostReplications,
		value: func(v *view, _ int) float64 { return v.postSE },
	},
	{
		Name: "true_value", Help: "The exact mean cost of the decision under the true θ; for risk-quadratic, the exact risk.",
		Final: true, Trace: true, count: withTrueValue,
		value: func(v *view, _ int) float64 { return v.trueValue },
	},
	{
		Name: "gap", Help: "How far true_value is above its minimum within the study's bounds.",
		Final: true, Trace: true, count: withOptimum,
		value: func(v *view, _ int) float64 { return v.gap },
	},
	{
		Name: "distance", Help: "From the decision to that minimum.",
		Final: true, Trace: true, count: withOptimum,
		value: func(v *view, _ int) float64 { return v.distance },
	},
	{
		Name: "z_score", Help: "The error of value, in standard errors.",
		Final: true, count: withKnownTarget,
		value: func(v *view, _ int) float64 { return (v.result.Value - v.target) / v.result.SE },
	},
	{
		Name: "covered", Help: "1 if the interval holds the exact value, else 0.",
		Final: true, Whole: true, count: withKnownTarget,
		value: func(v *view, _ int) float64 { return v.covered() },
	},
	{
		Name: OwnValueColumn, Help: "The model's own value in the one simulation, from which another objective can be judged.",
		Final: true, Stored: true, isMeasure: true, named: asideColumns("", OwnValueColumn),
		value: func(v *view, k int) float64 { return v.measured(k).Mean },
	},
	{
		Name: "draw.#", Help: "The θ of the one simulation, and then some weights of its empirical inputs.",
		Final: true, Stored: true, named: drawColumns,
		value: func(v *view, k int) float64 { return v.drawn(k) },
	},
}

func oneIf(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// offers reports whether the plan's belief or method fills the named column.
func (p *Plan) offers(name string) bool {
	return slices.Contains(p.Method.Columns, name) || slices.Contains(p.Belief.Columns, name)
}

func always(*Plan) int                 { return 1 }
func parameters(p *Plan) int           { return len(p.Problem.Model.Parameters) }
func gradients(p *Plan) int            { return oneIf(p.offers("gradient")) * p.dimension() }
func withPostReplications(p *Plan) int { return oneIf(p.Post > 0) }
func withTrueValue(p *Plan) int        { return oneIf(p.exact != nil) }
func withOptimum(p *Plan) int          { return oneIf(p.exact != nil && p.exact.optimum != nil) }

// withKnownTarget is for a plan whose method gives an interval for something that is known exactly.
func withKnownTarget(p *Plan) int {
	if p.Method.OfOptimum {
		return withOptimum(p)
	}
	return oneIf(p.offers("ci_low") && p.RiskIsExact())
}

func withObjective(p *Plan) int {
	return oneIf(!p.calibrates() && (p.Problem.StatesObjective || !p.Problem.Model.NoValue))
}

func unnamedCoordinates(p *Plan) int { return oneIf(p.Problem.Region.Variables == nil) * p.dimension() }

func variableColumns(p *Plan) (names []string) {
	for _, v := range p.Problem.Region.Variables {
		for i := range v.Len() {
			names = append(names, v.Column(i))
			if slices.Contains(p.Swept, v.Column(i)) {
				names[len(names)-1] = ""
			}
		}
	}
	return names
}

// ofOutputMeans names a column for each output that is a mean over several simulations.
func ofOutputMeans(suffix string) func(*Plan) []string {
	return func(p *Plan) (names []string) {
		for i := 0; i < len(p.tabledOutputs()) && !p.isOneSimulation(); i++ {
			names = append(names, p.Problem.Model.Outputs[i]+suffix)
		}
		return names
	}
}

func skippedColumn(p *Plan) []string {
	if !p.Problem.Missing.Skip || !p.Method.Measures || p.isOneSimulation() {
		return nil
	}
	return []string{p.unlessTaken("value_missing")}
}

// excessColumns names a column for each limit, at its place among the measures.
func excessColumns(suffix string) func(*Plan) []string {
	return func(p *Plan) []string {
		names := make([]string, len(p.Problem.Model.Outputs))
		for i := 0; i < len(p.Problem.Limits) && (suffix == "" || !p.isOneSimulation()); i++ {
			names = append(names, ExcessColumn(i)+suffix)
		}
		return names
	}
}

// OwnValueColumn is only in the store. No swept key or output can have its name.
const OwnValueColumn = "own.value"

// TradeoffColumns are those of a trade-off's two formulas.
var TradeoffColumns = [2]string{"tradeoff1", "tradeoff2"}

// asideColumns names a column for each of the given asides that a plan has, at its place among the measures.
func asideColumns(suffix string, wanted ...string) func(*Plan) []string {
	return func(p *Plan) []string {
		names := make([]string, p.Problem.Measures())
		first := len(p.Problem.Model.Outputs) + len(p.Problem.Limits)
		for k, aside := range p.Problem.Asides {
			if slices.Contains(wanted, aside.Column) && (suffix == "" || !p.isOneSimulation()) {
				names[first+k] = aside.Column + suffix
			}
		}
		return names
	}
}

// ExcessColumn returns the column of a limit on outputs, counted from 0.
func ExcessColumn(limit int) string { return "excess" + strconv.Itoa(limit+1) }
