package run_test

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// witness costs its decision. Its outputs are its θ, its first random number, and
// the simulation's place in the call, which is missing for the first.
type witness struct{}

func (witness) Describe() part.Description { return part.Description{} }

func (witness) Simulate(_ context.Context, c *part.Call) error {
	draw := c.Stream.Uniform()
	for i := range c.Values {
		c.Values[i] = c.X[0]
		copy(c.Outputs[3*i:], []float64{c.Theta[0], draw, float64(i)})
	}
	c.Outputs[2] = math.NaN()
	return nil
}

// oneRequest is a method that makes one request, and keeps the reply.
type oneRequest struct {
	request part.Request
	reply   *part.Reply
}

func (m oneRequest) Ask(_ part.Clock, r *part.Request) (bool, error) {
	*r = m.request
	return m.reply.Data == nil, nil
}

func (m oneRequest) Tell(_ part.Clock, _ *part.Request, reply *part.Reply) { *m.reply = *reply }
func (oneRequest) Decision() []float64                                     { return []float64{0} }
func (oneRequest) Report(*part.Result)                                     {}
func (oneRequest) Warnings() []string                                      { return nil }
func (oneRequest) Save() any                                               { return 0 }
func (oneRequest) Restore(func(any) error) error                           { return nil }

func TestRowsShareTheThetaAndSeedsThatTheyName(t *testing.T) {
	var reply part.Reply
	method := oneRequest{reply: &reply, request: part.Request{
		Rows: 4, X: []float64{1, 2, 3, 4}, Counts: []int{4}, Thetas: []int{7, 7, 9, 9}, Seeds: []int{5, 6, 5, 6}, Outputs: true,
	}}
	d := newDriver(t, "{model: risk-quadratic, decision: {goal: max}}")
	d.cell.Plan.Model = witness{}
	d.cell.Plan.Problem.Model.Outputs = []string{"theta", "draw", "place"}
	d.cell.Plan.Method.New = func(random.Key) part.Method { return method }
	d.Start(1)
	for d.move(1) {
		d.checkpoint()
	}
	column := func(k int) (means []float64) {
		for i := range reply.Len() {
			means = append(means, reply.Output(i, k)[part.OutputMean])
		}
		return means
	}
	if theta := column(0); theta[0] != theta[1] || theta[2] != theta[3] || theta[0] == theta[2] {
		t.Errorf("the rows' θ are %g", theta)
	}
	if draw := column(1); draw[0] != draw[2] || draw[1] != draw[3] || draw[0] == draw[1] {
		t.Errorf("the rows' draws are %g", draw)
	}
	for i := range 4 {
		// Of 1, 2 and 3: the count, the mean and the sum of squares. Only the cost is negated for a maximum.
		if cost, place := reply.Row(i)[part.Mean], reply.Output(i, 2); cost != -float64(i+1) || !slices.Equal(place, part.Output{3, 2, 2}) {
			t.Errorf("row %d has the cost %g and the output %g", i, cost, place)
		}
	}
}
