package features

import (
	"context"
	"math"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// desk has an input, named variables and two outputs, and no value of its own.
type desk struct{}

func (desk) Describe() Description {
	return Description{
		Name: "desk", Inputs: []Input{{Column: "Service time", Family: "exponential"}}, Truth: []float64{4},
		Parameters: map[string]float64{"wage": 2}, Outputs: []string{"work", "late"},
	}
}

func (desk) Simulate(_ context.Context, c *Call) error {
	for i := range c.Values {
		work := c.Input("service_time", i)() / (c.Variable("clerks") + c.List("extra")[1])
		c.Output("work", i, work)
		if c.Choice("rota") == "late" {
			c.Output("late", i, 1)
		}
	}
	return nil
}

func TestAGoModelHasNamesInputsAndOutputs(t *testing.T) {
	studytest.Slow(t)
	r := studytest.New(t, entry(desk{})).Run(`
model: desk
belief: known
decision:
  variables: {clerks: {integer: true}, extra: {size: 2, start: [0, 1]}, rota: {choices: [early, late]}}
  objective: wage * clerks + work
method: simulate
sweep: {clerks: [1, 3], rota: [early, late], wage: [10]}
replications: 2000`).Sound()
	r.Final(0, "work").Near(t, "the work of two", 2, 0)
	r.Final(3, "value").Near(t, "the cost of four", 31, 0)
	if few, many := r.Final(0, "work")[7], r.Final(2, "work")[7]; few != 2*many {
		t.Errorf("the input's draws are out of step: %g and %g", few, many)
	}
	if early, late := r.Final(0, "late")[0], r.Final(1, "late")[0]; !math.IsNaN(early) || late != 1 {
		t.Errorf("late is %g and %g", early, late)
	}
}
