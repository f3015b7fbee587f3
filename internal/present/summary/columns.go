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

// A Column is one column of the summary as people read it.
type Column struct {
	Title   string
	Texts   []string // for each cell shown
	Numeric bool
	Worth   int // where room is short, the columns worth least go first
}

// The worth of each kind of column. Among the decision's and the outputs', each is worth a little less than the one before it.
const (
	essential       = 100 // it always stays
	variableWorth   = 95
	objectiveWorth  = 85
	leadingWorth    = 84 // of an output that the study is about
	coverageWorth   = 82
	thresholdWorth  = 81
	yardstickWorth  = 80
	verdictWorth    = 79 // without the yardstick beside it, a verdict would seem to be about value
	chanceWorth     = 78
	tradeWorth      = 78
	outputWorth     = 76
	coordinateWorth = 65
	warmUpWorth     = 54
	riskWorth       = 53
	versusWorth     = 52
)

// scoreColumns are those that may be the yardstick, with their worth when they are not.
var scoreColumns = []struct {
	name  string
	worth int
}{{"post_value", 56}, {"true_value", 30}, {"gap", 25}, {"distance", 35}}

// The most columns of a decision and of outputs that the table has.
const (
	mostCoordinates = 6
	mostOutputs     = 12
)

// Shown returns the cells to show, in order: all of them, or the best so many, or an even spread.
func (s *Summary) Shown(most int) []int {
	if len(s.Cells) > most && s.Ranking.Order != nil {
		return slices.Sorted(slices.Values(s.Ranking.Order[:most]))
	}
	return Spread(s.CellsThat(func(*analysis.Cell) bool { return true }), most)
}

// Spread returns at most so many items, evenly spaced from the first to the last.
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
	shown []int
	all   []Column
}

// add adds a column, unless it would be empty.
func (t *table) add(title string, numeric bool, worth int, of func(cell int) string) {
	c := Column{Title: title, Numeric: numeric, Worth: worth}
	for _, i := range t.shown {
		c.Texts = append(c.Texts, of(i))
	}
	if slices.ContainsFunc(c.Texts, func(text string) bool { return text != "" && text != "–" }) {
		t.all = append(t.all, c)
	}
}

func (t *table) addMean(column string, worth int) {
	t.add(column, true, worth, func(i int) string { return PlusMinus(t.Mean(i, column)) })
}

// Columns returns the readable table of some cells.
func (s *Summary) Columns(cells []int) []Column {
	t := &table{Summary: s, shown: cells}
	t.addLabels()
	t.addCounts()
	t.addCalibration()
	t.addDecision()
	t.addOutputs()
	t.addTradeoff()
	t.addScores()
	t.addComparisons()
	return t.all
}

func (t *table) addLabels() {
	t.add("cell", true, essential, func(i int) string { return strconv.Itoa(i + 1) })
	for k := range t.Study.Keys {
		t.add(t.Key(k), false, essential, func(i int) string { return text.Printable(t.Study.Cells[i].Labels[k]) })
	}
}

func (t *table) addCounts() {
	count := func(title string, of func(*analysis.Cell) int) {
		if title == "ok" || slices.ContainsFunc(t.shown, func(i int) bool { return of(&t.Cells[i]) > 0 }) {
			t.add(title, true, essential, func(i int) string { return text.Count(of(&t.Cells[i]), "") })
		}
	}
	count("ok", func(c *analysis.Cell) int { return c.OK })
	count("failed", func(c *analysis.Cell) int { return c.Failed })
	count("warned", func(c *analysis.Cell) int { return c.Warned })
}

func (t *table) addDecision() {
	decision := t.decisionParts()
	for k, column := range decision[:min(len(decision), mostCoordinates)] {
		worth := coordinateWorth - 5*k
		if k == 0 || t.Study.Variables != nil {
			worth = variableWorth - k
		}
		v := t.Study.Variables.Find(column)
		t.add(column, v == nil || v.Size == 0, worth, func(i int) string { return t.decisionText(i, column) })
	}
}

// addOutputs adds the objective and the outputs. An objective that is simply an output is shown once, under that name.
func (t *table) addOutputs() {
	isObjective := func(output string) bool {
		differs := func(i int) bool { return PlusMinus(t.Mean(i, output)) != PlusMinus(t.Mean(i, "value")) }
		return !slices.ContainsFunc(t.shown, differs)
	}
	outputs := t.Numbers()
	objective := slices.IndexFunc(outputs, isObjective)
	if objective < 0 {
		t.addMean("value", objectiveWorth)
	} else {
		t.addMean(outputs[objective], objectiveWorth)
	}
	for k, output := range t.tabled() {
		worth := outputWorth - k
		if k < t.Leading {
			worth = leadingWorth - min(k, leadingWorth-chanceWorth-1)
		}
		switch {
		case t.IsSeries(output):
			t.addShape(output, worth)
		case objective < 0 || output != outputs[objective]:
			t.addMean(output, worth)
		}
	}
}

// tabled returns the outputs that the table has.
func (s *Summary) tabled() []string {
	return s.Outputs[:min(len(s.Outputs), max(mostOutputs, len(s.Study.Show)))]
}

// untabled lists the outputs and the columns of the decision that the table leaves out.
func (s *Summary) untabled() []string {
	var decision []string
	if parts := s.decisionParts(); !s.Study.EveryKind(part.Kind.IsOneSimulation) && len(parts) > mostCoordinates {
		decision = parts[mostCoordinates:]
	}
	return append(decision, slices.DeleteFunc(slices.Clone(s.Outputs[len(s.tabled()):]), s.IsSeries)...)
}

// UntabledNote names those, or is "" if there are none.
func (s *Summary) UntabledNote() string {
	if left := s.untabled(); len(left) > 0 {
		return "The summary table also has " + shortList(left, "more columns") + "."
	}
	return ""
}

// addShape adds the peak of a series' mean, and its warm-up.
func (t *table) addShape(series string, worth int) {
	t.add(series+" peak", true, worth, func(i int) string {
		if shape, ok := t.Cells[i].SeriesSummaries[series]; ok {
			return PlusMinus(shape.Peak)
		}
		return ""
	})
	t.add(series+" settles", true, warmUpWorth, func(i int) string {
		if item := t.Cells[i].SeriesSummaries[series].Settles; item > 0 {
			return text.Count(item, "")
		}
		return "–"
	})
}

// addTradeoff adds those of its formulas that have no column yet.
func (t *table) addTradeoff() {
	if t.Front == nil {
		return
	}
	for k, side := range t.Sides() {
		isShown := func(c Column) bool { return c.Title == side.Name || c.Title == "value" && side.Name == t.objective }
		if !slices.ContainsFunc(t.all, isShown) {
			t.add(side.Name, true, objectiveWorth, func(i int) string { return PlusMinus(t.TradeoffOf(i)[k].Times(side.Sign)) })
		}
	}
}

func (t *table) addScores() {
	for _, score := range scoreColumns {
		switch {
		case !t.Study.Has(score.name):
		case score.name == t.Study.Yardstick:
			t.addMean(score.name, yardstickWorth)
		default:
			t.addMean(score.name, score.worth)
		}
	}
	for k, risk := range t.Risks {
		t.add(RiskColumn(risk), true, riskWorth, func(i int) string { return PlusMinus(t.Cells[i].Risks[k]) })
	}
}

func (t *table) addComparisons() {
	t.add("caution costs", true, tradeWorth, func(i int) string { return PlusMinus(t.Cells[i].Trade.Cost) })
	t.add("and gains", true, tradeWorth-1, func(i int) string { return PlusMinus(t.Cells[i].Trade.Gain) })
	if t.Study.Has("covered") {
		t.add("coverage", true, coverageWorth, func(i int) string { return Proportion(t.Mean(i, "covered")) })
	}
	if t.Study.Has("beats_threshold") {
		t.add("beats", true, thresholdWorth, func(i int) string { return Proportion(t.Mean(i, "beats_threshold")) })
	}
	t.add("versus best", true, versusWorth, func(i int) string { return PlusMinus(t.Cells[i].Versus) })
	t.add("chance kept", true, chanceWorth-1, func(i int) string { return percent(t.Cells[i].ChanceKept) })
	t.add("chance best", true, chanceWorth, func(i int) string { return percent(t.Cells[i].ChanceBest) })
	t.add("efficient", false, verdictWorth, func(i int) string { return map[bool]string{true: "yes"}[t.Cells[i].Efficient] })
	t.add("verdict", false, verdictWorth, func(i int) string { return string(t.Cells[i].Verdict) })
}

// decisionParts lists the columns of the decision, but a list variable by its name alone.
func (s *Summary) decisionParts() []string {
	parts := s.Study.DecisionColumns()
	for k, column := range parts {
		if v := s.Study.Variable(column); v != nil {
			parts[k] = v.Name
		}
	}
	return slices.Compact(parts)
}

// listText returns all the items of a list variable. One that differs between runs is their mean.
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

// decisionText returns one of the parts of a cell's decision, or one column of it.
func (s *Summary) decisionText(cell int, column string) string {
	const longest = 40
	if v := s.Study.Variables.Find(column); v != nil && v.Size > 0 {
		return s.listText(cell, v)
	}
	c := &s.Cells[cell]
	switch statistic := s.Statistic(cell, column); {
	case s.Study.Cells[cell].Kind.IsOneSimulation(), c.Calibration != nil: // the study itself says what it is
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
	case s.Study.Variable(column) != nil && statistic.SD == 0:
		return fmt.Sprintf("%.6g", statistic.Mean)
	}
	return PlusMinus(s.Mean(cell, column))
}

// recommendedText returns one column of the decision that a cell recommends.
func (s *Summary) recommendedText(cell int, column string) string {
	const largestExact = 1e15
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

// Legend explains the numbers of the table.
func (s *Summary) Legend() string {
	legend := s.intervalLegend()
	if s.Study.HasRanges() {
		legend += " Each ± is only the simulation's error."
	}
	if s.Study.MixesObjectives() {
		return legend + " The column value is each cell's own objective."
	}
	if formula := s.Study.Cells[0].Objective; formula != "" && !text.IsIdentifier(formula) {
		return fmt.Sprintf("%s The column value is the %s, %s.", legend, s.objective, text.Clip(text.Printable(formula), 200))
	}
	return legend
}

func (s *Summary) intervalLegend() string {
	switch {
	case s.Study.EveryKind(part.Kind.Calibrates):
		return "A p-value below 0.01 means that the model could not have given the observations."
	case s.Study.Replications == 1 && s.IsExact():
		return "Each cell is one run, which is exact, since the trial found no randomness in the simulator."
	case s.Study.Replications == 1:
		return "Each cell is one run, so ± is that run's own interval where it has one. Raise replications to get the others."
	case s.CellsThat(func(c *analysis.Cell) bool { return c.Recommended != nil }) != nil:
		return "Each decision is that of the cell's best run. Each other number is the mean of its ok runs ± its 95% interval."
	}
	return "Each number is the mean of a cell's ok runs ± its 95% interval."
}
