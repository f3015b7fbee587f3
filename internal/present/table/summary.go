package table

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"

	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file defines the summary table, which has a row for each cell and is meant for programs to read.
// Each column is a name and a function of the cell's index. A NaN is written as a missing value.

// A summaryTable collects the columns of the table that has a row for each cell.
type summaryTable struct {
	*analysis.Result
	fields []record.Field
	// taken has the names of fields[:noted]. The method isFree brings it up to date.
	taken map[string]bool
	noted int
}

// summaryOf analyses a study, and returns the columns and the rows of its summary table. [Write] calls it when the
// table that is asked for is the summary.
func summaryOf(ctx context.Context, s *record.Study) ([]record.Field, rowSource, error) {
	result, err := analysis.Of(ctx, s)
	if err != nil {
		return nil, nil, err
	}
	t := &summaryTable{Result: result, fields: s.LabelFields(), taken: map[string]bool{}}
	t.addCounts()
	for _, column := range s.Final {
		t.addColumn(column)
	}
	t.addRecommendations()
	t.addComparisons()
	t.addRanges()
	t.addWorths()
	t.addWarmUps()
	t.addUnknowns()
	t.addEfficiency()
	return t.fields, t.each, nil
}

// each visits one row for each cell. The row holds only the cell's index, by which the fields look up their values.
func (t *summaryTable) each(visit func(*record.Rows) error) error {
	for i := range t.Cells {
		// The rows have one entry, so that one line is written.
		if err := visit(&record.Rows{Cell: i, Replication: []int{0}}); err != nil {
			return err
		}
	}
	return nil
}

// number adds a numeric column.
func (t *summaryTable) number(name string, of func(cell int) float64) {
	t.fields = append(t.fields, record.Field{Name: name, Number: func(r *record.Rows, _ int) float64 {
		return of(r.Cell)
	}})
}

// wholeNumber adds a numeric column that has an integer's type in Parquet.
func (t *summaryTable) wholeNumber(name string, of func(cell int) float64) {
	t.number(name, of)
	t.fields[len(t.fields)-1].Whole = true
}

func (t *summaryTable) text(name string, of func(cell int) string) {
	t.fields = append(t.fields, record.Field{Name: name, Text: func(r *record.Rows, _ int) string {
		return of(r.Cell)
	}})
}

// choice adds a column that shows a categorical variable. The variable is the given column of the final table, and
// of returns the index of one of its choices.
func (t *summaryTable) choice(name, column string, of func(cell int) float64) {
	index := func(r *record.Rows, _ int) float64 { return of(r.Cell) }
	t.fields = append(t.fields, record.ChoiceField(name, t.Study.Variable(column), index))
}

// commonestChoice returns the index of the choice that most of a cell's runs made, or NaN.
func commonestChoice(r *analysis.Result, cell int, column string) float64 {
	v := r.Study.Variable(column)
	for i := range v.Choices {
		if v.Label(i) == r.Cells[cell].Choices[column].Label {
			return float64(i)
		}
	}
	return math.NaN()
}

// ends adds the columns STEM_ci_low and STEM_ci_high for the two ends of an interval.
func (t *summaryTable) ends(stem string, of func(cell int) stats.Interval) {
	t.number(stem+"_ci_low", func(i int) float64 { return of(i).Low })
	t.number(stem+"_ci_high", func(i int) float64 { return of(i).High })
}

// interval adds a column called stem+suffix for an estimate, and then the columns for the ends of its interval.
func (t *summaryTable) interval(stem, suffix string, of func(cell int) stats.Interval) {
	t.number(stem+suffix, func(i int) float64 { return of(i).Mean })
	t.ends(stem, of)
}

func (t *summaryTable) addCounts() {
	t.wholeNumber("runs", func(i int) float64 { return float64(t.Study.RunsOf(i)) })
	t.wholeNumber("ok", func(i int) float64 { return float64(t.Cells[i].OK) })
	t.wholeNumber("failed", func(i int) float64 { return float64(t.Cells[i].Failed) })
	t.wholeNumber("warnings", func(i int) float64 { return float64(t.Cells[i].Warned) })
}

// addColumn adds the statistics, over each cell's runs, of one column of the final table. Most get a mean, a standard
// deviation and an interval. Some of simsweep's columns are special, unless the name is the user's own (isOwn).
func (t *summaryTable) addColumn(column string) {
	mean := func(i int) stats.Interval { return t.Mean(i, column) }
	switch isOwn := t.Study.IsOwn(column); {
	case t.Study.IsChoice(column):
		t.choice(column, column, func(i int) float64 { return commonestChoice(t.Result, i, column) })
		return
	// Such a column describes one run's own uncertainty, as a standard error does, so its mean is not worth showing.
	case !isOwn && tabulate.IsUnsummarized(column, t.Study.IsOutput):
		return
	// A p-value gets only its mean.
	case !isOwn && column == "fit_p_value":
		t.number(column, func(i int) float64 { return mean(i).Mean })
		return
	// This is 1 if a run's interval held the exact value.
	case !isOwn && column == "covered":
		t.interval("coverage", "", mean)
		return
	}
	t.number(column+"_mean", func(i int) float64 { return mean(i).Mean })
	t.number(column+"_sd", func(i int) float64 { return t.Statistic(i, column).SD })
	t.ends(column, mean)
	isOutcome := t.IsOutcome(column) // Each run's value is then that of a single simulation.
	if isOutcome {
		t.addPercentiles(column)
	}
	if isOutcome || t.Study.IsOutput(column) || column == "value" && t.Study.Has("value_missing") {
		t.number(column+"_missing", func(i int) float64 { return t.Statistic(i, column).Missing })
	}
}

func (t *summaryTable) addPercentiles(column string) {
	for k, percent := range analysis.Percents {
		t.number(fmt.Sprintf("%s_p%d", column, percent), func(i int) float64 {
			if found, ok := t.Cells[i].Percentiles[column]; ok {
				return found[k]
			}
			return math.NaN()
		})
	}
}

// addRecommendations adds, for cells of several searches, the replication that scored best, the number of runs that
// scored as well as it did, and its decision.
func (t *summaryTable) addRecommendations() {
	if !t.Recommends {
		return
	}
	count := func(name string, of func(*analysis.Recommendation) int) {
		t.wholeNumber(name, func(i int) float64 {
			if best := t.Cells[i].Recommended; best != nil {
				return float64(of(best))
			}
			return math.NaN()
		})
	}
	count("recommended", func(best *analysis.Recommendation) int { return best.Replication })
	count("agreeing", func(best *analysis.Recommendation) int { return best.Agreeing })
	for _, column := range t.Study.DecisionColumns() {
		value := func(i int) float64 { return t.Recommended(i, column).Mean }
		if !t.Study.IsChoice(column) {
			t.number(column+"_recommended", value)
			continue
		}
		t.choice(column+"_recommended", column, value)
	}
}

// addComparisons adds the columns that compare cells. Which of them exist depends on the study alone and not on its
// results, so that the table has the same columns before and after the runs end.
func (t *summaryTable) addComparisons() {
	s := t.Study
	for k, risk := range t.Risks {
		t.interval(summary.RiskColumn(risk), "_mean", func(i int) stats.Interval { return t.Cells[i].Risks[k] })
	}
	for k := range s.MostLimits() {
		isOnTail := func(c *record.Cell) bool { return k < len(c.Limits) && c.Limits[k].Tail.Exists() }
		if name := "tail" + strconv.Itoa(k+1); s.AnyCell(isOnTail) && t.isFree(name+"_ci_low") && t.isFree(name) {
			t.interval(name, "", func(i int) stats.Interval { return t.Tail(i, k) })
		}
	}
	isRanked := s.Yardstick != "" && len(s.Cells) > 1 // The yardstick is the column that ranks the cells.
	if isRanked {
		t.interval("versus_best", "", func(i int) stats.Interval { return t.Cells[i].Versus })
	}
	if isRanked || s.AnyCell(func(c *record.Cell) bool { return c.Limits != nil || c.Excluded }) {
		t.text("verdict", func(i int) string { return string(t.Cells[i].Verdict) })
	}
	switch {
	// Cells with different risk measures have no best. Each shows what it loses on the mean, and gains on its own risk.
	// The cells of a study of an earlier format may not say which risk they minimise, and then get no such columns.
	case s.MixesRisks() && !s.Lacks.Risks:
		t.interval("caution_cost", "", func(i int) stats.Interval { return t.Cells[i].Trade.Cost })
		t.interval("caution_gain", "", func(i int) stats.Interval { return t.Cells[i].Trade.Gain })
	// In a scored study the runs keep their post-replications at each draw of θ, from which the chance is found.
	case s.Scored && len(s.Cells) > 1:
		t.number("chance_best", func(i int) float64 { return t.Cells[i].ChanceBest })
	}
}

// numberIfFree adds a numeric column unless the name is taken, as it may be by one of the user's own names.
func (t *summaryTable) numberIfFree(name string, of func(cell int) float64) {
	if t.isFree(name) {
		t.number(name, of)
	}
}

// isFree reports whether no column has a name yet.
func (t *summaryTable) isFree(name string) bool {
	for ; t.noted < len(t.fields); t.noted++ {
		t.taken[t.fields[t.noted].Name] = true
	}
	return !t.taken[name]
}

// addWarmUps adds, for each series, the item from which its mean has stopped drifting.
func (t *summaryTable) addWarmUps() {
	for _, name := range t.Series {
		if !t.isFree(name + "_settles") {
			continue
		}
		t.wholeNumber(name+"_settles", func(i int) float64 {
			// Items count from 1, so 0 means that none was found.
			if item := t.Cells[i].SeriesSummaries[name].Settles; item > 0 {
				return float64(item)
			}
			return math.NaN()
		})
	}
}

// addEfficiency adds a column that is 1 for the cells on the Pareto front, if the study states a trade-off.
func (t *summaryTable) addEfficiency() {
	if t.Front == nil || !t.isFree("efficient") {
		return
	}
	t.wholeNumber("efficient", func(i int) float64 {
		if t.Cells[i].Efficient {
			return 1
		}
		return 0
	})
}

// addRanges adds what the scarce data leaves unknown: the ranges of the means, and the chance that the limits hold.
func (t *summaryTable) addRanges() {
	for _, column := range t.Ranged() {
		rangeOf := func(cell int) analysis.Range {
			if found, ok := t.Range(cell, column); ok {
				return found
			}
			return analysis.Range{Low: math.NaN(), High: math.NaN()}
		}
		t.numberIfFree(column+"_range_low", func(i int) float64 { return rangeOf(i).Low })
		t.numberIfFree(column+"_range_high", func(i int) float64 { return rangeOf(i).High })
	}
	if t.Study.HasRanges() && t.Study.MostLimits() > 0 {
		t.numberIfFree("chance_kept", func(i int) float64 { return t.Cells[i].ChanceKept })
	}
}

// addWorths adds the expected value of information: data_worth for knowing θ exactly, and INPUT_worth for twice as
// much data on one input. A search has its own worth. The worth of a choice among cells is repeated in every row.
func (t *summaryTable) addWorths() {
	if !t.MayHaveSweepWorth() && !t.MayHaveSearchWorth() {
		return
	}
	if t.MayHaveSweepWorth() || len(t.Cells) == 1 {
		t.numberIfFree("chance_best", func(i int) float64 { return t.Cells[i].ChanceBest })
	}
	worth := func(cell int) *analysis.Worth { return cmp.Or(t.WorthOf(cell), &analysis.Worth{Data: math.NaN()}) }
	t.numberIfFree("data_worth", func(i int) float64 { return worth(i).Data })
	for _, input := range t.InputsWithWorth() {
		t.numberIfFree(input+"_worth", func(i int) float64 {
			if gain, ok := worth(i).Inputs[input]; ok {
				return gain
			}
			return math.NaN()
		})
	}
}
