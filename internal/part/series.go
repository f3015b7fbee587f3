package part

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Limits on a model's outputs.
const (
	MostOutputs = 10_000  // that have columns
	MostItems   = 100_000 // of one series
	// MostItemColumns is the length up to which a series also has a column for each item.
	MostItemColumns = 100
)

// A Series is an output that is a list of numbers. Manifests hold it.
type Series struct {
	Name string `json:"name"`
	// Items is how many it is expected to have. A simulation may give more or fewer.
	Items int `json:"items"`
}

// String writes it as a list of outputs does, such as beds[365].
func (s Series) String() string { return fmt.Sprintf("%s[%d]", s.Name, s.Items) }

// ParseSeries is the inverse of that. It reports whether an output is written so.
func ParseSeries(output string) (_ Series, ok bool) {
	name, rest, _ := strings.Cut(output, "[")
	count, isClosed := strings.CutSuffix(rest, "]")
	items, err := strconv.Atoi(count)
	return Series{Name: name, Items: items}, isClosed && err == nil && items >= 1 && items <= MostItems
}

// Column returns the name that an item's column has, if there is one. Items are counted from 0.
func (s Series) Column(item int) string { return s.Name + strconv.Itoa(item+1) }

// Columns returns those of its expected items. A long series has none.
func (s Series) Columns() (names []string) {
	for i := 0; i < s.Items && s.Items <= MostItemColumns; i++ {
		names = append(names, s.Column(i))
	}
	return names
}

// AbsentSeries is what a simulation has of a series that it did not give. An empty one is given. Do not change it.
var AbsentSeries = []float64{math.NaN()}

// TotalItems returns how many numbers some series are expected to have together.
func TotalItems(all []Series) (items int) {
	for _, s := range all {
		items += s.Items
	}
	return items
}
