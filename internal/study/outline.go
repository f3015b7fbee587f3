package study

import (
	"cmp"
	"encoding/json"
	"errors"
	"math"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/followup"
)

// An Outline works out the specs of a stored study whose manifest has none. It reads only
// the study's document and names, since this program may not have its model.
type Outline struct {
	dialect
	root  *node
	axes  []axis
	names OutlineNames
	// byLabel has the values of each axis.
	byLabel []map[string]*node
}

// OutlineNames are what a manifest knows of a study's model.
type OutlineNames struct {
	Variables region.Variables
	Outputs   []string
	Inputs    int // how many it has
}

// NewOutline returns that of a stored [Study.Document].
func NewOutline(document []byte, names OutlineNames) (*Outline, error) {
	root, err := parse("the stored study", document)
	if err != nil {
		return nil, err
	}
	d := dialect{catalog: builtIn(), isEarlier: true}
	axes, err := d.readSweep(root, root.get("samples") != nil)
	byLabel := make([]map[string]*node, len(axes))
	for k, a := range axes {
		byLabel[k] = map[string]*node{}
		for i, value := range a.values {
			name := label(value) // those formats named the user's values in this way too
			if a.hasOwnLabels {
				name = a.labels[i]
			}
			byLabel[k][name] = value
		}
	}
	return &Outline{dialect: d, byLabel: byLabel, root: root, axes: axes, names: names}, err
}

var builtIn = sync.OnceValue(func() *Catalog { return NewCatalog() })

// Spec returns that of the cell with the given labels, whose method has the given risk.
func (o *Outline) Spec(labels []string, risk part.Risk) (*Spec, error) {
	if len(labels) != len(o.axes) {
		return nil, errors.New("a cell does not fit its sweep")
	}
	values := make([]*node, len(labels))
	for k := range o.axes {
		// A number that was sampled from a range is its own label.
		values[k] = cmp.Or(o.byLabel[k][labels[k]], o.root.beside(scalar, labels[k]))
	}
	c := &Cell{doc: o.withSwept(o.root, o.axes, values)}
	decision, err := decode(c.doc.get("decision"), "decision", "decision", decisionKeys)
	if err != nil {
		return nil, err
	}
	spec := &Spec{
		Method:      c.methodName(),
		Kind:        builtIn().kindOf(c.methodName()),
		Maximise:    decision.Text("goal") == "max",
		Objective:   strings.TrimSpace(decision.Text("objective")),
		Limits:      o.limits(decision.Texts("constraints"), c.doc.get("model").block().get("parameters")),
		StatesTruth: c.statesTruth(),
		PostSample:  followup.PostSample(wholeNumber(c.doc.get("post_replications"))),
		Revisions:   part.FirstRevisions,
	}
	switch {
	case spec.Kind.IsOneSimulation():
	case spec.Kind.ScoresItsDecision():
		spec.OutputSample = firstOptimizeSample(lastLeg(c.doc.get("method").get("budget")), risk, o.names.Inputs)
	default:
		spec.OutputSample = spec.PostSample
	}
	return spec, nil
}

// wholeNumber returns a count that was checked when the study was submitted, or 0 if it was not given.
func wholeNumber(n *node) int {
	if n == nil {
		return 0
	}
	count, _ := decodeInteger(n, "", key.NonNegative)
	return count
}

// lastLeg returns a budget, or what the last of several adds.
func lastLeg(budget *node) int {
	if budget == nil || budget.form != list {
		return wholeNumber(budget)
	}
	reached, leg := 0, 0
	for _, item := range budget.items {
		leg = wholeNumber(item) - reached
		reached += leg
	}
	return leg
}

// limits returns the limits on outputs among some constraints.
func (o *Outline) limits(constraints []string, parameters *node) (limits []part.LimitSpec) {
	if len(constraints) == 0 {
		return nil
	}
	problem := &part.Problem{Model: part.Description{Outputs: o.names.Outputs}, Region: region.Region{Variables: o.names.Variables}}
	names := &scope{problem: problem, used: map[string]bool{}}
	if parameters != nil {
		_ = json.Unmarshal([]byte(parameters.json()), &names.parameters) // a Go model may have a number of that name
	}
	resolve := func(name string) (formula.Operand, error) {
		if operand, err := names.resolve(name); err == nil {
			return operand, nil
		}
		return formula.One(formula.Constant(math.NaN())), nil // a parameter of a Go model, which only that knows
	}
	for _, constraint := range constraints {
		comparisons, _ := formula.Constraints(constraint, resolve) // it was checked when the study was submitted
		for _, c := range comparisons {
			if c.Excess.ReadsOutputs() {
				limits = append(limits, limitSpec(constraint, c, &problem.Model))
			}
		}
	}
	return limits
}

// firstOptimizeSample returns the least on which the first revision of optimize scored
// a decision. It repeats that revision's arithmetic, which the method itself is free to change.
func firstOptimizeSample(budget int, risk part.Risk, inputs int) part.Sample {
	fraction, least, perUnit := 0.08, 1, 1
	if risk.Kind != "" {
		fraction = 0.14
		least = int(math.Ceil(2 / min(1-risk.Alpha, 0.25)))
	}
	if risk.Kind != "" && !risk.OfOutcome {
		perUnit = 4
		least = perUnit * ((least + 1) / 2)
	}
	if inputs > 1 && budget >= 40*least {
		budget -= min(budget/20, 4000) // for the inputs' shares
	}
	units := max(int(fraction*float64(budget)), 2*least) / perUnit
	const enoughUnits = 2048 // it had at least so many wherever it put several simulations into one
	return part.Sample{Simulations: units * perUnit, Freedom: min(units, enoughUnits) - 1}
}
