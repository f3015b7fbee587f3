package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/internal/stats"
)

// A Surface is a result's long-run mean H at each draw of a design, as far as one noisy result at each can show it.
type Surface struct {
	// Mean is that of H over θ.
	Mean float64

	link       link
	fit        fit
	eta        []float64 // H at each draw, on the link's scale
	levelError float64   // the standard error of all of those together
	slopeError float64   // that of a draw which is one standard deviation from their centre
	// least and most are the natural bounds of the results, such as those of a share.
	least, most float64
}

// Fit returns the surface of the results at each draw, which are NaN where there is none. It returns nil if they are too few.
// The interval is that of their mean, and may rest on further results.
func (d *Design) Fit(y []float64, overall stats.Interval) *Surface {
	rows := knownRows(y)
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
	if least == most { // then the interval is all that is known
		s.link = link{unit: 1}
		s.eta = slices.Repeat([]float64{(overall.Low + overall.High) / 2}, d.draws)
		s.levelError = meanError
		return s
	}
	s.link = linkOf(known)
	standard := make([]float64, len(y))
	for i, v := range y {
		standard[i] = s.link.standard(v)
	}
	fitted, ok := regress(d.basis(d.room(len(rows)), y), standard, rows, s.link.shape)
	if !ok {
		return nil
	}
	s.fit = fitted
	s.denoise(d.draws)
	slope := s.centre(s.link.standard(overall.Mean))
	s.levelError = meanError / math.Abs(s.link.unit) / slope
	if !(s.levelError < math.Inf(1)) {
		return nil
	}
	return s
}

func isCoordinate(t *term) bool { return t.degree == 1 && !t.isWeight }

// denoise sets eta. Noise in the coefficients adds to a fit's spread, and with many terms it would be most of a range.
// So the coordinates are scaled to the most spread that they may well have. The weights and
// the curves only add detail, and are each shrunk as James and Stein's estimator does.
func (s *Surface) denoise(draws int) {
	coordinatesScale := 0.0
	if own := s.fit.part(isCoordinate); own.variance > 0 {
		perTerm := own.noise / own.terms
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

// centre shifts eta until H has the given standard mean. It returns that mean's slope in the shift.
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
			shift = min(max(shift, -1), 1)
		}
		floats.AddConst(shift, s.eta)
		if math.Abs(shift) < settled {
			break
		}
	}
	return slope
}

// errorScores are standard normal numbers, any stretch of which is evenly spread.
var errorScores = func() []float64 {
	const count, stride = 233, 144 // Fibonacci numbers, whose ratio spreads points most evenly
	quantiles := normalQuantiles(count)
	scores := make([]float64, count)
	for i := range scores {
		scores[i] = quantiles[i*stride%count]
	}
	return scores
}()

// plausible returns values of H on the link's scale, each at a draw and with an error of the simulation's size.
// A few draws are each used several times. Surfaces of one design use them in the same order, and differ in their errors by an offset.
func (s *Surface) plausible(offset int) []float64 {
	draws := len(s.eta)
	values := make([]float64, draws*(1+2*len(errorScores)/draws))
	repeats := len(values) / draws
	for i := range values {
		values[i] = s.eta[i/repeats] + s.levelError*errorScores[(i*(1+offset)+offset)%len(errorScores)]
	}
	return values
}

// Range returns the central 95% of H over θ, widened by the simulation's own error. Its mean is the surface's.
func (s *Surface) Range() stats.Interval {
	const tail = (1 - stats.Level) / 2
	values := s.plausible(0)
	slices.Sort(values)
	one, other := s.link.result(quantile(values, tail)), s.link.result(quantile(values, 1-tail))
	return stats.Interval{
		Mean: s.Mean,
		Low:  min(max(min(one, other), s.least), s.Mean),
		High: max(min(max(one, other), s.most), s.Mean),
	}
}

// IsBlurred reports whether the simulation's noise is much of the range.
func (s *Surface) IsBlurred() bool {
	const much = 0.3 // of H's own variance
	own := s.fit.part(isCoordinate)
	return own.terms > 0 && own.noise+s.levelError*s.levelError > much*own.signal()
}

// Quantile returns one of H over θ, with no allowance for the simulation's error.
func (s *Surface) Quantile(p float64) float64 {
	if s.link.unit < 0 {
		p = 1 - p
	}
	return s.link.result(quantile(slices.Sorted(slices.Values(s.eta)), p))
}

// quantile interpolates between sorted values, each of which stands in the middle of its share.
func quantile(sorted []float64, p float64) float64 {
	last := len(sorted) - 1
	below, fraction := math.Modf(min(max(p*float64(len(sorted))-0.5, 0), float64(last)))
	low, high := sorted[int(below)], sorted[min(int(below)+1, last)]
	if low == high || fraction == 0 { // either may be infinite
		return low
	}
	return (1-fraction)*low + fraction*high
}

// MainInput returns the input that accounts for the most of H's spread, or "" if none is seen to.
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
