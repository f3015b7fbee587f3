package sample

import (
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/part"
)

// This file has the results of a batch in the form that every search reads. Package reading makes them from the
// simulator's reply.

// Cost is the index of the cost among the responses.
const Cost = 0

// Excess returns the index of a limit's excess among the responses.
func Excess(limit int) int { return 1 + limit }

// CostOnly returns the weights of a merit that is only the cost, for a problem with so many limits.
// A merit is a weighted sum of the responses.
func CostOnly(limits int) []float64 { return vector.Axis(1+limits, Cost, 1) }

// Results are what a batch has shown.
type Results struct {
	Points [][]float64
	// Points with the same number in Scenarios were simulated on common random numbers. If it is nil, all were.
	Scenarios []int // as the batch has them
	Layout    Layout

	// Values has a finite number for each point, response and unit, in that order of indices.
	Values [][][]float64
	// RowCosts has the mean cost of each point and row, before any risk is taken of them.
	RowCosts [][]float64
	// IsFocused tells that the batch had a [Focus], so that its units are no sample of the cost's distribution.
	IsFocused bool
	// Gradients has the cost's derivative for each point, numeric coordinate and unit. It is nil if the batch did not
	// ask for gradients.
	Gradients [][][]float64
	// Missing tells, by point and response, that the simulator gave no usable result. The values are then stand-ins.
	Missing [][]bool
	// RankingBias has, for each point, how far the mean of its costs is thought to underestimate a risk over θ, because
	// the worst draws of θ cannot be told exactly. It is 0 under any other risk measure.
	RankingBias []float64

	// Measures has the mean of each of the study's outputs. It is set only for the batch that scores the decision.
	Measures []part.Measured
}

// Limits returns the number of limits.
func (r *Results) Limits() int { return len(r.Values[0]) - 1 }

// Costs returns the cost at point p, by unit.
func (r *Results) Costs(p int) []float64 { return r.Values[p][Cost] }

// Excesses returns a limit's excess at point p, by unit.
func (r *Results) Excesses(p, limit int) []float64 { return r.Values[p][Excess(limit)] }

// Merits returns a weighted sum of the responses at point p, by unit.
func (r *Results) Merits(p int, weights []float64) []float64 {
	return vector.Combine(r.Values[p], weights)
}

// Scenario returns the number of the scenarios on which point p was simulated. The surrogate search needs it to know
// which of its observations share their noise.
func (r *Results) Scenario(p int) int {
	if r.Scenarios == nil {
		return 0
	}
	return r.Scenarios[p]
}

// Slice returns the values and gradients of the points from one index up to, but not including, another. When several
// local searches share a batch, each gets its own points in this way.
func (r *Results) Slice(from, to int) *Results {
	slice := &Results{Points: r.Points[from:to], Layout: r.Layout, Values: r.Values[from:to], IsFocused: r.IsFocused}
	if r.Gradients != nil {
		slice.Gradients = r.Gradients[from:to]
	}
	return slice
}

// HasGradients reports whether the simulator gave gradients. A simulator that has none leaves them all 0. A search by
// trust regions asks when it first sees a batch, to find out whether it can use them.
func (r *Results) HasGradients() bool {
	isNonzero := func(units []float64) bool { return vector.MaxAbs(units) > 0 }
	return slices.ContainsFunc(slices.Concat(r.Gradients...), isNonzero)
}

// AreNoiseless reports whether every point was simulated several times, and always gave the same responses. A run asks
// this of its first batch, since without noise a trust region is the better search even on a small budget.
func (r *Results) AreNoiseless() bool {
	varies := func(units []float64) bool { return slices.Min(units) < slices.Max(units) }
	// The units of a VaR are all equal if the quantile lies within an atom, however noisy the costs are.
	return r.Layout.Units > 1 && !slices.ContainsFunc(slices.Concat(slices.Concat(r.Values...), r.RowCosts), varies)
}

// MedianCost returns the median, over the points, of their mean costs. That of a run's first batch is the typical cost
// from which the warnings measure the search's gain.
func (r *Results) MedianCost() float64 {
	var costs []float64
	for p := range r.Points {
		costs = append(costs, vector.Mean(r.Costs(p)))
	}
	return vector.Sorted(costs)[len(costs)/2]
}

// What a search keeps of a batch goes into every checkpoint. So it does not keep the units, but the means of a few
// groups of consecutive units. This is the method of batch means. So many groups are enough to estimate the noise.
const mostGroups = 12

// groupEdges returns the unit at which each group begins, followed by the number of units.
func groupEdges(units int) []int {
	groups := min(units, mostGroups)
	edges := make([]int, groups+1)
	for g := range edges {
		edges[g] = g * units / groups
	}
	return edges
}

// GroupMeans returns the mean of each group of some units.
func GroupMeans(units []float64) (means []float64) {
	edges := groupEdges(len(units))
	for g, end := range edges[1:] {
		means = append(means, vector.Mean(units[edges[g]:end]))
	}
	return means
}

// GroupWeights returns the number of simulations in each group of a point. Races and trust regions keep them with the
// groups' means, since the groups may differ in size.
func (l Layout) GroupWeights() (weights []float64) {
	edges := groupEdges(l.Units)
	for g, end := range edges[1:] {
		weights = append(weights, float64((end-edges[g])*l.PerUnit()))
	}
	return weights
}

// UnitMeans turns a number for each of a point's rows into the mean of each of its units.
// If a unit is one row, it returns the rows themselves. Packages reading and risk use it to bring a reply into the form
// of [Results].
func UnitMeans(rows []float64, units int) []float64 {
	rowsPerUnit := len(rows) / units
	if rowsPerUnit == 1 {
		return rows
	}
	means := make([]float64, units)
	for row, v := range rows {
		means[row/rowsPerUnit] += v / float64(rowsPerUnit)
	}
	return means
}
