package method

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var improvementEntry = func() entry {
	e := solverKind{
		name: "expected-improvement", help: "Bayesian optimization of the nested estimate with a Gaussian process.",
		mostEvaluations: 500, choose: improve,
	}.entry()
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		if !p.Region.Bounded() {
			return nil, key.Errorf("name", "is expected-improvement, which needs decision.lower and decision.upper")
		}
		plan, err := build(s, p)
		if err == nil {
			plan.Seconds = 4e-7 * math.Pow(float64(s.Int("evaluations")), 3) // for fitting the process
		}
		return plan, err
	}
	return e
}()

// improve picks the point of highest expected improvement (Jones, Schonlau and
// Welch, "Efficient Global Optimization of Expensive Black-Box Functions")
// over the best smoothed value, after a few points at random.
func improve(problem *part.Problem, k random.Key, seen []evaluation) (next, smoothed []float64) {
	r := &problem.Region
	var s random.Stream
	s.Open(k)
	d := len(r.Start)
	anywhere := func() []float64 {
		x := make([]float64, d)
		for i := range x {
			x[i] = r.Lower[i] + s.Uniform()*r.Span(i)
		}
		r.Project(x)
		return x
	}
	if len(seen) < d+3 {
		return anywhere(), nil
	}
	p := fitProcess(r, seen)
	if p == nil {
		return anywhere(), nil
	}
	for _, e := range seen {
		smoothed = append(smoothed, p.mean(e.X))
	}
	best := floats.MinIdx(smoothed)
	centre := seen[best].X
	most := -1.0 // expected improvement
	for try := range 120 + 30*d {
		x := anywhere()
		if try%3 > 0 { // near the best candidate so far, at any scale
			scale := math.Pow(10, -3*s.Uniform()) / 3
			for i := range x {
				x[i] = centre[i] + scale*r.Span(i)*s.Normal()
			}
			r.Project(x)
		}
		gain := smoothed[best] - p.mean(x)
		sd := p.sd()
		expected := gain*distuv.UnitNormal.CDF(gain/sd) + sd*distuv.UnitNormal.Prob(gain/sd)
		if expected > most {
			most = expected
			next = x
			centre = x
		}
	}
	return next, smoothed
}

// A process is a Gaussian process with a squared-exponential kernel on the unit box.
type process struct {
	region           *region.Region
	seen             []evaluation
	length           float64
	centre, variance float64
	factor           mat.Cholesky
	weights          mat.VecDense
	near, solved     mat.VecDense // the kernel between the last point asked about and those seen
}

// fitProcess returns the most likely process on a grid of lengths and noise levels, or nil.
func fitProcess(r *region.Region, seen []evaluation) (best *process) {
	n := len(seen)
	y := make([]float64, n)
	for i, e := range seen {
		y[i] = e.Value
	}
	centre := stat.Mean(y, nil)
	floats.AddConst(-centre, y)
	values := mat.NewVecDense(n, y)
	kernel := mat.NewSymDense(n, nil)
	top := math.Inf(-1)
	for _, length := range []float64{0.05, 0.15, 0.4, 1} {
		fitted := process{region: r, seen: seen, length: length * math.Sqrt(float64(len(r.Start))), centre: centre}
		for i := range n {
			for j := range i {
				kernel.SetSym(i, j, fitted.kernel(seen[i].X, seen[j].X))
			}
		}
		for _, noise := range []float64{1e-9, 1e-7, 1e-5, 1e-3, 0.1} {
			for i := range n {
				kernel.SetSym(i, i, 1+noise)
			}
			p := fitted
			if !p.factor.Factorize(kernel) || p.factor.SolveVecTo(&p.weights, values) != nil {
				continue
			}
			p.variance = mat.Dot(&p.weights, values) / float64(n)
			if likelihood := -float64(n)*math.Log(p.variance) - p.factor.LogDet(); p.variance > 0 && likelihood > top {
				p.near.CloneFromVec(mat.NewVecDense(n, slices.Clone(y)))
				best = &p
				top = likelihood
			}
		}
	}
	return best
}

func (p *process) kernel(a, b []float64) float64 {
	sum := 0.0
	for i := range a {
		if a[i] != b[i] {
			z := (a[i] - b[i]) / (p.region.Span(i) * p.length)
			sum += z * z
		}
	}
	return math.Exp(-sum / 2)
}

func (p *process) mean(x []float64) float64 {
	for i, e := range p.seen {
		p.near.SetVec(i, p.kernel(x, e.X))
	}
	return p.centre + mat.Dot(&p.near, &p.weights)
}

// sd returns the uncertainty at the point last given to mean.
func (p *process) sd() float64 {
	_ = p.factor.SolveVecTo(&p.solved, &p.near) // the fit has shown the factor to be well conditioned
	return math.Sqrt(p.variance * max(1-mat.Dot(&p.near, &p.solved), 1e-14))
}
