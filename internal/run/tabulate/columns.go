// Package tabulate says which numeric columns a cell has in the tables, and reads their numbers from a run.
//
// There are two tables. The final table has one row for each run, and the trace has rows along the way. [Columns]
// lists every kind of column that either can have, a [Layout] is those of one cell, and a [View] fills in a row.
package tabulate

import "github.com/simsweep/simsweep/internal/run/measure"

// A Column is one kind of number in the tables. A cell may have no column of a kind, or one, or several.
type Column struct {
	// Name is a pattern. A # in it stands for a number from 1, and a word in capitals for one of the study's own names.
	Name string
	// Help is its entry in the manual's reference.
	Help string
	// Final and Trace tell which tables may have it.
	Final, Trace bool
	// Whole tells that it holds whole numbers.
	Whole bool
	// Stored tells that it is only in the store's own files, and is not shown to users.
	Stored bool
	// Unsummarized tells that it describes a run's own uncertainty, or how the run was made. Its mean over the runs is
	// then not worth showing.
	Unsummarized bool

	// isMeasure tells that it holds what the simulator gave, or a formula of that. Only those may be infinite.
	isMeasure bool
	// names lists a cell's columns of this kind; see names.go. If it is nil, the cell has one if its method or its
	// belief offers a column of this name.
	names namer
	// value returns the number in one of them, given its index in that list.
	value func(v *View, index int) float64
}

// Columns lists every kind of numeric column, in the order of the tables. Each entry's field names says which cells
// have the column, and how many. Every cell has one under `always`, and a cell that meets a condition under `when`.
// `numbered` counts through the #, and `perOutput` and its like give a column to each of the things that they name.
// `only` adds a condition to any of these, and `unlessTaken` drops a name that the study uses for something of its own.
var Columns = []Column{
	{
		Name: "stage", Help: "The stage of data; 0 in the row of the start.",
		Trace: true, Whole: true, names: always,
		value: func(v *View, _ int) float64 { return float64(v.run.Clock.Stage) },
	},
	{
		Name: "step", Help: "The method's steps so far.",
		Trace: true, Whole: true, names: always,
		value: func(v *View, _ int) float64 { return float64(v.run.Steps) },
	},
	{
		Name: "x#", Help: "The decision, if it has no variables.",
		Final: true, Trace: true, names: numbered(unnamedCoordinates),
		value: func(v *View, i int) float64 { return v.Decision[i] },
	},
	{
		Name:  "VARIABLE",
		Help:  "A variable of the decision. A list has a column for each item, and a choice is text.",
		Final: true, Trace: true, names: perVariable,
		value: func(v *View, i int) float64 { return v.Decision[i] },
	},
	{
		Name:  "value",
		Help:  "The method's own estimate of its objective. Do not compare it across risks or methods.",
		Final: true, Trace: true, names: when(hasObjective),
		value: func(v *View, _ int) float64 { return v.Result.Value },
	},
	{
		Name: "OUTPUT",
		Help: "An output of the model: that of the one simulation, " +
			"or its mean at the final decision on fresh random numbers.",
		Final: true, isMeasure: true, names: perOutput,
		value: func(v *View, k int) float64 { return v.measured(k).Mean },
	},
	{
		Name: "OUTPUT_se", Help: "The standard error of that mean.",
		Final: true, Unsummarized: true, names: only(hasMeans, perOutput),
		value: func(v *View, k int) float64 { return v.measured(k).SE },
	},
	{
		Name: "OUTPUT_missing", Help: "The share of those simulations in which it was missing.",
		Final: true, Unsummarized: true, names: only(hasMeans, perOutput),
		value: func(v *View, k int) float64 { return v.measured(k).Missing },
	},
	{
		Name:  "excess#",
		Help:  "How far the #th limit on outputs is exceeded, likewise. It holds if the mean of this is at most 0.",
		Final: true, isMeasure: true, names: numbered(limits),
		value: func(v *View, k int) float64 { return v.Excess(k).Mean },
	},
	{
		Name: "excess#_se", Help: "Its standard error.",
		Final: true, Unsummarized: true, names: only(hasMeans, numbered(limits)),
		value: func(v *View, k int) float64 { return v.Excess(k).SE },
	},
	{
		Name: "excess#_low",
		Help: "If the limit is on a tail, a search's excess# is that of the tail, " +
			"and this is the low end of its 95% interval.",
		Final: true, Unsummarized: true, names: only(hasMeans, perTailLimit),
		value: func(v *View, k int) float64 { return v.Excess(k).Low },
	},
	{
		Name: "excess#_high", Help: "The high end.",
		Final: true, Unsummarized: true, names: only(hasMeans, perTailLimit),
		value: func(v *View, k int) float64 { return v.Excess(k).High },
	},
	{
		Name: "tradeoff#", Help: "The #th formula of decision.tradeoff, likewise.",
		Final: true, isMeasure: true, names: perAside("", measure.TradeoffColumns[:]...),
		value: func(v *View, k int) float64 { return v.aside(k).Mean },
	},
	{
		Name: "tradeoff#_se", Help: "Its standard error.",
		Final: true, Unsummarized: true, names: only(hasMeans, perAside("_se", measure.TradeoffColumns[:]...)),
		value: func(v *View, k int) float64 { return v.aside(k).SE },
	},
	{
		Name: "seed", Help: "The seed that the one simulation was given, unless the study sweeps its own.",
		Final: true, Whole: true, Unsummarized: true, names: when(hasSeed),
		value: func(v *View, _ int) float64 { return float64(v.seed()) },
	},
	{
		Name: "observations", Help: "The rows of data seen.",
		Final: true, Trace: true, Whole: true, names: always,
		value: func(v *View, _ int) float64 { return float64(v.run.Clock.Observations) },
	},
	{
		Name: "simulations", Help: "The simulations spent, without post-replications.",
		Final: true, Trace: true, Whole: true, names: always,
		value: func(v *View, _ int) float64 { return float64(v.run.Simulations) },
	},
	{
		Name: "value_se", Help: "The standard error of value.",
		Final: true, Unsummarized: true,
		value: func(v *View, _ int) float64 { return v.Result.SE },
	},
	{
		Name: "value_missing", Help: "The share of optimize's scoring simulations that decision.missing skipped.",
		Final: true, Unsummarized: true, names: unlessTaken(when(skipsObjectives)),
		value: func(v *View, _ int) float64 { return v.objective().Missing },
	},
	{
		Name: "ci_low", Help: "The lower end of the interval for value.",
		Final: true, Unsummarized: true,
		value: func(v *View, _ int) float64 { return v.Result.Low },
	},
	{
		Name: "ci_high", Help: "The upper end.",
		Final: true, Unsummarized: true,
		value: func(v *View, _ int) float64 { return v.Result.High },
	},
	{
		Name: "common_value",
		Help: "The decision's value on a few further simulations, which are the same in every replication, " +
			"so that their decisions can be compared.",
		Final: true, Unsummarized: true,
		value: func(v *View, _ int) float64 { return v.Result.Common },
	},
	{
		Name: "common_se", Help: "Its standard error.",
		Final: true, Unsummarized: true,
		value: func(v *View, _ int) float64 { return v.Result.CommonSE },
	},
	{
		Name: "p_value", Help: "Of the test that the optimal value beats method.threshold.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Result.PValue },
	},
	{
		Name:  "fit_p_value",
		Help:  "Of the test that the calibrated model could have given the observations. Below 0.01 it could not.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Result.PValue },
	},
	{
		Name: "beats_threshold", Help: "1 if that test passes at method.level, else 0.",
		Final: true, Whole: true,
		value: func(v *View, _ int) float64 { return v.Result.Beats },
	},
	{
		Name: "gradient#", Help: "The gradient of the risk.",
		Final: true, names: numbered(gradientCoordinates),
		value: func(v *View, i int) float64 { return v.Result.Gradient[i] },
	},
	{
		Name: "gradient#_se", Help: "Its standard error.",
		Final: true, Unsummarized: true, names: numbered(gradientCoordinates),
		value: func(v *View, i int) float64 { return v.Result.GradientSE[i] },
	},
	{
		Name: "input_sd", Help: "The standard deviation of the mean cost over θ.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Result.InputSD },
	},
	{
		Name: "noise_sd", Help: "The standard deviation of one simulation at a fixed θ.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Result.NoiseSD },
	},
	{
		Name: "input_share", Help: "The share of the inner means' variance that is input uncertainty.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Result.InputShare },
	},
	{
		Name:  "INPUT_share",
		Help:  "An input's share of what the data leaves unknown about the decision's mean cost.",
		Final: true, names: unlessTaken(perInputShare),
		value: func(v *View, i int) float64 { return v.varianceShare(i) },
	},
	{
		Name:  "value_range_low",
		Help:  "The lower end of the range of the objective's long-run mean at the decision: what the data allows.",
		Final: true, Unsummarized: true, names: unlessTaken(when(hasObjectiveRange)),
		value: func(v *View, _ int) float64 { return v.Ranges.Objective().Low },
	},
	{
		Name: "value_range_high", Help: "The upper end.",
		Final: true, Unsummarized: true, names: unlessTaken(when(hasObjectiveRange)),
		value: func(v *View, _ int) float64 { return v.Ranges.Objective().High },
	},
	{
		Name: "OUTPUT_range_low", Help: "The lower end of an output's range.",
		Final: true, Unsummarized: true, names: unlessTaken(only(hasRanges, perOutput)),
		value: func(v *View, k int) float64 { return v.Ranges.Output(k).Low },
	},
	{
		Name: "OUTPUT_range_high", Help: "The upper end.",
		Final: true, Unsummarized: true, names: unlessTaken(only(hasRanges, perOutput)),
		value: func(v *View, k int) float64 { return v.Ranges.Output(k).High },
	},
	{
		Name:  "chance_kept",
		Help:  "The probability, given the data, that the decision keeps all the limits on outputs.",
		Final: true, Unsummarized: true, names: unlessTaken(when(hasChanceKept)),
		value: func(v *View, _ int) float64 { return v.Ranges.Chance() },
	},
	{
		Name: "theta#", Help: "The belief's mean.",
		Final: true, Trace: true, names: numbered(parameters),
		value: func(v *View, i int) float64 { return v.Belief.Mean[i] },
	},
	{
		Name: "theta#_sd", Help: "The belief's standard deviation.",
		Final: true, Trace: true, Unsummarized: true, names: numbered(parameters),
		value: func(v *View, i int) float64 { return v.Belief.SD[i] },
	},
	{
		Name: "truth_mass", Help: "The grid's posterior probability of the true θ.",
		Final: true, Trace: true,
		value: func(v *View, _ int) float64 { return v.Belief.TruthMass },
	},
	{
		Name: "acceptance_rate", Help: "The share of moves that the last chain accepted.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Belief.Acceptance },
	},
	{
		Name: "effective_samples", Help: "Its effective sample size, in the worst coordinate.",
		Final: true,
		value: func(v *View, _ int) float64 { return v.Belief.Effective },
	},
	{
		Name: "post_value",
		Help: "The mean cost of the decision on fresh random numbers: " +
			"under the true θ if one is stated or the data is simulated, else under the last belief.",
		Final: true, names: when(hasPostReplications),
		value: func(v *View, _ int) float64 { return v.score().Mean },
	},
	{
		Name: "post_se", Help: "Its standard error.",
		Final: true, Unsummarized: true, names: when(hasPostReplications),
		value: func(v *View, _ int) float64 { return v.score().SE },
	},
	{
		Name:  "true_value",
		Help:  "The exact mean cost of the decision under the true θ; for risk-quadratic, the exact risk.",
		Final: true, Trace: true, names: when(hasTrueValue),
		value: func(v *View, _ int) float64 { return v.truth.value },
	},
	{
		Name: "gap", Help: "How far true_value is above its minimum within the study's bounds.",
		Final: true, Trace: true, names: when(hasOptimum),
		value: func(v *View, _ int) float64 { return v.truth.gap },
	},
	{
		Name: "distance", Help: "From the decision to that minimum.",
		Final: true, Trace: true, names: when(hasOptimum),
		value: func(v *View, _ int) float64 { return v.truth.distance },
	},
	{
		Name: "z_score", Help: "The error of value, in standard errors.",
		Final: true, names: when(hasKnownTarget),
		value: func(v *View, _ int) float64 { return (v.Result.Value - v.truth.target) / v.Result.SE },
	},
	{
		Name: "covered", Help: "1 if the interval holds the exact value, else 0.",
		Final: true, Whole: true, names: when(hasKnownTarget),
		value: func(v *View, _ int) float64 { return v.covered() },
	},
	{
		Name:  measure.OwnValueColumn,
		Help:  "The model's own value in the one simulation, from which another objective can be judged.",
		Final: true, Stored: true, isMeasure: true, names: perAside("", measure.OwnValueColumn),
		value: func(v *View, k int) float64 { return v.aside(k).Mean },
	},
	{
		Name: "draw.#", Help: "The θ of the one simulation, and then some weights of its empirical inputs.",
		Final: true, Stored: true, names: numbered(recordedRegressors),
		value: func(v *View, k int) float64 { return v.regressor(k) },
	},
}
