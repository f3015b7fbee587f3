package simulator

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// listMark begins a field that holds a list of numbers, with commas between them.
const listMark = "["

// readSeries returns those that model.series states.
func readSeries(s key.Settings) (all []part.Series, _ error) {
	var lengths map[string]int
	if raw := s.Free("series"); raw != nil && json.Unmarshal(raw, &lengths) != nil {
		return nil, key.Errorf("series", "must give each list's name and its usual length, as in {beds: 365}")
	}
	for _, name := range slices.Sorted(maps.Keys(lengths)) {
		if lengths[name] < 1 || lengths[name] > part.MostItems {
			return nil, key.Errorf("series", "gives %s %d items; it must be from 1 to %s", name, lengths[name], text.Count(part.MostItems, ""))
		}
		all = append(all, part.Series{Name: text.Identifier(name), Items: lengths[name]})
	}
	return all, nil
}

// splitOutputs parts those that a trial showed into numbers and series, and adds the stated series.
// A series that it showed at several lengths has the longest.
func (m *Simulator) splitOutputs(shown []string) (numbers []string, series []part.Series) {
	series = slices.Clone(m.statedSeries)
	for _, output := range shown {
		own, isSeries := part.ParseSeries(output)
		at := slices.IndexFunc(series, func(s part.Series) bool { return isSeries && s.Name == own.Name })
		switch {
		case !isSeries:
			numbers = append(numbers, output)
		case m.statedOutputs != nil && !slices.Contains(m.statedOutputs, own.Name):
		case at < 0:
			series = append(series, own)
		case at >= len(m.statedSeries):
			series[at].Items = max(series[at].Items, own.Items)
		}
	}
	if m.statedOutputs != nil {
		numbers = slices.Clone(m.statedOutputs)
	}
	var items []string // the columns of all the series
	for k := range series {
		if m.statedOutputs == nil {
			series[k] = series[k].WithShownColumns(shown)
		}
		items = append(items, series[k].Columns()...)
	}
	// A series may have been shown as a number too: as None, or as R writes a list of one.
	// But it may also have the name of another series' item, as ward1 beside ward, and that column stays.
	isItem := setOf(items)
	numbers = slices.DeleteFunc(numbers, func(name string) bool {
		return !isItem[name] && slices.ContainsFunc(series, func(s part.Series) bool { return s.Name == name })
	})
	numbers = text.Distinct(append(numbers, items...))
	return numbers, series
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}

// parseItems reads the numbers after a listMark, and reports whether they all are some.
func parseItems(list string) ([]float64, bool) {
	if list == "" {
		return []float64{}, true
	}
	items := make([]float64, 0, strings.Count(list, ",")+1)
	for word := range strings.SplitSeq(list, ",") {
		v, ok := parseNumber(word)
		if !ok {
			return nil, false
		}
		items = append(items, v)
	}
	return items, true
}

// storeList keeps a list of a task's first simulation as a series, and its first items in any columns that they have.
func (a *answer) storeList(t task, path string, items []float64) error {
	m := a.simulator
	o, err := m.output(path + wholeList)
	columns := min(len(items), part.MostItemColumns)
	switch {
	case err != nil:
		return err
	case len(items) > part.MostItems && (m.watch != nil || o.series >= 0):
		return mistakef("the output %s has %s; the limit is %s", showPath(path), text.Count(len(items), "item"), text.Count(part.MostItems, ""))
	case m.watch != nil:
		m.watch(part.Series{Name: o.column, Items: max(len(items), 1)}.String(), checksum(items))
	case o.series >= 0:
		t.setSeries(o.series, items)
		columns = min(columns, m.description.Series[o.series].ColumnCount())
	case o.index >= 0 && !slices.Contains(m.description.Outputs, part.Series{Name: o.column}.Column(0)):
		return a.storeListAsNumber(t, path, items)
	case len(items) > part.MostItemColumns:
		m.dropped(o, "list it in model.series")
	}
	for i, v := range items[:columns] {
		item, err := m.output(path + byPosition + strconv.Itoa(i+1))
		if err != nil {
			return err
		}
		if item.index < 0 && len(items) > part.MostItemColumns {
			break
		}
		if err := a.store(t, item.path, v); err != nil {
			return err
		}
	}
	return nil
}

// storeListAsNumber keeps a list of an output that the study takes for a single number.
func (a *answer) storeListAsNumber(t task, path string, items []float64) error {
	if len(items) > 1 { // to call it missing would give a mean of only the short ones
		return mistakef("the output %s is a list of %d here, and the study takes it for one number; "+
			"if it is a series, state its longest length, as in model.series: {%s: %[2]d}",
			showPath(path), len(items), columnOf(path))
	}
	return a.store(t, path, items...)
}

// checksum stands for a series where a trial compares simulations.
func checksum(items []float64) (sum float64) {
	for i, v := range items {
		if !math.IsNaN(v) {
			sum += v * math.Sqrt(float64(i+2))
		}
	}
	return sum
}

func (t task) setSeries(k int, items []float64) {
	if width := len(t.call.Series) / len(t.call.Values); width > 0 { // a trial's call has no room for any
		t.call.Series[t.first*width+k] = items
	}
}

// storeLists keeps an output of the protocol that has a list for each simulation. It reports whether it is one.
func (m *Simulator) storeLists(c *part.Call, output member) (isOne bool, _ error) {
	var lists []json.RawMessage
	inner := strings.TrimLeft(strings.TrimPrefix(string(output.value[:min(len(output.value), 100)]), "["), " \t")
	isSeries := slices.ContainsFunc(m.description.Series, func(s part.Series) bool { return s.Name == columnOf(output.name) })
	if output.name == ownValue || !isSeries && !strings.HasPrefix(inner, "[") {
		return false, nil
	}
	_ = json.Unmarshal(output.value, &lists) // or else it has none
	if len(lists) != len(c.Values) {
		return true, fmt.Errorf("gave %s of %s for a count of %d", text.Count(len(lists), "list"), text.Clip(output.name, 60), len(c.Values))
	}
	for i, list := range lists {
		if string(list) == "null" {
			continue
		}
		items, ok := parseItems(strings.Trim(string(list), "[] \t"))
		if !ok {
			return true, fmt.Errorf("gave values of %s that are not lists of numbers", text.Clip(output.name, 60))
		}
		a := answer{simulator: m}
		if err := a.storeList(task{call: c, first: i, end: i + 1}, output.name, items); err != nil {
			return true, err
		}
	}
	return true, nil
}

// seriesRoom returns how many numbers of series the answer about one simulation may have.
func (m *Simulator) seriesRoom() int {
	const unseen = 10 // series, for which a trial allows
	if m.watch != nil {
		return unseen * part.MostItems
	}
	return len(m.description.Series) * part.MostItems
}
