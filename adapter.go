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
	"github.com/simsweep/simsweep/internal/gomodel"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file connects a user's Go [Model] to the rest of simsweep, which knows models only by the contracts of package
// part. The public types stay small and stable, and are converted here.

// Tests in other packages run Go models without a command, and so need [entry] too.
func init() {
	gomodel.Entry = func(m any) part.Entry[part.Model] { return entry(m.(Model)) }
}

// entry declares a user's model as one that a study can name. It lists the keys of the study's model block, and builds
// an [adapter] from their values.
func entry(m Model) part.Entry[part.Model] {
	d := m.Describe()
	keys := []key.Key{{
		Name: "truth", Kind: key.Numbers, Default: d.Truth,
		Help: "A true θ, to simulate data from and to score decisions under.",
	}}
	for _, name := range slices.Sorted(maps.Keys(d.Parameters)) {
		keys = append(keys, key.Key{Name: d.keyOf(name), Kind: key.Number, Default: d.Parameters[name]})
	}
	// A parameter that is itself called "unknowns" keeps that key, and the model then takes no unknowns. Unknowns are
	// the model's constants that nobody has measured, and a study lists them under that key.
	takesUnknowns := !slices.ContainsFunc(keys, func(k key.Key) bool { return k.Name == model.UnknownsKey.Name })
	if takesUnknowns {
		keys = append(keys, model.UnknownsKey)
	}
	build := func(s key.Settings, _ *part.Problem) (part.Model, error) {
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
		// Custom checks the inputs, and lays out θ from them. The rest of the description is copied from the user's.
		described, err := model.Custom(inputs, s.Numbers("truth"))
		described.Start = d.Start
		described.Lower = d.Lower
		described.Upper = d.Upper
		described.Version = d.Version
		if err := d.describeOutputs(&described); err != nil {
			return nil, err
		}
		if d.Gradient {
			// This tells the methods to take the model's own derivative of each simulation's cost.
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
			if in.Unknown != nil { // an unknown takes the place of a parameter with its name
				delete(parameters, in.Name)
			}
		}
		// Any error of Custom is returned only here, so the mistakes above are reported first.
		return &adapter{model: m, description: described, parameters: parameters}, err
	}
	return part.Entry[part.Model]{Name: strings.ToLower(d.Name), Help: d.Help, Keys: keys, Build: build}
}

// keyOf returns a parameter's key in the model block. Keys are in lower case, and a study may write them in any case.
// But if two parameters differ only in case, each keeps its own spelling.
func (d *Description) keyOf(parameter string) string {
	for other := range d.Parameters {
		if other != parameter && strings.EqualFold(other, parameter) {
			return parameter
		}
	}
	return strings.ToLower(parameter)
}

// describeOutputs sets the outputs and series of the internal description, and checks their names. Each item of a short
// series also becomes an output.
func (d *Description) describeOutputs(described *part.Description) error {
	// Clip keeps the appends below from writing into the user's own slice.
	described.Outputs = slices.Clip(d.Outputs)
	for _, name := range slices.Sorted(maps.Keys(d.Series)) {
		series := part.Series{Name: name, Items: d.Series[name]}
		if series.Items < 1 || series.Items > part.MostItems {
			return key.Errorf("name", "is %s, whose series %s must have from 1 to %s",
				d.Name, name, text.Count(part.MostItems, "item"))
		}
		described.Series = append(described.Series, series)
		described.Outputs = append(described.Outputs, series.Columns()...)
	}
	taken := map[string]bool{}
	for _, name := range described.OutputNames() {
		if !text.IsIdentifier(name) || taken[name] {
			return key.Errorf("name", "is %s, whose output %q needs a name of its own, of letters, digits and _",
				d.Name, name)
		}
		taken[name] = true
	}
	return nil
}

// An adapter presents a user's [Model] as a [part.Model], with the settings of one cell of a study. It also implements
// [part.Binder], [part.InputBinder], [part.Parameterised] and [part.Conditioned].
type adapter struct {
	model       Model
	description part.Description
	parameters  map[string]float64
	variables   region.Variables
}

// calls recycles the public calls, which saves an allocation each time that a model is called.
var calls = sync.Pool{New: func() any { return new(Call) }}

func (a *adapter) Describe() part.Description { return a.description }

// Bind keeps the study's variables, so that a [Call] can look them up by name. The names of the outputs are ignored,
// because a Go model lists its own.
func (a *adapter) Bind(variables region.Variables, _ []string) {
	a.variables = variables
}

// BindInputs takes the inputs as their data has completed them, so that a [Call] draws from the right samplers.
func (a *adapter) BindInputs(inputs []part.Input) { model.SetInputs(&a.description, inputs) }

// Parameters lets the study's formulas use the model's parameters as constants.
func (a *adapter) Parameters() map[string]json.RawMessage {
	parameters := map[string]json.RawMessage{}
	for name, v := range a.parameters {
		parameters[name] = text.AppendNumber(nil, v)
	}
	return parameters
}

// BindConditions is called for a calibration whose observed cases each set some parameters. It is given the settings of
// one case, as an example of them all.
func (a *adapter) BindConditions(like []part.Setting) error {
	for _, s := range like {
		if !text.IsNumber(string(s.Value)) {
			return fmt.Errorf("a Go model's parameters are numbers, and %s is a text; "+
				"make it a variable with choices", s.Name)
		}
	}
	return nil
}

// parametersIn returns the parameters for one call: the study's, overlaid with the call's unknowns and conditions. An
// unknown has its value from the call's θ, and a condition from the observed case that a calibration simulates.
func (a *adapter) parametersIn(c *part.Call) map[string]float64 {
	settings := a.description.Settings(c)
	if len(settings) == 0 {
		return a.parameters
	}
	parameters := maps.Clone(a.parameters)
	for _, s := range settings {
		parameters[s.Name], _ = strconv.ParseFloat(string(s.Value), 64) // BindConditions has refused any text
	}
	return parameters
}

// variable finds a variable for the methods of [Call]. Those return no error, so a wrong name causes a panic, which
// fails the run.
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
	// The user sees only the shown coordinates of θ. The hidden ones stay in inner, from which the call's methods draw
	// the inputs.
	*call = Call{
		X: x, Theta: a.description.Shown(c.Theta), Parameters: a.parametersIn(c), Random: &c.Stream,
		Values: c.Values, Gradients: c.Gradients, adapter: a, inner: c,
	}
	return a.model.Simulate(ctx, call)
}
