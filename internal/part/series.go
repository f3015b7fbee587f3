package part

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// This file describes the outputs that are lists, such as the beds in use on each day. A run keeps such a series whole.
// If the series is short, each item is also an output with a column of its own, such as beds1 and beds2.

// Limits on a model's outputs.
const (
	// MostOutputs is the most outputs that have columns in the result tables.
	MostOutputs = 10_000
	// MostItems is the most items of one series.
	MostItems = 100_000
	// MostItemColumns is the length up to which a series also has a column for each item.
	MostItemColumns = 100
)

// A Series is an output that is a list of numbers. Manifests hold it.
type Series struct {
	Name string `json:"name"`
	// Items is how many it is expected to have. A simulation may give more or fewer.
	Items int `json:"items"`
	// ShownColumns is set if the trial gave columns to more of its items than its expected length does.
	// A series whose length varies may have been short enough for those in some simulations only.
	ShownColumns int `json:"shown_columns,omitempty"`
}

// String writes the series as it stands in a study's list of outputs, such as beds[365].
func (s Series) String() string { return fmt.Sprintf("%s[%d]", s.Name, s.Items) }

// ParseSeries is the inverse of [Series.String]. It reports whether the output is written as a series.
func ParseSeries(output string) (_ Series, ok bool) {
	name, rest, _ := strings.Cut(output, "[")
	count, isClosed := strings.CutSuffix(rest, "]")
	items, err := strconv.Atoi(count)
	return Series{Name: name, Items: items}, isClosed && err == nil && items >= 1 && items <= MostItems
}

// Column returns the name that an item's column has, if there is one. Items are counted from 0.
func (s Series) Column(item int) string { return s.Name + strconv.Itoa(item+1) }

// ColumnCount returns how many of its first items have columns. A long series has none.
// A further column with such a name, as ward4 beside a series ward of three, is an output of its own.
func (s Series) ColumnCount() int {
	if s.Items > MostItemColumns {
		return s.ShownColumns
	}
	return max(s.Items, s.ShownColumns)
}

// Columns returns the names of the items' columns.
func (s Series) Columns() (names []string) {
	for i := range s.ColumnCount() {
		names = append(names, s.Column(i))
	}
	return names
}

// WithShownColumns returns the series with its ShownColumns set, given the outputs that a trial showed. It is for a
// series whose length the study states, which may differ from the length in the trial.
func (s Series) WithShownColumns(shown []string) Series {
	for _, output := range shown {
		own, isSeries := ParseSeries(output)
		if isSeries && own.Name == s.Name && own.ColumnCount() > s.ColumnCount() {
			s.ShownColumns = own.Items
		}
	}
	return s
}

// AbsentSeries stands for a series that a simulation did not give, which differs from one that it gave empty. The slice
// is shared, and must not be changed. Each series of a call starts as this one, until the model gives it.
var AbsentSeries = []float64{math.NaN()}

// TotalItems returns how many numbers some series are expected to have together. It serves to budget the memory and the
// storage that series take.
func TotalItems(all []Series) (items int) {
	for _, s := range all {
		items += s.Items
	}
	return items
}
