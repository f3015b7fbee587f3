package compute

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// This file is where the model is called. The engine calls [Job.Compute] for some shards. Those are cut into chunks
// (chunks.go), simulated here, and added to the reply (gather.go).

// Compute fills the reply for shards lo to hi, not including hi, and returns the first shard that it has not filled.
// Whenever it has finished a shard, it may ask pause whether to stop early. If several shards fail, the error is that
// of the first. Other goroutines may compute other shards at the same time, each with a workspace of its own.
func (j *Job) Compute(ctx context.Context, w *Workspace, lo, hi int, pause func() bool) (reached int, err error) {
	reached = lo
	err = j.computeShards(ctx, w, &reached, hi, pause)
	if err == nil || !j.options.ToleratesFailure {
		return reached, err
	}
	// A cancellation or a fault of this machine says nothing of the simulation, which another attempt must make.
	if ctx.Err() != nil || errors.Is(err, part.ErrUnavailable) {
		return reached, err
	}
	// The request tolerates failure, so the failed shard gets a mean of NaN and counts as filled.
	clear(j.Reply.Numbers(reached, reached+1))
	j.Reply.Row(reached)[part.Mean] = math.NaN()
	return reached + 1, nil
}

// computeShards moves reached towards hi. It does so through a pointer so that its progress survives a model's panic.
func (j *Job) computeShards(ctx context.Context, w *Workspace, reached *int, hi int, pause func() bool) (err error) {
	defer CatchPanic(&err)
	next := position{shard: *reached}
	for next.shard < hi {
		chunks := j.prepareChunks(w, &next, hi)
		if err := j.simulateChunks(ctx, w, chunks); err != nil {
			return err
		}
		hasFinishedShard := next.shard > *reached
		*reached = next.shard
		if next.shard == hi || hasFinishedShard && pause() {
			break
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}

// A position is where a chunk starts: in which shard, and after how many of that shard's simulations.
type position struct{ shard, before int }

// prepareChunks sets up the chunks that are to be simulated together, moves next past them, and returns their number.
// That is one, unless the model is a pipeline, such as another process, which is faster with several calls at once.
func (j *Job) prepareChunks(w *Workspace, next *position, hi int) (chunks int) {
	mostChunks := 1
	if pipeline, ok := j.cell.Model.(part.Pipeline); ok {
		mostChunks = pipeline.Depth()
	}
	simulations := 0
	for next.shard < hi {
		if chunks >= mostChunks || simulations >= j.chunkSize {
			break
		}
		total := j.shard(next.shard).count
		count := min(j.chunkSize, total-next.before)
		j.prepareChunk(w, chunks, next.shard, next.before, count)
		chunks++
		simulations += count
		next.before += count
		if next.before == total {
			*next = position{shard: next.shard + 1}
		}
	}
	return chunks
}

var errNoGradients = errors.New("the simulator gave no gradients; " +
	"set method.gradient to central or forward, or leave it out")

// simulateChunks simulates the workspace's first n chunks, then the shifted calls of their finite differences, and
// adds the results to the reply.
//
// After a failure it still takes the chunks before the failed one through the later steps. One of those may fail too,
// and its error then comes first. So the error of a run does not depend on how many chunks were simulated together.
func (j *Job) simulateChunks(ctx context.Context, w *Workspace, n int) error {
	good, failure := j.simulate(ctx, w.calls[:n])

	shifted := 0
	for i := range good {
		// A model that has no gradients of its own says so by setting the call's to nil. Under Pathwise that is an
		// error, and under IfGiven the gradient is 0. Otherwise finite differences take its place. Slopes is 0 unless
		// the request asks for gradients.
		lacksGradients := j.Reply.Slopes > 0 && w.calls[i].Gradients == nil
		if !lacksGradients {
			continue
		}
		if j.Request.Gradient == part.Pathwise {
			good, failure = i, errNoGradients
			break
		}
		if j.Request.Gradient == part.IfGiven {
			clear(w.chunks[i].gradients)
			continue
		}
		shifted = j.prepareShifted(w, i, shifted)
	}
	if shifted > 0 {
		goodShifted, err := j.simulate(ctx, w.shifted[:shifted])
		if err != nil {
			good, failure = w.chunkOfShifted(goodShifted), err
		}
	}

	for i := range good {
		// Only now is a chunk complete, and can be added to its shard's entry in the reply.
		if err := j.gather(ctx, w, &w.chunks[i], &w.calls[i]); err != nil {
			return err
		}
	}
	return failure
}

// chunkOfShifted returns the index of the chunk that one of the shifted calls belongs to.
func (w *Workspace) chunkOfShifted(call int) int {
	i := 0
	for w.chunks[i].endShifted <= call {
		i++
	}
	return i
}

// simulate makes some calls of the model in order, until one fails. It returns how many succeeded.
func (j *Job) simulate(ctx context.Context, calls []part.Call) (good int, err error) {
	// A call's memory is reused, so a series that the model leaves out would otherwise seem to be the last call's.
	if series := j.cell.Problem.Model.Series; series != nil {
		for i := range calls {
			clearSeries(&calls[i], len(series))
		}
	}
	if pipeline, ok := j.cell.Model.(part.Pipeline); ok {
		good, err := pipeline.SimulateAll(ctx, calls)
		if err != nil {
			err = j.locate(&calls[good], err)
		}
		return good, err
	}
	for i := range calls {
		if err := j.cell.Model.Simulate(ctx, &calls[i]); err != nil {
			return i, j.locate(&calls[i], err)
		}
	}
	return len(calls), nil
}

// locate adds the decision, θ and seed to the error of a user's own model, so that the user can try that simulation.
func (j *Job) locate(call *part.Call, err error) error {
	if !j.cell.Problem.Model.UserWritten {
		return err
	}
	return fmt.Errorf("%w (%s)", err, j.cell.Problem.Where(call, err))
}
