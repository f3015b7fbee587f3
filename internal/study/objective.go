package study

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/stats"
	"github.com/simsweep/simsweep/internal/text"
)

// This file compiles the formulas of a cell's decision block: its objective, its constraints and its trade-off.
// Package formula parses them, and asks a scope what each name in them stands for.

// A scope is the names that a cell's objective and constraints may use.
type scope struct {
	problem    *part.Problem
	parameters map[string]json.RawMessage // the model's fixed parameters, which are constants in a formula
	used       map[string]bool            // every name that has been looked up
	isUntried  bool                       // no trial has shown which outputs are series
}

// ownValue is the name of the number that a model gives as its result.
const ownValue = "value"

// resolve returns what a name in a formula stands for. It tries the variables, the parameters, the model's own value,
// its series and its outputs, in that order.
// If nobody has listed the model's outputs, an unknown name is added to them.
func (s *scope) resolve(name string) (formula.Operand, error) {
	s.used[name] = true
	model := &s.problem.Model
	if o, ok := s.variable(name); ok {
		return o, nil
	}
	if raw := s.parameters[name]; raw != nil {
		return constants(name, raw)
	}
	if name == ownValue && !model.NoValue {
		// An operand is one term or a list of terms, and One makes the first kind. OwnValue is the index that stands
		// for the model's own value among the outputs.
		return formula.One(formula.Output(formula.OwnValue)), nil
	}
	for k, series := range model.Series {
		if series.Name == name {
			return formula.One(formula.Series(k, series.Items)), nil
		}
	}
	// The list is clipped, so that appending cannot write into memory that another cell shares.
	if model.OpenOutputs && !slices.Contains(model.Outputs, name) {
		model.Outputs = append(slices.Clip(model.Outputs), name)
	}
	if k := slices.Index(model.Outputs, name); k >= 0 {
		// Before the trial, this output may yet turn out to be a series, so a formula may treat it as one.
		return formula.Operand{Terms: []formula.Term{formula.Output(k)}, MayBeSeries: s.isUntried}, nil
	}
	known := slices.Concat(model.OutputNames(), slices.Sorted(maps.Keys(s.parameters)))
	for _, v := range s.problem.Region.Names() {
		known = append(known, v.Name)
	}
	if !model.NoValue {
		known = append(known, ownValue)
	}
	return formula.Operand{}, fmt.Errorf("%s is no output, variable or parameter; %s", name, key.Suggest(name, known))
}

// variable resolves the name of a decision variable, or the column name of one item of a variable that is a list.
func (s *scope) variable(name string) (formula.Operand, bool) {
	for _, v := range s.problem.Region.Names() {
		// A variable that is a single number has the size 0.
		o := formula.Operand{IsList: v.Size > 0}
		for i := range v.Len() {
			if v.Column(i) == name {
				return formula.One(coordinate(&v, i)), true
			}
			if v.Name == name {
				o.Terms = append(o.Terms, coordinate(&v, i))
			}
		}
		if o.Terms != nil {
			return o, true
		}
	}
	return formula.Operand{}, false
}

// coordinate returns the term for item i of a variable.
// For a variable with choices, the decision holds only the index of the choice, so the term looks up the chosen value.
func coordinate(v *region.Variable, i int) formula.Term {
	if v.Choices == nil {
		return formula.Coordinate(v.First + i)
	}
	var options []formula.Term
	var labels []string
	for k, raw := range v.Choices {
		option, err := constants(v.Name, raw)
		if err != nil { // the choice is null, which a formula can tell from the others only by its label
			option = formula.One(formula.Text(v.Label(k)))
		}
		options = append(options, option.Terms[0])
		labels = append(labels, v.Label(k))
	}
	return formula.Choice(v.First+i, options, labels)
}

// constants returns the JSON value of a parameter or a choice as an operand. True and false become 1 and 0.
func constants(name string, raw json.RawMessage) (formula.Operand, error) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.UseNumber() // an infinity is written as a number too large for a float64, which Decode would refuse
	var value any
	_ = decoder.Decode(&value) // this package wrote the JSON, so it is valid
	constant := func(number json.Number) formula.Term {
		v, _ := number.Float64()
		return formula.Constant(v)
	}
	switch value := value.(type) {
	case json.Number:
		return formula.One(constant(value)), nil
	case string:
		return formula.One(formula.Text(value)), nil
	case bool:
		if value {
			return formula.One(formula.Constant(1)), nil
		}
		return formula.One(formula.Constant(0)), nil
	}
	items, _ := value.([]any)
	o := formula.Operand{IsList: true}
	for _, item := range items {
		if number, ok := item.(json.Number); ok {
			o.Terms = append(o.Terms, constant(number))
		}
	}
	if len(items) == 0 || len(o.Terms) < len(items) {
		return formula.Operand{}, fmt.Errorf("the parameter %s is not a number, a text or a list of numbers", name)
	}
	return o, nil
}

// readObjective sets the problem's objective, its constraints, and its rule for missing objectives.
func (c *Cell) readObjective(s key.Settings) error {
	problem := &c.Plan.Problem
	c.InFormulas = map[string]bool{}
	// The model named external is a user's simulator that runs in another process.
	isExternal := c.settings["model.name"] == "external"
	names := &scope{problem: problem, used: c.InFormulas, isUntried: c.study.Outputs == nil && isExternal}
	if model, ok := c.Plan.Model.(part.Parameterised); ok {
		names.parameters = model.Parameters()
	}
	objective := strings.TrimSpace(s.Text("objective"))
	c.formula = objective
	problem.StatesObjective = objective != ""
	if problem.StatesObjective {
		term, err := formula.Objective(objective, names.resolve)
		if err != nil {
			return key.Errorf("objective", "is %s: %v", text.Clip(objective, 60), err)
		}
		// An objective that is just the model's own value needs no formula.
		if objective != ownValue {
			problem.Objective = term.At
			if !problem.Model.GradientIsOfObjective {
				problem.Model.Gradient = part.NoGradient // the model's gradient is of its own value, not of this formula
			}
		}
	}
	for _, constraint := range s.Texts("constraints") {
		if err := addConstraint(problem, constraint, names); err != nil {
			return key.Errorf("constraints", "has %s: %v", text.Clip(constraint, 60), err)
		}
	}
	skipsMissing := s.Text("missing_in_limits") == "skip"
	if skipsMissing && problem.Limits == nil {
		return key.Errorf("missing_in_limits", "needs a constraint on an output, such as wait <= 5")
	}
	for i := range problem.Limits {
		problem.Limits[i].SkipsMissing = skipsMissing
	}
	if err := c.readTradeoff(s.Texts("tradeoff"), names); err != nil {
		return err
	}
	// A single simulation keeps the model's own value beside the objective, which may be another formula.
	if c.kind.IsOneSimulation() && !problem.Model.NoValue {
		problem.Asides = append(problem.Asides,
			part.Aside{Column: measure.OwnValueColumn, Measure: formula.Output(formula.OwnValue).At})
	}
	// A calibration's observed columns are looked up among the outputs as a formula's names are, so they are read here.
	if err := c.readObserved(names); err != nil {
		return err
	}
	if s.Has("assurance") {
		problem.Assurance = s.Number("assurance")
	}
	return readMissing(&problem.Missing, s)
}

// readTradeoff compiles the two formulas of decision.tradeoff, if there are any, and adds them to the problem's asides.
func (c *Cell) readTradeoff(formulas []string, names *scope) error {
	if formulas != nil && len(formulas) != len(measure.TradeoffColumns) {
		return key.Errorf("tradeoff", "has %s; it takes two, each of which is to be low, "+
			"as in [cost, wait] or [cost, -level]", text.Count(len(formulas), "formula"))
	}
	for k, written := range formulas {
		term, err := formula.Objective(written, names.resolve)
		if err != nil {
			return key.Errorf("tradeoff", "has %s: %v", text.Clip(written, 60), err)
		}
		c.tradeoff = append(c.tradeoff, strings.TrimSpace(written))
		c.Plan.Problem.Asides = append(c.Plan.Problem.Asides,
			part.Aside{Column: measure.TradeoffColumns[k], Measure: term.At})
	}
	return nil
}

// checkAssurance refuses a decision.assurance that could have no effect. An assurance is a chance over θ that the
// limits hold, so it needs both a limit and a θ that the data leaves uncertain.
func (c *Cell) checkAssurance() error {
	switch p := c.Plan; {
	case p.Problem.Assurance == 0: // none is stated
	case p.Problem.Limits == nil:
		return c.Errorf("decision.assurance", "needs a constraint on an output, such as wait <= 5")
	case !p.CanHaveRanges():
		return c.Errorf("decision.assurance",
			"is about what scarce data leaves unknown, so it needs data.file or data.subject, "+
				"a belief other than mle and known, and at most 100 coordinates in θ")
	}
	return nil
}

// readMissing reads decision.missing, which says what becomes of a simulation whose objective has no value.
func readMissing(m *part.Missing, s key.Settings) error {
	rule := strings.ToLower(strings.TrimSpace(s.Text("missing")))
	switch {
	case rule == "skip":
		m.Skip = true
	case text.IsNumber(rule):
		m.Substitute = true
		m.Value, _ = strconv.ParseFloat(rule, 64)
	case rule != "fail":
		return key.Errorf("missing", "is %s; it must be fail, skip or a number", text.Clip(rule, 60))
	}
	return nil
}

// loneEquals matches an = that is not part of <=, >=, == or !=.
var loneEquals = regexp.MustCompile(`[^<>=!]=[^=]`)

// addConstraint compiles one constraint, which may stand for several comparisons, as it does if it is about a list.
// A comparison that reads an output becomes a limit on that output's mean or tail, which only simulation can check.
// Any other comparison must be linear in the decision, and becomes part of the region.
func addConstraint(problem *part.Problem, constraint string, names *scope) error {
	comparisons, err := formula.Constraints(constraint, names.resolve)
	// A single = is a common slip, and gets a plainer message than the parser's.
	if err != nil && loneEquals.MatchString(constraint) {
		return errors.New("write <=, >= or ==")
	}
	if err != nil {
		return err
	}
	r := &problem.Region
	for i, c := range comparisons {
		// If the excess is weights·x + offset, then the comparison is weights·x ≤ −offset.
		weights, offset, isLinear := c.Excess.Linear(len(r.Start))
		switch {
		case c.Excess.ReadsOutputs() && c.Equal:
			return errors.New("a simulated mean can never be shown to equal a number; use <= or >=")
		case c.Excess.ReadsOutputs():
			limit := part.Limit{LimitSpec: limitSpec(constraint, c, &problem.Model), Excess: c.Excess.At}
			// The comparisons for a series come in the order of its items, so this one is about the last item if the
			// next does not go further. It is marked, because no limit would hold any items beyond it.
			if i == len(comparisons)-1 || comparisons[i+1].Item <= c.Item {
				limit.LastOf = c.Series
			}
			problem.Limits = append(problem.Limits, limit)
		case !isLinear || !stats.IsFinite(floats.Sum(weights)) || !stats.IsFinite(offset):
			return errors.New("one that names no output must be linear in the variables, and name no choice; " +
				"for any other, have the simulator return its two sides' difference as an output")
		// The comparison is < or >, and a region has only ≤ and =.
		case c.Strict:
			r.Linear = append(r.Linear, region.Linear{Weights: weights, Limit: justBelow(-offset, weights, r)})
		default:
			r.Linear = append(r.Linear, region.Linear{Weights: weights, Limit: -offset, Equal: c.Equal})
		}
	}
	return nil
}

// limitSpec describes, for reports, one comparison of a constraint that reads a model's outputs. If the comparison is
// simply between one output or item and a bound that reads no output, the description names the output and the
// direction, and also the bound if that is a constant.
func limitSpec(constraint string, c formula.Comparison, model *part.Description) part.LimitSpec {
	// The comparison says Low ≤ High. The side that reads outputs is the limited one, and the other is its bound.
	limited, bound, isUpper := c.Low, c.High, true
	if c.High.ReadsOutputs() {
		limited, bound, isUpper = c.High, c.Low, false
	}
	k, isOutput := limited.AsOutput()
	item, isItem := limited.AsItem()
	spec := part.LimitSpec{Text: constraint, Item: c.Item}
	// These are the series of which the comparison takes a sum, a mean, a min or a max.
	for _, k := range c.Excess.Reduces() {
		spec.Reduces = append(spec.Reduces, model.Series[k].Name)
	}
	switch {
	case c.Tail.Function != "":
		spec.Tail = tailSpec(c)
		return spec
	case !isOutput && !isItem || bound.ReadsOutputs():
		return spec
	case isItem:
		series := model.Series[item.Series]
		spec.Series, spec.Item = series.Name, item.Index+1
		// An output's name may only look like an item's column: ward4 is no item of a series ward that has three items.
		column := series.Column(item.Index)
		if item.Index < series.ColumnCount() && slices.Contains(model.Outputs, column) {
			spec.Output = column
		}
	case k == formula.OwnValue:
		spec.Output = ownValue
	default:
		spec.Output = model.Outputs[k]
	}
	spec.IsUpper = isUpper
	if v, ok := bound.AsConstant(); ok && stats.IsFinite(v) {
		spec.Bound = &v
	}
	return spec
}

// justBelow turns weights·x < limit into weights·x ≤ b, and returns b. If the left side can only be a whole number, b
// is the greatest whole number below the limit. Otherwise b is below the limit by a small margin.
func justBelow(limit float64, weights []float64, r *region.Region) float64 {
	const margin = 1e-9 // relative to the limit, or absolute if the limit is smaller than 1
	for i, w := range weights {
		if w != 0 && (!r.IsWhole(i) || w != math.Round(w)) {
			return limit - margin*max(1, math.Abs(limit))
		}
	}
	return math.Ceil(limit) - 1
}
