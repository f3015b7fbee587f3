package simsweep_test

import (
	"context"
	"fmt"
	"log"

	"github.com/simsweep/simsweep"
	"github.com/simsweep/simsweep/algo/random"
)

// A newsvendor stocks for a demand that is exponential. A spare unit costs 1, and a missing one costs 3.
type newsvendor struct{}

func (newsvendor) Describe() simsweep.Description {
	return simsweep.Description{
		Name:  "stand",
		Start: []float64{10}, Lower: []float64{0}, Upper: []float64{100},
		Inputs: []simsweep.Input{{Column: "demand", Family: "exponential"}},
	}
}

func (newsvendor) Simulate(_ context.Context, c *simsweep.Call) error {
	stock, meanDemand := c.X[0], c.Theta[0]
	for i := range c.Values {
		demand := meanDemand * c.Random.Exponential()
		c.Values[i] = max(stock-demand, 3*(demand-stock))
	}
	return nil
}

// A model that uses only a call's fields, and none of its methods, can be tested with no study.
// Here the exact mean cost is 40/e, or 14.7.
func ExampleCall() {
	var stream random.Stream
	stream.Open(random.NewKey(1))
	call := &simsweep.Call{X: []float64{10}, Theta: []float64{10}, Random: &stream, Values: make([]float64, 100_000)}
	if err := (newsvendor{}).Simulate(context.Background(), call); err != nil {
		log.Fatal(err)
	}
	total := 0.0
	for _, cost := range call.Values {
		total += cost
	}
	fmt.Printf("The mean cost is about %.0f.\n", total/float64(len(call.Values)))
	// Output: The mean cost is about 15.
}
