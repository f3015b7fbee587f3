package ranges

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/setup"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file finds the ranges of a single run, from a request that simulates the run's decision at many draws of θ. The
// run calls [Finder.Update] when such a request is answered, and the tables read the [Found].

// Found are the ranges that one run has found at its decision. The zero value has none.
// Checkpoints hold it as it is, so its fields keep their names.
type Found struct {
	// Low and High are the ends of each range, in the order of [Columns]. An end that is unknown is NaN.
	Low, High []float64
	// ChanceKept is the probability, given the data, that the decision keeps all its limits.
	ChanceKept float64
	// Stage is the stage of data that they are about.
	Stage int
}

// Columns lists the results that may have a range: the model's outputs, and then the objective.
func Columns(problem *part.Problem) []string {
	return append(slices.Clip(problem.Model.Outputs), measure.ObjectiveColumn)
}

// At returns the ranges if they are about the given stage, and otherwise none: more data has outdated them.
func (f *Found) At(stage int) Found {
	if f.Stage != stage {
		return Found{}
	}
	return *f
}

// Ends are those of one range. They are NaN if it is unknown.
type Ends struct{ Low, High float64 }

// Output returns the range of the model's k-th output.
func (f *Found) Output(k int) Ends {
	if f.Low == nil {
		return Ends{Low: math.NaN(), High: math.NaN()}
	}
	return Ends{Low: f.Low[k], High: f.High[k]}
}

// Objective returns the range of the objective. It is the last of the columns.
func (f *Found) Objective() Ends { return f.Output(len(f.Low) - 1) }

// Chance returns ChanceKept, or NaN if nothing has been found.
func (f *Found) Chance() float64 {
	if f.Low == nil {
		return math.NaN()
	}
	return f.ChanceKept
}

// A Finder finds ranges in the replies of one cell's runs.
type Finder struct {
	cell *setup.Cell
	// Regressors are those of the cell; see [Regressors].
	Regressors []posterior.Regressor
}

// NewFinder returns the finder of a cell.
func NewFinder(cell *setup.Cell) *Finder { return &Finder{cell: cell, Regressors: Regressors(cell)} }

// FindsInEachRun reports whether each of the cell's runs has ranges of its own. A cell without regressors has none at
// all. If a run is one simulation, it has only one draw of θ, and the ranges are found later across the runs.
func (f *Finder) FindsInEachRun() bool { return f.Regressors != nil && !f.cell.IsOneSimulation() }

// Update adds to found the ranges that a closed job shows. All the job's rows must simulate the run's decision.
// A range that was already found in this stage stays as it is. A job is closed once all its rows have been computed.
func (f *Finder) Update(found *Found, job *compute.Job, stage int) {
	if !f.FindsInEachRun() {
		return
	}
	columns := Columns(&f.cell.Problem)
	if found.Stage != stage {
		unknown := slices.Repeat([]float64{math.NaN()}, len(columns))
		*found = Found{Low: unknown, High: slices.Clone(unknown), ChanceKept: math.NaN(), Stage: stage}
	}
	fits := f.fit(job)
	for k, column := range columns {
		if math.IsNaN(found.Low[k]) {
			interval := fits.Range(column)
			found.Low[k], found.High[k] = interval.Low, interval.High
		}
	}
	// The bounds are the limits, applied to the fitted excesses. They are nil if there are too few results.
	bounds := fits.Bounds(f.cell.LimitSpecs())
	if bounds != nil && math.IsNaN(found.ChanceKept) {
		found.ChanceKept = bounds.Chance()
	}
}

// fit returns the fits of a job's rows. Only independent rows can be regressed, or can give a standard error.
// But the mean is best taken over all the rows.
func (f *Finder) fit(job *compute.Job) *Fits {
	independent := IndependentRows(&job.Request)
	fitted := min(len(independent), MostDraws)
	results := func(column string) ([]float64, stats.Interval) {
		meanIn := job.Means(column)
		var ofAll, ofIndependent stats.Tally
		for row := range job.Request.Rows {
			ofAll.AddKnown(meanIn(row))
		}
		y := make([]float64, len(independent))
		for i, row := range independent {
			y[i] = meanIn(row)
			ofIndependent.AddKnown(y[i])
		}
		// The first row's count stands for the number of simulations behind each result.
		interval := MeanOf(&ofIndependent, job.Request.Count(0))
		if ofAll.Squares == 0 { // the mean is the same either way, and the interval may be Wilson's lopsided one
			return y[:fitted], interval
		}
		return y[:fitted], stats.Around(ofAll.Mean, (interval.High-interval.Low)/2)
	}
	return &Fits{Design: f.Design(job, independent[:fitted]), Results: results}
}

// Design returns the draws of θ in some rows of a job, as the design of a regression.
func (f *Finder) Design(job *compute.Job, rows []int) *posterior.Design {
	model := &f.cell.Problem.Model
	byRegressor := make([][]float64, len(f.Regressors))
	theta := make([]float64, model.ThetaSize())
	var stream random.Stream
	var atDraw []float64
	for _, row := range rows {
		// The job keeps no θ, but draws the row's own again from its address.
		job.DrawTheta(row, &stream, theta)
		atDraw = model.AppendRegressors(atDraw[:0], theta)
		for k, v := range atDraw {
			byRegressor[k] = append(byRegressor[k], v)
		}
	}
	return posterior.NewDesign(f.Regressors, byRegressor)
}

// IndependentRows lists rows of a request of which no two share a θ or a seed. Requests introduce both kinds of index
// in rising order, so a row is independent of those already listed if both its indices are higher than theirs.
func IndependentRows(request *part.Request) (rows []int) {
	lastTheta, lastSeed := -1, -1
	for row := range request.Rows {
		if request.Theta(row) > lastTheta && request.Seed(row) > lastSeed {
			lastTheta, lastSeed = request.Theta(row), request.Seed(row)
			rows = append(rows, row)
		}
	}
	return rows
}
