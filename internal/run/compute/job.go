// Package compute turns a request for simulations into its reply. It is the only package of a run that calls the model.
//
// The work is divided at three levels:
//
//   - A row of the request is some simulations at one decision and one draw of θ.
//   - A shard is what a caller computes, shares among workers and checkpoints. Mostly it is a whole row. Where the
//     model allows it, a row is cut into several shards; see shards.go.
//   - A chunk is what one call of the model simulates. A shard of very many simulations takes several chunks.
//
// Each chunk has a random stream of its own, and sums are taken in order. So the reply is the same to the bit,
// whoever computes which shards and whenever they do.
package compute

import (
	"math"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run/measure"
	"github.com/simsweep/simsweep/internal/run/setup"
)

// A Job is one request on its way to being answered. A run has one Job, and uses it for request after request:
//
//  1. The run fills in Request, and calls [Job.Open].
//  2. The run's caller computes the [Job.Pending] shards, in any order and in any process, and calls [Job.Filled].
//  3. The run calls [Job.Close], and reads Reply.
type Job struct {
	Request part.Request
	// Reply has an entry for each shard while the job is open, and for each row of the request once it is closed.
	Reply part.Reply
	// Replication and Step say whose request it is. They only tell each call its [part.Origin].
	Replication, Step int

	key     random.Key // the root of the request's random numbers
	options Options
	shards  []shard    // empty if each row is one shard
	filled  int        // how many of the first shards have been computed
	series  keptSeries // the samples that wait for [Job.TakeSeries]

	// These are the same for every request.
	cell        *setup.Cell
	belief      part.Belief    // the run's, from which each row's θ is drawn
	unknowns    []part.Sampler // the coordinates of θ that a calibration sets
	dataColumns int            // the numbers in one observation of the model's inputs
	chunkSize   int            // the most simulations in one call of the model
	// checksObjectives is false if a simulation's cost is simply a built-in model's value. Leaving out the checks
	// then saves much of the time of a quick model.
	checksObjectives bool
}

// Options say how a request is to be computed, beyond what it says itself.
type Options struct {
	// AtTruth simulates at the true θ, if the model has one, and not at draws from the belief.
	AtTruth bool
	// KeepsSeries keeps the model's series from some simulations, for [Job.TakeSeries].
	KeepsSeries bool
	// ToleratesFailure gives a shard whose simulation fails a mean of NaN, where otherwise the run would fail.
	ToleratesFailure bool
}

// NewJob returns a job for the requests of a cell. It draws θ from the belief, which its caller keeps up to date.
func NewJob(cell *setup.Cell, belief part.Belief) *Job {
	problem := &cell.Problem
	j := &Job{
		cell:             cell,
		belief:           belief,
		unknowns:         problem.Model.Calibrated(),
		chunkSize:        chunkSizeFor(&problem.Model),
		checksObjectives: problem.Model.UserWritten || problem.Objective != nil || problem.Missing != part.Missing{},
	}
	if inputs := problem.Model.Inputs; inputs != nil {
		j.dataColumns = len(inputs.Layout().Columns)
	}
	return j
}

// Reset forgets any request and all that was computed of it. It keeps the memory for the next one.
func (j *Job) Reset() {
	j.Request = part.Request{}
	j.Reply = part.Reply{Data: j.Reply.Data[:0]}
	j.shards = j.shards[:0]
	j.filled = 0
	j.series.byShard = nil
}

// Open makes the job ready to compute its Request, on the random numbers under a key.
// Shards that [Job.Resume] has restored stay filled.
func (j *Job) Open(key random.Key, options Options) {
	j.key = key
	j.options = options
	j.cutIntoShards()

	reply := &j.Reply
	restored, restoredWidth := reply.Numbers(0, j.filled), reply.Width()
	// The reply's layout follows from the request: a slope for each coordinate if a gradient is wanted, the statistics
	// of each measure if those are, and any extra numbers.
	reply.Slopes, reply.Outputs = 0, 0
	if j.Request.Gradient != part.NoGradient {
		reply.Slopes = j.cell.Dimension()
	}
	if j.Request.Outputs {
		reply.Outputs = j.cell.Problem.Measures()
	}
	reply.Extras = j.Request.Extra.Width(&j.cell.Problem)
	if j.filled > 0 && reply.Width() != restoredWidth {
		// Another version of this program saved the shards, and measured other things. They are computed again.
		restored, j.filled = nil, 0
	}
	reply.Data = part.Grow(restored, j.shardCount()*reply.Width())
	if len(restored) > 0 {
		copy(reply.Data, restored)
	}
}

// Pending returns the shards that are still to be computed, not including the one at to.
func (j *Job) Pending() (from, to int) { return j.filled, j.shardCount() }

// Filled tells the job that all the shards before the one at to have been computed.
func (j *Job) Filled(to int) { j.filled = to }

// IsFilled reports whether every shard has been computed.
func (j *Job) IsFilled() bool { return j.filled >= j.shardCount() }

// Close ends a job that is filled. Its Reply then has one entry for each row of the request.
func (j *Job) Close() {
	j.filled = 0
	j.joinShards()
}

// ShardSimulations returns roughly how many simulations one shard takes, with those of any finite differences.
// The engine estimates a shard's time from it, to decide how to divide the work.
func (j *Job) ShardSimulations() int {
	// This is how many simulations one sample takes, which is more than 1 only for a finite difference.
	perGradient := j.Request.Gradient.Calls(j.Reply.Slopes)
	if len(j.shards) > 0 {
		return j.shards[0].count * perGradient
	}
	total := 0
	for _, count := range j.Request.Counts {
		total += count
	}
	return total / len(j.Request.Counts) * perGradient
}

// Spent returns the simulations behind entries lo to hi of the reply, not including hi.
func (j *Job) Spent(lo, hi int) (simulations int) {
	for i := lo; i < hi; i++ {
		simulations += int(j.Reply.Row(i)[part.Spent])
	}
	return simulations
}

// DrawTheta sets theta to the draw at which a row of the request is simulated. The stream is only working memory.
// A reply does not hold its draws, since they can be made again from their addresses.
func (j *Job) DrawTheta(row int, stream *random.Stream, theta []float64) {
	j.drawThetaAt(j.key.Child(j.Request.Theta(row)), stream, theta)
}

// Preview returns a function that describes the draws of θ in requests that have yet to be made. Its argument gives the
// key with which a request at an address will be opened.
func (j *Job) Preview(keyAt func(address int) random.Key) part.Preview {
	model := &j.cell.Problem.Model
	theta := make([]float64, model.ThetaSize())
	var stream random.Stream
	return func(dst []float64, address, index int) []float64 {
		if len(theta) == 0 {
			return dst
		}
		j.belief.Draw(keyAt(address).Child(index), &stream, theta)
		return model.AppendRegressors(dst, theta)
	}
}

func (j *Job) drawThetaAt(key random.Key, stream *random.Stream, theta []float64) {
	truth := j.cell.Problem.Model.Truth
	switch {
	case j.options.AtTruth && truth != nil:
		copy(theta, truth)
	case len(theta) > 0:
		j.belief.Draw(key, stream, theta)
	}
}

// Means returns a function that reads a closed job's mean of one measure in a row, in the study's own sign.
// The measure is named by its column. The function gives NaN for a row that lacks it.
// Ranges and the comparison with neighbours read their results through it.
func (j *Job) Means(column string) func(row int) float64 {
	problem, reply := &j.cell.Problem, &j.Reply
	if reply.Outputs == 0 {
		// No measures were asked for. But the objective is the cost, apart from its sign.
		if column == measure.ObjectiveColumn {
			return func(row int) float64 { return problem.Region.Sign * reply.Row(row)[part.Mean] }
		}
		return func(int) float64 { return math.NaN() }
	}
	index := measure.Index(problem, column)
	return func(row int) float64 {
		output := reply.Output(row, index)
		if output[part.OutputCount] == 0 {
			return math.NaN()
		}
		return output[part.OutputMean]
	}
}
