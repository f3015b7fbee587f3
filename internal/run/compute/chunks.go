package compute

import (
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file prepares the calls of the model. For each chunk it sets the decision, draws θ, opens the random stream, and
// provides the memory for the results. simulate.go then makes the calls, and gather.go adds their results to the reply.

// chunkSizeFor returns the most simulations in one call of a model. Each call opens a random stream of its own, so
// changing this would change stored results.
func chunkSizeFor(model *part.Description) int {
	const (
		mostSimulations   = 4096
		mostSeriesNumbers = 1 << 22 // in one call, to bound its memory
	)
	items := part.TotalItems(model.Series)
	if items == 0 {
		return mostSimulations
	}
	return min(max(mostSeriesNumbers/items, 1), mostSimulations)
}

// A Workspace is the memory of one goroutine that computes. It is used again from call to call, so that a step of a
// quick model allocates nothing. The zero value is ready.
type Workspace struct {
	// chunks are being simulated together, and calls has the call of each.
	chunks []chunk
	calls  []part.Call
	// shifted are the further calls that the chunks' finite differences need, at decisions beside their own.
	shifted []part.Call
	stencil *stencil // the latest that was made for them, under linear constraints

	stream random.Stream // for draws of θ
	score  []float64     // for the score-function estimator
}

// A chunk is the simulations of one shard that one call of the model makes.
type chunk struct {
	shard  int
	before int // the shard's simulations in earlier chunks

	decision  []float64 // a copy of the row's, if it had to be cleared of rounding error
	memory    []float64 // behind the slices of its call
	gradients []float64 // of each simulation in turn: the model's own, or finite differences

	// Its shifted calls are those from firstShifted up to endShifted in the workspace.
	firstShifted, endShifted int
	// donor is the coordinate that some of them lower, to raise another within the limit on the sum. See gradient.go.
	donor int
	// stencil takes the donor's place under other linear constraints, and is nil without them. See oblique.go.
	stencil *stencil
}

// prepareChunk sets up the workspace's i-th chunk and its call, for count simulations of a shard. Before counts the
// shard's simulations in earlier chunks.
func (j *Job) prepareChunk(w *Workspace, i, shardIndex, before, count int) {
	if i == len(w.chunks) {
		w.chunks = append(w.chunks, chunk{})
		w.calls = append(w.calls, part.Call{})
	}
	c, call := &w.chunks[i], &w.calls[i]
	c.shard = shardIndex
	c.before = before
	c.firstShifted, c.endShifted = 0, 0
	j.allot(c, call, count)

	s := j.shard(shardIndex)
	call.X = j.Request.Decision(s.row, j.cell.Dimension())
	// Rounding may have put the decision just over a limit on its sum, which a user's simulator may refuse.
	if j.cell.MustContainDecisions() {
		c.decision = append(c.decision[:0], call.X...)
		j.cell.Problem.Region.Contain(c.decision)
		call.X = c.decision
	}

	// A row names its seeds and its θ by two indices. They are mostly equal, and one key then serves for both.
	seedIndex, thetaIndex := j.Request.Seed(s.row), j.Request.Theta(s.row)
	seedKey := j.key.Child(seedIndex)
	thetaKey := seedKey
	if thetaIndex != seedIndex {
		thetaKey = j.key.Child(thetaIndex)
	}
	// Each chunk of a shard has its own stream, and the shard's place in its row tells it from the row's other shards.
	call.Open(seedKey.Child(before/j.chunkSize), s.first)
	// The origin only tells a simulator which simulation this is. No random number depends on it.
	call.Origin = part.Origin{Replication: j.Replication, Step: j.Step, Row: s.row, Simulation: s.first + before}
	j.drawThetaAt(thetaKey, &w.stream, call.Theta)
	// In a calibration, the row's observed case sets the decision and the conditions, and the row gives the unknowns.
	j.applyObservedCase(call, s.row)
}

// allot gives a call its slices, out of its chunk's memory. Those that the request does not want are nil, which is
// how a model knows not to fill them.
func (j *Job) allot(c *chunk, call *part.Call, count int) {
	model := &j.cell.Problem.Model
	dataColumns := 0
	if j.Request.Gradient == part.Score { // which needs the inputs that each simulation drew
		dataColumns = j.dataColumns
	}
	// Each simulation has its value, its outputs, any inputs that it drew, and any gradient.
	perSimulation := 1 + len(model.Outputs) + dataColumns + j.Reply.Slopes
	c.memory = part.Grow(c.memory, model.ThetaSize()+count*perSimulation)

	rest := c.memory
	take := func(n int) []float64 {
		if n == 0 {
			return nil
		}
		taken := rest[:n:n]
		rest = rest[n:]
		return taken
	}
	call.Theta = take(model.ThetaSize())
	call.Values = take(count)
	call.Outputs = take(count * len(model.Outputs))
	call.Inputs = take(count * dataColumns)
	c.gradients = take(count * j.Reply.Slopes)

	call.Gradients = c.gradients
	if j.Request.Gradient == part.Forward || j.Request.Gradient == part.Central {
		call.Gradients = nil // finite differences fill the chunk's gradients, and the model is not asked for its own
	}
}
