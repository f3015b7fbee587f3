package output

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// Stated holds what a study's model block says about the simulator's outputs. What it leaves open, a trial shows.
type Stated struct {
	// Names are those of model.outputs, or nil.
	Names []string
	// Series are those of model.series, sorted by name.
	Series []part.Series
}

// ReadStated reads model.outputs and model.series.
func ReadStated(s key.Settings) (Stated, error) {
	var stated Stated
	var lengths map[string]int
	if raw := s.Free("series"); raw != nil && json.Unmarshal(raw, &lengths) != nil {
		return stated, key.Errorf("series", "must give each list's name and its usual length, as in {beds: 365}")
	}
	for _, name := range slices.Sorted(maps.Keys(lengths)) {
		if lengths[name] < 1 || lengths[name] > part.MostItems {
			return stated, key.Errorf("series", "gives %s %d items; it must be from 1 to %s",
				name, lengths[name], text.Count(part.MostItems, ""))
		}
		// A name is turned into an identifier, so that formulas can use it: "Wait (min)" becomes Wait_min.
		stated.Series = append(stated.Series, part.Series{Name: text.Identifier(name), Items: lengths[name]})
	}
	for _, name := range s.Texts("outputs") {
		stated.Names = append(stated.Names, text.Identifier(name))
	}
	return stated, nil
}

// Resolve returns a study's columns and series, given the outputs that a [Watch] was shown in its trial.
// The columns are the single numbers, followed by the items of those series that are short. Among the shown outputs, a
// series has a name such as beds[365], which [part.ParseSeries] reads.
func (s Stated) Resolve(shown []string) (columns []string, series []part.Series) {
	series = s.allSeries(shown)
	var items []string
	for k := range series {
		if s.Names == nil {
			// Which items get columns follows what the trial showed, even if the study states another length.
			series[k] = series[k].WithShownColumns(shown)
		}
		items = append(items, series[k].Columns()...)
	}

	columns = slices.Clone(s.Names)
	if s.Names == nil {
		for _, name := range shown {
			if _, isSeries := part.ParseSeries(name); !isSeries {
				columns = append(columns, name)
			}
		}
	}

	// A series may have been shown as a number too: as None, or as R writes a list of one. That number gets no column.
	// But a series may also have the name of another series' item, as ward1 has beside ward, and that column stays.
	isItem := make(map[string]bool, len(items))
	for _, name := range items {
		isItem[name] = true
	}
	columns = slices.DeleteFunc(columns, func(name string) bool {
		return !isItem[name] && slices.ContainsFunc(series, func(s part.Series) bool { return s.Name == name })
	})
	return text.Distinct(append(columns, items...)), series
}

// allSeries returns the stated series, followed by any others that the trial has shown.
func (s Stated) allSeries(shown []string) []part.Series {
	series := slices.Clone(s.Series)
	for _, name := range shown {
		seen, isSeries := part.ParseSeries(name)
		isWanted := s.Names == nil || slices.Contains(s.Names, seen.Name)
		if !isSeries || !isWanted {
			continue
		}
		known := slices.IndexFunc(series, func(other part.Series) bool { return other.Name == seen.Name })
		switch {
		case known < 0:
			series = append(series, seen)
		case known >= len(s.Series): // A stated length stands. Otherwise the longest that was seen counts.
			series[known].Items = max(series[known].Items, seen.Items)
		}
	}
	return series
}
