package study

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads a cell's decision block into a region: the coordinates of the decision, with their bounds, start and
// linear constraints. It also checks that the method can handle that region, and that no two things share a name.
// The coordinates are read in coordinates.go, and the formulas in objective.go.

// methodName returns the name of the cell's method. It reads the document, so it works before the method is built.
func (c *Cell) methodName() string {
	if name := c.doc.get("method").block().get("name"); name != nil {
		return strings.ToLower(strings.TrimSpace(name.String()))
	}
	return usualMethod
}

// usualMethod is the method of a study that names none: stochastic gradient descent.
const usualMethod = "sgd"

// readDecision sets the problem's region, objective and constraints, and tells the model its names.
func (c *Cell) readDecision(study *Study) error {
	s, err := c.section("decision", decisionKeys)
	if err != nil {
		return err
	}
	problem := &c.Plan.Problem
	// The form is what the block says of the decision, apart from its formulas.
	form, err := readDecisionForm(s, &problem.Model, c.kind)
	if err != nil {
		return err
	}
	problem.Region = form.region()
	r := &problem.Region
	if s.Text("goal") == "max" {
		// Methods always minimise, so the cost is the objective times this sign.
		r.Sign = -1
	}
	usesNames := s.Has("variables") || s.Has("objective") || s.Has("constraints") || s.Has("tradeoff")
	// A named cell speaks of variables and outputs by name, and not only of coordinates and a cost.
	c.Named = usesNames || c.kind.SpeaksInNames()
	if model, ok := c.Plan.Model.(part.GradientBinder); ok {
		model.BindGradients(r, study.Gradients)
	}
	// The study's Outputs are the names that the simulator gave in its trial, or nil before that.
	c.bind(study.Outputs)
	if err := c.readObjective(s); err != nil {
		return err
	}
	c.addWatchedOutputs(study.Until)
	if err := c.checkShown(study.Show); err != nil {
		return err
	}
	// Nobody has listed the simulator's outputs, so each new name in a formula has just been taken for an output.
	// The model is bound a second time to tell it of those names.
	if model, ok := c.Plan.Model.(part.Binder); ok && problem.Model.OpenOutputs {
		model.Bind(r.Names(), append(slices.Clip(problem.Model.Outputs), ownValue))
	}
	if r.Variables != nil || r.Linear != nil {
		return c.meetConstraints(form)
	}
	return nil
}

// addWatchedOutputs adds the names in until.of to the model's outputs, if nobody has listed its outputs.
// It leaves out a name that is a variable, or a column that simsweep itself makes. The rule until needs a column for
// each of them, even if no formula names it.
func (c *Cell) addWatchedOutputs(until *Until) {
	problem := &c.Plan.Problem
	if until == nil || !problem.Model.OpenOutputs {
		return
	}
	for _, name := range until.Of {
		// A numbered column such as x2 is declared as "x#", and an item of a variable has the
		// variable's name as its stem.
		stem := strings.TrimRight(name, "0123456789")
		isOwn := slices.ContainsFunc(tabulate.Columns, func(c tabulate.Column) bool {
			return c.Name == stem+"#" || c.Name == name && strings.Contains(name, "value")
		})
		isVariable := problem.Region.Variables.Find(name) != nil || problem.Region.Variables.Find(stem) != nil
		if !isOwn && !isVariable && !slices.Contains(problem.Model.Outputs, name) {
			problem.Model.Outputs = append(slices.Clip(problem.Model.Outputs), name)
		}
	}
}

// checkShown refuses a name under the study's key show that is not an output. It accepts any name while the model's
// outputs are unknown.
func (c *Cell) checkShown(show []string) error {
	model := &c.Plan.Problem.Model
	for _, name := range show {
		if known := model.OutputNames(); !model.OpenOutputs && name != ownValue && !slices.Contains(known, name) {
			return c.Errorf("show", "has %s, which is no output; %s", text.Clip(name, 60),
				key.Suggest(name, append(known, ownValue)))
		}
	}
	return nil
}

// bind tells the model the names of the decision's variables and of its outputs, if it is a model that needs them.
// The model's description depends on those names, so it is taken again.
func (c *Cell) bind(outputs []string) {
	if model, ok := c.Plan.Model.(part.Binder); ok {
		model.Bind(c.Plan.Problem.Region.Names(), outputs)
		c.Plan.Problem.Model = c.Plan.Model.Describe()
	}
}

// meetConstraints completes the start so that it meets the linear constraints. It first tries to move only the
// coordinates for which the study states no value. If that fails and no variable is fixed, the study is at fault,
// unless it is a search whose start was only rounded. With a fixed variable, which a sweep may have set, the fault may
// be this cell's alone. A search then starts from the nearest legal point. If there is none, or the method does not
// search, the cell is marked as excluded and is never simulated.
func (c *Cell) meetConstraints(form *decisionForm) error {
	problem := &c.Plan.Problem
	r := &problem.Region
	// Stated is the region with each stated coordinate pinned to its value.
	stated := *r
	stated.Lower, stated.Upper = slices.Clone(r.Lower), slices.Clone(r.Upper)
	scale := make([]float64, len(r.Start))
	for i, x := range r.Start {
		// The study states no start for this coordinate, so it gets one such as the middle of its bounds.
		if math.IsNaN(x) {
			r.Start[i] = usualStart(r, i, &problem.Model)
		} else if form.coordinates[i].statesStart {
			stated.Lower[i], stated.Upper[i] = x, x
		}
		scale[i] = cmp.Or(r.Span(i), 1)
	}
	// Legalise moves a point into a region in place, measuring distances by scale, and reports whether it succeeded.
	start, moved := slices.Clone(r.Start), slices.Clone(r.Start)
	switch {
	case stated.Legalise(start, scale):
		r.Start = start
	case !r.Legalise(moved, scale) && !form.anyFixed:
		return key.Errorf("constraints", "leave no decision within the bounds")
	// A start that is far outside is the only sign of a constraint that is reversed, or is in other units.
	case !form.anyFixed && (!c.kind.Searches() || !isRounded(r.Start, moved, scale)):
		return key.Errorf("constraints", "do not hold at the start, %s; correct the one that is wrong, "+
			"or leave out the start", r.Variables.Show(r.Start))
	case !c.kind.Searches() || !r.Legalise(moved, scale):
		problem.Excluded = true
	default:
		if !form.anyFixed {
			c.notes = append(c.notes, fmt.Sprintf("the start, %s, just misses decision.constraints, "+
				"so the search starts from the nearest decision that keeps them", r.Names().Show(r.Start)))
		}
		r.Start = moved
	}
	// An excluded cell needs no constraints, and a constraint on the plain sum is kept as SumAtMost instead.
	r.Linear = slices.DeleteFunc(r.Linear,
		func(l region.Linear) bool { return problem.Excluded || absorbIntoSum(r, l) })
	if len(r.Linear) == 0 {
		r.Linear = nil
	}
	return nil
}

// isRounded reports whether a start may be a legal point that the user has rounded, as 0.33 is a third. It is then very
// near that point, both beside the size of its own numbers and beside each coordinate's span.
func isRounded(start, legal, spans []float64) bool {
	const mostError = 0.05 // which is that of a number with two significant digits
	for i, x := range start {
		if math.Abs(x-legal[i]) > mostError*min(vector.MaxAbs(start), spans[i]) {
			return false
		}
	}
	return true
}

// absorbIntoSum reports whether a linear constraint is just an upper limit on the sum of all the coordinates. If so, it
// tightens the region's SumAtMost to match. Every method can handle SumAtMost, but only some handle other constraints.
func absorbIntoSum(r *region.Region, l region.Linear) bool {
	if l.Equal || slices.ContainsFunc(l.Weights, func(w float64) bool { return w != 1 }) {
		return false
	}
	r.SumAtMost = min(r.SumAtMost, l.Limit)
	return true
}

// checkMethod checks that the method has an objective to work on, and that it can handle the decision's region.
// For a single simulation with no stated objective, it also lets the model's own value be missing.
func (c *Cell) checkMethod() error {
	p := c.Plan
	problem, r := &p.Problem, &p.Problem.Region
	switch {
	case c.kind.Calibrates():
		return c.checkCalibration()
	case problem.StatesObjective: // the formula has been checked already
	case c.kind.IsOneSimulation():
		if len(problem.Model.OutputNames()) > 0 && !problem.Missing.Substitute {
			problem.Missing.Skip = true // the model's value is only one output among others, so the run need not fail
		}
	case problem.Model.NoValue:
		return c.Errorf("decision.objective", "is missing, and the simulator has no output called value; "+
			"write a formula over %s", key.Or(problem.Model.OutputNames()))
	}
	if err := c.checkTails(); err != nil {
		return err
	}
	cannot := func(what string) error {
		return c.Errorf("method.name", "is %s, which cannot handle %s; use optimize, or simulate with a sweep",
			c.methodName(), what)
	}
	// Such a method handles whole numbers, choices, linear constraints and limits, so nothing is left to check.
	if p.Method.AnyRegion {
		return nil
	}
	for _, v := range r.Variables {
		switch {
		case r.StepOf(v.First) == 0 ||
			!slices.ContainsFunc(v.Of(widths(r)), func(span float64) bool { return span > 0 }):
			// The variable is continuous, or its bounds leave it only one value. Any method can handle that.
		case v.Choices != nil:
			return cannot("a choice such as " + v.Name)
		case !v.Integer:
			return cannot("a step, as " + v.Name + " has")
		default:
			return cannot("an integer such as " + v.Name)
		}
	}
	if problem.Limits != nil {
		return cannot("a limit on an output, such as " + problem.Limits[0].Text)
	}
	if r.Linear != nil && !p.Method.LinearConstraints {
		return cannot("a linear constraint other than one on the sum of the whole decision")
	}
	return nil
}

// widths returns the width of the region's box along each coordinate.
func widths(r *region.Region) []float64 {
	return floats.SubTo(make([]float64, len(r.Upper)), r.Upper, r.Lower)
}

// textColumns are the columns of the final table that identify a run or say how it ended, and hold none of its numbers.
var textColumns = []string{"cell", "cell_id", "replication", "status", "error", "warning", "verdict"}

// checkNames checks that no two things have one name, in a table or in a call of the simulator.
func (c *Cell) checkNames() error {
	p := c.Plan
	problem := &p.Problem
	// A cell with only coordinates and a cost has no names of the user's that could clash.
	if !c.Named && problem.Model.Outputs == nil {
		return nil
	}
	// First, the columns of the tables must all differ.
	taken := map[string]bool{}
	// These are the columns of the final table and of the trace. p.Swept has the columns of the swept keys.
	final, trace := p.Layout().Names()
	// Only the first two columns of the trace are its own.
	for _, name := range slices.Concat(textColumns, p.Swept, final, trace[:2]) {
		if taken[name] {
			return c.Errorf("decision.variables."+name,
				"or an output would make a second column called %s; rename it", name)
		}
		taken[name] = true
	}
	// Second, a name must mean one thing in a formula, and one thing among the simulator's arguments. Variables and
	// parameters appear in both. Outputs appear only in formulas, and inputs only as arguments.
	meaning := map[string]string{}
	var clash error
	claim := func(name, what string) {
		if other := meaning[name]; other != "" && clash == nil {
			clash = c.Errorf("model", "has two things called %s, %s and %s; rename one", name, other, what)
		}
		meaning[name] = what
	}
	for _, v := range problem.Region.Variables {
		claim(v.Name, "a variable")
	}
	if model, ok := p.Model.(part.Parameterised); ok {
		for _, name := range slices.Sorted(maps.Keys(model.Parameters())) {
			claim(name, "a parameter")
		}
	}
	arguments := maps.Clone(meaning)
	// Only an output that a formula names can be mistaken for something else.
	for _, name := range problem.Model.Outputs {
		if c.InFormulas[name] {
			claim(name, "an output")
		}
	}
	meaning = arguments // an output may have an input's name
	for _, s := range problem.Model.Samplers {
		claim(s.Name, "an input")
	}
	return clash
}
