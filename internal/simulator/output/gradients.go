package output

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/lenient"
	"github.com/simsweep/simsweep/internal/simulator/task"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads the gradient that a Python or R function returns beside its outputs. A runner sends it like any other
// part of the result, as fields under the name [Gradients]. It has one of two forms:
//
//	by variable    {"price": -1.5, "q": [2, -3]}, where an item may also have its column's name, such as q2
//	one list       [-1.5, 2, -3], in the order of the study's variables
//
// A slope is the gradient's number for one coordinate of the decision.

// Gradients is the name under which a function returns the gradient of its objective.
const Gradients = "gradients"

// slopeMark begins the name under which a [Watch] is shown a slope. No column's name has a space.
const slopeMark = Gradients + " "

// IsSlope reports whether a name that a [Watch] has been shown is that of a slope, and not that of an output.
func IsSlope(shown string) bool { return strings.HasPrefix(shown, slopeMark) }

// ErrGradient marks the error of a gradient that is malformed, missing or not finite.
var ErrGradient = errors.New("the function's gradients cannot be used")

// A gradientError is such an error. Its text is that of its cause.
type gradientError struct{ error }

func (g gradientError) Unwrap() []error { return []error{g.error, ErrGradient} }

// A GradientReader knows the decision of one cell, and so where each slope belongs.
type GradientReader struct {
	variables region.Variables
	// roles and owners have the role and the variable of each coordinate.
	roles  []role
	owners []*region.Variable
}

// A role says whether a coordinate needs a slope. Each needs one less than the role before it.
type role int

const (
	continuous role = iota
	whole           // Few functions have a derivative by a whole number, but a search can use one.
	fixed           // Its bounds or a sweep hold it at one value, so no method moves along it.
	choice          // Its values have no order.
)

// NewGradientReader returns the reader for a decision.
func NewGradientReader(decision *region.Region) *GradientReader {
	g := &GradientReader{variables: decision.Names()}
	for k := range g.variables {
		v := &g.variables[k]
		for i := v.First; i < v.First+v.Len(); i++ {
			r := continuous
			switch {
			case v.Choices != nil:
				r = choice
			case !decision.IsFree(i):
				r = fixed
			case decision.IsWhole(i):
				r = whole
			}
			g.roles = append(g.roles, r)
			g.owners = append(g.owners, v)
		}
	}
	return g
}

// A piece is one field of a gradient: a number, or a list of numbers.
type piece struct {
	// steps is the field's path after the name [Gradients].
	steps string
	// slopes is nil if the field holds something other than numbers.
	slopes []float64
}

// name returns the key of a piece that is given by variable, or "" for a piece of one list.
func (p piece) name() string {
	name, isByKey := strings.CutPrefix(p.steps, ByKey)
	if !isByKey {
		return ""
	}
	if end := strings.IndexAny(name, stepMarks); end >= 0 {
		return name[:end]
	}
	return name
}

// splitGradient takes a function's gradient out of its fields. None in place of a gradient leaves no pieces.
func splitGradient(fields []string) (outputs []string, gradient []piece) {
	isGradient := func(path string) bool {
		steps, hasName := strings.CutPrefix(path, Gradients)
		return hasName && (steps == "" || strings.Contains(stepMarks, steps[:1]))
	}
	if !slices.ContainsFunc(fields, isGradient) { // Most functions give none, and should not pay for a copy.
		return fields, nil
	}
	for i := 0; i+1 < len(fields); i += 2 {
		path, field := fields[i], fields[i+1]
		if !isGradient(path) {
			outputs = append(outputs, path, field)
			continue
		}
		if path == Gradients && field == "nan" {
			continue
		}
		p := piece{steps: path[len(Gradients):]}
		if slopes, ok := lenient.Numbers(strings.TrimPrefix(field, ListMark)); ok {
			p.slopes = append([]float64{}, slopes...) // An empty list is not nil.
		}
		gradient = append(gradient, p)
	}
	return outputs, gradient
}

// showGradient shows a watch each slope as the function gave it, whether or not the study uses gradients. A comparison
// of two simulations then covers their gradients too.
func showGradient(gradient []piece, watch Watch) {
	for _, p := range gradient {
		for i, slope := range p.slopes {
			steps := p.steps
			if len(p.slopes) > 1 {
				steps += fmt.Sprint(ByPosition, i+1)
			}
			watch(slopeMark+showPath(steps), slope)
		}
	}
}

// storeGradient stores the gradient of a task of one simulation, whose outputs have been stored. If the function gave
// none and may do so, the task's slopes are NaN.
func (w Writer) storeGradient(t task.Task, gradient []piece) error {
	if w.Watch != nil {
		showGradient(gradient, w.Watch)
	}
	if gradient != nil && w.Watch == nil && w.Table.model.Gradient == part.NoGradient {
		w.Tell("note: the function's gradients are not used, since it gave none in its trial")
	}
	if t.Call.Gradients == nil { // The method does not want it, so its form does not matter.
		return nil
	}
	t.BlankGradients()
	row := t.Gradients()
	// A simulation without a result has no gradient either. The study's rule for a missing objective deals with it.
	hasResult := !slices.ContainsFunc(t.Outputs(), isNotFinite) &&
		(w.Table.model.NoValue || stats.IsFinite(t.Call.Values[t.First]))
	if gradient == nil {
		if hasResult && w.Table.model.Gradient == part.Pathwise {
			return errNoGradient
		}
		return nil
	}

	g := w.Table.Gradients
	if gradient[0].name() == "" && w.DoubtsOrder {
		return fault.Mistakef("the function returns gradients as one list, but takes its variables in another order "+
			"than the study lists them, and there is no trial to check which order the list has; %s", g.advice())
	}
	err := g.read(gradient, row)
	if omitted, ok := errors.AsType[omittedWhole](err); ok {
		// A search cannot use a part of a gradient, but does well without any.
		w.Tell(fmt.Sprintf("note: the function's gradients are not used, since they leave out %s", string(omitted)))
		t.Call.Gradients = nil
		return nil
	}
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(row, isNotFinite); i >= 0 && hasResult {
		return fmt.Errorf("the function's gradient for %s is %g, which is not a finite number",
			g.variables.Column(i), row[i])
	}
	return nil
}

// errNoGradient refuses gradients that come only at times. To take differences for the others would spend simulations
// that the method has not planned for, and would hide what is most likely a forgotten branch.
var errNoGradient = errors.New("the function returned no gradients here, although it does in other simulations; " +
	"return them from every simulation, or from none")

func isNotFinite(v float64) bool { return !stats.IsFinite(v) }

// An omittedWhole is the error of a gradient that is complete but for the integer variable that it names.
type omittedWhole string

func (o omittedWhole) Error() string { return "the gradients leave out " + string(o) }

// read puts the slopes of a gradient in their places in a row. A coordinate that needs no slope gets 0, unless it is
// fixed and the function has given a finite one.
func (g *GradientReader) read(gradient []piece, row []float64) error {
	for _, p := range gradient {
		isNamed := p.name() != ""
		if isNamed != (gradient[0].name() != "") {
			return fault.Mistakef("only some of the function's gradients have names; %s", g.advice())
		}
		v := g.variables.Find(p.name())
		isPassedOver := isNamed && (v == nil || v.Choices != nil)
		if p.slopes == nil && !isPassedOver {
			return fault.Mistakef("the function's %s holds something other than numbers; %s",
				showPath(Gradients+p.steps), g.advice())
		}
	}
	isGiven := make([]bool, len(row))
	read := g.readByName
	if gradient[0].name() == "" {
		read = g.readList
	}
	if err := read(gradient, row, isGiven); err != nil {
		return err
	}
	for i, r := range g.roles {
		switch {
		case r == whole && (!isGiven[i] || math.IsNaN(row[i])):
			return omittedWhole(g.variables.Column(i))
		case r == choice, r == fixed && isNotFinite(row[i]):
			row[i] = 0
		}
	}
	return nil
}

// readList reads a gradient that is one list, or lists within a list. It may leave out the choices, or those and the
// fixed coordinates, or those and the whole ones. Its length tells which.
func (g *GradientReader) readList(gradient []piece, row []float64, isGiven []bool) error {
	var slopes []float64
	for _, p := range gradient {
		slopes = append(slopes, p.slopes...)
	}
	for last := choice; last >= continuous; last-- {
		var listed []int // the coordinates whose roles go up to the last
		for i, r := range g.roles {
			if r <= last {
				listed = append(listed, i)
			}
		}
		if len(listed) != len(slopes) {
			continue
		}
		for k, i := range listed {
			row[i], isGiven[i] = slopes[k], true
		}
		return nil
	}
	return fault.Mistakef("the function's gradients have %s, but the decision has %d; %s",
		text.Count(len(slopes), "number"), len(row), g.advice())
}

// readByName reads a gradient that is given by variable. It passes over a name that is no variable, since a function
// may serve several studies, and what is a variable in one may be a parameter in another.
func (g *GradientReader) readByName(gradient []piece, row []float64, isGiven []bool) error {
	var unknown []string
	for len(gradient) > 0 {
		// A variable's slopes come in several pieces if they have labels, or are lists within a list.
		name := gradient[0].name()
		var slopes []float64
		for len(gradient) > 0 && gradient[0].name() == name {
			slopes = append(slopes, gradient[0].slopes...)
			gradient = gradient[1:]
		}
		first, size := g.coordinatesOf(name)
		switch {
		case size == 0:
			unknown = append(unknown, name)
			continue
		case g.roles[first] == choice:
			continue
		case len(slopes) != size:
			return fault.Mistakef("the function's gradient for %s has %s, but %[1]s has %[3]d",
				name, text.Count(len(slopes), "number"), size)
		}
		for k, slope := range slopes {
			if isGiven[first+k] {
				return fault.Mistakef("the function gives two gradients for %s", g.variables.Column(first+k))
			}
			row[first+k], isGiven[first+k] = slope, true
		}
	}

	for i, r := range g.roles {
		if r != continuous || isGiven[i] {
			continue
		}
		lacking := g.owners[i].Name
		if slices.Contains(isGiven[g.owners[i].First:][:g.owners[i].Len()], true) {
			lacking = g.variables.Column(i)
		}
		if unknown == nil {
			return fault.Mistakef("the function's gradients have nothing for %s; %s", lacking, g.advice())
		}
		suspect := key.Nearest(lacking, unknown)
		if suspect == "" {
			suspect = unknown[0]
		}
		return fault.Mistakef("the function's gradients have nothing for %s, but have %s, which is no variable; %s",
			lacking, text.Clip(suspect, longestName), g.advice())
	}
	return nil
}

// coordinatesOf returns the coordinates of the variable, or of the one item, with the given name. The size is 0 if
// there is no such thing.
func (g *GradientReader) coordinatesOf(name string) (first, size int) {
	if v := g.variables.Find(name); v != nil {
		return v.First, v.Len()
	}
	for i, v := range g.owners {
		if strings.HasPrefix(name, v.Name) && g.variables.Column(i) == name {
			return i, 1
		}
	}
	return 0, 0
}

// advice ends a message about a gradient in the wrong form, with an example for this decision.
func (g *GradientReader) advice() string {
	var members []string
	for _, v := range g.variables {
		switch {
		case v.Choices != nil:
		case v.Size > 0:
			members = append(members, fmt.Sprintf("%s: a list of %d", v.Name, v.Size))
		default:
			members = append(members, v.Name+": a number")
		}
	}
	const longestExample = 200
	return "give them by variable, as in {" + text.Clip(strings.Join(members, ", "), longestExample) + "}"
}
