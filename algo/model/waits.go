package model

// abreast is how many of the market's simulations run side by side.
const abreast = 8

// waits holds two sums for each of several simulations, over the customers who
// wait: their own arrival times, and their providers', both at unit rate.
type waits struct{ arrived, served [abreast]float64 }

// alone takes the sums of one simulation, as the first. Gaps alternates between
// a customer's and a provider's, and ratio is μ/λ.
func (w *waits) alone(gaps []float64, ratio float64) {
	w.arrived[0], w.served[0] = wait(gaps, 1, ratio)
}

// portable takes the sums of all the simulations, whose gaps are interleaved.
func (w *waits) portable(gaps []float64, ratio float64) {
	for lane := range abreast {
		w.arrived[lane], w.served[lane] = wait(gaps[lane:], abreast, ratio)
	}
}

func wait(gaps []float64, stride int, ratio float64) (arrived, served float64) {
	var a, s float64
	for i := stride; i < len(gaps); i += 2 * stride {
		a += gaps[i-stride]
		s += gaps[i]
		if s > a*ratio {
			arrived += a
			served += s
		}
	}
	return arrived, served
}
