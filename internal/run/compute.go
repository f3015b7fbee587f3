package run

import (
	"context"
	"errors"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// chunk is the most simulations in one call of a model. Each chunk of a row has its own stream.
const chunk = 4096

// Pending returns the rows of an asking run's request that are still to be
// computed, and roughly the simulations in each.
func (r *Run) Pending() (from, to, simulations int) {
	simulations = r.request.Count(0)
	switch r.request.Gradient {
	case part.Forward:
		simulations *= 1 + r.reply.Slopes
	case part.Central:
		simulations *= 1 + 2*r.reply.Slopes
	}
	return r.Rows, r.request.Rows, simulations
}

// Nested reports whether the pending request is a nested estimate, whose rows differ only in θ.
func (r *Run) Nested() bool { return r.Phase == stepping && len(r.request.Counts) == 1 }

// Reply returns the memory of rows lo to hi of the reply, to be read or filled.
func (r *Run) Reply(lo, hi int) []float64 { return r.reply.Slice(lo, hi).Data }

// Spent returns the simulations behind rows lo to hi of the reply.
func (r *Run) Spent(lo, hi int) (simulations int) {
	for i := lo; i < hi; i++ {
		simulations += int(r.reply.Row(i)[part.Spent])
	}
	return simulations
}

// Filled tells an asking run that its reply is complete up to a row.
func (r *Run) Filled(to int) { r.Rows = to }

// A Bench is the working memory of one goroutine that computes. The zero value is ready.
type Bench struct {
	units        []unit
	calls, sides []part.Call
	stream       random.Stream
	score        []float64
}

// A unit is one chunk of one row.
type unit struct {
	row, done   int // done is the row's simulations before it
	key         random.Key
	memory      []float64
	gradients   []float64
	first, last int // its calls in sides
}

// Compute fills rows lo to hi of the reply, and returns the row that it
// reached. After each row it may ask pause whether to stop early. It may run
// concurrently on other rows with other benches. If rows fail, the error is that of the first.
func (r *Run) Compute(ctx context.Context, b *Bench, lo, hi int, pause func() bool) (reached int, err error) {
	reached = lo
	defer contain(&err)
	pipeline, _ := r.plan.Model.(part.Pipeline)
	for row, done := lo, 0; row < hi; {
		depth := 1
		if pipeline != nil {
			depth = pipeline.Depth()
		}
		n := 0
		for size := 0; n < depth && size < chunk && row < hi; n++ {
			count := min(chunk, r.request.Count(row)-done)
			r.prepare(b, n, row, done, count)
			if size, done = size+count, done+count; done == r.request.Count(row) {
				row, done = row+1, 0
			}
		}
		if err := r.wave(ctx, b, n); err != nil {
			return reached, err
		}
		advanced := row > reached
		if reached = row; row == hi || advanced && pause() {
			break
		}
		if err := ctx.Err(); err != nil {
			return reached, err
		}
	}
	return reached, nil
}

// prepare sets up the bench's i-th unit and call.
func (r *Run) prepare(b *Bench, i, row, done, count int) {
	if i == len(b.units) {
		b.units, b.calls = append(b.units, unit{}), append(b.calls, part.Call{})
	}
	u, c, model := &b.units[i], &b.calls[i], &r.plan.Problem.Model
	d, p, columns := len(r.plan.Problem.Region.Start), len(model.Parameters), 0
	if r.request.Gradient == part.Score {
		columns = r.view.columns
	}
	u.memory = part.Grow(u.memory, p+count*(1+r.reply.Slopes+columns))
	rest := u.memory
	take := func(n int) (part []float64) {
		part, rest = rest[:n:n], rest[n:]
		return part
	}
	c.Theta, c.Values, u.gradients = take(p), take(count), take(count*r.reply.Slopes)
	c.X, c.Gradients, c.Inputs = r.request.X[min(row*d, len(r.request.X)-d):][:d], nil, nil
	switch r.request.Gradient {
	case part.Score:
		c.Gradients, c.Inputs = u.gradients, rest
	case part.Pathwise, part.Optional:
		c.Gradients = u.gradients
	}
	key := r.key.Child(row)
	if r.Phase == scoring && model.Truth != nil {
		copy(c.Theta, model.Truth)
	} else if p > 0 {
		r.belief.Draw(key, &b.stream, c.Theta)
	}
	u.row, u.done, u.key, u.first, u.last = row, done, key.Child(done/chunk), 0, 0
	c.Stream.Open(u.key)
}

// wave simulates the first n units, then the sides of their differences, and
// adds them to their rows. A failure cuts the wave short at its unit.
func (r *Run) wave(ctx context.Context, b *Bench, n int) error {
	n, failure := r.simulate(ctx, b.calls[:n])
	sides := 0
	for i := range n {
		if r.reply.Slopes == 0 || b.calls[i].Gradients != nil {
			continue
		}
		if r.request.Gradient == part.Pathwise {
			n, failure = i, errors.New("the simulator gave no gradients; set method.gradient to central or forward, or leave it out")
			break
		}
		sides = r.prepareSides(b, i, sides)
	}
	if sides > 0 {
		if good, err := r.simulate(ctx, b.sides[:sides]); err != nil {
			for failure, n = err, 0; b.units[n].last <= good; {
				n++
			}
		}
	}
	for i := range n {
		if err := r.gather(b, &b.units[i], &b.calls[i]); err != nil {
			return err
		}
	}
	return failure
}

func (r *Run) simulate(ctx context.Context, calls []part.Call) (int, error) {
	if pipeline, ok := r.plan.Model.(part.Pipeline); ok {
		return pipeline.SimulateAll(ctx, calls)
	}
	for i := range calls {
		if err := r.plan.Model.Simulate(ctx, &calls[i]); err != nil {
			return i, err
		}
	}
	return len(calls), nil
}

// prepareSides appends, from index at, the calls that unit i's differences
// need, all on its random numbers and inside the bounds. It returns the next index.
func (r *Run) prepareSides(b *Bench, i, at int) int {
	u, centre, region := &b.units[i], &b.calls[i], &r.plan.Problem.Region
	u.first = at
	for j, x := range centre.X {
		up, down := min(x+r.request.Delta[j], region.Upper[j]), max(x-r.request.Delta[j], region.Lower[j])
		ends := []float64{up, down}
		if r.request.Gradient == part.Forward {
			if up < x+r.request.Delta[j] && x-down > up-x {
				ends[0] = down
			}
			ends = ends[:1]
		}
		for _, end := range ends {
			if at == len(b.sides) {
				b.sides = append(b.sides, part.Call{})
			}
			side := &b.sides[at]
			side.X, side.Theta = append(side.X[:0], centre.X...), centre.Theta
			side.X[j], side.Values = end, part.Grow(side.Values, len(centre.Values))
			side.Stream.Open(u.key)
			at++
		}
	}
	u.last = at
	return at
}
