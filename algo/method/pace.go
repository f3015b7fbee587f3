package method

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// A pace chooses step sizes without knowing the scale of the costs. A
// coordinate moves by
//
//	reach · gradient / (typical gradient · (1 + turns)^⅔)
//
// where reach is the farthest it has been from the start (Ivgi, Hinder and
// Carmon, "DoG is SGD's Best Friend") and turns counts its changes of
// direction (Kesten, "Accelerated Stochastic Approximation"). So it speeds up
// while it travels and slows down once it circles.
//
// Under a limit on the sum all coordinates share one pace, since the
// projection would otherwise stop them at the wrong point.
type pace struct {
	Reach, Squares, Turns []float64 // for each coordinate, or one for all
	Move                  []float64 // the last
}

func newPace(r *part.Region) pace {
	d := len(r.Start)
	n := d
	if !math.IsInf(r.SumAtMost, 1) {
		n = 1
	}
	p := pace{Reach: make([]float64, n), Squares: make([]float64, n), Turns: make([]float64, n), Move: make([]float64, d)}
	for i := range d {
		p.Reach[i%n] = max(p.Reach[i%n], r.Span(i)/50)
	}
	return p
}

func (p *pace) step(t int, x, g []float64) {
	n := len(p.Reach)
	for group := range n {
		square := 0.0
		for i := group; i < len(x); i += n {
			square += g[i] * g[i]
		}
		p.Squares[group] += recent(t, 3) * (square - p.Squares[group])
		if p.Squares[group] == 0 {
			continue
		}
		size := p.Reach[group] / 2 / math.Sqrt(p.Squares[group]) / math.Pow(1+p.Turns[group], 2.0/3)
		for i := group; i < len(x); i += n {
			x[i] -= size * g[i]
		}
	}
}

// moved takes note of a step, as projected.
func (p *pace) moved(r *part.Region, from, to []float64) {
	n := len(p.Reach)
	for group := range n {
		along, length := 0.0, 0.0
		for i := group; i < len(to); i += n {
			along += p.Move[i] * (to[i] - from[i])
			length += math.Abs(to[i] - from[i])
			p.Reach[group] = max(p.Reach[group], math.Abs(to[i]-r.Start[i]))
		}
		if along < 0 {
			p.Turns[group]++
		}
		for i := group; i < len(to) && length > 0; i += n {
			p.Move[i] = to[i] - from[i]
		}
	}
}
