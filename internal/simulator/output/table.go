// Package output puts the numbers that a simulator gives into the columns and series of a call. The three ways of
// running a simulator each parse their own format, and hand the named numbers to a [Writer].
package output

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/text"
)

// A Table knows where each output of one cell's simulator belongs. It learns the outputs' paths as they are first
// given. Several goroutines may use it at once.
type Table struct {
	// IsUnlisted tells that neither a trial nor the study has listed the outputs. It is set before any is stored.
	IsUnlisted bool
	// Gradients reads a function's gradients. If it is nil, [Gradients] is the name of an output like any other.
	// It is set before any output is stored.
	Gradients *GradientReader

	model *part.Description
	tell  func(notice string)

	byPath sync.Map // from a path to its *destination; it is read for every number, and so takes no lock

	mu       sync.Mutex
	byColumn map[string]*destination // A list's key ends in wholeList.
	indices  map[string]int          // the position of each of model.Outputs

	dropped atomic.Int64 // how many outputs have had no place
}

// NewTable returns the table of a model. The model's outputs and series may still change until the first output is
// stored. Tell gives the operator a notice.
func NewTable(model *part.Description, tell func(notice string)) *Table {
	return &Table{model: model, tell: tell}
}

// A destination is where the number or the list with one path belongs.
type destination struct {
	path, column string
	index        int // among the model's outputs, or none
	series       int // among the model's series, or none
	// serial numbers the destinations in the order in which they were first seen. It is none if the table was full. An
	// [Answer] uses the number to notice an output that is given twice.
	serial    int
	isDropped atomic.Bool // The output has no place, and the operator has been told so.
}

// none stands for a position that a destination does not have. It is also what [slices.IndexFunc] returns for that.
const none = -1

// mostRemembered bounds the outputs that a table remembers although they have no place. A simulator whose names vary
// from one simulation to the next would otherwise fill the memory.
const mostRemembered = 2 * part.MostOutputs

// find returns the destination of a path. It refuses a path whose column another path has taken.
func (t *Table) find(path string) (*destination, error) {
	if d, ok := t.byPath.Load(path); ok {
		return d.(*destination), nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byColumn == nil {
		t.byColumn = map[string]*destination{}
		t.indices = map[string]int{}
		for k, name := range t.model.Outputs {
			t.indices[name] = k
		}
	}

	// A path says where a number stands in a simulator's result, step by step; see path.go. wholeList is the mark that
	// ends the path of a list as a whole, and columnOf gives the name that a path has in the results.
	stem, isList := strings.CutSuffix(path, wholeList)
	column := columnOf(stem)
	columnKey := column
	if isList { // A list may be named like another list's item, as ward1 is beside ward.
		columnKey += wholeList
	}
	if other := t.byColumn[columnKey]; other != nil {
		if other.path == path { // Another goroutine has just added it.
			return other, nil
		}
		return nil, fault.Mistakef(
			"the outputs %s and %s would both be the column %s; rename one, or give a duration one unit",
			showPath(other.path), showPath(path), column)
	}

	d := &destination{
		path:   strings.Clone(path), // The path is part of a long line, which must not be kept alive.
		column: column, index: t.indexOf(stem), series: t.seriesOf(column), serial: len(t.byColumn),
	}
	if len(t.byColumn) > mostRemembered && d.index == none && d.series == none {
		d.serial = none
		return d, nil
	}
	t.byColumn[columnKey] = d
	t.byPath.Store(d.path, d)
	return d, nil
}

// indexOf returns the position of a path's column among the model's outputs, or none.
func (t *Table) indexOf(path string) int {
	lookUp := func(path string) int {
		if k, ok := t.indices[columnOf(path)]; ok {
			return k
		}
		return none
	}
	// Some stored studies have the items of a pandas Series q as the columns q_0, q_1 and so on, in place of q1 and q2.
	// Such a study is known by its lack of q1. In a path, ByPosition starts a step to a place in a list, and ByKey a
	// step to a name.
	list, position, isItem := strings.Cut(path, ByPosition)
	if isItem && lookUp(list+ByPosition+"1") == none {
		if n, err := strconv.Atoi(position); err == nil {
			return lookUp(list + ByKey + strconv.Itoa(n-1))
		}
	}
	return lookUp(path)
}

// seriesOf returns the position of a name among the model's series, or none.
func (t *Table) seriesOf(column string) int {
	return slices.IndexFunc(t.model.Series, func(s part.Series) bool { return s.Name == column })
}

// reportDropped tells the operator, once, of an output that has no place, and how to give it one.
func (t *Table) reportDropped(d *destination, cure string) {
	const mostTold = 10
	if d.isDropped.Swap(true) {
		return
	}
	switch count := t.dropped.Add(1); {
	case count <= mostTold:
		t.tell(fmt.Sprintf("note: the simulator gave %s, which has no column; to keep it, %s",
			text.Clip(d.column, longestName), cure))
	case count == mostTold+1:
		t.tell("note: the simulator gave further outputs that have no column; " +
			"if their names vary from run to run, return one list instead")
	}
}
