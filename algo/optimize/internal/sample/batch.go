// Package sample describes a batch of simulations: what is asked for, how its effort is laid out, and its results.
//
// A batch simulates several points, usually on the same scenarios. A scenario is a draw of θ together with a seed, so
// points that share scenarios are compared on common random numbers. The effort of a batch is the number of simulations
// at each of its points.
//
// A response is a quantity that the search models. Response 0 is the cost, and response 1+l is the excess of limit l,
// whose mean must be at most 0.
//
// A unit is an independent part of a batch. The results hold one number for each point, response and unit. Whatever the
// study's risk measure is, the mean of those numbers estimates it, and their spread gives the standard error. So all
// the code that uses results deals only with plain means.
package sample

import (
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
)

// A Batch is a set of points to be simulated. Checkpoints hold it, so its fields keep their names.
type Batch struct {
	Points [][]float64
	// Scenarios has a number for each point. Points with the same number share their scenarios. If it is nil, all do.
	Scenarios []int
	Effort    int

	OfMean    bool // it estimates the mean cost, whatever the study's risk measure is
	Unassured bool // it estimates the limits' mean excesses, even if the study asks for an assurance
	Common    bool // its scenarios are the same in every replication of the study
	Slopes    bool // it asks for the simulator's gradients
	// IsLocal tells that the points lie close to the first, so that they have much the same tail. Under a risk the run
	// may then give the batch a Focus.
	IsLocal bool
	Focus   *Focus // nil if its scenarios are plain ones
}

// A Focus is the scenarios of a batch that have been chosen for being in the tail of its first point.
// Checkpoints hold it, so its fields keep their names.
type Focus struct {
	Address       int   // that of the screening by which they were chosen
	Thetas, Seeds []int // the indices for each row of a point
	// HasPlainRows tells that the request goes on with as many rows of plain scenarios, for the limits.
	HasPlainRows bool

	Kept   float64 // under a risk of outcomes, the fraction of the screened scenarios that they are
	Spread float64 // under a risk of inputs, the standard deviation of the mean cost over all θ
}

// firstPlainIndex is the index from which a focused batch takes its plain scenarios. No chosen one lies so high.
const firstPlainIndex = 1 << 30

// A Layout says how a batch's effort is divided at each of its points.
//
// The effort is cut into the rows of a [part.Request]. The simulations of a row share one draw of θ, and only their
// mean comes back. A unit is one row, unless the layout is crossed.
type Layout struct {
	Units  int
	PerRow int // simulations in each row
	// Crossed tells that a unit is four rows: two draws of θ, each with the same two seeds. That separates the effect
	// of θ from that of the seed, which a risk over θ needs. Row 4u + 2a + s has draw a and seed s of unit u.
	Crossed bool
}

// CrossedRows is the number of rows in a unit of a crossed layout.
const CrossedRows = 4

// Rows returns the number of rows at each point.
func (l Layout) Rows() int {
	if l.Crossed {
		return CrossedRows * l.Units
	}
	return l.Units
}

// Effort returns the number of simulations at each point.
func (l Layout) Effort() int { return l.Rows() * l.PerRow }

// PerUnit returns the number of simulations in a unit.
func (l Layout) PerUnit() int { return l.Effort() / l.Units }

// indices returns which draw of θ and which seed one of a point's rows takes.
func (l Layout) indices(row int) (theta, seed int) {
	if !l.Crossed {
		return row, row
	}
	unit, draw, seedInUnit := row/CrossedRows, row/2%2, row%2
	return 2*unit + draw, 2*unit + seedInUnit
}

// Request returns the request for a batch: all the rows of its first point, then those of its second, and so on.
// The chart turns the batch's points into the user's decisions.
func (l Layout) Request(b Batch, chart *region.Chart) part.Request {
	rows := l.Rows() * len(b.Points)
	// Counts gives every row the same number of simulations.
	r := part.Request{
		// With Outputs and Gaps, the reply has the limits' excesses, and shows which simulations lacked an objective.
		Counts: []int{l.PerRow}, Outputs: true, Gaps: true, Common: b.Common,
		X: make([]float64, 0, rows*len(b.Points[0])), Thetas: make([]int, 0, rows), Seeds: make([]int, 0, rows),
	}
	if b.Slopes {
		// This takes the simulator's own gradients if it has any, and never spends simulations on finite differences.
		r.Gradient = part.IfGiven
	}
	if l.Crossed && b.Focus == nil { // a risk over θ is then estimated by a regression on θ
		r.Extra = part.Features
	}
	addRows := func(indices func(p, row int) (theta, seed int)) {
		for p, point := range b.Points {
			decision := chart.Decision(point)
			for row := range l.Rows() {
				theta, seed := indices(p, row)
				r.X = append(r.X, decision...)
				r.Thetas = append(r.Thetas, theta)
				r.Seeds = append(r.Seeds, seed)
			}
		}
		r.Rows = len(r.Thetas)
	}
	if b.Focus != nil {
		addRows(func(_, row int) (int, int) { return b.Focus.Thetas[row], b.Focus.Seeds[row] })
		if b.Focus.HasPlainRows {
			addRows(func(_, row int) (int, int) { return firstPlainIndex + row, firstPlainIndex + row })
		}
		return r
	}
	addRows(func(p, row int) (int, int) {
		// Rows with equal indices share their random numbers. So each scenario number has its own range of indices.
		offset := 0
		if b.Scenarios != nil {
			offset = b.Scenarios[p] * l.Rows()
		}
		theta, seed := l.indices(row)
		return offset + theta, offset + seed
	})
	return r
}
