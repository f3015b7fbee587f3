// Package region describes the set of decisions that a study allows, and moves points into that set.
//
// A decision is a vector x. The user's named variables are runs of its coordinates (variable.go). Each coordinate has
// bounds, and may be restricted to whole numbers or to multiples of a step. Linear constraints may tie coordinates
// together.
//
// There are two ways into the set. [Region.Project] is exact, but takes every coordinate for continuous; it
// serves the gradient methods. [Region.Legalise] keeps every restriction.
package region

import (
	"math"
	"slices"
)

// A Region is the set of allowed decisions: a box, cut by Σx ≤ SumAtMost and by any further linear constraints.
type Region struct {
	Start        []float64 // the decision from which a search begins
	Lower, Upper []float64 // the bounds of the box, which may be infinite
	SumAtMost    float64   // +Inf if the sum has no limit
	Sign         float64   // 1 if the objective is to be minimised, and −1 if it is to be maximised

	Linear []Linear // the other linear constraints, or nil

	// Project ignores the next two fields. Only a method that calls Legalise keeps them.

	// Whole tells which coordinates take only whole numbers. It is nil if none does.
	Whole []bool
	// Step restricts a coordinate to its lower bound plus a multiple of its step, unless that is 0. It is nil if all
	// steps are 0.
	Step []float64

	// Log tells which coordinates the user has put on a logarithmic scale. It is nil if there are none.
	Log []bool

	// Variables has the user's names for the coordinates, or is nil if the study gives none.
	Variables Variables

	// narrowedSpans has the span of each coordinate once [Region.Tighten] has found it, and is nil otherwise.
	narrowedSpans []float64
}

// Names returns the decision's variables. A decision that has no named variables is the one list x.
func (r *Region) Names() Variables {
	if r.Variables == nil && len(r.Start) > 0 {
		return Variables{{Name: "x", Size: len(r.Start)}}
	}
	return r.Variables
}

// IsFree reports whether a coordinate's bounds leave it room to move.
func (r *Region) IsFree(i int) bool { return r.Lower[i] < r.Upper[i] }

// IsWhole reports whether a coordinate takes only whole numbers, as an integer or as the index of a choice.
func (r *Region) IsWhole(i int) bool { return r.Whole != nil && r.Whole[i] }

// IsChoice reports whether a coordinate is an index into a list of choices, which have no order. A search can try each
// value of such a coordinate, but cannot step along it.
func (r *Region) IsChoice(i int) bool {
	return slices.ContainsFunc(r.Variables, func(v Variable) bool {
		return v.Choices != nil && v.First <= i && i < v.First+v.Len()
	})
}

// IsLog reports whether a coordinate is on a logarithmic scale. Its default start and its nearby values are then found
// by ratios, and not by differences.
func (r *Region) IsLog(i int) bool { return r.Log != nil && r.Log[i] }

// StepOf returns the distance between a coordinate's allowed values, or 0 if it is continuous.
func (r *Region) StepOf(i int) float64 {
	switch {
	case r.Step != nil && r.Step[i] > 0:
		return r.Step[i]
	case r.IsWhole(i):
		return 1
	}
	return 0
}

// IsPlain reports whether the region has only bounds and a limit on the sum. Only some methods accept any other
// region.
func (r *Region) IsPlain() bool { return r.Whole == nil && r.Step == nil && r.Linear == nil }

// Bounded reports whether every bound of the box is finite. Methods that take their scale from the box, or draw points
// all over it, need that.
func (r *Region) Bounded() bool {
	for i := range r.Start {
		if math.IsInf(r.Upper[i]-r.Lower[i], 0) {
			return false
		}
	}
	return true
}

// Span returns the distance between a coordinate's bounds. If a bound is infinite, it guesses that the values of
// interest lie within an order of magnitude of the start. Methods use the span as the coordinate's scale, as when they
// choose a first step.
func (r *Region) Span(i int) float64 {
	if r.narrowedSpans != nil {
		return r.narrowedSpans[i]
	}
	if width := r.Upper[i] - r.Lower[i]; !math.IsInf(width, 0) {
		return width
	}
	return 10 * max(1, math.Abs(r.Start[i]))
}
