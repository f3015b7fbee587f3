package part

import (
	"fmt"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file holds what a study's formulas become once they are compiled: measures of one simulation, and the limits on
// their means and tails.

// A Measure computes a number from one simulation: from its decision x, the model's own value, and its outputs and
// series. The result is NaN if an output that it needs is missing.
type Measure func(x []float64, value float64, outputs []float64, series [][]float64) float64

// An Aside is a measure that is only reported. No method looks at it.
type Aside struct {
	Column  string
	Measure Measure
}

// A Limit is a constraint on the mean of some outputs, or on their tail.
type Limit struct {
	LimitSpec
	// Excess is how far one simulation is over the limit. The limit holds if the mean excess is at most 0, or for a
	// limit on a tail, if that tail of the excess is.
	Excess Measure
	// LastOf is set if the limit is about the last expected item of some series, and has those series' indices. If a
	// simulation gave further items, no limit would cover them. So a simulation with a longer series is refused.
	LastOf []int
}

// A LimitSpec says what a limit compares. Manifests hold it.
type LimitSpec struct {
	// Text is the whole constraint, as the study states it.
	Text string `json:"text"`
	// Output is set if one side of the constraint is simply that output, and the other side names no output.
	Output string `json:"output,omitempty"`
	// IsUpper tells that the other side is an upper bound on the output, and not a lower one.
	IsUpper bool `json:"upper,omitempty"`
	// Bound is the value of that other side. It is nil if the value depends on the decision.
	Bound *float64 `json:"bound,omitempty"`
	// Series is set if one side is simply an item of that series, and the other side names no output. Output is then
	// the item's column, if the item has one.
	Series string `json:"series,omitempty"`
	// Item is set along with Series, and wherever a constraint holds item by item. It is counted from 1.
	Item int `json:"item,omitempty"`
	// Reduces names the series of which the constraint takes a sum, mean, min or max. Those functions leave out any
	// item that is missing. The limit's excess then does not show that anything was missing, so the analysis looks at
	// the series themselves.
	Reduces []string `json:"reduces,omitempty"`
	// SkipsMissing tells that the study wants the limit judged by only the simulations that have its outputs.
	SkipsMissing bool `json:"skips_missing,omitempty"`
	// Tail is set if the limit is on a tail over single simulations. Output, Bound and Series then are not, since they
	// describe a limit on a mean.
	Tail TailSpec `json:"tail,omitzero"`
}

// A TailSpec says which tail a limit is on. That tail is the same tail of the limit's excess, plus Bound.
type TailSpec struct {
	stats.Tail
	// Of is the formula whose tail it is, and Bound is the most that the tail may be.
	Of    string  `json:"of"`
	Bound float64 `json:"bound"`
}

// Name returns the tail as a constraint spells it, such as cvar(loss, 0.95).
func (t TailSpec) Name() string { return fmt.Sprintf("%s(%s, %g)", t.Kind, t.Of, t.Alpha) }

// RarestTail returns the tail that takes the most simulations to see, of those that some limits are on. It is the zero
// tail if they are all on means.
func RarestTail(limits []LimitSpec) (rarest stats.Tail) {
	for _, limit := range limits {
		if limit.Tail.Alpha > rarest.Alpha {
			rarest = limit.Tail.Tail
		}
	}
	return rarest
}

// LimitSpecs describes the problem's limits on outputs.
func (p *Problem) LimitSpecs() (specs []LimitSpec) {
	for _, limit := range p.Limits {
		specs = append(specs, limit.LimitSpec)
	}
	return specs
}

// Missing is what becomes of a simulation whose objective is missing. With neither Skip nor Substitute, such a
// simulation fails its run.
type Missing struct {
	// Skip leaves the simulation out.
	Skip bool
	// Substitute takes Value as the simulation's objective.
	Substitute bool
	Value      float64
}
