// Package analysis works out what a study's runs show: each cell's means, whether it keeps
// its limits, how it compares with the others, and so what the answer is.
//
// A [Result] is plain data. The terminal, the report and the pages only put it into words
// and plots. Cells are counted from 0, and a number that is unknown is NaN.
package analysis

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stats"
)

// A Result describes the runs of a study that have ended. Failed runs are in no mean.
type Result struct {
	Study *record.Study
	Cells []Cell

	// Finished tells that no run is left to do.
	Finished bool
	Answer   Answer
	Ranking  Ranking
	// Until is how near the study is to its until, or nil if it has none.
	Until *Until

	// Outcomes are the columns that hold what one simulation gave. There are none unless some cell's runs are single simulations.
	Outcomes []string
	// Outputs are the model's, series among them, in the order in which they are shown. The first so many are Leading:
	// show or a formula names them. The last so many are Constant. The items of a series are not listed, unless they are named.
	Outputs           []string
	Leading, Constant int
	Series            []string
	// Front is nil unless the cells have a trade-off.
	Front *Front
	// Recommends tells that some cells stand for the decision of their best run; see [Recommendation].
	Recommends bool
	// Risks are the attitudes other than the mean that the cells have, if their decisions can be scored on them.
	Risks []part.Risk

	Inputs []part.Profile
	// Worth is that of the answer. It is nil unless that is a search, or one of some
	// simulations at the same draws of θ, and has the runs to show it.
	Worth *Worth
	// Scarcest is the input that accounts for most of what the data leaves unknown, or nil unless there are several.
	Scarcest *InputShare
	// Influences are those of a study with samples: on its objective, and then on its first outputs.
	Influences []Influence

	// MayLackLiveData tells that messages may have gone from NATS before the study read them.
	MayLackLiveData bool
	// StudyWarnings are about the study as a whole, and RunWarnings are those that runs gave, the commonest first.
	StudyWarnings []string
	RunWarnings   []Warning
	// Mixtures lists the parts of which more than one revision has computed runs.
	Mixtures []Mixture

	isExact  bool
	columns  map[string]int    // the place of each in the final table
	seriesOf map[string]string // by the column of an item
}

// A Cell is what one cell's runs show.
type Cell struct {
	OK, Failed, Warned int // runs
	// Statistics has one for each numeric column of the final table.
	Statistics []Statistic
	// Percentiles are by column, if its runs are single simulations.
	Percentiles map[string]Percentiles
	// Calibration is nil unless a run that calibrates has ended.
	Calibration *Calibration
	// Shapes are by series.
	Shapes map[string]Shape
	// Choices has, by column, the choice that most of its runs made.
	Choices map[string]Choice
	// Recommended is nil unless its runs are scored searches of one problem.
	Recommended *Recommendation
	// Headline is the column that best tells how good its decision is.
	Headline string

	Limits      []Limit
	Feasibility Feasibility
	BrokenLimit string // the first constraint on outputs that it surely breaks, or ""
	// ExceedsOnce tells that its only run is over a limit, which may be by chance.
	ExceedsOnce bool
	// Gap is set if what its simulations lack could break a limit.
	// A run of many simulations warns of most such gaps itself.
	Gap *Gap
	// ChanceKept is the probability, given the data, that all its limits hold.
	ChanceKept float64
	Hinge      Hinge
	// Doubt is the weightiest reason not to act on its result.
	Doubt Doubt

	Verdict    Verdict
	Versus     stats.Interval // the paired difference from the best cell on the yardstick
	ChanceBest float64        // given the data
	// OpenByData tells that its runs are worse than the best cell's, but the data leaves open whether it truly is.
	OpenByData bool
	Efficient  bool // see [Front]

	Risks []stats.Interval // over runs, for each of the result's
	Trade Trade

	ranges    map[string]Range // by column
	worth     *Worth           // if its runs are searches
	isBlurred bool             // if its runs are single simulations
	shortfall float64          // of its assurance, in standard errors
}

// A Statistic sums up one column of a cell's runs.
type Statistic struct {
	N int // the runs that have a number there
	stats.Interval
	SD float64
	// Missing is the fraction of the simulations that lacked it, if it is an output or an outcome.
	Missing float64
}

// MostlyWarned reports whether at least half of the cell's good runs have a warning.
func (c *Cell) MostlyWarned() bool { return c.Warned > 0 && 2*c.Warned >= c.OK }

// Statistic returns a cell's statistic of the named column. That of a column which the study lacks has no runs.
func (r *Result) Statistic(cell int, column string) Statistic {
	if at, ok := r.columns[column]; ok {
		return r.Cells[cell].Statistics[at]
	}
	return Statistic{Interval: stats.Unknown(), SD: math.NaN(), Missing: math.NaN()}
}

// Mean returns a cell's mean of a column, with its interval.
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

// AtDecision returns a result of the decision that a cell stands for: that of the run that it recommends, if any.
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
