package model

// This file is the inner loop of the [market] model. It sums the waits of several simulations side by side, so that a
// processor with vector instructions can do them at once; see waits_amd64.s.

// abreast is how many of the market's simulations run side by side.
const abreast = 8

// waits holds two sums for each of several simulations, taken over the customers who have to wait. Arrived sums their
// own arrival times, and served sums their providers'. Both are for arrivals at rate 1, so the total wait is served/μ −
// arrived/λ.
type waits struct{ arrived, served [abreast]float64 }

// alone computes the sums of one simulation, and puts them in lane 0. The gaps alternate between a customer's and a
// provider's, and ratio is μ/λ. λ is the rate of the customers, and μ that of the providers. The market calls it for a
// simulation that is not run abreast of others.
func (w *waits) alone(gaps []float64, ratio float64) {
	w.arrived[0], w.served[0] = wait(gaps, 1, ratio)
}

// portable computes the sums of all the lanes in plain Go. The gaps are interleaved: a customer's gap for each lane,
// then a provider's gap for each lane, and so on. It stands in for the assembly on processors that lack the vector
// instructions.
func (w *waits) portable(gaps []float64, ratio float64) {
	for lane := range abreast {
		w.arrived[lane], w.served[lane] = wait(gaps[lane:], abreast, ratio)
	}
}

// wait returns the two sums of one simulation, whose gaps lie stride apart.
func wait(gaps []float64, stride int, ratio float64) (arrived, served float64) {
	var a, s float64
	for i := stride; i < len(gaps); i += 2 * stride {
		a += gaps[i-stride]
		s += gaps[i]
		// The customer waits if the provider comes later, that is if s/μ > a/λ.
		if s > a*ratio {
			arrived += a
			served += s
		}
	}
	return arrived, served
}
