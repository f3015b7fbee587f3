package output

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/text"
)

// A Watch is shown every output that is stored, by its column's name, whether or not the study has a place for it.
// That is how a trial learns what a simulator gives. A list is shown as a checksum under a name such as beds[365],
// and then item by item if it is short. A function's gradient is shown last, under names for which [IsSlope] holds.
type Watch func(column string, value float64)

// A Writer stores a simulator's outputs in calls.
type Writer struct {
	// Table knows the column or the series to which each output's path leads.
	Table *Table
	// Watch is nil except in a trial.
	Watch Watch
	// DoubtsOrder tells that a gradient which is one list could mean two orders of the variables, and is not checked.
	DoubtsOrder bool
}

// ListMark begins a field that holds a list of numbers with commas between them, such as "[1,2,3".
const ListMark = "["

// StoreFields stores the outputs of a task of one simulation. The fields are paths and values in turn. A value is a
// number in Go's syntax, or a list after a [ListMark]. An output with any other value is left out, with a notice.
// A function's gradient is among the fields too; see gradients.go.
func (w Writer) StoreFields(t task.Task, fields []string) error {
	if w.Table.Gradients == nil {
		return w.storeOutputs(t, fields)
	}
	outputs, gradient := splitGradient(fields)
	if err := w.storeOutputs(t, outputs); err != nil {
		return err
	}
	if err := w.storeGradient(t, gradient); err != nil {
		return gradientError{err}
	}
	return nil
}

// storeOutputs is [Writer.StoreFields] for fields that are all outputs.
func (w Writer) storeOutputs(t task.Task, fields []string) error {
	// The call's memory is reused, so all the task's results are first marked as missing.
	t.Blank()
	answer := Answer{Writer: w, Call: t.Call}
	for i := 0; i+1 < len(fields); i += 2 {
		path, field := fields[i], fields[i+1]
		if list, isList := strings.CutPrefix(field, ListMark); isList {
			items, ok := lenient.Numbers(list)
			if !ok {
				return fmt.Errorf("the output %s is not a list of numbers", showPath(path))
			}
			if err := answer.StoreList(t.First, path, items); err != nil {
				return err
			}
			continue
		}
		value, isNumber := lenient.Float(field)
		switch {
		case isNumber:
			if err := answer.Store(t.First, path, value); err != nil {
				return err
			}
		case path == Value && len(fields) == 2: // Nothing would be left of the result.
			return errors.New("the function returned neither a number nor a map of named numbers")
		default:
			w.Tell(fmt.Sprintf("note: the simulator's output %s is not a number, and is left out", showPath(path)))
		}
	}
	return w.checkGivesValue(fields)
}

// checkGivesValue refuses named outputs from a simulator that could not be tried, and was taken to give one number.
func (w Writer) checkGivesValue(fields []string) error {
	model := w.Table.model
	if !w.Table.IsUnlisted || w.Watch != nil || len(model.Outputs)+len(model.Series) > 0 {
		return nil
	}
	var names []string
	for i := 0; i+1 < len(fields); i += 2 {
		names = append(names, columnOf(fields[i]))
	}
	if names == nil || slices.Contains(names, Value) {
		return nil
	}
	return fault.Mistakef("the simulator could not be tried when the study was submitted, and so was taken to give "+
		"one number; write model.outputs: [%s], and run it with --fresh", text.Clip(strings.Join(names, ", "), 200))
}

// Tell gives the operator a notice about the simulator's outputs.
func (w Writer) Tell(notice string) { w.Table.tell(notice) }

// IsSeries reports whether the study takes the output with the given path for a series. On the protocol a list may also
// hold one number for each simulation, so its form does not always tell.
func (w Writer) IsSeries(path string) bool {
	return len(w.Table.model.Series) > 0 && w.Table.seriesOf(columnOf(path)) != none
}

// MostNumbers returns how many numbers the study's columns and series can take from one simulation. Package protocol
// bounds the length of an answer by that count.
func (w Writer) MostNumbers() int {
	series := len(w.Table.model.Series)
	if w.Watch != nil {
		series = 10 // A trial does not know the series yet, so it allows for several.
	}
	return len(w.Table.model.Outputs) + series*part.MostItems
}

// An Answer stores the outputs that a simulator has given at once, and refuses one that comes twice.
type Answer struct {
	Writer
	Call *part.Call

	count int     // how many outputs have been given
	given big.Int // a set, with one bit for the serial number of each of those
}

// Store stores one output for consecutive simulations of the call, starting with the one whose index is first.
func (a *Answer) Store(first int, path string, values ...float64) error {
	// The destination d has the output's index among the columns, or among the series. Either may be none.
	d, err := a.Table.find(path)
	if err != nil {
		return err
	}
	a.count++
	if a.Watch != nil && a.count > part.MostOutputs {
		return fault.Mistakef("the simulator gives more than the limit of %s, such as %s; "+
			"return a long list of numbers as one series, or fewer outputs",
			text.Count(part.MostOutputs, "output"), showPath(path))
	}
	// The output has no column, and the table is too full to remember its name.
	if d.serial == none {
		return nil
	}
	if a.given.Bit(d.serial) == 1 {
		return fault.Mistakef("the simulator gave two outputs called %s; rename one", showPath(path))
	}
	a.given.SetBit(&a.given, d.serial, 1)

	width := len(a.Table.model.Outputs)
	for i, value := range values {
		simulation := first + i
		if a.Watch != nil {
			a.Watch(d.column, value)
		}
		switch {
		case d.index != none:
			a.Call.Outputs[simulation*width+d.index] = value
		case d.series != none: // R writes a list of one item as a number.
			if err := a.StoreList(simulation, path, []float64{value}); err != nil {
				return err
			}
		case d.column == Value:
			a.Call.Values[simulation] = value
		// The study has no place for the output. Outside a trial, the operator is told so, once.
		case a.Watch == nil:
			a.Table.reportDropped(d, "list all its outputs in model.outputs")
		}
	}
	return nil
}

// StoreList stores a list of one simulation as a series, and its first items in any columns that they have.
func (a *Answer) StoreList(simulation int, path string, items []float64) error {
	// The suffix tells a list as a whole from a single number of the same name.
	d, err := a.Table.find(path + wholeList)
	if err != nil {
		return err
	}
	model := a.Table.model
	isLong := len(items) > part.MostItemColumns
	columns := min(len(items), part.MostItemColumns) // how many items may have a column
	switch {
	case len(items) > part.MostItems && (a.Watch != nil || d.series != none):
		return fault.Mistakef("the output %s has %s; the limit is %s",
			showPath(path), text.Count(len(items), "item"), text.Count(part.MostItems, ""))
	case a.Watch != nil:
		a.Watch(part.Series{Name: d.column, Items: max(len(items), 1)}.String(), checksum(items))
	case d.series != none:
		if width := len(a.Call.Series) / len(a.Call.Values); width > 0 { // A call may have no room for series.
			a.Call.Series[simulation*width+d.series] = items
		}
		columns = min(columns, model.Series[d.series].ColumnCount())
	case d.index != none && !slices.Contains(model.Outputs, part.Series{Name: d.column}.Column(0)):
		// The study has a column for the name itself, and none for a first item.
		return a.storeListAsNumber(simulation, path, items)
	case isLong:
		a.Table.reportDropped(d, "list it in model.series")
	}

	for i, value := range items[:columns] {
		item, err := a.Table.find(path + ByPosition + strconv.Itoa(i+1))
		if err != nil {
			return err
		}
		if isLong && item.index == none { // A long list's items are not meant to have columns, so none is missed.
			break
		}
		if err := a.Store(simulation, item.path, value); err != nil {
			return err
		}
	}
	return nil
}

// storeListAsNumber stores a list under a name that the study takes for a single number.
func (a *Answer) storeListAsNumber(simulation int, path string, items []float64) error {
	// To count a longer list as missing would give, in silence, a mean of only the simulations with short lists.
	if len(items) > 1 {
		return fault.Mistakef("the output %s is a list of %d here, and the study takes it for one number; "+
			"if it is a series, state its longest length, as in model.series: {%s: %[2]d}",
			showPath(path), len(items), columnOf(path))
	}
	return a.Store(simulation, path, items...)
}

// checksum stands for a list where a trial compares simulations. Each position has a weight of its own, so that a
// change of order shows too. Stored baselines hold these sums, so the formula must not change.
func checksum(items []float64) (sum float64) {
	for i, v := range items {
		if !math.IsNaN(v) {
			sum += v * math.Sqrt(float64(i+2))
		}
	}
	return sum
}
