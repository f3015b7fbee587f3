package compute_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/testing/celltest"
)

const rounding = 1e-9

func TestChunksMergeIntoTheMomentsOfTheWholeRow(t *testing.T) {
	// A row of 5,000 has a full chunk of 4,096, which costs 1, and a rest that costs 0.
	cell := celltest.New(func(call *part.Call, i int) { call.Values[i] = float64(len(call.Values) / 4096) }, 1)
	request := part.Request{Rows: 1, X: []float64{0}, Counts: []int{5000}, Moments: true}
	row := celltest.Answer(t, cell, request, compute.Options{}).Reply.Row(0)
	const p = 4096.0 / 5000
	celltest.Near(t, "the mean", row[part.Mean], p, rounding)
	celltest.Near(t, "the variance", row[part.Variance], p*(1-p)*5000/4999, rounding)
	celltest.Near(t, "the count", row[part.Spent], 5000, 0)
}

func TestShardsMergeIntoTheMomentsOfTheWholeRow(t *testing.T) {
	// The simulations cost 0, 1, … n−1, and each has a gradient of twice its cost. A shard has three of them.
	const n = 40_000
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = float64(call.First + i)
		call.Gradients[i] = 2 * call.Values[i]
	}, 1)
	cell.Problem.Model.Divisible = true
	request := part.Request{
		Rows: 1, X: []float64{0}, Counts: []int{n}, Moments: true, Gradient: part.Pathwise, Extra: part.Halves,
	}
	reply := celltest.Answer(t, cell, request, compute.Options{}).Reply
	const variance = n * (n + 1) / 12.0
	celltest.Near(t, "the mean", reply.Row(0)[part.Mean], (n-1)/2.0, n*rounding)
	celltest.Near(t, "the variance", reply.Row(0)[part.Variance], variance, variance*rounding)
	celltest.Near(t, "the covariance", reply.Row(0).Covariance()[0], 2*variance, variance*rounding)
	celltest.Near(t, "the sum of the even costs", reply.Extra(0)[part.EvenSum], n/2*(n/2-1), 0)
}

func TestDifferencesAreExactForALinearCostAndStayInTheRegion(t *testing.T) {
	slopes := []float64{2, -3, 5}
	for _, estimator := range []part.Estimator{part.Forward, part.Central} {
		// The decisions are inside, at bounds, and at a corner where two coordinates can move only at the third's cost.
		for _, x := range [][]float64{{0.2, 0.3, 0.1}, {0, 0.5, 0}, {0, 1, 0}} {
			cell := celltest.New(func(call *part.Call, i int) {
				y := call.X
				if slices.Min(y) < 0 || y[0]+y[1]+y[2] > 1+rounding {
					t.Errorf("a %s difference at %g simulates %g", estimator, x, y)
				}
				call.Values[i] = slopes[0]*y[0] + slopes[1]*y[1] + slopes[2]*y[2] + call.Stream.Normal()
			}, 3)
			cell.Problem.Region.SumAtMost = 1
			steps := []float64{0.1, 0.1, 0.1}
			request := part.Request{Rows: 1, X: x, Counts: []int{2}, Gradient: estimator, Delta: steps}
			for k, slope := range celltest.Answer(t, cell, request, compute.Options{}).Reply.Row(0).Gradient() {
				celltest.Near(t, "a slope", slope, slopes[k], rounding)
			}
		}
	}
}

func TestTheRiseOfAParabolaIsTheSameWhereABoundCutsAStep(t *testing.T) {
	cell := celltest.New(func(call *part.Call, i int) { call.Values[i] = 3 * call.X[0] * call.X[0] }, 1)
	request := part.Request{
		Rows: 2, X: []float64{0.5, 0.95}, Counts: []int{1},
		Gradient: part.Central, Delta: []float64{0.1}, Extra: part.Rises,
	}
	reply := celltest.Answer(t, cell, request, compute.Options{}).Reply
	for row := range request.Rows {
		celltest.Near(t, "the rise", reply.Extra(row)[0], 3*0.1*0.1, rounding)
	}
}

func TestAMissingObjectiveFailsTheRunOrIsSimulatedAgain(t *testing.T) {
	// The objective is uniform on [0, 1], and is missing below ½.
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = call.Stream.Uniform()
		if call.Values[i] < 0.5 {
			call.Values[i] = math.NaN()
		}
	}, 1)
	cell.Problem.Model.UserWritten = true
	const n = 4000
	request := part.Request{Rows: 1, X: []float64{0}, Counts: []int{n}}
	err := celltest.Fill(t.Context(), celltest.Open(cell, request, compute.Options{}))
	if err == nil || !strings.Contains(err.Error(), "set decision.missing") {
		t.Errorf("the error is %v", err)
	}

	// Each simulation then takes a geometric number of attempts, with a mean and a variance of 2.
	cell.Problem.Missing.Skip = true
	row := celltest.Answer(t, cell, request, compute.Options{}).Reply.Row(0)
	celltest.Near(t, "the mean", row[part.Mean], 0.75, 4*math.Sqrt(1.0/48/n))
	celltest.Near(t, "the simulations", row[part.Spent], 2*n, 4*math.Sqrt(2*n))
}

func TestAToleratedFailureCostsOnlyItsOwnRow(t *testing.T) {
	cell := celltest.New(func(call *part.Call, i int) {
		if call.X[0] == 2 {
			panic("no licence")
		}
		call.Values[i] = call.X[0]
	}, 1)
	request := part.Request{Rows: 3, X: []float64{1, 2, 3}, Counts: []int{1}}
	mean := celltest.Answer(t, cell, request, compute.Options{ToleratesFailure: true}).Means("value")
	if mean(0) != 1 || !math.IsNaN(mean(1)) || mean(2) != 3 {
		t.Errorf("the means are %g, %g and %g", mean(0), mean(1), mean(2))
	}
	if err := celltest.Fill(t.Context(), celltest.Open(cell, request, compute.Options{})); err == nil {
		t.Error("a failure that is not tolerated gives no error")
	}
}

func TestAPieceCarriesItsRowsAndTheirSeriesToAnotherJob(t *testing.T) {
	// The series of the decision x has x items.
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i] = call.X[0]
		call.Series[i] = slices.Repeat(call.X, int(call.X[0]))
	}, 1)
	cell.Problem.Model.Series = []part.Series{{Name: "path", Items: 2}}
	request := part.Request{Rows: 3, X: []float64{1, 0, 2}, Counts: []int{2}}
	options := compute.Options{KeepsSeries: true}
	piece := celltest.Answer(t, cell, request, options).Piece(0, 3)

	job := celltest.Open(cell, request, options)
	job.Take(0, 3, piece[:len(piece)-1])
	if job.IsFilled() {
		t.Error("a piece that was cut short has been taken")
	}
	job.Take(0, 3, piece)
	if !job.IsFilled() {
		t.Fatal("the piece has not been taken")
	}
	job.Close()
	samples, _ := job.TakeSeries()
	if want := []compute.SeriesSample{{{1}}, {{}}, {{2, 2}}}; !reflect.DeepEqual(samples, want) {
		t.Errorf("the series are %v, want %v", samples, want)
	}
	celltest.Near(t, "the last row's mean", job.Reply.Row(2)[part.Mean], 2, 0)
}

func TestEachSimulationKnowsItsPlaceInTheRun(t *testing.T) {
	for _, isDivisible := range []bool{false, true} {
		var places []part.Origin
		cell := celltest.New(func(call *part.Call, i int) {
			place := call.Origin
			place.Simulation += i
			places = append(places, place)
			call.Values[i] = 0
		}, 1)
		cell.Problem.Model.Divisible = isDivisible
		const count = 5000 // which takes two chunks, or many shards
		job := celltest.Open(cell, part.Request{Rows: 2, X: []float64{0}, Counts: []int{count}}, compute.Options{})
		job.Replication, job.Step = 7, 3
		if err := celltest.Fill(t.Context(), job); err != nil || len(places) != 2*count {
			t.Fatalf("it made %d simulations: %v", len(places), err)
		}
		for n, got := range places {
			if want := (part.Origin{Replication: 7, Step: 3, Row: n / count, Simulation: n % count}); got != want {
				t.Fatalf("simulation %d is at %+v, want %+v", n, got, want)
			}
		}
	}
}

func TestAnInfiniteReplacementFailsTheRun(t *testing.T) {
	// The row's one simulation has no objective, and the one that replaces it has an infinite one.
	objectives := []float64{math.NaN(), math.Inf(1)}
	cell := celltest.New(func(call *part.Call, i int) {
		call.Values[i], objectives = objectives[0], objectives[1:]
	}, 1)
	cell.Problem.Model.UserWritten = true
	cell.Problem.Missing.Skip = true
	request := part.Request{Rows: 1, X: []float64{0}, Counts: []int{1}}
	err := celltest.Fill(t.Context(), celltest.Open(cell, request, compute.Options{}))
	if err == nil || !strings.Contains(err.Error(), "the objective is +Inf") {
		t.Errorf("the error is %v", err)
	}
}
