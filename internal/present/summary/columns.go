package summary

import (
	"fmt"
	"math"
	"slices"
	"strconv"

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
	coverageWorth   = 82
	thresholdWorth  = 81
	yardstickWorth  = 80
	verdictWorth    = 79 // without the yardstick beside it, a verdict would seem to be about value
	chanceWorth     = 78
	tradeWorth      = 78
	outputWorth     = 76
	coordinateWorth = 65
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
	t.addDecision()
	t.addOutputs()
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
	decision := t.Study.DecisionColumns()
	for k, column := range decision[:min(len(decision), mostCoordinates)] {
		worth := coordinateWorth - 5*k
		if k == 0 || t.Study.Variables != nil {
			worth = variableWorth - k
		}
		t.add(column, true, worth, func(i int) string { return t.decisionText(i, column) })
	}
}

// addOutputs adds the objective and the outputs. An objective that is simply an output is shown once, under that name.
func (t *table) addOutputs() {
	isObjective := func(output string) bool {
		differs := func(i int) bool { return PlusMinus(t.Mean(i, output)) != PlusMinus(t.Mean(i, "value")) }
		return !slices.ContainsFunc(t.shown, differs)
	}
	outputs := t.Study.Outputs
	objective := slices.IndexFunc(outputs, isObjective)
	if objective < 0 {
		t.addMean("value", objectiveWorth)
	} else {
		t.addMean(outputs[objective], objectiveWorth)
	}
	for k, output := range outputs[:min(len(outputs), mostOutputs)] {
		if k != objective {
			t.addMean(output, outputWorth-k)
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
	t.add("verdict", false, verdictWorth, func(i int) string { return string(t.Cells[i].Verdict) })
}

// decisionText returns a cell's decision in one column.
func (s *Summary) decisionText(cell int, column string) string {
	const longest = 40
	c := &s.Cells[cell]
	switch statistic := s.Statistic(cell, column); {
	case s.Study.Cells[cell].Kind == part.Simulation: // the study itself says what it is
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
	case s.Study.Replications == 1:
		return "Each cell is one run, so ± is that run's own interval where it has one. Raise replications to get the others."
	case s.CellsThat(func(c *analysis.Cell) bool { return c.Recommended != nil }) != nil:
		return "Each decision is that of the cell's best run. Each other number is the mean of its ok runs ± its 95% interval."
	}
	return "Each number is the mean of a cell's ok runs ± its 95% interval."
}
