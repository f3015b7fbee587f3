package run_test

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// bySeed is a model whose every simulation depends on its own seed alone. A third of its outputs are missing.
type bySeed struct{}

func (bySeed) Describe() part.Description { return part.Description{} }

func (bySeed) Simulate(_ context.Context, c *part.Call) error {
	for i := range c.Values {
		u := float64(c.Seed(i)) / (1 << 31)
		c.Values[i] = u * math.Exp(c.X[0])
		c.Outputs[i] = math.Sqrt(u - 1.0/3)
	}
	return nil
}

func TestARequestInShardsHasTheReplyOfAWholeOne(t *testing.T) {
	for _, extra := range []part.Extra{part.Rises, part.Halves} {
		for _, counts := range [][]int{{1, 7, 30}, {4000, 4001, 4002, 4003, 4004, 1}} {
			var replies [2]part.Reply
			for k, divisible := range []bool{false, true} {
				method := oneRequest{reply: &replies[k], request: part.Request{
					Rows: len(counts), X: []float64{1}, Counts: counts, Outputs: true, Moments: true,
					Gradient: part.Central, Delta: []float64{0.1}, Extra: extra,
				}}
				d := newDriver(t, "{model: risk-quadratic, decision: {goal: max}}")
				d.cell.Plan.Model = bySeed{}
				d.cell.Plan.Problem.Model.Outputs = []string{"root"}
				d.cell.Plan.Problem.Model.Divisible = divisible
				d.cell.Plan.Method.Measures = true
				d.cell.Plan.Method.New = func(random.Key) part.Method { return method }
				d.Start(1)
				for d.move(1 + counts[0]/2) {
					d.checkpoint()
				}
			}
			whole, cut := replies[0].Data, replies[1].Data
			if len(whole) == 0 || !floats.EqualApprox(whole, cut, 1e-9) {
				t.Errorf("whole rows give\n%g, and shards\n%g", whole, cut)
			}
		}
	}
}
