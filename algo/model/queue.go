package model

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var queueEntry = entry{
	Name: "queue",
	Help: "Choose the service rate of an M/M/1 queue with room for 20, by event simulation.",
	Keys: []key.Key{truthKey("the arrival rate.", key.Positive, 0.7)},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 1)
		gaps := new(input.Independent).With("interarrival", input.Rate)
		return &queue{described{part.Description{
			Start: []float64{1.5}, Lower: []float64{0.5}, Upper: []float64{1.5},
			Parameters: gaps.Parameters(), Truth: truth, Inputs: gaps.Inputs(), Belief: "conjugate", Seconds: 2e-6,
		}}}, err
	},
}

const (
	room        = 20
	departures  = 200
	rejectCost  = 20
	heaviestRho = 1e4
)

// queue is h = 20·(rejections per unit time) + x², from Song and Shanbhag,
// "Stochastic Approximation for Simulation Optimization under Input
// Uncertainty with Streaming Data". A simulation starts in the steady state
// and ends when 200 customers have been served.
type queue struct{ described }

// steadyState returns the probability of each number of customers at load rho.
func steadyState(rho float64) (p [room + 1]float64) {
	weight, total := 1.0, 0.0
	for n := range p {
		p[n], total, weight = weight, total+weight, weight*rho
	}
	for n := range p {
		p[n] /= total
	}
	return p
}

func (*queue) Simulate(_ context.Context, c *part.Call) error {
	rate, rho := c.X[0], c.Theta[0]/c.X[0]
	if !(rate > 0 && rho > 0 && rho < heaviestRho) {
		return fmt.Errorf("cannot simulate arrivals at rate %g with service at rate %g", c.Theta[0], rate)
	}
	steady := steadyState(rho)
	scratch := c.Scratch(2 * departures)
	// Each simulation takes the same amount from the call's stream, and draws
	// arrivals from its own, so that both sides of a difference stay in step.
	var arrivals random.Stream
	for i := range c.Values {
		present := 0
		for u := c.Stream.Uniform(); present < room && u > steady[present]; present++ {
			u -= steady[present]
		}
		c.Stream.Exponentials(scratch[:departures])
		arrivals.Open(random.NewKey(c.Stream.Uint64()))
		c.Values[i] = rejectCost*rate*rejections(present, rho, scratch[:departures], &arrivals, scratch[departures:]) + rate*rate
	}
	return nil
}

// rejections runs the queue at service rate 1, and returns its rejections per unit time.
func rejections(present int, rho float64, services []float64, arrivals *random.Stream, gaps []float64) float64 {
	arrivals.Exponentials(gaps)
	now, rejected, used := 0.0, 0.0, 1
	arrival := gaps[0] / rho
	for _, service := range services {
		if present == 0 {
			now = arrival
		}
		for now += service; arrival <= now; used++ {
			if present < room {
				present++
			} else {
				rejected++
			}
			if used == len(gaps) {
				arrivals.Exponentials(gaps)
				used = 0
			}
			arrival += gaps[used] / rho
		}
		present--
	}
	return rejected / now
}

func (*queue) Mean(x, theta []float64) float64 {
	return rejectCost*theta[0]*steadyState(theta[0] / x[0])[room] + x[0]*x[0]
}
