package summary

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/analysis"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file builds the table of cells that people read, in the terminal and in the report. Its entries are rounded
// texts. The table for programs, which the messages call "the summary table", is made by package table.

// A Column is one column of the summary as people read it.
type Column struct {
	Title    string
	Texts    []string // There is one for each cell that is shown.
	Numeric  bool
	Priority int // Where room is short, the column with the lowest is dropped first.
}

// These are the columns' priorities for a place in a narrow terminal. Only the order matters.
// Among the decision's columns, and among the outputs, each has a slightly lower priority than the one before it.
const (
	essential          = 100 // Such a column is never dropped.
	variablePriority   = 95
	objectivePriority  = 85
	leadingPriority    = 84 // This is for an output that the study names.
	coveragePriority   = 82
	thresholdPriority  = 81
	yardstickPriority  = 80 // The yardstick is the column by which the cells are ranked.
	verdictPriority    = 79 // Without the yardstick beside it, a verdict would seem to be about value.
	chancePriority     = 78
	tradePriority      = 78
	outputPriority     = 76
	coordinatePriority = 65
	warmUpPriority     = 54
	riskPriority       = 53
	versusPriority     = 52
)

// scoreColumns judge a run's decision: by its mean in the post-replications, by its exact value, by how far that is
// above the optimum, and by its distance from the optimum. One of them may be the yardstick, and the others have these
// priorities.
var scoreColumns = []struct {
	name     string
	priority int
}{{"post_value", 56}, {"true_value", 30}, {"gap", 25}, {"distance", 35}}

// These are the most columns that the table gives to the decision and to the outputs.
const (
	mostCoordinates = 6
	mostOutputs     = 12
)

// Shown returns the indexes of at most the given number of cells, in order. If there are more, it picks the best,
// or an even spread if the cells are not ranked.
func (s *Summary) Shown(most int) []int {
	if len(s.Cells) > most && s.Ranking.Order != nil {
		return slices.Sorted(slices.Values(s.Ranking.Order[:most]))
	}
	return Spread(s.CellsThat(func(*analysis.Cell) bool { return true }), most)
}

// Spread returns at most so many items, evenly spaced from the first to the last. The report thins out its cells and
// dots with it too.
func Spread[T any](items []T, most int) []T {
	if len(items) <= most {
		return items
	}
	picked := make([]T, most)
	for i := range picked {
		picked[i] = items[i*(len(items)-1)/max(most-1, 1)]
	}
	return picked
}

// A table collects the columns of some cells.
type table struct {
	*Summary
	shown []int    // The cells that have rows.
	all   []Column // The columns that have been added so far.
}

// add adds a column, unless it would be empty.
func (t *table) add(title string, numeric bool, priority int, of func(cell int) string) {
	c := Column{Title: title, Numeric: numeric, Priority: priority}
	for _, i := range t.shown {
		c.Texts = append(c.Texts, of(i))
	}
	if slices.ContainsFunc(c.Texts, func(text string) bool { return text != "" && text != "–" }) {
		t.all = append(t.all, c)
	}
}

// addMean adds each cell's mean of a column of the final table, with its interval.
func (t *table) addMean(column string, priority int) {
	t.add(column, true, priority, func(i int) string { return PlusMinus(t.Mean(i, column)) })
}

// Columns returns the readable table of some cells.
func (s *Summary) Columns(cells []int) []Column {
	t := &table{Summary: s, shown: cells}
	t.addLabels()
	t.addCounts()
	t.addCalibration()
	t.addDecision()
	t.addOutputs()
	t.addTails()
	t.addTradeoff()
	t.addScores()
	t.addComparisons()
	return t.all
}

// addLabels adds the columns that say which cell a row is about: its number, and its value of each swept key.
func (t *table) addLabels() {
	t.add("cell", true, essential, func(i int) string { return strconv.Itoa(i + 1) })
	for k := range t.Study.Keys {
		t.add(t.Key(k), false, essential, func(i int) string { return text.Printable(t.Study.Cells[i].Labels[k]) })
	}
}

// addCounts adds the number of runs that succeeded. It adds those that failed or warned only if there are any,
// and the simulations of a run only if the cells differ in those.
func (t *table) addCounts() {
	count := func(title string, of func(*analysis.Cell) int) {
		if title == "ok" || slices.ContainsFunc(t.shown, func(i int) bool { return of(&t.Cells[i]) > 0 }) {
			t.add(title, true, essential, func(i int) string { return text.Count(of(&t.Cells[i]), "") })
		}
	}
	count("ok", func(c *analysis.Cell) int { return c.OK })
	count("failed", func(c *analysis.Cell) int { return c.Failed })
	count("warned", func(c *analysis.Cell) int { return c.Warned })
	if t.EffortsDiffer() {
		t.add(simulationsColumn, true, verdictPriority, t.Effort)
	}
}

// addDecision adds the first few parts of the decision. Named variables have a high priority, whereas of an unnamed
// vector only the first coordinate has.
func (t *table) addDecision() {
	decision := t.decisionParts()
	for k, column := range decision[:min(len(decision), mostCoordinates)] {
		priority := coordinatePriority - 5*k
		if k == 0 || t.Study.Variables != nil {
			priority = variablePriority - k
		}
		v := t.Study.Variables.Find(column)
		// The column counts as numeric unless the variable is a list.
		t.add(column, v == nil || v.Size == 0, priority, func(i int) string { return t.decisionText(i, column) })
	}
}

// addOutputs adds the objective and the outputs. An objective that is simply an output is shown once, under that name.
func (t *table) addOutputs() {
	// An output is taken for the objective if the two would show the same text in every row.
	isObjective := func(output string) bool {
		differs := func(i int) bool { return PlusMinus(t.Mean(i, output)) != PlusMinus(t.Mean(i, "value")) }
		return !slices.ContainsFunc(t.shown, differs)
	}
	outputs := t.Numbers()
	objective := slices.IndexFunc(outputs, isObjective)
	if objective < 0 {
		t.addMean("value", objectivePriority)
	} else {
		t.addMean(outputs[objective], objectivePriority)
	}
	for k, output := range t.tabled() {
		priority := outputPriority - k
		// The leading outputs are those that the study names.
		if k < t.Leading {
			// However many outputs the study names, each stays above the columns of chances.
			priority = leadingPriority - min(k, leadingPriority-chancePriority-1)
		}
		switch {
		case t.IsSeries(output):
			t.addShape(output, priority)
		case objective < 0 || output != outputs[objective]:
			t.addMean(output, priority)
		}
	}
}

// tabled returns the outputs that the table has.
func (s *Summary) tabled() []string {
	return s.Outputs[:min(len(s.Outputs), max(mostOutputs, len(s.Study.Show)))]
}

// untabled lists the outputs and the columns of the decision that the table leaves out. The terminal and the report
// name them under the table, so that the reader knows there is more.
func (s *Summary) untabled() []string {
	var decision []string
	if parts := s.decisionParts(); !s.Study.EveryKind(part.Kind.IsOneSimulation) && len(parts) > mostCoordinates {
		decision = parts[mostCoordinates:]
	}
	return append(decision, slices.DeleteFunc(slices.Clone(s.Outputs[len(s.tabled()):]), s.IsSeries)...)
}

// UntabledNote returns a sentence that names the columns which the table leaves out, or "" if there are none. The
// report's template puts it under the table.
func (s *Summary) UntabledNote() string {
	if left := s.untabled(); len(left) > 0 {
		return "The summary table also has " + shortList(left, "more columns") + "."
	}
	return ""
}

// addShape adds the peak of a series' mean, and the item from which the mean has stopped drifting.
func (t *table) addShape(series string, priority int) {
	t.add(series+" peak", true, priority, func(i int) string {
		if shape, ok := t.Cells[i].SeriesSummaries[series]; ok {
			return PlusMinus(shape.Peak)
		}
		return ""
	})
	t.add(series+" settles", true, warmUpPriority, func(i int) string {
		if item := t.Cells[i].SeriesSummaries[series].Settles; item > 0 {
			return text.Count(item, "")
		}
		return "–"
	})
}

// addTradeoff adds the two formulas of the study's trade-off, unless the table already has them.
func (t *table) addTradeoff() {
	// The Pareto front is nil if there is no trade-off to show.
	if t.Front == nil {
		return
	}
	for k, side := range t.Sides() {
		isShown := func(c Column) bool { return c.Title == side.Name || c.Title == "value" && side.Name == t.objective }
		if !slices.ContainsFunc(t.all, isShown) {
			t.add(side.Name, true, objectivePriority, func(i int) string {
				return PlusMinus(t.TradeoffOf(i)[k].Times(side.Sign))
			})
		}
	}
}

// addScores adds the columns that judge each cell's decision: the scoreColumns, and then the risk measures.
func (t *table) addScores() {
	for _, score := range scoreColumns {
		switch {
		case !t.Study.Has(score.name):
		case score.name == t.Study.Yardstick:
			t.addMean(score.name, yardstickPriority)
		default:
			t.addMean(score.name, score.priority)
		}
	}
	// These are the risks other than the mean that any cell has. Every cell's decision is scored on each of them.
	for k, risk := range t.Risks {
		t.add(RiskColumn(risk), true, riskPriority, func(i int) string { return PlusMinus(t.Cells[i].Risks[k]) })
	}
}

// addComparisons adds the columns that compare the cells or give chances. Most apply only to some studies, and add
// leaves out those that are empty.
func (t *table) addComparisons() {
	// A trade is what a cell's caution, in minimising a risk, costs and what it buys.
	t.add("caution costs", true, tradePriority, func(i int) string { return PlusMinus(t.Cells[i].Trade.Cost) })
	t.add("caution gains", true, tradePriority-1, func(i int) string { return PlusMinus(t.Cells[i].Trade.Gain) })
	// These two columns are 1 if a run's interval held the exact value, and if the run passed its test against
	// method.threshold.
	if t.Study.Has("covered") {
		t.add("coverage", true, coveragePriority, func(i int) string { return Proportion(t.Mean(i, "covered")) })
	}
	if t.Study.Has("beats_threshold") {
		t.add("beats", true, thresholdPriority, func(i int) string { return Proportion(t.Mean(i, "beats_threshold")) })
	}
	// Versus is the paired difference from the best cell. The chances are those of keeping the limits and of being the
	// best, given the data. An efficient cell is on the Pareto front.
	t.add("versus best", true, versusPriority, func(i int) string { return PlusMinus(t.Cells[i].Versus) })
	t.add("chance kept", true, chancePriority-1, func(i int) string { return percent(t.Cells[i].ChanceKept) })
	t.add("chance best", true, chancePriority, func(i int) string { return percent(t.Cells[i].ChanceBest) })
	t.add("efficient", false, verdictPriority, func(i int) string {
		if t.Cells[i].Efficient {
			return "yes"
		}
		return ""
	})
	t.add("verdict", false, verdictPriority, func(i int) string { return string(t.Cells[i].Verdict) })
}

// decisionParts lists the columns of the decision, except that a list variable appears once, under its name.
func (s *Summary) decisionParts() []string {
	parts := s.Study.DecisionColumns()
	for k, column := range parts {
		if v := s.Study.Variable(column); v != nil {
			parts[k] = v.Name
		}
	}
	return slices.Compact(parts)
}

// listText returns the items of a list variable, in brackets. An item that differs between runs is shown by its mean.
func (s *Summary) listText(cell int, v *region.Variable) string {
	const most = 200
	var items []string
	for i := range min(v.Size, most) {
		item, _, _ := strings.Cut(s.decisionText(cell, v.Column(i)), " ±")
		if item != "" && item != "–" {
			items = append(items, item)
		}
	}
	switch {
	case items == nil:
		return ""
	case v.Size > most:
		items = append(items, "and "+text.Count(v.Size-most, "")+" more")
	}
	return "[" + strings.Join(items, ", ") + "]"
}

// decisionText returns a variable of a cell's decision, or one column of it. It is the recommended run's value if there
// is such a run, and otherwise the runs' mean or commonest choice.
func (s *Summary) decisionText(cell int, column string) string {
	const longest = 40
	if v := s.Study.Variables.Find(column); v != nil && v.Size > 0 {
		return s.listText(cell, v)
	}
	c := &s.Cells[cell]
	switch statistic := s.Statistic(cell, column); {
	case s.Study.Cells[cell].Kind.IsOneSimulation(), c.Calibration != nil: // The study's file states the decision.
		return ""
	case c.Recommended != nil:
		return text.Clip(text.Printable(s.recommendedText(cell, column)), longest)
	case s.Study.IsChoice(column):
		choice := c.Choices[column]
		label := choice.Label
		if label != "" && choice.Fraction < 1 {
			label += " (" + percent(choice.Fraction) + ")"
		}
		return text.Clip(text.Printable(label), longest)
	// Every run has the same value, so it needs no ±.
	case s.Study.Variable(column) != nil && statistic.SD == 0:
		return fmt.Sprintf("%.6g", statistic.Mean)
	}
	return PlusMinus(s.Mean(cell, column))
}

// recommendedText returns one column of the decision that a cell recommends.
func (s *Summary) recommendedText(cell int, column string) string {
	const largestExact = 1e15 // A float64 holds every whole number up to this, so all the digits are shown.
	v := s.Recommended(cell, column).Mean
	switch {
	case math.IsNaN(v):
		return ""
	case s.Study.IsChoice(column):
		return s.Study.Variable(column).Label(int(v))
	case v == math.Round(v) && math.Abs(v) < largestExact:
		return text.Number(v)
	}
	return strconv.FormatFloat(v, 'g', 5, 64)
}

// Legend explains the numbers of the table. It is the first of the notes under that table.
func (s *Summary) Legend() string {
	legend := s.intervalLegend()
	if s.Study.HasRanges() {
		legend += " Each ± is only the simulation's error."
	}
	if s.Study.MixesObjectives() {
		return legend + " The column value is each cell's own objective."
	}
	if formula := s.Study.Cells[0].Objective; formula != "" && !text.IsIdentifier(formula) {
		return fmt.Sprintf("%s The column value is the %s, %s.",
			legend, s.objective, text.Clip(text.Printable(formula), 200))
	}
	return legend
}

// intervalLegend returns the legend's first sentence, which says what the numbers and their ± are.
func (s *Summary) intervalLegend() string {
	isRecommended := func(c *analysis.Cell) bool { return c.Recommended != nil }
	switch {
	case s.Study.EveryKind(part.Kind.Calibrates):
		return "A p-value below 0.01 means that the model could not have given the observations."
	case s.Study.Replications == 1 && s.IsExact():
		return "Each cell is one run, which is exact, since the trial found no randomness in the simulator."
	case s.Study.Replications == 1:
		return "Each cell is one run, so ± is that run's own interval where it has one. " +
			"Raise replications to get the others."
	case s.CellsThat(isRecommended) != nil:
		subject := "Each decision"
		if slices.ContainsFunc(s.CellsThat(isRecommended), func(cell int) bool { return s.Tails(cell) != nil }) {
			subject = "Each decision, and each tail that is limited,"
		}
		return subject + " is that of the cell's best run. " +
			"Each other number is the mean of its ok runs ± its 95% interval."
	}
	return "Each number is the mean of a cell's ok runs ± its 95% interval."
}
