package simsweep

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// A Model simulates a system. It must be safe for concurrent use.
type Model interface {
	Describe() Description

	// Simulate fills the call's results, which must depend on nothing but the
	// call. An error or a panic fails the run. If it can take long, it should
	// return when ctx ends. It must not keep the call.
	Simulate(ctx context.Context, c *Call) error
}

// A Description holds the fixed facts of a [Model]. Only Name is required.
type Description struct {
	Name string // for model.name in a study
	Help string

	// Version should change whenever the model's results do. A worker with
	// another version than a study's adds nothing to that study.
	Version string

	// Start, Lower and Upper are the defaults of a study's decision block.
	Start, Lower, Upper []float64

	// Inputs are the uncertain inputs, whose parameters in order are θ.
	Inputs []Input

	// Truth is the default of model.truth: a θ to simulate data from.
	Truth []float64

	// Parameters are further keys of the study's model block, with their defaults.
	Parameters map[string]float64

	// Gradient tells that Simulate fills Gradients. Otherwise finite differences are taken.
	Gradient bool

	// Outputs name what a simulation measures beside its value. Fill them through [Call.Output].
	Outputs []string

	// Series name the outputs that are lists, each with the length that it is expected to have. Fill them through [Call.Series].
	Series map[string]int
	// InputOptions are those of some of the inputs, by their Column.
	InputOptions map[string]InputOptions
}

// entry declares a user's model as a part of a study.
func entry(m Model) part.Entry[part.Model] {
	d := m.Describe()
	keys := []key.Key{{Name: "truth", Kind: key.Numbers, Default: d.Truth, Help: "A true θ, to simulate data from and to score decisions under."}}
	for _, name := range slices.Sorted(maps.Keys(d.Parameters)) {
		keys = append(keys, key.Key{Name: d.keyOf(name), Kind: key.Number, Default: d.Parameters[name]})
	}
	if !slices.ContainsFunc(keys, func(k key.Key) bool { return k.Name == model.UnknownsKey.Name }) { // a parameter may have that name
		keys = append(keys, model.UnknownsKey)
	}
	takesUnknowns := keys[len(keys)-1].Kind == key.Named
	return part.Entry[part.Model]{Name: strings.ToLower(d.Name), Help: d.Help, Keys: keys, Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		inputs, err := d.inputs()
		if err != nil {
			return nil, err
		}
		if takesUnknowns {
			unknowns, err := model.ReadUnknowns(s)
			if err != nil {
				return nil, err
			}
			inputs = append(inputs, unknowns...)
		}
		described, err := model.Custom(inputs, s.Numbers("truth"))
		described.Start = d.Start
		described.Lower = d.Lower
		described.Upper = d.Upper
		described.Version = d.Version
		if err := d.describeOutputs(&described); err != nil {
			return nil, err
		}
		if d.Gradient {
			described.Gradient = part.Pathwise
		}
		for _, bound := range [][]float64{d.Lower, d.Upper} {
			if bound != nil && len(bound) != len(d.Start) {
				return nil, key.Errorf("name", "is %s, whose Start, Lower and Upper differ in length", d.Name)
			}
		}
		parameters := map[string]float64{}
		for name := range d.Parameters {
			parameters[name] = s.Number(d.keyOf(name))
		}
		for _, in := range inputs {
			if in.Unknown != nil { // it takes the place of any default
				delete(parameters, in.Name)
			}
		}
		return &adapter{model: m, description: described, parameters: parameters}, err
	}}
}

// keyOf returns a parameter's key in the model block. Like any other key it is in lower case, and may be written in any
// case, unless another parameter differs from it in nothing else.
func (d *Description) keyOf(parameter string) string {
	for other := range d.Parameters {
		if other != parameter && strings.EqualFold(other, parameter) {
			return parameter
		}
	}
	return strings.ToLower(parameter)
}

func (d *Description) describeOutputs(described *part.Description) error {
	described.Outputs = slices.Clip(d.Outputs)
	for _, name := range slices.Sorted(maps.Keys(d.Series)) {
		series := part.Series{Name: name, Items: d.Series[name]}
		if series.Items < 1 || series.Items > part.MostItems {
			return key.Errorf("name", "is %s, whose series %s must have from 1 to %s", d.Name, name, text.Count(part.MostItems, "item"))
		}
		described.Series = append(described.Series, series)
		described.Outputs = append(described.Outputs, series.Columns()...)
	}
	taken := map[string]bool{}
	for _, name := range described.OutputNames() {
		if !text.IsIdentifier(name) || taken[name] {
			return key.Errorf("name", "is %s, whose output %q needs a name of its own, of letters, digits and _", d.Name, name)
		}
		taken[name] = true
	}
	return nil
}

type adapter struct {
	model       Model
	description part.Description
	parameters  map[string]float64
	variables   region.Variables
}

var calls = sync.Pool{New: func() any { return new(Call) }}

func (a *adapter) Describe() part.Description { return a.description }

func (a *adapter) Bind(variables region.Variables, _ []string) {
	a.variables = variables
}

func (a *adapter) BindInputs(inputs []part.Input) { model.SetInputs(&a.description, inputs) }

func (a *adapter) Parameters() map[string]json.RawMessage {
	parameters := map[string]json.RawMessage{}
	for name, v := range a.parameters {
		parameters[name] = text.AppendNumber(nil, v)
	}
	return parameters
}

func (a *adapter) BindConditions(like []part.Setting) error {
	for _, s := range like {
		if !text.IsNumber(string(s.Value)) {
			return fmt.Errorf("a Go model's parameters are numbers, and %s is a text; make it a variable with choices", s.Name)
		}
	}
	return nil
}

// parametersIn returns the study's, with those that a call sets.
func (a *adapter) parametersIn(c *part.Call) map[string]float64 {
	settings := a.description.Settings(c)
	if len(settings) == 0 {
		return a.parameters
	}
	parameters := maps.Clone(a.parameters)
	for _, s := range settings {
		parameters[s.Name], _ = strconv.ParseFloat(string(s.Value), 64) // each is a number
	}
	return parameters
}

func (a *adapter) variable(name string) *region.Variable {
	v := a.variables.Find(name)
	if v == nil {
		panic("the study's decision has no variable " + name)
	}
	return v
}

func (a *adapter) Simulate(ctx context.Context, c *part.Call) error {
	// What a model forgets to fill must fail its run, not pass for a result.
	for _, results := range [3][]float64{c.Values, c.Gradients, c.Outputs} {
		for i := range results {
			results[i] = math.NaN()
		}
	}
	// The decision is the run's own state, so the model gets a copy.
	x := c.Scratch(len(c.X))
	copy(x, c.X)
	call := calls.Get().(*Call)
	defer calls.Put(call)
	*call = Call{X: x, Theta: a.description.Shown(c.Theta), Parameters: a.parametersIn(c), Random: &c.Stream, Values: c.Values, Gradients: c.Gradients, adapter: a, inner: c}
	return a.model.Simulate(ctx, call)
}
