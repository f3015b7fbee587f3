package summary

import (
	"cmp"
	"fmt"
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
	goodness := func(i int) float64 { return -s.Sign() * s.Tally(i, s.Study.Yardstick).Estimate().Mean }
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
	estimate("x1", 95)
	for i := 2; i <= 6; i++ {
		estimate("x"+strconv.Itoa(i), 70-5*i)
	}
	estimate("value", 85)
	for _, name := range []string{"post_value", "true_value", "gap", "distance"} {
		if name == s.Study.Yardstick {
			estimate(name, 80)
		} else {
			estimate(name, map[string]int{"post_value": 56, "true_value": 30, "gap": 25, "distance": 35}[name])
		}
	}
	add("coverage", true, 82, func(i int) string { return s.Estimate(i, "covered").Percent() })
	add("beats", true, 81, func(i int) string { return s.Estimate(i, "beats_threshold").Percent() })
	add("versus best", true, 52, func(i int) string { return s.Cells[i].Versus.String() })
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

// Conclusion says which cell is best, or how to find out. It is empty for a single cell.
func (s *Summary) Conclusion() string {
	var tied []string
	compared := 0
	for i, c := range s.Cells {
		if c.Verdict == Tied {
			tied = append(tied, strconv.Itoa(i+1))
		}
		if c.Verdict != "" {
			compared++
		}
	}
	switch {
	case len(s.Cells) == 1:
		return ""
	case s.Study.Yardstick == "" && slices.Contains(s.Study.Final, "post_value"):
		return "The cells are not ranked, since they differ in goal, or each scores its decision under its own belief. Set model.truth to score them all under one θ."
	case s.Study.Yardstick == "":
		return "The cells are not ranked, since value is each cell's own objective. Set post_replications to score every decision alike."
	case s.Best < 0:
		return "The cells are not ranked: that takes two good runs in each. Raise replications."
	}
	best := fmt.Sprintf("Best on %s: cell %d (%s), at %s over %s. ", s.Study.Yardstick, s.Best+1, s.Label(s.Best),
		s.Estimate(s.Best, s.Study.Yardstick), text.Count(s.Cells[s.Best].OK, "run"))
	how := fmt.Sprintf("paired differences, corrected for %s", text.Count(compared*(compared-1)/2, "comparison"))
	switch {
	case len(tied) == 0:
		return best + "Every other cell is worse (" + how + ")."
	case len(tied) == 1:
		return best + "Cell " + tied[0] + " cannot be told from it (" + how + ")."
	case len(tied) > 15:
		tied = append(tied[:15], text.Count(len(tied)-15, "")+" more")
	}
	return fmt.Sprintf("%sCells %s and %s cannot be told from it (%s).", best, strings.Join(tied[:len(tied)-1], ", "), tied[len(tied)-1], how)
}

// Legend explains the numbers of the table.
func (s *Summary) Legend() string {
	if s.Study.Replications == 1 {
		return "Each cell is one run, so ± is that run's own interval where it has one. Raise replications to get the others."
	}
	return "Each number is the mean of a cell's ok runs ± its 95% interval."
}
