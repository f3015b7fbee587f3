package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/text"
)

// A Column is one column of the summary as people read it.
type Column struct {
	Title   string
	Texts   []string // for each cell shown
	Numeric bool
	Worth   int // where room is short, the columns worth least go first
}

// The worth of a column that always stays.
const essential = 100

// The most columns of a decision and of outputs that the table has.
const (
	mostCoordinates = 6
	mostOutputs     = 12
)

// Shown returns the cells to show, in order: all of them, or the best so many, or an even spread.
func (s *Summary) Shown(most int) []int {
	cells := make([]int, len(s.Cells))
	for i := range cells {
		cells[i] = i
	}
	switch {
	case len(cells) <= most:
		return cells
	case s.Best < 0:
		return Spread(cells, most)
	}
	// NaN sorts first, so cells with no result come last.
	goodness := func(i int) float64 {
		if s.Cells[i].Verdict == Infeasible {
			return math.Inf(-1)
		}
		return -s.cost(i, s.Study.Yardstick)
	}
	slices.SortStableFunc(cells, func(a, b int) int { return cmp.Compare(goodness(b), goodness(a)) })
	return slices.Sorted(slices.Values(cells[:most]))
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

// Columns returns the readable table of some cells.
func (s *Summary) Columns(cells []int) (columns []Column) {
	add := func(title string, numeric bool, worth int, of func(cell int) string) {
		c := Column{Title: title, Numeric: numeric, Worth: worth}
		for _, i := range cells {
			c.Texts = append(c.Texts, of(i))
		}
		if slices.ContainsFunc(c.Texts, func(t string) bool { return t != "" && t != "–" }) {
			columns = append(columns, c)
		}
	}
	count := func(title string, of func(*Cell) int) {
		if title == "ok" || slices.ContainsFunc(cells, func(i int) bool { return of(&s.Cells[i]) > 0 }) {
			add(title, true, essential, func(i int) string { return text.Count(of(&s.Cells[i]), "") })
		}
	}
	estimate := func(name string, worth int) {
		add(name, true, worth, func(i int) string { return s.Estimate(i, name).String() })
	}
	add("cell", true, essential, func(i int) string { return strconv.Itoa(i + 1) })
	for k := range s.Study.Keys {
		add(s.Key(k), false, essential, func(i int) string { return text.Printable(s.Study.Cells[i].Labels[k]) })
	}
	count("ok", func(c *Cell) int { return c.OK })
	count("failed", func(c *Cell) int { return c.Failed })
	count("warned", func(c *Cell) int { return c.Warned })
	decision := s.Study.DecisionColumns()
	for k, name := range decision[:min(len(decision), mostCoordinates)] {
		worth := 65 - 5*k
		if k == 0 || s.Study.Variables != nil {
			worth = 95 - k
		}
		add(name, true, worth, func(i int) string { return s.decisionText(i, name) })
	}
	// An objective that is simply an output is shown once, under that name.
	isObjective := func(name string) bool {
		return !slices.ContainsFunc(cells, func(i int) bool { return s.Estimate(i, name).String() != s.Estimate(i, "value").String() })
	}
	objective := slices.IndexFunc(s.Study.Outputs, isObjective)
	if objective < 0 {
		estimate("value", 85)
	} else {
		estimate(s.Study.Outputs[objective], 85)
	}
	for k, name := range s.Study.Outputs[:min(len(s.Study.Outputs), mostOutputs)] {
		if k != objective {
			estimate(name, 76-k)
		}
	}
	for _, name := range []string{"post_value", "true_value", "gap", "distance"} {
		if !s.Study.Has(name) {
			continue
		}
		if name == s.Study.Yardstick {
			estimate(name, 80)
		} else {
			estimate(name, map[string]int{"post_value": 56, "true_value": 30, "gap": 25, "distance": 35}[name])
		}
	}
	for k, risk := range s.Risks {
		add(riskColumn(risk), true, 53, func(i int) string { return s.Cells[i].Risks[k].Estimate().String() })
	}
	add("caution costs", true, 78, func(i int) string { return s.Cells[i].Trade.Cost.String() })
	add("and gains", true, 77, func(i int) string { return s.Cells[i].Trade.Gain.String() })
	if s.Study.Has("covered") {
		add("coverage", true, 82, func(i int) string { return s.Estimate(i, "covered").Percent() })
	}
	add("beats", true, 81, func(i int) string { return s.Estimate(i, "beats_threshold").Percent() })
	add("versus best", true, 52, func(i int) string { return s.Cells[i].Versus.String() })
	add("chance best", true, 78, func(i int) string { return percent(s.Cells[i].ChanceBest) })
	// Without the yardstick beside it, a verdict would seem to be about value.
	add("verdict", false, 79, func(i int) string { return string(s.Cells[i].Verdict) })
	return columns
}

// Key returns the last word of the k-th swept key, or all of it if another ends alike.
func (s *Summary) Key(k int) string {
	last := func(key string) string { return key[strings.LastIndex(key, ".")+1:] }
	name := last(s.Study.Keys[k])
	for other, key := range s.Study.Keys {
		if name == "name" || name == "value" || other != k && last(key) == name {
			return text.Printable(s.Study.Keys[k])
		}
	}
	return text.Printable(name)
}

// Label names a cell by its swept values, leaving out any keys given.
func (s *Summary) Label(cell int, without ...int) string {
	var parts []string
	for k, label := range s.Study.Cells[cell].Labels {
		if text.IsNumber(label) || label == "true" || label == "false" {
			label = s.Key(k) + " " + label
		}
		if !slices.Contains(without, k) {
			parts = append(parts, text.Clip(text.Printable(label), 60))
		}
	}
	return strings.Join(parts, ", ")
}

// Legend explains the numbers of the table.
func (s *Summary) Legend() string {
	if formula := s.Study.Objective; formula != "" && !text.IsIdentifier(formula) {
		return fmt.Sprintf("%s The column value is the %s, %s.", s.intervalLegend(), s.objectiveName(), text.Clip(text.Printable(formula), 200))
	}
	return s.intervalLegend()
}

func (s *Summary) intervalLegend() string {
	if s.Study.Replications == 1 {
		return "Each cell is one run, so ± is that run's own interval where it has one. Raise replications to get the others."
	}
	if slices.ContainsFunc(s.Cells, func(c Cell) bool { return c.Recommended != nil }) {
		return "Each decision is that of the cell's best run. Each other number is the mean of its ok runs ± its 95% interval."
	}
	return "Each number is the mean of a cell's ok runs ± its 95% interval."
}

// percent writes a probability, which an estimate can never show to be 0 or 1.
func percent(p float64) string {
	switch {
	case math.IsNaN(p):
		return "–"
	case p < 0.01:
		return "<1%"
	case p > 0.99:
		return ">99%"
	}
	return fmt.Sprintf("%.0f%%", 100*p)
}

// cellList names cells, counted from 0, as in "cells 1, 2 and 5".
func cellList(cells []int) string {
	const most = 15
	var names []string
	for _, i := range cells[:min(len(cells), most)] {
		names = append(names, strconv.Itoa(i+1))
	}
	if len(cells) > most {
		names = append(names, text.Count(len(cells)-most, "")+" more")
	}
	if len(names) == 1 {
		return "cell " + names[0]
	}
	return "cells " + listOf(names)
}

func capitalised(s string) string { return strings.ToUpper(s[:1]) + s[1:] }
