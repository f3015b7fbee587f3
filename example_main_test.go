package simsweep_test

import (
	"context"

	"github.com/simsweep/simsweep"
)

// A bakery sells a loaf for 3, and pays 1 for each loaf that it bakes. The day's demand is learnt from data.
type bakery struct{}

func (bakery) Describe() simsweep.Description {
	return simsweep.Description{
		Name:    "bakery",
		Version: "1",
		Inputs:  []simsweep.Input{{Column: "demand", Family: "normal"}},
		Outputs: []string{"profit"},
	}
}

func (bakery) Simulate(_ context.Context, c *simsweep.Call) error {
	loaves := c.Variable("loaves")
	for day := range c.Values {
		demand := c.Input("demand", day)
		c.Output("profit", day, 3*min(loaves, demand())-loaves)
	}
	return nil
}

// This program has all of simsweep's commands, and its studies may name the model bakery. So "go run . run bakery.yaml"
// runs this study:
//
//	model: bakery
//	data: {file: demand.csv}
//	decision:
//	  variables: {loaves: {lower: 0, upper: 300, integer: true}}
//	  objective: profit
//	  goal: max
//	method: {name: optimize, budget: 20000}
func ExampleMain() {
	simsweep.Main(bakery{})
}
