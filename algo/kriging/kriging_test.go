package kriging

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/random"
)

func truth(u []float64) float64 { return math.Exp(2*u[0]) + 3*(u[1]-0.4)*(u[1]-0.4) + u[2] }

// sample returns observations in scenarios of four, whose noise has a shared part and one of their own.
func sample(n int, shared, own float64) Data {
	var s random.Stream
	s.Open(random.NewKey(1))
	data := Data{Categorical: []bool{false, false, true}, LeastShift: 0.1}
	offset := 0.0
	for i := range n {
		if i%4 == 0 {
			offset = shared * s.Normal()
		}
		u := []float64{s.Uniform(), s.Uniform(), float64(i % 2)}
		data.Points = append(data.Points, u)
		data.Scenarios = append(data.Scenarios, i/4)
		data.Values = append(data.Values, truth(u)+offset+own*s.Normal())
	}
	return data
}

func TestTheLikelihoodsGradientIsThatOfItsDifferences(t *testing.T) {
	l := newObjective(sample(30, 0.3, 0.1))
	scores := make([]float64, zScoreCount(3))
	for k := range scores {
		scores[k] = math.Sin(float64(3 * k))
	}
	want := fd.Gradient(nil, l.evaluate, scores, &fd.Settings{Formula: fd.Central})
	l.evaluate(scores)
	if !floats.EqualApprox(l.gradient, want, 1e-4) {
		t.Errorf("the gradient is %.5f, and the differences are %.5f", l.gradient, want)
	}
}

func TestCommonRandomNumbersAreSeenThrough(t *testing.T) {
	p := Fit(sample(80, 1, 0.01), nil, 60)
	a, b := []float64{0.3, 0.5, 0}, []float64{0.6, 0.2, 1}
	// Were the noise independent, 80 observations would leave this difference an error of at least 0.2.
	got, want := p.Value(p.Mean(b))-p.Value(p.Mean(a)), truth(b)-truth(a)
	if math.Abs(got-want) > 0.06 {
		t.Errorf("the difference is %.3f, not %.3f", got, want)
	}
}

func TestEqualValuesArePredicted(t *testing.T) {
	data := sample(8, 0, 0)
	data.Values = slices.Repeat([]float64{-3}, 8)
	p := Fit(data, nil, 10)
	if mean, sd := p.Predict([]float64{0.5, 0.5, 0}); math.Abs(p.Value(mean+sd)+3) > 1e-9 {
		t.Errorf("it predicts %g", p.Value(mean+sd))
	}
}

func TestADesignsGainIsThatOfConditioningOnAllOfIt(t *testing.T) {
	data := sample(40, 0.3, 0.1)
	j := Fit(data, nil, 20).At(data.Points[:12])
	var s random.Stream
	s.Open(random.NewKey(2))
	q := j.Differences([]int{1, 4, 7}, j.Draws(5, &s))
	d := Choose([]Targets{q}, 6, 2)

	covariance := mat.NewDense(6, 6, nil)
	covariance.Apply(func(a, b int, _ float64) float64 {
		v := j.covariance[d.Candidates[a]][d.Candidates[b]]
		if d.Scenarios[a] == d.Scenarios[b] {
			v += j.scenarioCovariance[d.Candidates[a]][d.Candidates[b]]
		}
		if a == b {
			v += j.independentVariance
		}
		return v
	}, covariance)
	want := 0.0
	for _, target := range q.covariances {
		with := mat.NewVecDense(6, nil)
		for a, c := range d.Candidates {
			with.SetVec(a, target[c])
		}
		var solved mat.VecDense
		if err := solved.SolveVec(covariance, with); err != nil {
			t.Fatal(err)
		}
		want += mat.Dot(with, &solved)
	}
	if math.Abs(d.Gain-want) > 1e-8*want {
		t.Errorf("the gain is %g, not %g", d.Gain, want)
	}
}
