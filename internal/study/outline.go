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

// This file serves only to open studies that earlier releases stored. Results are analysed from each cell's [Spec],
// which those manifests lack, so it is worked out here from what they do have.

// An Outline reconstructs each cell's [Spec] for a study that was stored before manifests held specs. It serves the
// migration of those manifests. The program that migrates one may not have the study's model, so an outline cannot
// build the cells. It reads only the study's document, and the names that the manifest has. Its dialect has the rules
// by which those releases read a study.
type Outline struct {
	dialect
	root  *node
	axes  []axis
	names OutlineNames
	// byLabel has a map for each axis, from the label that the old manifest gives a swept value to the value itself.
	byLabel []map[string]*node
}

// OutlineNames are what a manifest knows of a study's model.
type OutlineNames struct {
	Variables region.Variables
	Outputs   []string
	Inputs    int // the number of the model's inputs
}

// NewOutline returns the outline of a stored [Study.Document].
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
			// The labels are worked out as the old release made them, so that they match those in its manifest.
			name := label(value) // the old formats labelled the user's values as they did those of our own keys
			if a.hasOwnLabels {
				name = a.labels[i]
			}
			byLabel[k][name] = value
		}
	}
	return &Outline{dialect: d, byLabel: byLabel, root: root, axes: axes, names: names}, err
}

// builtIn returns the catalog of simsweep's own models, beliefs and methods, with no user's Go model in it.
var builtIn = sync.OnceValue(func() *Catalog { return NewCatalog() })

// Spec returns the spec of the cell that has the given labels. Risk is the risk measure of that cell's method. A sample
// is the number of simulations, and of degrees of freedom, behind a run's means.
func (o *Outline) Spec(labels []string, risk part.Risk) (*Spec, error) {
	if len(labels) != len(o.axes) {
		return nil, errors.New("a cell does not fit its sweep")
	}
	values := make([]*node, len(labels))
	for k := range o.axes {
		// A number that was sampled from a range is its own label.
		values[k] = cmp.Or(o.byLabel[k][labels[k]], o.root.beside(scalar, labels[k]))
	}
	// This is a bare cell, with only its document: the study's, with each swept key set to the cell's value.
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
		// Those releases had only the first revision of each method and of the input models.
		Revisions: part.FirstRevisions,
	}
	switch {
	case spec.Kind.IsOneSimulation(): // a run takes no means, so it has no sample
	case spec.Kind.ScoresItsDecision():
		spec.OutputSample = firstOptimizeSample(lastIncrement(c.doc.get("method").get("budget")), risk, o.names.Inputs)
	default:
		// The other methods measure their outputs only in the post-replications.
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

// lastIncrement returns the simulations that the last rise of a budget added.
// A budget that has been raised is a list of running totals. For a single number, the increment is the whole budget.
func lastIncrement(budget *node) int {
	if budget == nil || budget.form != list {
		return wholeNumber(budget)
	}
	reached, increment := 0, 0
	for _, item := range budget.items {
		increment = wholeNumber(item) - reached
		reached += increment
	}
	return increment
}

// limits describes those of the constraints that are limits on outputs. Parameters is model.parameters, or nil.
func (o *Outline) limits(constraints []string, parameters *node) (limits []part.LimitSpec) {
	if len(constraints) == 0 {
		return nil
	}
	problem := &part.Problem{Model: part.Description{Outputs: o.names.Outputs},
		Region: region.Region{Variables: o.names.Variables}}
	// The scope gives the formulas their names. The constraints are compiled only to tell which of them read outputs,
	// so the values of those names do not matter.
	names := &scope{problem: problem, used: map[string]bool{}}
	if parameters != nil {
		// This fails, harmlessly, if a Go model has a number that happens to be called "parameters".
		_ = json.Unmarshal([]byte(parameters.json()), &names.parameters)
	}
	resolve := func(name string) (formula.Operand, error) {
		if operand, err := names.resolve(name); err == nil {
			return operand, nil
		}
		// The name must be a parameter of a Go model, whose value only that model knows.
		return formula.One(formula.Constant(math.NaN())), nil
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

// firstOptimizeSample returns the smallest sample on which the first revision of optimize scored its final decision.
// The numbers here are a record of that revision's arithmetic. They must not follow later changes to the method.
func firstOptimizeSample(budget int, risk part.Risk, inputs int) part.Sample {
	// The scoring took this fraction of the budget, but no fewer than twice least simulations. They were grouped into
	// independent units of perUnit simulations each, and the degrees of freedom come from the number of units.
	fraction, least, perUnit := 0.08, 1, 1
	if risk.Kind != "" {
		fraction = 0.14
		// So many simulations are expected to put at least two in the tail beyond the level Alpha.
		least = int(math.Ceil(2 / min(1-risk.Alpha, 0.25)))
	}
	// A risk over θ took several simulations at each draw of θ.
	if risk.Kind != "" && !risk.OfOutcome {
		perUnit = 4
		least = perUnit * ((least + 1) / 2)
	}
	if inputs > 1 && budget >= 40*least {
		budget -= min(budget/20, 4000) // set aside to estimate each input's share of the variance
	}
	units := max(int(fraction*float64(budget)), 2*least) / perUnit
	// With a large budget, that revision put more simulations into each unit, but it kept at least this many units.
	const enoughUnits = 2048
	return part.Sample{Simulations: units * perUnit, Freedom: min(units, enoughUnits) - 1}
}
