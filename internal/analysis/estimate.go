package analysis

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/run/followup"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
)

// A quantity is what a column measures. The column value measures another in a cell with another objective.
type quantity struct{ column, objective string }

func (a *analyser) quantityOf(cell int, column string) quantity {
	if spec := a.Study.Cells[cell].Spec; column == "value" && !spec.ValueIsOwn() {
		return quantity{column: column, objective: spec.Objective}
	}
	return quantity{column: column}
}

func isNotZeroOne(v float64) bool { return v != 0 && v != 1 && !math.IsNaN(v) }

// isProportion reports whether a cell's mean of a column is the fraction of its runs in which something happened.
// An outcome is that only if it is 0 or 1 in every cell. Otherwise it is a count that happens to be small here.
func (a *analyser) isProportion(cell int, column string) bool {
	if !a.Study.IsOwn(column) && (column == "covered" || column == "beats_threshold") {
		return true
	}
	isOutcome := a.Study.Cells[cell].Kind.IsOneSimulation() && a.IsOutcome(column)
	return isOutcome && a.tally(cell, column).N > 1 && !a.notZeroOne[a.quantityOf(cell, column)]
}

// IsExact reports whether each run is one simulation with no randomness, so that one run of a cell says all about it.
func (r *Result) IsExact() bool { return r.isExact }

// fewestRuns returns how many runs it takes to have an interval.
func (a *analyser) fewestRuns() float64 {
	if a.IsExact() {
		return 1
	}
	return 2
}

// differenceInterval returns the interval of some paired differences between two cells.
func (a *analyser) differenceInterval(differences *stats.Tally, level float64) stats.Interval {
	if differences.N == 1 && a.IsExact() {
		return stats.Around(differences.Mean, 0)
	}
	return differences.Interval(level)
}

// estimate sets a cell's statistics.
func (a *analyser) estimate(cell int) {
	c := &a.Cells[cell]
	c.Statistics = make([]Statistic, len(a.Study.Final))
	for at, column := range a.Study.Final {
		t := &a.tallies[cell][at]
		s := Statistic{N: int(t.N), Interval: a.interval(cell, column), SD: math.NaN(), Missing: a.missing(cell, column)}
		if t.N > 1 {
			s.SD = t.SD()
		}
		c.Statistics[at] = s
	}
}

// missing returns the fraction of a cell's simulations that lacked an output, or NaN if that is unknown.
func (a *analyser) missing(cell int, column string) float64 {
	switch own := &a.Study.Cells[cell]; {
	case own.Excluded, column != "value" && !a.Study.IsOutput(column):
		return math.NaN()
	case own.Kind.IsOneSimulation():
		return 1 - a.tally(cell, column).N/float64(a.Cells[cell].OK)
	}
	return a.mean(cell, column+"_missing")
}

// interval returns a cell's mean of a column, with the interval that suits it.
func (a *analyser) interval(cell int, column string) stats.Interval {
	t := a.tally(cell, column)
	if t.N == 0 {
		return stats.Unknown()
	}
	if stopped, ok := a.stoppingInterval(cell, column); ok {
		return stopped
	}
	switch {
	case a.isProportion(cell, column):
		return stats.Wilson(math.Round(t.Mean*t.N)/t.N, t.N, 0)
	case t.N == 1 && a.IsExact():
		return stats.Around(t.Mean, 0)
	case t.N == 1:
		return a.runInterval(cell, column, func(name string) float64 { return a.mean(cell, name) })
	case column == "value":
		return a.valueInterval(cell)
	}
	return t.Interval(stats.Level)
}

// valueInterval returns the mean value of a cell's runs. Their spread alone may understate its error.
func (a *analyser) valueInterval(cell int) stats.Interval {
	own, t := &a.Study.Cells[cell], a.tally(cell, "value")
	interval := t.Interval(stats.Level)
	se := a.mean(cell, "value_se")
	switch {
	case own.Kind.ScoresItsDecision() && !math.IsNaN(se):
		// A few runs may agree by chance, but each knows its own error.
		pooledFreedom := t.N * float64(own.OutputSample.Freedom)
		halfWidth := stats.CriticalT(max(pooledFreedom, 1), stats.Level) * se / math.Sqrt(t.N)
		interval.Low = min(interval.Low, t.Mean-halfWidth)
		interval.High = max(interval.High, t.Mean+halfWidth)
	case own.BiasedValue && a.tally(cell, "ci_low").N > 0:
		// A mean over runs keeps the bias that they share. A run that does not warn
		// vouches for one of under half its standard error; one that warns, for no more than its interval.
		bias := se / 2
		if a.Cells[cell].MostlyWarned() {
			bias = (a.mean(cell, "ci_high") - a.mean(cell, "ci_low")) / 2
		}
		interval.Low -= bias
		interval.High += bias
	}
	return interval
}

// runInterval returns a number of one run, with that run's own interval if it has one. Number reads the run's columns.
func (a *analyser) runInterval(cell int, column string, number func(column string) float64) stats.Interval {
	spec := a.Study.Cells[cell].Spec
	mean := number(column)
	student := func(se string, freedom int) stats.Interval {
		return stats.Around(mean, stats.CriticalT(float64(max(freedom, 1)), stats.Level)*number(se))
	}
	output, isMeasured := a.outputBehind(cell, column)
	switch {
	case isMeasured && !spec.Kind.IsOneSimulation():
		return student(column+"_se", a.outputFreedom(cell, output, number))
	case a.Study.IsOwn(column):
	case column == "value":
		return stats.Interval{Mean: mean, Low: number("ci_low"), High: number("ci_high")}
	case column == "post_value":
		return student("post_se", spec.PostSample.Freedom)
	}
	return stats.Around(mean, math.NaN())
}

// outputBehind reports whether a column is an output, a limit's excess or a formula of a trade-off.
// It returns the output that it measures, which is "" for a formula.
func (a *analyser) outputBehind(cell int, column string) (output string, ok bool) {
	if a.Study.IsOutput(column) {
		return column, true
	}
	if a.Study.Cells[cell].Tradeoff != nil && slices.Contains(measure.TradeoffColumns[:], column) {
		return "", true
	}
	for k, limit := range a.Study.Cells[cell].Limits {
		if column == measure.ExcessColumn(k) {
			return limit.Output, true
		}
	}
	return "", false
}

// outputFreedom returns the degrees of freedom of one run's standard error of an output.
func (a *analyser) outputFreedom(cell int, output string, number func(column string) float64) int {
	sample := a.Study.Cells[cell].OutputSample
	if sample.Simulations == 0 { // an earlier format did not record it
		sample = followup.PostSample(followup.MeasuringSimulations(number("simulations")))
	}
	if missing := number(output + "_missing"); missing > 0 {
		present := int(math.Round(float64(sample.Simulations) * (1 - missing)))
		return min(sample.Freedom, present-1)
	}
	return sample.Freedom
}
