package study

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/text"
)

// methodName returns the name of the cell's method, before that is built.
func (c *Cell) methodName() string {
	if name := c.doc.get("method").block().get("name"); name != nil {
		return strings.ToLower(strings.TrimSpace(name.String()))
	}
	return usualMethod
}

const usualMethod = "sgd"

// readDecision sets the problem's region, objective and constraints, and tells the model its names.
func (c *Cell) readDecision(study *Study) error {
	s, err := c.section("decision", decisionKeys)
	if err != nil {
		return err
	}
	problem := &c.Plan.Problem
	r := &problem.Region
	*r = region.Region{SumAtMost: math.Inf(1), Sign: 1}
	if s.Has("sum_at_most") {
		r.SumAtMost = s.Number("sum_at_most")
	} else if problem.Model.SumAtMost != 0 {
		r.SumAtMost = problem.Model.SumAtMost
	}
	if s.Text("goal") == "max" {
		r.Sign = -1
	}
	anyFixed := false
	if s.Has("variables") {
		anyFixed, err = c.readVariables(s)
	} else {
		err = c.readCoordinates(s)
	}
	if err != nil {
		return err
	}
	usesNames := s.Has("variables") || s.Has("objective") || s.Has("constraints") || s.Has("tradeoff")
	c.Named = usesNames || c.kind.SpeaksInNames()
	c.bind(study.Outputs)
	if err := c.readObjective(s); err != nil {
		return err
	}
	c.addWatchedOutputs(study.Until)
	if err := c.checkShown(study.Show); err != nil {
		return err
	}
	if model, ok := c.Plan.Model.(part.Binder); ok && problem.Model.OpenOutputs {
		model.Bind(r.Names(), append(slices.Clip(problem.Model.Outputs), ownValue)) // with those that the formulas name
	}
	if r.Variables != nil || r.Linear != nil {
		return c.meetConstraints(s.Has("start"), anyFixed)
	}
	return nil
}

// addWatchedOutputs takes the columns of until for outputs, while nobody has listed those, unless they are the product's own.
func (c *Cell) addWatchedOutputs(until *Until) {
	problem := &c.Plan.Problem
	if until == nil || !problem.Model.OpenOutputs {
		return
	}
	for _, name := range until.Of {
		stem := strings.TrimRight(name, "0123456789")
		isOwn := slices.ContainsFunc(tabulate.Columns, func(c tabulate.Column) bool {
			return c.Name == stem+"#" || c.Name == name && strings.Contains(name, "value")
		})
		if !isOwn && problem.Region.Variables.Find(name) == nil && problem.Region.Variables.Find(stem) == nil && !slices.Contains(problem.Model.Outputs, name) {
			problem.Model.Outputs = append(slices.Clip(problem.Model.Outputs), name)
		}
	}
}

// checkShown refuses a name in show that is no output, once those are known.
func (c *Cell) checkShown(show []string) error {
	model := &c.Plan.Problem.Model
	for _, name := range show {
		if known := model.OutputNames(); !model.OpenOutputs && name != ownValue && !slices.Contains(known, name) {
			return c.Errorf("show", "has %s, which is no output; %s", text.Clip(name, 60), key.Suggest(name, append(known, ownValue)))
		}
	}
	return nil
}

// bind tells the model its names, if it wants them.
func (c *Cell) bind(outputs []string) {
	if model, ok := c.Plan.Model.(part.Binder); ok {
		model.Bind(c.Plan.Problem.Region.Names(), outputs)
		c.Plan.Problem.Model = c.Plan.Model.Describe()
	}
}

// readCoordinates sets the region's coordinates for a decision that has no names.
func (c *Cell) readCoordinates(s key.Settings) (err error) {
	m, r := &c.Plan.Problem.Model, &c.Plan.Problem.Region
	d := len(m.Start)
	if d == 0 {
		d = max(len(s.Numbers("start")), len(s.Numbers("lower")), len(s.Numbers("upper")))
	}
	switch {
	case d == 0 && c.kind.DecisionIsOptional():
		return nil
	case d == 0:
		return key.Errorf("start", "is missing, and this model has no default decision; give it or decision.variables, or set method: simulate for plain replications")
	case d > maxDimension:
		return key.Errorf("start", "must have from 1 to %d values", maxDimension)
	}
	read := func(name string, usual []float64, otherwise float64) []float64 {
		v := s.Numbers(name)
		switch {
		case v == nil && usual != nil:
			return slices.Clone(usual)
		case v == nil:
			v = []float64{otherwise}
		case len(v) != 1 && len(v) != d:
			err = key.Errorf(name, "has %d values; the decision has %d", len(v), d)
		}
		return slices.Repeat(v, max(1, d/len(v)))
	}
	r.Start = read("start", m.Start, math.NaN())
	r.Lower = read("lower", m.Lower, math.Inf(-1))
	r.Upper = read("upper", m.Upper, math.Inf(1))
	if err != nil {
		return err
	}
	return settleStart(r, s.Has("start"))
}

// settleStart checks the region, and moves a default start into it.
func settleStart(r *region.Region, given bool) error {
	var least, sum float64
	for i, x := range r.Start {
		switch {
		case r.Lower[i] > r.Upper[i] || math.IsInf(r.Lower[i], 1) || math.IsInf(r.Upper[i], -1):
			return key.Errorf("lower", "has %g, above the upper bound %g", r.Lower[i], r.Upper[i])
		case math.IsNaN(x) && !r.Bounded():
			return key.Errorf("start", "is missing; give it, or both decision.lower and decision.upper")
		case math.IsNaN(x):
			r.Start[i] = r.Lower[i]/2 + r.Upper[i]/2
		case given && (x < r.Lower[i] || x > r.Upper[i]):
			return key.Errorf("start", "has %g, outside the bounds %g and %g", x, r.Lower[i], r.Upper[i])
		}
		least, sum = least+r.Lower[i], sum+x
	}
	switch {
	case least > r.SumAtMost:
		return key.Errorf("sum_at_most", "is %g, below the sum of the lower bounds", r.SumAtMost)
	case given && sum > r.SumAtMost+1e-9*math.Abs(r.SumAtMost):
		return key.Errorf("start", "sums to %g, above the limit of %g", sum, r.SumAtMost)
	case !given:
		r.Project(r.Start)
	}
	return nil
}

// meetConstraints completes the start so that it meets the linear constraints,
// or excludes a cell whose fixed variables cannot. It moves only what the study has not stated.
func (c *Cell) meetConstraints(givenStart, anyFixed bool) error {
	problem := &c.Plan.Problem
	r := &problem.Region
	stated := *r
	stated.Lower, stated.Upper = slices.Clone(r.Lower), slices.Clone(r.Upper)
	scale := make([]float64, len(r.Start))
	for i, x := range r.Start {
		if math.IsNaN(x) {
			r.Start[i] = usualStart(r, i, &problem.Model)
		} else if givenStart || r.Variables != nil {
			stated.Lower[i], stated.Upper[i] = x, x
		}
		scale[i] = cmp.Or(r.Span(i), 1)
	}
	start, moved := slices.Clone(r.Start), slices.Clone(r.Start)
	switch {
	case stated.Legalise(start, scale):
		r.Start = start
	case !r.Legalise(moved, scale) && !anyFixed:
		return key.Errorf("constraints", "leave no decision within the bounds")
	case !anyFixed:
		return key.Errorf("constraints", "do not hold at the start, %s", r.Variables.Show(r.Start))
	case !c.kind.Searches() || !r.Legalise(moved, scale):
		problem.Excluded = true
	default:
		r.Start = moved
	}
	r.Linear = slices.DeleteFunc(r.Linear, func(l region.Linear) bool { return problem.Excluded || absorb(r, l) })
	if len(r.Linear) == 0 {
		r.Linear = nil
	}
	return nil
}

// absorb makes a linear constraint the limit on the sum, which every method takes, if that is what it is.
func absorb(r *region.Region, l region.Linear) bool {
	if l.Equal || slices.ContainsFunc(l.Weights, func(w float64) bool { return w != 1 }) {
		return false
	}
	r.SumAtMost = min(r.SumAtMost, l.Limit)
	return true
}

// checkMethod checks that the method can work with the decision.
func (c *Cell) checkMethod() error {
	p := c.Plan
	problem, r := &p.Problem, &p.Problem.Region
	switch {
	case c.kind.Calibrates():
		return c.checkCalibration()
	case problem.StatesObjective:
	case c.kind.IsOneSimulation():
		if len(problem.Model.OutputNames()) > 0 && !problem.Missing.Substitute {
			problem.Missing.Skip = true // its value is then one output among others
		}
	case problem.Model.NoValue:
		return c.Errorf("decision.objective", "is missing, and the simulator has no output called value; write a formula over %s", key.Or(problem.Model.OutputNames()))
	}
	cannot := func(what string) error {
		return c.Errorf("method.name", "is %s, which cannot handle %s; use optimize, or simulate with a sweep", c.methodName(), what)
	}
	if p.Method.AnyRegion {
		return nil
	}
	for _, v := range r.Variables {
		switch {
		case r.StepOf(v.First) == 0 || !slices.ContainsFunc(v.Of(differences(r)), func(span float64) bool { return span > 0 }):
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
	if r.Linear != nil {
		return cannot("a linear constraint other than one on the sum of the whole decision")
	}
	return nil
}

// differences returns the width of the region's box along each coordinate.
func differences(r *region.Region) []float64 {
	return floats.SubTo(make([]float64, len(r.Upper)), r.Upper, r.Lower)
}

// textColumns are those of a table that are not numbers of a run.
var textColumns = []string{"cell", "cell_id", "replication", "status", "error", "warning", "verdict"}

// checkNames checks that no two things have one name, in a table or in a call of the simulator.
func (c *Cell) checkNames() error {
	p := c.Plan
	problem := &p.Problem
	if !c.Named && problem.Model.Outputs == nil {
		return nil
	}
	taken := map[string]bool{}
	final, trace := p.Layout().Names()
	for _, name := range slices.Concat(textColumns, p.Swept, final, trace[:2]) { // the trace has only two of its own
		if taken[name] {
			return c.Errorf("decision.variables."+name, "or an output would make a second column called %s; rename it", name)
		}
		taken[name] = true
	}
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
