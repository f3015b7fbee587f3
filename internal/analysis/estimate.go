package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file gives each cell's mean of each column a confidence interval. Mostly that is Student's, over the cell's
// runs. The rest of the file is for the cases in which Student's would be too narrow, or does not exist.

// estimate sets a cell's statistics.
func (a *analyser) estimate(cell int) {
	c := &a.Cells[cell]
	c.Statistics = make([]Statistic, len(a.Study.Final))
	for at, column := range a.Study.Final {
		t := &a.tallies[cell][at]
		s := Statistic{
			N:        int(t.N),
			Interval: a.interval(cell, column),
			SD:       math.NaN(),
			Missing:  a.missingFraction(cell, column),
		}
		if t.N > 1 {
			s.SD = t.SD()
		}
		c.Statistics[at] = s
	}
}

// missingFraction returns the fraction of a cell's simulations that lacked an output or the objective.
// It is NaN for any other column, and where the runs do not say.
func (a *analyser) missingFraction(cell int, column string) float64 {
	spec := &a.Study.Cells[cell]
	canBeMissing := column == objectiveColumn || a.Study.IsOutput(column)
	switch {
	case spec.Excluded || !canBeMissing:
		return math.NaN()
	case spec.Kind.IsOneSimulation():
		return 1 - a.tally(cell, column).N/float64(a.Cells[cell].OK)
	}
	return a.mean(cell, column+"_missing") // each run has counted its own
}

// interval returns a cell's mean of a column, with the interval that suits it.
func (a *analyser) interval(cell int, column string) stats.Interval {
	t := a.tally(cell, column)
	if t.N == 0 {
		return stats.Unknown()
	}
	if tail, ok := a.tails[cellColumn{cell, column}]; ok {
		return tail
	}
	// A study that runs until its intervals are narrow needs intervals that allow for that; see until.go.
	if stopped, ok := a.stoppingInterval(cell, column); ok {
		return stopped
	}
	switch {
	case a.isProportion(cell, column):
		successes := math.Round(t.Mean * t.N) // the running mean has rounding error
		// The 0 asks for no correction for continuity.
		return stats.Wilson(successes/t.N, t.N, 0)
	case t.N == 1 && a.IsExact():
		return stats.Around(t.Mean, 0)
	case t.N == 1:
		onlyRun := func(name string) float64 { return a.mean(cell, name) }
		return a.runInterval(cell, column, onlyRun)
	case column == objectiveColumn:
		return a.objectiveInterval(cell)
	}
	return t.Interval(stats.Level)
}

// A quantity is what a column measures. It is the same in every cell, except that cells may differ in their objective.
// The analyser notes for each quantity whether it is ever anything but 0 or 1, to tell which means are proportions.
type quantity struct{ column, objective string }

func (a *analyser) quantityOf(cell int, column string) quantity {
	spec := a.Study.Cells[cell].Spec
	// The objective is a formula here, and not the model's own value, so the formula tells which quantity it is.
	if column == objectiveColumn && !spec.ValueIsOwn() {
		return quantity{column: column, objective: spec.Objective}
	}
	return quantity{column: column}
}

// isNotZeroOne reports whether a run's number shows that its quantity is no proportion. The pass over the runs asks.
func isNotZeroOne(v float64) bool { return v != 0 && v != 1 && !math.IsNaN(v) }

// isProportion reports whether a cell's mean of a column is the fraction of its runs in which something happened.
// Student's interval is poor for that, and has no width if the runs all agree.
func (a *analyser) isProportion(cell int, column string) bool {
	// These two of our own columns are always 0 or 1: whether a run's interval held the exact value, and whether the
	// run passed its test against method.threshold. But a user's variable or output may have the same name.
	isProductsFlag := (column == "covered" || column == "beats_threshold") && !a.Study.IsOwn(column)
	if isProductsFlag {
		return true
	}
	// An outcome must be 0 or 1 in every cell. Otherwise it is a count that happens to be small in this one. An outcome
	// is what a single simulation gives: its objective or an output.
	isOutcome := a.Study.Cells[cell].Kind.IsOneSimulation() && a.IsOutcome(column)
	return isOutcome && a.tally(cell, column).N > 1 && !a.notZeroOne[a.quantityOf(cell, column)]
}

// IsExact reports whether each run is one simulation with no randomness, so that one run of a cell says all about it.
func (r *Result) IsExact() bool { return r.isExact }

// fewestRuns returns how many runs it takes to have an interval. The ranking leaves out a cell that has fewer.
func (a *analyser) fewestRuns() float64 {
	if a.IsExact() {
		return 1
	}
	return 2
}

// differenceInterval returns the mean of some paired differences between two cells, with its interval.
func (a *analyser) differenceInterval(differences *stats.Tally, level float64) stats.Interval {
	if differences.N == 1 && a.IsExact() {
		return stats.Around(differences.Mean, 0)
	}
	return differences.Interval(level)
}

// objectiveInterval returns the mean objective of a cell with several runs. It is Student's interval, widened where
// the spread between the runs may understate the error.
func (a *analyser) objectiveInterval(cell int) stats.Interval {
	spec, t := &a.Study.Cells[cell], a.tally(cell, objectiveColumn)
	interval := t.Interval(stats.Level)
	// Each run's row has the standard error of its own value, and the ends of its own interval in ci_low and ci_high.
	runSE := a.mean(cell, "value_se")
	switch {
	case spec.Kind.ScoresItsDecision() && !math.IsNaN(runSE):
		// A few runs may agree by chance. But each knows its own standard error, from many simulations, so the
		// interval is at least the one that those give.
		pooledFreedom := t.N * float64(spec.OutputSample.Freedom)
		halfWidth := stats.CriticalT(max(pooledFreedom, 1), stats.Level) * runSE / math.Sqrt(t.N)
		interval.Low = min(interval.Low, t.Mean-halfWidth)
		interval.High = max(interval.High, t.Mean+halfWidth)
	case spec.BiasedValue && a.tally(cell, "ci_low").N > 0:
		// Averaging over runs does not shrink a bias that they share. A run warns if its bias may be over half its
		// standard error. For runs that do warn, the only bound on the bias is the half-width of their own intervals.
		bias := runSE / 2
		if a.Cells[cell].MostlyWarned() {
			bias = (a.mean(cell, "ci_high") - a.mean(cell, "ci_low")) / 2
		}
		// A run's own interval also reaches further on the side where it allows for a bias.
		lopsided := a.mean(cell, "ci_low") + a.mean(cell, "ci_high") - 2*t.Mean
		interval.Low -= max(bias, -lopsided)
		interval.High += max(bias, lopsided)
	}
	return interval
}

// A runRow reads one run's number in a column of the final table. It gives NaN if there is none.
type runRow func(column string) float64

// runInterval returns a number of a single run. If the number is a mean over the run's simulations, the run's other
// columns give it an interval. Otherwise the ends of the interval are NaN.
func (a *analyser) runInterval(cell int, column string, row runRow) stats.Interval {
	spec := a.Study.Cells[cell].Spec
	mean := row(column)
	student := func(se float64, freedom int) stats.Interval {
		return stats.Around(mean, stats.CriticalT(float64(max(freedom, 1)), stats.Level)*se)
	}
	output, isMeasure := a.outputBehind(cell, column)
	switch {
	// The excess of a limit on a tail comes with the ends of its own interval.
	case isMeasure && !a.Study.IsOwn(column) && !math.IsNaN(row(column+"_low")):
		return stats.Interval{Mean: mean, Low: row(column + "_low"), High: row(column + "_high")}
	case isMeasure && !spec.Kind.IsOneSimulation():
		return student(row(column+"_se"), a.outputFreedom(cell, output, row))
	case a.Study.IsOwn(column): // a variable or an output, even if it has one of the names below
		return stats.Around(mean, math.NaN())
	case column == objectiveColumn:
		return stats.Interval{Mean: mean, Low: row("ci_low"), High: row("ci_high")}
	// This is the objective's mean in the post-replications.
	case column == postColumn:
		return student(row("post_se"), spec.PostSample.Freedom)
	}
	return stats.Around(mean, math.NaN())
}

// outputBehind reports whether a column is an output, a limit's excess or a formula of a trade-off.
// It also returns the output that the column rests on, or "" if that is not a single one.
func (a *analyser) outputBehind(cell int, column string) (output string, isMeasure bool) {
	spec := a.Study.Cells[cell].Spec
	if a.Study.IsOutput(column) {
		return column, true
	}
	if spec.Tradeoff != nil && slices.Contains(measure.TradeoffColumns[:], column) {
		return "", true
	}
	for k, limit := range spec.Limits {
		if column == measure.ExcessColumn(k) {
			return limit.Output, true
		}
	}
	return "", false
}

// outputFreedom returns the degrees of freedom of one run's standard error of an output.
// Simulations that lacked the output do not count.
func (a *analyser) outputFreedom(cell int, output string, row runRow) int {
	// The spec says how many simulations are behind each run's means, and how many degrees of freedom they have.
	sample := a.Study.Cells[cell].OutputSample
	if sample.Simulations == 0 { // an earlier format did not record it
		// Work the sample out from the simulations that the run's method spent, as the run itself did.
		sample = followup.PostSample(part.MeasuringSimulations(row("simulations")))
	}
	if missing := row(output + "_missing"); missing > 0 {
		present := int(math.Round(float64(sample.Simulations) * (1 - missing)))
		return min(sample.Freedom, present-1)
	}
	return sample.Freedom
}
