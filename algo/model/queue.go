package model

import (
	"context"
	"fmt"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// queueEntry lets a study name the [queue] model.
var queueEntry = entry{
	Name: "queue",
	Help: "Choose the service rate of an M/M/1 queue with room for 20, by event simulation.",
	// The key truth states the true θ, which is 0.7 by default.
	Keys: []key.Key{truthKey("the arrival rate.", key.Positive, 0.7)},
	Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
		truth, err := s.Vector("truth", 1)
		// The data has one column, of exponential gaps between arrivals, whose rate is θ.
		gaps := new(input.Independent).With("interarrival", input.Rate)
		// Belief is the one that a study gets if it names none, and Seconds is a rough time for one simulation.
		return &queue{described{part.Description{
			Start: []float64{1.5}, Lower: []float64{0.5}, Upper: []float64{1.5},
			Parameters: gaps.Parameters(), Truth: truth, Inputs: gaps.Inputs(), Belief: "conjugate", Seconds: 2e-6,
		}}}, err
	},
}

const (
	// room is the most customers in the system, counting the one in service. Any further arrival is rejected.
	room = 20
	// departures is how many customers one simulation serves.
	departures = 200
	// rejectCost is the cost of one rejection.
	rejectCost = 20
	// heaviestRho bounds the load, since a simulation takes about that many arrivals for each departure.
	heaviestRho = 1e4
)

// queue is the M/M/1 queue with limited room of Song and Shanbhag, "Stochastic Approximation for Simulation
// Optimization under Input Uncertainty with Streaming Data". The decision x is the service rate, θ is the arrival rate,
// and the load is ρ = θ/x. The cost is h = 20·(rejections per unit time) + x². A simulation starts in the steady state,
// and ends when 200 customers have been served.
type queue struct{ described }

// steadyState returns the long-run probability of each number n of customers, which is proportional to ρⁿ.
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
	// The first half holds the service times, and the second is a buffer for the gaps between arrivals.
	scratch := c.Scratch(2 * departures)
	// How many arrivals a simulation needs depends on x, so it draws them from a stream of its own. Each simulation
	// then takes the same amount from the call's stream, and the two sides of a finite difference keep common random
	// numbers.
	var arrivals random.Stream
	for i := range c.Values {
		// Draw the number of customers at the start from the steady state, by inversion.
		present := 0
		for u := c.Stream.Uniform(); present < room && u > steady[present]; present++ {
			u -= steady[present]
		}
		c.Stream.Exponentials(scratch[:departures])
		arrivals.Open(random.NewKey(c.Stream.Uint64()))
		// The queue is run with the mean service time as its unit, so its rejections are scaled by the service rate.
		rejected := rejections(present, rho, scratch[:departures], &arrivals, scratch[departures:])
		c.Values[i] = rejectCost*rate*rejected + rate*rate
	}
	return nil
}

// rejections runs the queue with service rate 1 and arrival rate rho, through the given service times. It starts with
// so many customers present, and returns the rejections per unit time. The slice gaps is a buffer for standard
// exponential numbers from the stream of arrivals.
func rejections(present int, rho float64, services []float64, arrivals *random.Stream, gaps []float64) float64 {
	arrivals.Exponentials(gaps)
	now, rejected, used := 0.0, 0.0, 1
	arrival := gaps[0] / rho
	for _, service := range services {
		// An idle server waits for the next arrival.
		if present == 0 {
			now = arrival
		}
		// Move on to the end of this service, and admit or reject everyone who has arrived by then.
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

// Mean implements [part.Oracle] with the steady state's cost, in which an arrival is rejected as often as the queue is
// full. The mean of h differs slightly from that, since h is a ratio over a random time.
func (*queue) Mean(x, theta []float64) float64 {
	return rejectCost*theta[0]*steadyState(theta[0] / x[0])[room] + x[0]*x[0]
}
