package run

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// A column is a [Column] at one coordinate.
type column struct {
	name       string
	kind       int // its index in Columns
	coordinate int
	value      func(v *view, coordinate int) float64
}

// names returns those of a plan's columns of one kind, by coordinate.
func (c *Column) names(p *Plan) (names []string) {
	if c.named != nil {
		return c.named(p)
	}
	count := oneIf(p.offers(c.Name))
	if c.count != nil {
		count = c.count(p)
	}
	for i := range count {
		names = append(names, strings.Replace(c.Name, "#", strconv.Itoa(i+1), 1))
	}
	return names
}

// expand lists the plan's columns of one table.
func (p *Plan) expand(inTable func(*Column) bool) (columns []column) {
	for kind := range Columns {
		c := &Columns[kind]
		if !inTable(c) {
			continue
		}
		for i, name := range c.names(p) {
			if name != "" {
				columns = append(columns, column{name: name, kind: kind, coordinate: i, value: c.value})
			}
		}
	}
	return columns
}

func names(columns []column) []string {
	list := make([]string, len(columns))
	for i, c := range columns {
		list[i] = c.name
	}
	return list
}

// Places says where each column stands in the tables: by its kind, and then by its coordinate.
type Places map[string][2]int

// Add notes the columns of a plan.
func (places Places) Add(p *Plan) {
	p.prepare()
	for _, c := range slices.Concat(p.final, p.trace) {
		places[c.name] = [2]int{c.kind, c.coordinate}
	}
}

// Sort puts names of columns in the order of the tables.
func (places Places) Sort(names []string) {
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(places[a][0]-places[b][0], places[a][1]-places[b][1], strings.Compare(a, b))
	})
}

// Whole reports whether one of the product's own columns holds whole numbers.
func Whole(name string) bool {
	return slices.ContainsFunc(Columns, func(c Column) bool { return c.Whole && c.Name == name })
}
