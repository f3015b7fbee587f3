package compute

import (
	"context"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// After a user has fixed a simulator, some stored simulations are done again to see whether the fix changes them. This
// file takes one such simulation out of a job, and repeats it. run/specimens.go chooses which ones a run keeps.

// A Specimen is one computed shard, with all that it takes to compute that shard again apart from its run.
// It shows whether a changed simulator still gives the results on which the run was built.
//
// The store holds specimens as they are. Gob matches fields by name, so none may be renamed.
type Specimen struct {
	// Request is the shard's request, cut down to the shard's own row and count of simulations.
	Request part.Request
	// First counts the row's simulations that came before the shard.
	First int
	// Theta is the row's draw of θ, which could otherwise be had only by observing all the run's data again.
	Theta []float64
	// ToleratesFailure is the job's option by which a failed simulation gives NaN, and does not fail the run.
	ToleratesFailure bool

	// Entry is the shard's entry in the reply, and Series has the series that the job kept of the shard, if any.
	Entry  []float64
	Series SeriesSample
}

// Simulations returns how many simulations the specimen took. A shard that failed has recorded none, and counts as one.
func (s *Specimen) Simulations() int { return max(int(s.Entry[part.Spent]), 1) }

// Specimen returns one of the filled shards of an open job. The result shares no memory that the job will change.
func (j *Job) Specimen(index int) Specimen {
	s := j.shard(index)
	request := j.Request
	request.Rows = 1
	request.X = slices.Clone(j.Request.Decision(s.row, j.cell.Dimension()))
	request.Counts = []int{s.count}
	request.Thetas = []int{j.Request.Theta(s.row)}
	request.Seeds = []int{j.Request.Seed(s.row)}
	// Delta has the steps of any finite differences. In a calibration, a row also has its observed case and its values
	// of the unknowns.
	request.Delta = slices.Clone(j.Request.Delta)
	if j.Request.Cases != nil {
		request.Cases = []int{j.Request.Cases[s.row]}
		request.Unknowns = slices.Clone(j.Request.Unknowns[s.row*len(j.unknowns):][:len(j.unknowns)])
	}
	theta := make([]float64, j.cell.Problem.Model.ThetaSize())
	j.DrawTheta(s.row, new(random.Stream), theta)

	j.series.mu.Lock()
	defer j.series.mu.Unlock()
	return Specimen{
		Request: request, First: s.first, Theta: theta, ToleratesFailure: j.options.ToleratesFailure,
		Entry: slices.Clone(j.Reply.Numbers(index, index+1)), Series: j.series.byShard[index],
	}
}

// Gaps counts the measures that some simulation of a filled shard has left out. One that has failed leaves out all.
// A fix is likely to be meant for the shard with the most, so its run keeps that one.
func (j *Job) Gaps(index int) (gaps int) {
	count := float64(j.shard(index).count)
	for k := range j.Reply.Outputs {
		if j.Reply.Output(index, k)[part.OutputCount] < count {
			gaps++
		}
	}
	// Without gradients, further simulations are spent only to replace those that had no objective.
	if j.Reply.Slopes == 0 && j.Reply.Row(index)[part.Spent] > count {
		gaps++
	}
	for _, v := range j.Reply.Numbers(index, index+1) {
		if math.IsNaN(v) {
			gaps++
		}
	}
	return gaps
}

// IsAtDecision reports whether the open job simulates the run's decision for the results that the user is shown.
// Those are just the jobs that keep their series. A run asks this as it chooses its specimens.
func (j *Job) IsAtDecision() bool { return j.options.KeepsSeries }

// Repeat computes the specimen again with the cell's present model, and returns it with the new Entry and Series.
// Key is the one with which the specimen's job was opened.
func (s Specimen) Repeat(ctx context.Context, cell *setup.Cell, key random.Key) (Specimen, error) {
	j := NewJob(cell, oneDraw{theta: s.Theta})
	j.Request = s.Request
	j.Open(key, Options{KeepsSeries: s.Series != nil, ToleratesFailure: s.ToleratesFailure})
	// Open has cut the short request in its own way. The shard must keep its place in its row, which picks its seeds.
	j.shards = []shard{{first: s.First, count: s.Request.Count(0)}}
	// This computes shard 0, the only one, and never pauses.
	_, err := j.Compute(ctx, new(Workspace), 0, 1, func() bool { return false })
	s.Entry, s.Series = j.Reply.Numbers(0, 1), j.series.byShard[0]
	return s, err
}

// oneDraw stands in for a belief, and always draws the same θ. For a user's model, a job asks nothing else of a belief.
type oneDraw struct {
	part.Belief
	theta []float64
}

func (d oneDraw) Draw(_ random.Key, _ *random.Stream, theta []float64) { copy(theta, d.theta) }
