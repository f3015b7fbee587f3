package run

import (
	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// Fits are the surfaces of one decision's results over θ, by their columns. Each is fitted when it is first needed.
type Fits struct {
	Design *posterior.Design
	// Results returns a column's result at each draw, and their mean.
	Results func(column string) ([]float64, stats.Interval)

	fitted map[string]*posterior.Surface
}

// Of returns a column's surface, or nil if it has too few results.
func (f *Fits) Of(column string) *posterior.Surface {
	surface, ok := f.fitted[column]
	if !ok {
		surface = f.Design.Fit(f.Results(column))
		if f.fitted == nil {
			f.fitted = map[string]*posterior.Surface{}
		}
		f.fitted[column] = surface
	}
	return surface
}

// Range returns a column's range, which may be unknown.
func (f *Fits) Range(column string) stats.Interval {
	if surface := f.Of(column); surface != nil {
		return surface.Range()
	}
	return stats.Unknown()
}

// Bounds returns some limits as bounds on the surfaces, or nil if any has too few results.
// A limit on one output is put on that output's surface, so that its chance agrees with the output's range.
func (f *Fits) Bounds(limits []part.LimitSpec) (bounds posterior.Bounds) {
	for k, limit := range limits {
		bound := posterior.Bound{IsUpper: true}
		if limit.Bound != nil && limit.Output != "value" { // whose column may be another objective
			bound = posterior.Bound{Surface: f.Of(limit.Output), Value: *limit.Bound, IsUpper: limit.IsUpper}
		} else {
			bound.Surface = f.Of(ExcessColumn(k))
		}
		if bound.Surface == nil {
			return nil
		}
		bounds = append(bounds, bound)
	}
	return bounds
}

// MeanOf returns the mean of some results, each of so many simulations. Where all are 0 or all are 1, an event that has not been seen may yet happen.
func MeanOf(t *stats.Tally, simulations int) stats.Interval {
	if t.N > 0 && t.Squares == 0 && (t.Mean == 0 || t.Mean == 1) {
		return stats.Wilson(t.Mean, t.N*float64(simulations), 0)
	}
	return t.Interval(stats.Level)
}
