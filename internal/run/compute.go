package run

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// chunkSize is the most simulations in one call of a model. It is part of every result.
const chunkSize = 4096

// A Workspace is the memory of one goroutine that computes. The zero value is ready.
type Workspace struct {
	// The chunks that are being simulated together, and the call of each.
	chunks []chunk
	calls  []part.Call
	// The calls at shifted decisions, for the chunks' finite differences.
	sides []part.Call

	stream random.Stream // for draws of θ
	score  []float64
}

// A chunk is the part of one row that one call simulates.
type chunk struct {
	row       int
	before    int       // the row's simulations in earlier chunks
	x         []float64 // its decision, if that had to be copied
	memory    []float64 // behind its call's slices
	gradients []float64 // the model's own, or differences

	firstSide, endSide int // its calls among the workspace's sides
	donor              int // the coordinate that some of them lower to make room under the limit on the sum, or −1
}

// Compute fills rows lo to hi of the reply, and returns the row that it
// reached. After each row it may ask pause whether to stop early. It may run
// concurrently on other rows with other workspaces. If rows fail, the error is that of the first.
func (r *Run) Compute(ctx context.Context, w *Workspace, lo, hi int, pause func() bool) (reached int, err error) {
	reached = lo
	if r.phase == checking || r.phase == weighing || r.phase == comparing {
		defer r.ignoreFailedCheck(ctx, &reached, &err)
	}
	defer contain(&err)
	pipeline, _ := r.plan.Model.(part.Pipeline)
	row, before := lo, 0 // where the next chunk starts
	for row < hi {
		depth := 1
		if pipeline != nil {
			depth = pipeline.Depth()
		}
		chunks, simulations := 0, 0
		for chunks < depth && simulations < r.plan.chunkSize && row < hi {
			total := r.part(row).count
			count := min(r.plan.chunkSize, total-before)
			r.prepare(w, chunks, row, before, count)
			chunks++
			simulations += count
			before += count
			if before == total {
				row++
				before = 0
			}
		}
		if err := r.simulateChunks(ctx, w, chunks); err != nil {
			return reached, err
		}
		finishedRow := row > reached
		reached = row
		if row == hi || finishedRow && pause() {
			break
		}
		if err := ctx.Err(); err != nil {
			return reached, err
		}
	}
	return reached, nil
}

// prepare sets up the workspace's i-th chunk and its call, for count simulations of a row.
func (r *Run) prepare(w *Workspace, i, row, before, count int) {
	if i == len(w.chunks) {
		w.chunks = append(w.chunks, chunk{})
		w.calls = append(w.calls, part.Call{})
	}
	c, call := &w.chunks[i], &w.calls[i]
	c.row = row
	c.before = before
	c.firstSide, c.endSide = 0, 0
	asked := r.part(row)
	rowKey := r.requestKey.Child(r.request.Seed(asked.row))
	r.allot(c, call, count)
	call.X = r.request.Decision(asked.row, r.plan.dimension())
	if r.plan.containsCalls() {
		c.x = append(c.x[:0], call.X...)
		r.plan.Problem.Region.Contain(c.x)
		call.X = c.x
	}
	call.Open(rowKey.Child(before/r.plan.chunkSize), asked.first)
	if r.request.Theta(asked.row) != r.request.Seed(asked.row) {
		rowKey = r.requestKey.Child(r.request.Theta(asked.row))
	}
	r.drawTheta(rowKey, &w.stream, call.Theta)
	r.takeCase(call, asked.row)
}

// allot gives a call its slices, out of its chunk's memory. Those that the request does not want are nil.
func (r *Run) allot(c *chunk, call *part.Call, count int) {
	dataColumns := 0
	if r.request.Gradient == part.Score {
		dataColumns = r.plan.dataColumns
	}
	outputs := len(r.plan.Problem.Model.Outputs)
	c.memory = part.Grow(c.memory, r.plan.Problem.Model.ThetaSize()+count*(1+r.reply.Slopes+outputs+dataColumns))
	rest := c.memory
	take := func(n int) []float64 {
		if n == 0 {
			return nil
		}
		taken := rest[:n:n]
		rest = rest[n:]
		return taken
	}
	call.Theta = take(r.plan.Problem.Model.ThetaSize())
	call.Values = take(count)
	call.Outputs = take(count * outputs)
	call.Inputs = take(count * dataColumns)
	c.gradients = take(count * r.reply.Slopes)
	call.Gradients = c.gradients
	if r.request.Gradient == part.Forward || r.request.Gradient == part.Central {
		call.Gradients = nil
	}
}

// drawTheta sets a row's θ, whose index is behind the key. Post-replications take the true one if there is one.
func (r *Run) drawTheta(key random.Key, s *random.Stream, theta []float64) {
	truth := r.plan.Problem.Model.Truth
	if r.phase == scoring && truth != nil {
		copy(theta, truth)
	} else if len(theta) > 0 {
		r.belief.Draw(key, s, theta)
	}
}

var errNoGradients = errors.New("the simulator gave no gradients; set method.gradient to central or forward, or leave it out")

// simulateChunks simulates the workspace's first n chunks, then the sides of
// their differences, and adds them to their rows. After a failure it adds only the chunks before that one.
func (r *Run) simulateChunks(ctx context.Context, w *Workspace, n int) error {
	good, failure := r.simulate(ctx, w.calls[:n])
	sides := 0
	for i := range good {
		if r.reply.Slopes == 0 || w.calls[i].Gradients != nil {
			continue
		}
		if r.request.Gradient == part.IfGiven {
			clear(w.chunks[i].gradients)
			continue
		}
		if r.request.Gradient == part.Pathwise {
			good = i
			failure = errNoGradients
			break
		}
		sides = r.prepareSides(w, i, sides)
	}
	if sides > 0 {
		if goodSides, err := r.simulate(ctx, w.sides[:sides]); err != nil {
			failure = err
			good = 0
			for w.chunks[good].endSide <= goodSides {
				good++
			}
		}
	}
	for i := range good {
		if err := r.gather(ctx, w, &w.chunks[i], &w.calls[i]); err != nil {
			return err
		}
	}
	return failure
}

// simulate makes the calls in order, and returns how many succeeded.
func (r *Run) simulate(ctx context.Context, calls []part.Call) (int, error) {
	for i := 0; i < len(calls) && r.plan.Problem.Model.Series != nil; i++ {
		r.plan.clearSeries(&calls[i])
	}
	if pipeline, ok := r.plan.Model.(part.Pipeline); ok {
		good, err := pipeline.SimulateAll(ctx, calls)
		if err != nil {
			err = r.locate(&calls[good], err)
		}
		return good, err
	}
	for i := range calls {
		if err := r.plan.Model.Simulate(ctx, &calls[i]); err != nil {
			return i, r.locate(&calls[i], err)
		}
	}
	return len(calls), nil
}
