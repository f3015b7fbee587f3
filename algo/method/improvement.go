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

// This file is the expected-improvement method: textbook Bayesian optimization of the nested estimate. It is one of the
// general-purpose solvers, so solver.go makes the estimates and asks this file only which point to evaluate next.

// improvementEntry is a solver's usual entry, except that it needs a bounded region and more time of its own.
var improvementEntry = func() entry {
	e := solverKind{
		name: "expected-improvement", help: "Bayesian optimization of the nested estimate with a Gaussian process.",
		// The cap is lower than the other solvers', since the time for the fits grows steeply with the evaluations.
		mostEvaluations: 500, choose: chooseByImprovement,
	}.entry()
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		// Candidates are drawn from all over the box, and the kernel measures distance as a fraction of the box.
		if !p.Region.Bounded() {
			return nil, key.Errorf("name",
				"is expected-improvement, which needs decision.lower and decision.upper")
		}
		plan, err := build(s, p)
		if err == nil {
			// This is a rough time for fitting the Gaussian process again after each evaluation.
			plan.Seconds = 4e-7 * math.Pow(float64(s.Int("evaluations")), 3)
		}
		return plan, err
	}
	return e
}()

// chooseByImprovement is the [chooser] that picks the point of highest expected improvement (Jones, Schonlau and Welch,
// "Efficient Global Optimization of Expensive Black-Box Functions"). The evaluations are noisy, so the improvement is
// measured from the best smoothed value, which is the least posterior mean at a point that was seen.
func chooseByImprovement(problem *part.Problem, k random.Key, seen []evaluation) (next, smoothed []float64) {
	r := &problem.Region
	var s random.Stream
	s.Open(k)
	d := len(r.Start)
	anywhere := func() []float64 {
		x := make([]float64, d)
		for i := range x {
			x[i] = r.Lower[i] + s.Uniform()*r.Span(i)
		}
		// A point of the box may break a limit on the sum of the coordinates, and is then moved into the region.
		r.Project(x)
		return x
	}
	// The first few points are drawn at random, to give the Gaussian process something to fit.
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

	// Maximize the expected improvement by a random search. A third of the candidates lie anywhere in the region.
	// The rest lie near the best candidate so far, at a scale that is log-uniform from 1/3 to 1/3000 of the range.
	mostExpected := -1.0
	candidates := 120 + 30*d
	for try := range candidates {
		x := anywhere()
		if try%3 > 0 {
			scale := math.Pow(10, -3*s.Uniform()) / 3
			for i := range x {
				x[i] = centre[i] + scale*r.Span(i)*s.Normal()
			}
			r.Project(x)
		}
		// For a normal prediction, E max(0, best − cost) = gain·Φ(gain/sd) + sd·φ(gain/sd).
		gain := smoothed[best] - p.mean(x)
		sd := p.sd()
		expected := gain*distuv.UnitNormal.CDF(gain/sd) + sd*distuv.UnitNormal.Prob(gain/sd)
		if expected > mostExpected {
			mostExpected = expected
			next = x
			centre = x
		}
	}
	return next, smoothed
}

// A gaussianProcess is the posterior of the cost, given the evaluations. It has a constant prior mean and a
// squared-exponential kernel, which measures each coordinate as a fraction of its range.
//
// Package kriging has a better process, which optimize uses and which may be revised. This one is a baseline of the
// papers' comparisons, so it stays the textbook's, and keeps its numbers from release to release.
type gaussianProcess struct {
	region           *region.Region
	seen             []evaluation
	length           float64      // The kernel's length scale.
	centre, variance float64      // The prior mean and variance.
	factor           mat.Cholesky // The factor of K, the evaluations' correlations with noise on the diagonal.
	weights          mat.VecDense // K⁻¹(values − centre).
	near             mat.VecDense // The correlations of the evaluations with the point that mean was last given.
	solved           mat.VecDense // Memory for K⁻¹·near.
}

// fitProcess returns the Gaussian process of highest likelihood on a small grid of length scales and noise levels.
// It returns nil if none can be fitted, as when all the values are equal.
func fitProcess(r *region.Region, seen []evaluation) (best *gaussianProcess) {
	n := len(seen)
	y := make([]float64, n)
	for i, e := range seen {
		y[i] = e.Value
	}
	centre := stat.Mean(y, nil)
	floats.AddConst(-centre, y)
	values := mat.NewVecDense(n, y)
	kernel := mat.NewSymDense(n, nil)
	bestLikelihood := math.Inf(-1)
	for _, length := range []float64{0.05, 0.15, 0.4, 1} {
		// Distances in the unit box grow as the square root of the dimension, so the length scale does too.
		fitted := gaussianProcess{
			region: r, seen: seen, length: length * math.Sqrt(float64(len(r.Start))), centre: centre,
		}
		for i := range n {
			for j := range i {
				kernel.SetSym(i, j, fitted.kernel(seen[i].X, seen[j].X))
			}
		}
		// The noise's variance is a fraction of the process's own.
		for _, noise := range []float64{1e-9, 1e-7, 1e-5, 1e-3, 0.1} {
			for i := range n {
				kernel.SetSym(i, i, 1+noise)
			}
			p := fitted
			if !p.factor.Factorize(kernel) || p.factor.SolveVecTo(&p.weights, values) != nil {
				continue
			}
			// The most likely variance is yᵀK⁻¹y/n.
			// With it, twice the log-likelihood is −n·log(variance) − log|K|, up to a constant.
			p.variance = mat.Dot(&p.weights, values) / float64(n)
			likelihood := -float64(n)*math.Log(p.variance) - p.factor.LogDet()
			if p.variance > 0 && likelihood > bestLikelihood {
				p.near.CloneFromVec(mat.NewVecDense(n, slices.Clone(y))) // This only gives near its length.
				best = &p
				bestLikelihood = likelihood
			}
		}
	}
	return best
}

// kernel returns the prior correlation of the costs at two points.
func (p *gaussianProcess) kernel(a, b []float64) float64 {
	sum := 0.0
	for i := range a {
		if a[i] != b[i] { // This also skips a fixed coordinate, whose span is 0.
			z := (a[i] - b[i]) / (p.region.Span(i) * p.length)
			sum += z * z
		}
	}
	return math.Exp(-sum / 2)
}

// mean returns the posterior mean of the cost at x.
func (p *gaussianProcess) mean(x []float64) float64 {
	for i, e := range p.seen {
		p.near.SetVec(i, p.kernel(x, e.X))
	}
	return p.centre + mat.Dot(&p.near, &p.weights)
}

// sd returns the posterior standard deviation at the point that mean was last given.
// It is never 0, because the expected improvement divides by it.
func (p *gaussianProcess) sd() float64 {
	const leastVarianceFraction = 1e-14
	_ = p.factor.SolveVecTo(&p.solved, &p.near) // The fit has shown the factor to be well conditioned.
	return math.Sqrt(p.variance * max(1-mat.Dot(&p.near, &p.solved), leastVarianceFraction))
}
