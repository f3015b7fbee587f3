package gradcheck

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file lays segments through the region, and keeps what the screening has seen on each. Every point of a segment
// is a legal decision, since a simulator may refuse any other.

// A segment is a straight line between two decisions, along one coordinate if the linear constraints allow that.
type segment struct {
	coordinate int
	from, to   []float64
	isOblique  bool
	hasFailed  bool // The simulator has failed somewhere on it.

	// These describe the paths of the screening: their changes, the sums of their gaps' excesses, and the gap with the
	// largest excess. Level is the largest size of the objective.
	changes, excesses stats.Tally
	worstGap          gap
	level             float64
	// These two are first the segment's own, and then those of all the segments like it; see [setScales].
	usualChange, largestError float64
}

// add takes in a path of the screening.
func (s *segment) add(p path) {
	sum := 0.0
	for k := 1; k < len(p); k++ {
		g := gap{p[k-1], p[k]}
		sum += g.excess()
		if math.Abs(g.excess()) > math.Abs(s.worstGap.excess()) {
			s.worstGap = g
		}
	}
	s.changes.Add(p.change())
	s.excesses.Add(sum)
	s.level = max(s.level, math.Abs(p[0].objective))
	s.largestError = max(s.largestError, math.Abs(p.change()-p.prediction()))
}

// suspicion ranks the segments by their mean excess, less what may be its noise. It is 0 if there was none.
func (s *segment) suspicion() float64 {
	if math.Abs(s.excesses.Mean) <= leastDigits*s.level {
		return 0
	}
	noise := 0.0
	if s.excesses.N > 1 {
		noise = s.excesses.SE()
	}
	return math.Abs(s.excesses.Mean) / (s.usualChange + noise + leastDigits*s.level)
}

// setScales tells each segment what is usual along its coordinate. Near an optimum a segment's own change is next to
// nothing, and is no measure of an error. Oblique segments each move many coordinates, and so are all judged alike.
func setScales(segments []*segment) {
	const oblique = -1
	groups := map[int][]*segment{}
	for _, s := range segments {
		group := s.coordinate
		if s.isOblique {
			group = oblique
		}
		if s.changes.N > 0 {
			groups[group] = append(groups[group], s)
		}
	}
	for _, group := range groups {
		var changes []float64
		largestError := 0.0
		for _, s := range group {
			changes = append(changes, math.Abs(s.changes.Mean))
			largestError = max(largestError, s.largestError)
		}
		// The objective may change hugely in one corner of the region, so the usual change is the median.
		slices.Sort(changes)
		for _, s := range group {
			s.usualChange, s.largestError = changes[len(changes)/2], largestError
		}
	}
}

// These are the lengths of the segments.
const (
	// A long segment has this fraction of its coordinate's span. Those of all the bases then cover most of the span.
	longFraction = 0.25
	bases        = 6
	// A short one has this fraction of the coordinate's own size, since loose bounds say nothing of its scale. Where
	// the size is 0, it has the second fraction of the span.
	shortFraction, shortOfSpan = 0.5, 0.02
)

// layOut returns the segments, with those through the start first. A coordinate that is whole or has steps gets none,
// since there is nothing between its values to simulate.
func (c *Check) layOut() (segments []*segment) {
	r := c.Region
	short := func(x []float64, i int) float64 {
		return min(cmp.Or(shortFraction*math.Abs(x[i]), shortOfSpan*r.Span(i)), longFraction*r.Span(i))
	}
	long := func(x []float64, i int) float64 {
		if r.IsLog(i) {
			return short(x, i)
		}
		return longFraction * r.Span(i)
	}
	through := func(base []float64, length func([]float64, int) float64) {
		for i := range base {
			if !r.IsFree(i) || r.StepOf(i) > 0 {
				continue
			}
			if s := c.segmentThrough(base, i, length(base, i)); s != nil {
				segments = append(segments, s)
			}
		}
	}
	through(r.Start, short)
	if !c.StaysAtStart {
		for _, base := range c.scatter() {
			through(base, long)
		}
	}
	return segments
}

// scales returns the units in which distances are measured when a point is made legal.
func (c *Check) scales() []float64 {
	scales := c.Region.Spans()
	for i := range scales {
		scales[i] = cmp.Or(scales[i], 1)
	}
	return scales
}

// scatter returns legal decisions that are spread over the region as a Latin hypercube.
func (c *Check) scatter() (points [][]float64) {
	r := c.Region
	spread := vector.Zeros(bases, len(r.Start))
	for i, start := range r.Start {
		low, high := max(r.Lower[i], start-r.Span(i)), min(r.Upper[i], start+r.Span(i))
		for k, stratum := range c.stream.Permutation(bases) {
			fraction := (float64(stratum) + c.stream.Uniform()) / bases
			spread[k][i] = low + fraction*(high-low)
			if r.IsLog(i) && low > 0 {
				spread[k][i] = low * math.Pow(high/low, fraction)
			}
		}
	}
	centre := slices.Clone(r.Start)
	for _, x := range spread {
		if r.Legalise(x, c.scales()) {
			points = append(points, x)
			floats.Add(centre, x)
		}
	}
	if len(r.Constraints()) == 0 {
		return points
	}
	// To meet the constraints, many coordinates have been put on their bounds, where a derivative need not exist.
	const inwards = 0.1
	floats.Scale(1/float64(len(points)+1), centre)
	for _, x := range points {
		for i := range x {
			if r.IsFree(i) && r.StepOf(i) == 0 {
				x[i] += inwards * (centre[i] - x[i])
			}
		}
	}
	return slices.DeleteFunc(points, func(x []float64) bool { return !r.Legalise(x, c.scales()) })
}

// segmentThrough returns a segment of about the given length in coordinate i, near a legal base. It returns nil if the
// coordinate cannot move there.
func (c *Check) segmentThrough(base []float64, i int, length float64) *segment {
	s := &segment{coordinate: i, from: slices.Clone(base), to: slices.Clone(base)}
	// A segment that is shorter than this fraction of the length shows too little.
	const leastFraction = 0.05
	if low, high := c.roomOf(base, i); high-low >= leastFraction*length {
		// The segment is centred on the base, but slides along if it meets a bound or a constraint.
		s.from[i] = max(min(base[i]-length/2, high-length), low)
		s.to[i] = min(s.from[i]+length, high)
	} else {
		s.isOblique = true
		s.from[i] -= length / 2
		s.to[i] += length / 2
		if !c.Region.Legalise(s.from, c.scales()) || !c.Region.Legalise(s.to, c.scales()) {
			return nil
		}
	}
	if s.to[i]-s.from[i] < leastFraction*length {
		return nil
	}
	// The ends keep off the bounds, at which an objective may jump, as with a fixed cost, or have an infinite slope.
	const inset = 0.01
	for k, move := range vector.Sub(s.to, s.from) {
		if move != 0 && c.Region.StepOf(k) > 0 {
			return nil
		}
		s.from[k] += inset * move
		s.to[k] -= inset * move
	}
	return s
}

// roomOf returns the values between which coordinate i of a legal decision can move while the others stay.
func (c *Check) roomOf(x []float64, i int) (low, high float64) {
	low, high = c.Region.Lower[i], c.Region.Upper[i]
	for _, l := range c.Region.Constraints() {
		weight := l.Weights[i]
		if weight == 0 {
			continue
		}
		if l.Equal {
			return x[i], x[i]
		}
		end := x[i] + max(l.Limit-vector.Dot(l.Weights, x), 0)/weight
		if weight > 0 {
			high = min(high, end)
		} else {
			low = max(low, end)
		}
	}
	return low, high
}
