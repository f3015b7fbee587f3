package simsweep

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file is what a user's Go model works with during Simulate: the decision, the random inputs, and the places for
// its results.

// A Call asks for len(Values) independent simulations at one decision and one θ.
// The model may change only Random and the contents of Values and Gradients.
type Call struct {
	// X is the decision, and Theta has the parameters of the model's inputs, in the order of [Description.Inputs].
	X, Theta []float64
	// Parameters has the study's values of [Description.Parameters], and the values of any unknowns.
	Parameters map[string]float64
	// Random is the call's random stream. A model must have no source of randomness but this and the call's samplers,
	// or its results cannot be repeated.
	Random *random.Stream

	// Values is for the model to fill with the cost of each simulation.
	Values []float64
	// Gradients is for the model to fill with len(X) numbers for each simulation. It is nil if they are not wanted.
	Gradients []float64

	// The adapter knows the names of the study's variables, inputs and outputs. Inner is the call that this one stands
	// for, which also has the hidden coordinates of θ and the memory for the outputs.
	adapter *adapter
	inner   *part.Call
}

// Variable returns the value of one of the study's variables: a number, or the first of a list.
// It panics if there is none by that name, which fails the run.
func (c *Call) Variable(name string) float64 { return c.List(name)[0] }

// List returns the values of one of the study's variables. If the variable has choices, they must be numbers.
func (c *Call) List(name string) []float64 {
	v := c.adapter.variable(name)
	values := v.Of(c.X)
	if v.Choices == nil {
		return values
	}
	// For a variable with choices, the decision holds the index of the choice.
	numbers := make([]float64, len(values))
	for i, choice := range values {
		var err error
		numbers[i], err = strconv.ParseFloat(string(v.Choices[int(choice)]), 64)
		if errors.Is(err, strconv.ErrSyntax) {
			panic(fmt.Sprintf("the variable %s is %s, which is no number; use Choice", name, v.Choices[int(choice)]))
		}
	}
	return numbers
}

// Choice returns the text of one of the study's variables that has choices.
func (c *Call) Choice(name string) string {
	v := c.adapter.variable(name)
	if v.Choices == nil {
		panic(fmt.Sprintf("the variable %s has no choices; use Variable", name))
	}
	return v.Label(int(c.X[v.First]))
}

// Input returns a sampler of the named input for the call's i-th simulation. By default an input's name is that of its
// column, in lower case with _ for spaces.
//
// Each sampler has a stream of its own and draws by inversion. So its n-th draw rests on the same random number at
// every decision and every θ, which makes comparisons between them less noisy.
func (c *Call) Input(name string, i int) func() float64 {
	rows := c.Rows(name, i)
	return func() float64 { return rows()[0] }
}

// Rows is [Call.Input] for an input with several columns. Each draw overwrites the last.
func (c *Call) Rows(name string, i int) func() []float64 {
	d, stream, width := c.open(name, i)
	switch {
	case d.Groups != nil:
		panic(fmt.Sprintf("the input %s has groups; use Groups", name))
	case d.Labels != nil:
		panic(fmt.Sprintf("the input %s is a text; use Label", name))
	}
	return d.Drawer(stream, width)
}

// Label is [Call.Input] for a categorical input.
func (c *Call) Label(name string, i int) func() string {
	d, stream, _ := c.open(name, i)
	if d.Labels == nil || d.Groups != nil {
		panic(fmt.Sprintf("the input %s is not categorical", name))
	}
	// A draw is one number, the index of a label.
	draw := d.Drawer(stream, 1)
	return func() string { return d.Labels[int(draw()[0])] }
}

// Groups is [Call.Input] for an input that is divided into groups by [InputOptions.By]. It returns a sampler for each
// group's label. Those samplers share one stream.
func (c *Call) Groups(name string, i int) map[string]func() float64 {
	d, stream, width := c.open(name, i)
	if d.Groups == nil || width > 1 {
		panic(fmt.Sprintf("the input %s has no groups, or has several columns", name))
	}
	samplers := map[string]func() float64{}
	for k, label := range d.Labels {
		// Groups has the distribution of each label's group, in the order of the labels.
		draw := d.Groups[k].Drawer(stream, 1)
		samplers[label] = func() float64 { return draw()[0] }
	}
	return samplers
}

// open returns an input's distribution at the call's θ, the input's stream for the call's i-th simulation, and how many
// numbers a draw has.
func (c *Call) open(name string, i int) (_ part.Distribution, _ *random.Stream, width int) {
	samplers := c.adapter.description.Samplers
	k := slices.IndexFunc(samplers, func(s part.Sampler) bool { return s.Name == name })
	if k < 0 {
		panic("the model has no input " + name)
	}
	var stream random.Stream
	// The stream's address is the call's, then the simulation's, then the input's. So the number of draws that one
	// input takes changes no other input's draws.
	stream.Open(c.inner.Key.Child(i).Child(k))
	return samplers[k].At(c.inner.Theta), &stream, samplers[k].Width()
}

// Output sets one of the model's outputs for the call's i-th simulation. An output that is not set, or is NaN, is
// missing.
func (c *Call) Output(name string, i int, value float64) {
	outputs := c.adapter.description.Outputs
	k := slices.Index(outputs, name)
	if k < 0 {
		panic(fmt.Sprintf("%s is not among the Outputs of the model's Description", name))
	}
	c.inner.Outputs[i*len(outputs)+k] = value
}

// Series sets one of the model's series for the call's i-th simulation, to a copy of the items. An item that is NaN is
// missing. More than 100,000 items cause a panic, which fails the run.
func (c *Call) Series(name string, i int, items []float64) {
	described := &c.adapter.description
	k := slices.IndexFunc(described.Series, func(s part.Series) bool { return s.Name == name })
	switch {
	case k < 0:
		panic(fmt.Sprintf("%s is not among the Series of the model's Description", name))
	case len(items) > part.MostItems:
		panic(fmt.Sprintf("the series %s has %d items; the limit is %d", name, len(items), part.MostItems))
	}
	series := described.Series[k]
	c.inner.Series[i*len(described.Series)+k] = append([]float64{}, items...)
	// Each item of a short series is also an output of its own, with a column in the result tables.
	if first := slices.Index(described.Outputs, series.Column(0)); series.Items <= part.MostItemColumns {
		copy(c.inner.Outputs[i*len(described.Outputs)+first:][:series.Items], items)
	}
}
