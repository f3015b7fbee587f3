package main

import (
	"context"

	"github.com/simsweep/simsweep"
)

// clinic chooses how many patients an hour a desk should be able to serve.
// A day costs the mean wait of its patients, plus the staff for that rate.
type clinic struct{}

const patients = 40

func (clinic) Describe() simsweep.Description {
	return simsweep.Description{
		Name:    "clinic",
		Help:    "Choose a service rate, trading waiting against staff.",
		Version: "1",
		Start:   []float64{10}, Lower: []float64{1}, Upper: []float64{30},
		Inputs:     []simsweep.Input{{Column: "gap", Family: "exponential"}}, // hours between arrivals
		Parameters: map[string]float64{"staff_cost": 0.05},
	}
}

func (clinic) Simulate(_ context.Context, c *simsweep.Call) error {
	rate, meanGap := c.X[0], c.Theta[0]
	var gaps, services [patients]float64
	for day := range c.Values {
		c.Random.Exponentials(gaps[:])
		c.Random.Exponentials(services[:])
		var wait, total float64
		for i := range patients {
			total += wait
			wait = max(0, wait+services[i]/rate-gaps[i]*meanGap) // Lindley's recursion
		}
		c.Values[day] = total/patients + c.Parameters["staff_cost"]*rate
	}
	return nil
}
