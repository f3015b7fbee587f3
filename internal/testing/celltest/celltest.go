// Package celltest builds small cells by hand, so that the packages under run can be tested without a study.
// Each coordinate of θ is a standard normal, which gives most results a closed form.
package celltest

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// A Model fills in the results of a call's i-th simulation.
type Model func(call *part.Call, i int)

// Describe returns nothing, since a test sets the description in the cell's problem.
func (Model) Describe() part.Description { return part.Description{} }

// Simulate calls the function for each simulation in turn.
func (m Model) Simulate(_ context.Context, call *part.Call) error {
	for i := range call.Values {
		m(call, i)
	}
	return nil
}

// New returns a cell that evaluates a model, on real data. Its decision has so many coordinates, each between 0 and 1.
// Each named input has one coordinate of θ.
func New(model Model, dimension int, inputs ...string) *setup.Cell {
	// SharedData marks the data as real, so that every replication sees the same.
	cell := &setup.Cell{
		Seed:       1,
		Model:      model,
		Belief:     &part.BeliefPlan{New: func() part.Belief { return standardNormal{} }},
		Method:     &part.MethodPlan{Kind: part.Evaluation},
		SharedData: true,
	}
	cell.Problem.HasRanges = len(inputs) > 0
	cell.Problem.Region = region.Region{
		Start:     make([]float64, dimension),
		Lower:     make([]float64, dimension),
		Upper:     slices.Repeat([]float64{1}, dimension),
		SumAtMost: math.Inf(1),
		Sign:      1,
	}
	description := &cell.Problem.Model
	for k, name := range inputs {
		description.Parameters = append(description.Parameters, part.Parameter{Name: name})
		// End is where the input's coordinates of θ end, so input k has coordinate k alone.
		description.Samplers = append(description.Samplers, part.Sampler{Input: part.Input{Name: name}, End: k + 1})
	}
	return cell
}

// UpperLimit returns the limit that the mean of a cell's first output be at most a bound.
func UpperLimit(output string, bound float64) part.Limit {
	return part.Limit{
		LimitSpec: part.LimitSpec{Output: output, IsUpper: true, Bound: &bound},
		Excess:    func(_ []float64, _ float64, outputs []float64, _ [][]float64) float64 { return outputs[0] - bound },
	}
}

// standardNormal is a belief that learns nothing from data, and draws each coordinate of θ from N(0, 1).
type standardNormal struct{}

func (standardNormal) Update(context.Context, *part.Evidence) error { return nil }
func (standardNormal) Summarise(*part.Summary)                      {}

func (standardNormal) Draw(key random.Key, stream *random.Stream, theta []float64) {
	stream.Open(key.Child(-1)) // apart from the streams of the row's simulations
	stream.Normals(theta)
}

// Open returns a job that is ready to compute a request.
func Open(cell *setup.Cell, request part.Request, options compute.Options) *compute.Job {
	job := compute.NewJob(cell, cell.Belief.New())
	job.Request = request
	// The random numbers are those of the simulations of replication 1.
	job.Open(setup.Address(cell.Seed, setup.ForSimulation, 1), options)
	return job
}

// Fill computes all of a job's pending shards. A shard is a row of the request, or a part of a long row. Fill stands in
// for the engine, and never pauses.
func Fill(ctx context.Context, job *compute.Job) error {
	var workspace compute.Workspace
	for !job.IsFilled() {
		from, to := job.Pending()
		reached, err := job.Compute(ctx, &workspace, from, to, func() bool { return false })
		if err != nil {
			return err
		}
		job.Filled(reached)
	}
	return nil
}

// Answer returns the closed job that has answered a request.
func Answer(t testing.TB, cell *setup.Cell, request part.Request, options compute.Options) *compute.Job {
	t.Helper()
	job := Open(cell, request, options)
	if err := Fill(t.Context(), job); err != nil {
		t.Fatal(err)
	}
	job.Close()
	return job
}

// Near fails a test unless a number is within a tolerance of the wanted one.
func Near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if math.IsNaN(got) || math.Abs(got-want) > tolerance {
		t.Errorf("%s is %.6g, want %.6g ± %g", what, got, want, tolerance)
	}
}
