// Package analysis works out what a study's runs show: each cell's means, whether it keeps its limits, how it compares
// with the other cells, and so what the answer is. It reads only the store, and needs neither the model nor the method.
//
// [Of] takes the steps in order, and each step has a file of its own. The [Result] is plain data, which the terminal,
// the report and the pages only put into words and plots. Cells are counted from 0, and an unknown number is NaN.
//
// Two kinds of uncertainty are kept apart throughout. An interval is the simulation's own error, which more runs
// shrink. A range, or a chance "given the data", is what scarce data leaves unknown about θ, which only data shrinks.
package analysis

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// The two columns of the final table that can say how good a decision is.
const (
	// objectiveColumn has the objective of a run's one simulation, or else the method's own estimate of it.
	objectiveColumn = measure.ObjectiveColumn
	// postColumn has the mean objective of a run's post-replications.
	postColumn = "post_value"
)

// A Result describes the runs of a study that have ended. Failed runs are in no mean.
type Result struct {
	Study *record.Study
	Cells []Cell // in the order of the study's own

	// Finished tells that no run is left to do.
	Finished bool
	// Answer is what a summary leads with, and Ranking is the comparison of the cells on which it rests.
	Answer  Answer
	Ranking Ranking
	// Until is how near the study is to the target of its until key, or nil if it has none.
	Until *Until
	// Front is the Pareto front of the cells, or nil if the study states no trade-off.
	Front *Front
	// Recommends tells that some cells stand for the decision of their best run; see [Recommendation].
	Recommends bool
	// Risks are the risk measures other than the mean that the cells have, if decisions can be scored on them.
	Risks []part.Risk

	// Outcomes are the columns that hold what one simulation gave: the objective, if there is one, and the outputs.
	// There are none unless some cell's runs are single simulations.
	Outcomes []string
	// Outputs are the model's outputs and series, in the order in which they are shown. An item of a series is listed
	// only if the study names it.
	Outputs []string
	// Leading counts the first Outputs, which the study names in show or in a formula. The terminal and the report give
	// those precedence. Constant counts the last ones, which have never varied, and which [Result.Notable] leaves out.
	Leading, Constant int
	// Series names the outputs that are lists.
	Series []string

	// Inputs describe the data behind each of the model's inputs.
	Inputs []part.Profile
	// Worth is what more data would do for the answer. It is nil if the study or its runs cannot show that.
	Worth *Worth
	// Scarcest is the input that accounts for most of what the data leaves unknown, or nil unless there are several.
	Scarcest *InputShare
	// Influences are those of a study with samples: on its objective, and then on its first outputs.
	Influences []Influence

	// MayLackLiveData tells that messages may have gone from NATS before the study read them.
	MayLackLiveData bool
	// StudyWarnings are about the study as a whole.
	StudyWarnings []string
	// RunWarnings are those that runs gave, the commonest first.
	RunWarnings []Warning
	// Mixtures lists the methods and input models of which more than one revision has computed runs.
	Mixtures []Mixture

	// isExact tells that every run is one simulation of a deterministic simulator, so that its result has no error.
	isExact  bool
	columns  map[string]int    // the place of each numeric column in the final table
	seriesOf map[string]string // the series that each item's column belongs to
}

// A Cell is what the runs of one cell show.
type Cell struct {
	// OK and Failed count its runs that have ended. Warned counts those of the OK ones that have a warning.
	OK, Failed, Warned int
	// Statistics has one for each numeric column of the final table.
	Statistics []Statistic
	// Percentiles are those of each outcome, if its runs are single simulations.
	Percentiles map[string]Percentiles
	// Calibration is nil unless a run that calibrates has ended.
	Calibration *Calibration
	// SeriesSummaries has one for each series, by name.
	SeriesSummaries map[string]SeriesSummary
	// Choices has, for each variable that is a choice, the value that most of its runs chose.
	Choices map[string]Choice
	// Recommended is nil unless its runs are scored searches of one problem.
	Recommended *Recommendation
	// Headline is the column that best tells how good its decision is. The answer quotes that number first.
	Headline string

	// Limits are those of its constraints that can be drawn as a line on one column.
	Limits []Limit
	// Feasibility says whether it keeps its constraints, as far as its runs can tell.
	Feasibility Feasibility
	// BrokenLimit is the text of the first constraint on outputs that it surely breaks, or "".
	BrokenLimit string
	// ExceedsOnce tells that its only run is over a limit, which may be by chance. The summary words such a cell apart
	// from those that are borderline.
	ExceedsOnce bool
	// MissingOutput is set if what its simulations lack could break a limit.
	// A run of many simulations mostly warns of that itself instead.
	MissingOutput *MissingOutput
	// ChanceKept is the probability, given the data, that all its limits hold.
	ChanceKept float64
	// BindingLimit is the limit that it is least likely to keep.
	BindingLimit BindingLimit
	// Doubt is the weightiest reason not to act on its result.
	Doubt Doubt

	// Verdict says how it compares with the best cell.
	Verdict Verdict
	// Versus is the paired difference from the best cell, in the column that the cells are ranked by.
	Versus stats.Interval
	// ChanceBest is the probability, given the data, that it is truly the best.
	ChanceBest float64
	// OpenByData tells that its runs are worse than the best cell's, but the data leaves open whether it truly is.
	OpenByData bool
	// Efficient tells that it is on the Pareto front.
	Efficient bool

	// Risks has its decision's value on each of the result's Risks, as a mean over runs.
	Risks []stats.Interval
	// Trade is what its caution costs on the mean and gains on its own risk, where cells differ in their risk measures.
	Trade Trade

	ranges map[string]Range // by column
	worth  *Worth           // of its recommended run, if its runs are scored searches

	// These are set only if its runs are single simulations. A range is noisy if it owes much of its width to the
	// simulation's own noise. The shortfall decides its Feasibility under an assurance.
	hasNoisyRange bool
	mainInput     string  // the input that accounts for most of the objective's range
	shortfall     float64 // by how many standard errors it fails its assurance; negative if it meets that
}

// A Statistic sums up one column of a cell's runs.
type Statistic struct {
	// N counts the runs that have a number in the column.
	N int
	// Interval is their mean, with its confidence interval.
	stats.Interval
	// SD is the standard deviation over those runs.
	SD float64
	// Missing is the fraction of the simulations that lacked the number, if it is an output or the objective.
	Missing float64
}

// MostlyWarned reports whether at least half of the cell's good runs have a warning. The ranking then distrusts the
// cell, and its result is doubtful.
func (c *Cell) MostlyWarned() bool { return c.Warned > 0 && 2*c.Warned >= c.OK }

// Statistic returns a cell's statistic of the named column. That of a column which the study lacks has no runs.
func (r *Result) Statistic(cell int, column string) Statistic {
	if at, ok := r.columns[column]; ok {
		return r.Cells[cell].Statistics[at]
	}
	return Statistic{Interval: stats.Unknown(), SD: math.NaN(), Missing: math.NaN()}
}

// Mean returns the mean of a column over a cell's runs, with its interval.
func (r *Result) Mean(cell int, column string) stats.Interval {
	return r.Statistic(cell, column).Interval
}

// Recommended returns a number of the run that a cell recommends, with that run's own interval if it has one.
func (r *Result) Recommended(cell int, column string) stats.Interval {
	if at, ok := r.columns[column]; ok && r.Cells[cell].Recommended != nil {
		return r.Cells[cell].Recommended.Numbers[at]
	}
	return stats.Unknown()
}

// AtDecision returns a result of the decision that a cell stands for. That is the number of its recommended run, if it
// has one and the number has an interval. Otherwise it is the mean over its runs.
func (r *Result) AtDecision(cell int, column string) stats.Interval {
	if own := r.Recommended(cell, column); !math.IsNaN(own.Low) {
		return own
	}
	return r.Mean(cell, column)
}

// CellsThat lists the cells that pass a test.
func (r *Result) CellsThat(pass func(*Cell) bool) (cells []int) {
	for i := range r.Cells {
		if pass(&r.Cells[i]) {
			cells = append(cells, i)
		}
	}
	return cells
}

// CellsWith lists the cells that have a verdict.
func (r *Result) CellsWith(v Verdict) []int {
	return r.CellsThat(func(c *Cell) bool { return c.Verdict == v })
}

func (r *Result) allCells() []int { return r.CellsThat(func(*Cell) bool { return true }) }

// onlySimulates reports whether every run of the study is a single simulation.
func (r *Result) onlySimulates() bool { return r.Study.EveryKind(part.Kind.IsOneSimulation) }
