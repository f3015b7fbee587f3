package simulator

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// ownValue is the output that is a call's values.
const ownValue = "value"

// An output's path is its name, and then the steps that lead to a number within it. Each step starts with one of these.
const (
	byKey      = "\x1d" // and a key of a map
	byPosition = "\x1f" // and a position in a list, from 1
	inUnit     = "\x1c" // and the unit of a duration
)

// wholeList ends the path of a list itself.
const wholeList = "\x1a"

var pathStep = regexp.MustCompile("[" + byKey + byPosition + inUnit + "][^" + byKey + byPosition + inUnit + "]*")

// columnOf returns the name of a path's column.
func columnOf(path string) string {
	// An item's column is that of its list and then its position, whatever characters the list's own name ends in.
	if last := strings.LastIndexAny(path, byKey+byPosition+inUnit); last >= 0 && path[last:last+1] == byPosition {
		return columnOf(path[:last]) + path[last+1:]
	}
	return text.Identifier(pathStep.ReplaceAllStringFunc(path, func(step string) string {
		return map[string]string{byKey: "_" + step[1:], byPosition: step[1:]}[step[:1]]
	}))
}

// showPath writes a path for a message.
func showPath(path string) string {
	return text.Clip(pathStep.ReplaceAllStringFunc(strings.TrimSuffix(path, wholeList), func(step string) string {
		if step[:1] == inUnit {
			return " in " + step[1:]
		}
		return "[" + step[1:] + "]"
	}), 60)
}

// An output is one number that the simulator gives.
type output struct {
	path, column string
	index        int         // of its column among the description's outputs, or −1
	series       int         // likewise among its series
	isDropped    atomic.Bool // and the operator has been told
	serial       int         // in the order in which they were first seen
}

// knownOutputs are those that a simulator has given. The zero value is ready.
type knownOutputs struct {
	byPath   sync.Map
	mu       sync.Mutex
	byColumn map[string]*output
	indices  map[string]int // of the description's outputs
	dropped  atomic.Int64
}

// output returns the output at a path, unless another has its column.
func (m *Simulator) output(path string) (*output, error) {
	known := &m.outputs
	if o, ok := known.byPath.Load(path); ok {
		return o.(*output), nil
	}
	known.mu.Lock()
	defer known.mu.Unlock()
	stem, isList := strings.CutSuffix(path, wholeList)
	column := columnOf(stem)
	place := column
	if isList { // which may have the name of another list's item
		place += wholeList
	}
	switch other := known.byColumn[place]; {
	case other == nil:
	case other.path == path:
		return other, nil
	default:
		return nil, mistakef("the outputs %s and %s would both be the column %s; rename one, or give a duration one unit",
			showPath(other.path), showPath(path), column)
	}
	if known.byColumn == nil {
		known.byColumn, known.indices = map[string]*output{}, map[string]int{}
		for k, name := range m.description.Outputs {
			known.indices[name] = k
		}
	}
	o := &output{path: strings.Clone(path), column: column, index: known.indexOf(stem), serial: len(known.byColumn)}
	o.series = slices.IndexFunc(m.description.Series, func(s part.Series) bool { return s.Name == column })
	if len(known.byColumn) > 2*part.MostOutputs && o.index < 0 && o.series < 0 { // its names vary, and would fill the memory
		o.serial = -1
		return o, nil
	}
	known.byColumn[place] = o
	known.byPath.Store(o.path, o)
	return o, nil
}

// indexOf returns the place of a path's column among the description's outputs, or −1.
func (known *knownOutputs) indexOf(path string) int {
	index := func(path string) int {
		if k, ok := known.indices[columnOf(path)]; ok {
			return k
		}
		return -1
	}
	// A study that was begun when a pandas Series counted as a map has the columns q_0, q_1 and so on.
	if list, position, ok := strings.Cut(path, byPosition); ok && index(list+byPosition+"1") < 0 {
		if n, err := strconv.Atoi(position); err == nil {
			return index(list + byKey + strconv.Itoa(n-1))
		}
	}
	return index(path)
}

// dropped tells the operator of an output that has no place, unless there have been many.
func (m *Simulator) dropped(o *output, cure string) {
	const mostTold = 10
	if o.isDropped.Swap(true) {
		return
	}
	switch count := m.outputs.dropped.Add(1); {
	case count <= mostTold:
		m.programs.tell(fmt.Sprintf("note: the simulator gave %s, which has no column; to keep it, %s",
			text.Clip(o.column, 60), cure))
	case count == mostTold+1:
		m.programs.tell("note: the simulator gave further outputs that have no column; " +
			"if their names vary from run to run, return one list instead")
	}
}

// An answer stores the outputs that a simulator gives at once.
type answer struct {
	simulator *Simulator
	given     big.Int // has a bit for each output's serial number
	count     int
}

// store keeps an output of some simulations of a task.
func (a *answer) store(t task, path string, values ...float64) error {
	m := a.simulator
	o, err := m.output(path)
	if err != nil {
		return err
	}
	a.count++
	if m.watch != nil && a.count > part.MostOutputs {
		return mistakef("the simulator gives more than the limit of %s, such as %s; return a long list of numbers as one series, or fewer outputs",
			text.Count(part.MostOutputs, "output"), showPath(path))
	}
	if o.serial < 0 {
		return nil
	}
	if a.given.Bit(o.serial) == 1 {
		return mistakef("the simulator gave two outputs called %s; rename one", showPath(path))
	}
	a.given.SetBit(&a.given, o.serial, 1)
	for i, value := range values {
		if m.watch != nil {
			m.watch(o.column, value)
		}
		switch {
		case o.index >= 0:
			t.call.Outputs[(t.first+i)*len(m.description.Outputs)+o.index] = value
		case o.series >= 0: // R writes a list of one as a number
			if err := a.storeList(task{call: t.call, first: t.first + i}, path, []float64{value}); err != nil {
				return err
			}
		case o.column == ownValue:
			t.call.Values[t.first+i] = value
		case m.watch == nil:
			m.dropped(o, "list all its outputs in model.outputs")
		}
	}
	return nil
}

// storeFields keeps a simulation's outputs, which are paths and numbers in turn.
func (m *Simulator) storeFields(t task, fields []string) error {
	t.blank()
	a := answer{simulator: m}
	for i := 0; i+1 < len(fields); i += 2 {
		path := fields[i]
		if list, isList := strings.CutPrefix(fields[i+1], listMark); isList {
			items, ok := parseItems(list)
			if !ok {
				return fmt.Errorf("the output %s is not a list of numbers", showPath(path))
			}
			if err := a.storeList(t, path, items); err != nil {
				return err
			}
			continue
		}
		value, err := strconv.ParseFloat(fields[i+1], 64)
		switch {
		case err == nil || errors.Is(err, strconv.ErrRange):
			if err := a.store(t, path, value); err != nil {
				return err
			}
		case path == ownValue && len(fields) == 2:
			return errors.New("the function returned neither a number nor a map of named numbers")
		default:
			m.programs.tell(fmt.Sprintf("note: the simulator's output %s is not a number, and is left out",
				showPath(path)))
		}
	}
	return nil
}
