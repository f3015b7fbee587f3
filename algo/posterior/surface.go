package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file computes a result's range: how far its long-run mean H could be from the estimate, because θ is known only
// from scarce data. Each draw of θ has one noisy result. A regression on θ separates H from the noise, and the range is
// read from the fitted values.

// A Surface is an estimate of a result's long-run mean H at each draw of a design.
type Surface struct {
	// Mean is the mean of H over θ.
	Mean float64

	link link
	fit  fit
	// eta has H at each draw, on the link's scale.
	eta []float64
	// levelError is the standard error that all of eta has in common, which comes from that of the overall mean.
	levelError float64
	// slopeError is the further standard error at a draw that lies one standard deviation from the centre of the draws.
	slopeError float64
	// least and most are the results' natural bounds: 0 if none is negative, and 1 if all lie between 0 and 1.
	least, most float64
}

// Fit returns the surface of the results y, which have a value for each draw, or NaN where there is none. It returns
// nil if they are too few or the fit fails. Overall is the confidence interval of their mean, and may rest on further
// results.
func (d *Design) Fit(y []float64, overall stats.Interval) *Surface {
	rows := knownRows(y)
	// stats.Z is the half-width of a 95% normal interval in standard errors, so this recovers the standard error.
	meanError := (overall.High - overall.Low) / (2 * stats.Z)
	if len(rows) < d.leastDraws() || math.IsNaN(meanError) || math.IsInf(meanError, 0) {
		return nil
	}
	known := pick(y, rows)
	least, most := slices.Min(known), slices.Max(known)
	s := &Surface{Mean: overall.Mean, least: math.Inf(-1), most: math.Inf(1)}
	if least >= 0 && overall.Mean >= 0 {
		s.least = 0
	}
	if least >= 0 && most <= 1 && overall.Mean <= 1 {
		s.most = 1
	}
	// Results that never vary show no effect of θ, and the interval is all that is known.
	if least == most {
		s.link = link{unit: 1}
		s.eta = slices.Repeat([]float64{(overall.Low + overall.High) / 2}, d.draws)
		s.levelError = meanError
		return s
	}
	// The link is the scale on which H is taken to be a polynomial in θ, as in a generalised linear model. It also says
	// how to put the results in standard units.
	s.link = linkOf(known)
	standard := make([]float64, len(y))
	for i, v := range y {
		standard[i] = s.link.standard(v)
	}
	// The basis is the polynomials to regress on. room caps their number by how many results there are.
	fitted, ok := regress(d.basis(d.room(len(rows)), y), standard, rows, s.link.shape)
	if !ok {
		return nil
	}
	s.fit = fitted
	s.denoise(d.draws)
	// The slope converts the mean's standard error to the link's scale, as in the delta method.
	slope := s.centre(s.link.standard(overall.Mean))
	s.levelError = meanError / math.Abs(s.link.unit) / slope
	if !(s.levelError < math.Inf(1)) {
		return nil
	}
	return s
}

// isCoordinate reports whether a term is linear in one coordinate of θ. A term with isWeight is instead one of the
// weights that a draw gives to the observations of an empirical input.
func isCoordinate(t *term) bool { return t.degree == 1 && !t.isWeight }

// denoise sets eta from the fit. Noise in the coefficients adds to a fit's spread, and with many terms it would make up
// most of a range. So the linear terms are scaled to an upper confidence bound on their true variance. The empirical
// weights and the terms of higher degree only add detail, and each of those two sets is shrunk as by James and Stein's
// estimator.
func (s *Surface) denoise(draws int) {
	// A part is what some of the terms contribute to the fit. Its variance is its signal plus its noise, and its trust
	// is the fraction that is signal.
	coordinatesScale := 0.0
	if own := s.fit.part(isCoordinate); own.variance > 0 {
		perTerm := own.noise / own.terms
		// This is the standard deviation of a sum of squared normal coefficients, which is a noncentral chi-square.
		signalError := math.Sqrt(perTerm * (2*own.noise + 4*own.signal()))
		most := min(own.signal()+stats.Z*signalError, own.variance+perTerm)
		coordinatesScale = math.Sqrt(most / own.variance)
		s.slopeError = math.Sqrt(perTerm)
	}
	weightsScale := s.fit.part(func(t *term) bool { return t.isWeight }).trust()
	curvesScale := s.fit.part(func(t *term) bool { return t.degree > 1 }).trust()
	s.eta = s.fit.at(draws, func(t *term) float64 {
		switch {
		case isCoordinate(t):
			return coordinatesScale
		case t.isWeight:
			return weightsScale
		}
		return curvesScale
	})
}

// centre shifts all of eta by one amount, until the mean of H over the draws is the wanted one, in standard units. It
// finds the shift by Newton's method, and returns the derivative of that mean in the shift. The shift is needed because
// the wanted mean may rest on more results than the fit does, and shrinking the terms moves it under a curved link.
func (s *Surface) centre(wanted float64) (slope float64) {
	const mostSteps, settled = 30, 1e-6
	for range mostSteps {
		var means, slopes float64
		for _, eta := range s.eta {
			fitted := s.link.shape.mean(eta)
			means += fitted
			slopes += s.link.shape.slope(fitted)
		}
		n := float64(len(s.eta))
		slope = slopes / n
		shift := (wanted - means/n) / slope
		if s.link.shape != straight {
			// Under a curved link a full step may overshoot.
			shift = min(max(shift, -1), 1)
		}
		floats.AddConst(shift, s.eta)
		if math.Abs(shift) < settled {
			break
		}
	}
	return slope
}

// errorScores are standard normal quantiles, in an order in which any run of them is evenly spread. They stand for the
// simulation's error, so that a range needs no random numbers.
var errorScores = func() []float64 {
	// These are consecutive Fibonacci numbers, whose ratio spreads points most evenly.
	const count, stride = 233, 144
	quantiles := normalQuantiles(count)
	scores := make([]float64, count)
	for i := range scores {
		scores[i] = quantiles[i*stride%count]
	}
	return scores
}()

// plausible returns a sample of H on the link's scale, over both θ and the simulation's error. Each value is eta at a
// draw, plus an error. If the draws are few, each is used several times. All the surfaces of one design use the draws
// in the same order, and different offsets give them different sequences of errors.
func (s *Surface) plausible(offset int) []float64 {
	draws := len(s.eta)
	values := make([]float64, draws*(1+2*len(errorScores)/draws))
	repeats := len(values) / draws
	for i := range values {
		values[i] = s.eta[i/repeats] + s.levelError*errorScores[(i*(1+offset)+offset)%len(errorScores)]
	}
	return values
}

// Range returns the central 95% of H over θ, widened by the simulation's own error. The range stays within the result's
// natural bounds, and always holds the surface's mean.
func (s *Surface) Range() stats.Interval {
	const tail = (1 - stats.Level) / 2
	values := s.plausible(0)
	slices.Sort(values)
	// A link with a negative unit swaps the two ends.
	one, other := s.link.result(quantile(values, tail)), s.link.result(quantile(values, 1-tail))
	return stats.Interval{
		Mean: s.Mean,
		Low:  min(max(min(one, other), s.least), s.Mean),
		High: max(min(max(one, other), s.most), s.Mean),
	}
}

// IsBlurred reports whether much of the range comes from the simulation's noise, and not from θ. More simulation would
// then narrow the range, even with no more data.
func (s *Surface) IsBlurred() bool {
	// much is a fraction of the variance of H itself.
	const much = 0.3
	own := s.fit.part(isCoordinate)
	return own.terms > 0 && own.noise+s.levelError*s.levelError > much*own.signal()
}

// Quantile returns the p-quantile of H over θ, with no allowance for the simulation's error. The optimize method uses
// it to make a limit hold with an assurance.
func (s *Surface) Quantile(p float64) float64 {
	// A link with a negative unit reverses the order of the values.
	if s.link.unit < 0 {
		p = 1 - p
	}
	return s.link.result(quantile(slices.Sorted(slices.Values(s.eta)), p))
}

// quantile interpolates linearly between n sorted values, of which the i-th stands at the probability (i + ½)/n.
func quantile(sorted []float64, p float64) float64 {
	last := len(sorted) - 1
	below, fraction := math.Modf(min(max(p*float64(len(sorted))-0.5, 0), float64(last)))
	low, high := sorted[int(below)], sorted[min(int(below)+1, last)]
	// Either value may be infinite, and interpolating would then give NaN.
	if low == high || fraction == 0 {
		return low
	}
	return (1-fraction)*low + fraction*high
}

// MainInput returns the input that accounts for the most of H's spread, or "" if none is seen to. For a limit that may
// not hold, that is the input on which the doubt mostly hangs.
func (s *Surface) MainInput() (main string) {
	most := 0.0
	for _, t := range s.fit.terms {
		own := s.fit.part(func(other *term) bool { return other.input == t.input })
		if t.input != "" && own.signal() > most {
			main, most = t.input, own.signal()
		}
	}
	return main
}
