package report

import (
	"cmp"
	"math"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/present/summary"
)

// This file makes the report's table of cells, and sorts and filters it for a served page. Both work on the texts
// that the table shows, so a number is compared as it was rounded.

// mostRows is the most cells in the page's table.
const mostRows = 1000

// A View picks and orders the cells of the table.
type View struct {
	// Filter is words that a cell must all have, and comparisons such as wait < 5.
	Filter     string
	Sort       string // a column's title
	Descending bool
}

// ViewOf returns the view that a page's address asks for.
func ViewOf(query url.Values) View {
	title, descending := strings.CutPrefix(query.Get("sort"), "-")
	return View{Filter: strings.TrimSpace(query.Get("filter")), Sort: title, Descending: descending}
}

// SortedBy returns the link for a column's heading. It keeps the filter and sorts by that column, in descending order
// if the view already ascends by it. A minus sign before the title means descending.
func (v View) SortedBy(title string) string {
	if title == v.Sort && !v.Descending {
		title = "-" + title
	}
	return "?" + url.Values{"sort": {title}, "filter": {v.Filter}}.Encode()
}

// columns returns the table of cells. The verdict is moved to the second column. A wide table loses its least useful
// columns, but never the one by which the cells are ranked.
func (r *Report) columns(cells []int) []summary.Column {
	columns := r.summary.Columns(cells)
	if last := len(columns) - 1; columns[last].Title == "verdict" {
		columns = slices.Insert(columns[:last], 1, columns[last])
	}
	const mostColumns = 10
	// These are a decision's cost above a known optimum, its distance from that optimum, and the difference from the
	// best cell.
	for _, title := range []string{"gap", "distance", "versus best"} {
		if len(columns) > mostColumns && title != r.status.Study.Yardstick {
			columns = slices.DeleteFunc(columns, func(c summary.Column) bool { return c.Title == title })
		}
	}
	return columns
}

// cellsIn returns the cells that a view shows, and how many pass its filter. The second number may be larger, since a
// page shows at most mostRows.
func (r *Report) cellsIn(v View) (cells []int, passing int) {
	if v.Filter == "" && v.Sort == "" {
		return r.summary.Shown(mostRows), len(r.summary.Cells)
	}
	// The filter and the sort must see every cell of the study, and not only those that the page would show.
	columns := r.allCells()
	tests := parseFilter(v.Filter, columns)
	for i := range r.summary.Cells {
		if !slices.ContainsFunc(tests, func(passes func(int) bool) bool { return !passes(i) }) {
			cells = append(cells, i)
		}
	}
	if c := titled(columns, v.Sort); c != nil {
		sortCells(cells, c.Texts, v.Descending)
	}
	return cells[:min(len(cells), mostRows)], len(cells)
}

// titled returns the column with a title, or nil. The title may be in another case and have _ for its spaces, since a
// term of a filter cannot hold a space.
func titled(columns []summary.Column, title string) *summary.Column {
	// Two of the study's names may differ only in case, as s and S do, so an exact match comes first.
	at := slices.IndexFunc(columns, func(c summary.Column) bool { return c.Title == title })
	if at < 0 {
		at = slices.IndexFunc(columns, func(c summary.Column) bool {
			return strings.EqualFold(strings.ReplaceAll(c.Title, " ", "_"), title)
		})
	}
	if at < 0 {
		return nil
	}
	return &columns[at]
}

// sortCells puts numbers before words, and empty cells last whichever the direction.
func sortCells(cells []int, texts []string, descending bool) {
	numbers := make([]float64, len(texts))
	for _, i := range cells {
		numbers[i] = numberIn(texts[i])
	}
	const number, word, empty = 0, 1, 2
	kind := func(i int) int {
		switch {
		case !math.IsNaN(numbers[i]):
			return number
		case texts[i] != "" && texts[i] != "–":
			return word
		}
		return empty
	}
	slices.SortStableFunc(cells, func(a, b int) int {
		order := cmp.Or(cmp.Compare(numbers[a], numbers[b]), strings.Compare(texts[a], texts[b]))
		if descending {
			order = -order
		}
		return cmp.Or(kind(a)-kind(b), order)
	})
}

// numberIn returns the number that a text of the table starts with, as in "1,200 ± 30" or ">99%", or else NaN.
func numberIn(shown string) float64 {
	first, _, _ := strings.Cut(shown, " ")
	v, err := strconv.ParseFloat(strings.ReplaceAll(strings.Trim(first, "<>%"), ",", ""), 64)
	if err != nil {
		return math.NaN()
	}
	return v
}

// filterTerm matches one term of a filter: either a comparison, with groups for the column, the operator and the
// value, or any other word.
var filterTerm = regexp.MustCompile(`([^\s<>=]+)\s*([<>]=?|==?)\s*(\S+)|\S+`)

// parseFilter returns a test of a cell for each term of a filter. A term that is not a comparison with a known column
// is searched for in all the columns, ignoring case.
func parseFilter(filter string, columns []summary.Column) (tests []func(cell int) bool) {
	const mostTerms = 20
	for _, term := range filterTerm.FindAllStringSubmatch(filter, mostTerms) {
		word, sign, value := strings.ToLower(term[0]), term[2], term[3]
		if c := titled(columns, term[1]); c != nil && sign != "" {
			tests = append(tests, func(i int) bool { return compares(c.Texts[i], sign, value) })
			continue
		}
		tests = append(tests, func(i int) bool {
			return slices.ContainsFunc(columns, func(c summary.Column) bool {
				return strings.Contains(strings.ToLower(c.Texts[i]), word)
			})
		})
	}
	return tests
}

// compares reports whether a text of the table satisfies a comparison, whose sign is <, <=, >, >=, = or ==.
// Words can only be equal.
func compares(shown, sign, value string) bool {
	a, b := numberIn(shown), numberIn(value)
	equal := a == b || strings.EqualFold(shown, value)
	return sign[0] == '<' && a < b || sign[0] == '>' && a > b || strings.HasSuffix(sign, "=") && equal
}
