package method

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file applies general-purpose optimizers to the nested estimate of a risk (see nested.go): gonum's Nelder-Mead
// and L-BFGS here, and expected improvement in improvement.go.
//
// A gonum optimizer calls its objective and waits, and its state cannot be saved. A method here must
// instead return a request, and may be restored from a checkpoint before the reply comes. So a run
// keeps only the list of its evaluations. To find the next point, it replays the optimizer from the
// start on that list, until the optimizer asks for a new point.

var nelderMeadEntry = solverKind{
	name: "nelder-mead", help: "The Nelder-Mead simplex on the nested estimate.",
	mostEvaluations: 1000, choose: chooseBySimplex,
}.entry()

var lbfgsEntry = solverKind{
	name: "lbfgs", help: "L-BFGS on the nested estimate and its gradient.",
	mostEvaluations: 1000, usesGradient: true, choose: chooseByLBFGS,
}.entry()

// chooseBySimplex is the [chooser] of Nelder-Mead. Its first simplex spans a twentieth of the narrowest range.
//
// Points outside the region are at first projected onto it. That makes the cost flat outside, so the simplex can
// collapse on the boundary. So once a best point lies on the boundary, a new simplex starts from that point, and its
// points are mirrored back into the region instead.
func chooseBySimplex(p *part.Problem, _ random.Key, seen []evaluation) (next, smoothed []float64) {
	r := &p.Region
	size := float64(math.MaxFloat32) // This stays only if the bounds fix every coordinate.
	for i := range r.Start {
		if span := r.Span(i); span > 0 {
			size = min(size, span/20)
		}
	}
	method := &optimize.NelderMead{SimplexSize: size}
	best := math.Inf(1)
	for i, e := range seen {
		if e.Value < best && r.OnBoundary(e.X) {
			return replay(r, seen[i:], method, mirror), nil
		}
		best = min(best, e.Value)
	}
	return replay(r, seen, method, (*region.Region).Project), nil
}

// mirror moves a point as far inside the region as it was outside.
func mirror(r *region.Region, x []float64) {
	nearest := slices.Clone(x)
	r.Project(nearest)
	for i := range x {
		x[i] = 2*nearest[i] - x[i]
	}
	r.Project(x)
}

// chooseByLBFGS is the [chooser] of L-BFGS, with its points projected onto the region.
func chooseByLBFGS(p *part.Problem, _ random.Key, seen []evaluation) (next, smoothed []float64) {
	return replay(&p.Region, seen, &optimize.LBFGS{}, (*region.Region).Project), nil
}

// An evaluation is one nested estimate that a solver asked for.
// Checkpoints hold it as it is, so its fields keep their names.
type evaluation struct {
	X, Gradient []float64
	Value       float64
}

// A chooser returns the next point to evaluate after those seen, or nil to stop. If it has a model of the cost, it also
// returns the model's value at each point seen, and the best point is then picked by those smoothed values.
type chooser func(p *part.Problem, k random.Key, seen []evaluation) (next, smoothed []float64)

// A solverKind describes one general-purpose optimizer, from which its entry in the catalog is made.
type solverKind struct {
	name, help      string
	mostEvaluations float64
	usesGradient    bool
	choose          chooser
}

func (k solverKind) entry() entry {
	// The texts give the help's defaults for outer and inner, and 1 is the default of batch_means. The key saa turns on
	// sample average approximation, in which every estimate has the same random numbers.
	keys := slices.Concat([]key.Key{
		{Name: "evaluations", Kind: key.Integer, Default: 100, Range: key.Between(1, k.mostEvaluations),
			Help: "The most nested estimates that it may ask for."},
	}, nestedKeys("200 by default", "50 by default", 1), []key.Key{saaKey})
	if k.usesGradient {
		keys = append(keys, gradientKeys...)
	}
	return entry{Name: k.name, Kind: part.Search, Help: k.help, Keys: keys, Build: k.build}
}

func (k solverKind) build(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	n, err := readNesting(s, p)
	if err != nil {
		return nil, err
	}
	n.saa = s.Bool("saa")
	n.moments = true // The checks in solvercheck.go need the variance within rows.
	if k.usesGradient {
		if err := n.readGradient(s, p.Model.Gradient); err != nil {
			return nil, err
		}
	}
	budget := s.Int("evaluations")
	// The cost estimate builds the plan by a dry run of the requests, which also checks the study's formulas.
	costs := newCostEstimate(n)
	costs.plan.Seconds = 2e-6 * float64(budget*budget) // Each step replays all those before it.
	costs.plan.New = func(root random.Key) part.Method {
		return &solver{
			estimator: newEstimator(n), problem: p, choose: k.choose, budget: budget, key: root,
			next: p.Region.Start, value: math.NaN(),
		}
	}
	// Each evaluation is one request in the last stage of data. Its size may be a formula of the step t.
	for t := 1; t <= budget; t++ {
		if err := costs.add(varsAt(lastClock(p), t), 1); err != nil {
			return nil, err
		}
	}
	return costs.plan, nil
}

// A solver is one run of a general-purpose optimizer. The optimizer's whole state is the evaluations that it has seen.
type solver struct {
	estimator estimator
	problem   *part.Problem
	choose    chooser
	budget    int // The most evaluations.
	key       random.Key

	seen  []evaluation
	next  []float64 // The point to evaluate next. It is empty once the optimizer has stopped.
	best  int       // The index in seen of the best point.
	value float64   // The risk at the best point, smoothed if the chooser smooths.

	noisy          bool     // Some estimate had noise.
	warningsAtBest []string // The warnings about the estimate at the best point.
}

// Ask requests the nested estimate at the next point. It and the methods below implement [part.Method].
func (m *solver) Ask(c part.Clock, r *part.Request) (bool, error) {
	if len(m.next) == 0 || len(m.seen) == m.budget {
		return false, nil
	}
	m.estimator.vars = varsAt(c, len(m.seen)+1)
	return true, m.estimator.ask(r, m.next)
}

func (m *solver) Tell(_ part.Clock, _ *part.Request, reply *part.Reply) {
	// Only the whole estimate is needed, so no function is given to visit each batch's own.
	value, gradient := m.estimator.estimate(reply, nil)
	m.seen = append(m.seen, evaluation{X: m.next, Gradient: slices.Clone(gradient), Value: value})
	next, values := m.choose(m.problem, m.key.Child(len(m.seen)), m.seen)
	if values == nil {
		for _, e := range m.seen {
			values = append(values, e.Value)
		}
	}
	m.next = next
	m.best = floats.MinIdx(values)
	m.value = values[m.best]
	// This gathers the evidence for the warnings; see solvercheck.go.
	m.examine(reply)
}

func (m *solver) Decision() []float64 {
	if len(m.seen) == 0 {
		return m.estimator.nesting.region.Start
	}
	return m.seen[m.best].X
}

func (m *solver) Report(r *part.Result) { r.Value = m.value }

// errUnseen stops a replay when the optimizer has used up the evaluations.
var errUnseen = errors.New("the solver asks for a new point")

// replay runs one of gonum's methods from the first point seen, and returns the first point that it asks for beyond
// those seen, or nil if it stops before that. The method is deterministic, so it asks for the same points in the same
// order as before, and each is answered by its position in seen. bringIn moves the new point into the region.
func replay(
	r *region.Region, seen []evaluation, method optimize.Method, bringIn func(*region.Region, []float64),
) (next []float64) {
	at := -1 // The index in seen of the point that was last asked for.
	var asked []float64
	answer := func(x []float64) *evaluation {
		if !slices.Equal(x, asked) { // The value and the gradient at one point are a single evaluation.
			asked = slices.Clone(x)
			at++
		}
		// A method that has broken down may ask for NaN. Then next stays nil, which ends the search.
		if at == len(seen) && next == nil && !floats.HasNaN(x) {
			next = slices.Clone(x)
			bringIn(r, next)
		}
		// A new point has no answer yet. It gets the last one as a placeholder, until Status stops the method.
		return &seen[min(at, len(seen)-1)]
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 { return answer(x).Value },
		Grad: func(gradient, x []float64) {
			e := answer(x)
			for i, g := range e.Gradient {
				// Past a bound the projected objective is flat, and at one it cannot fall outwards.
				outside := x[i] < r.Lower[i] || x[i] > r.Upper[i]
				blocked := x[i] == r.Lower[i] && g > 0 || x[i] == r.Upper[i] && g < 0
				if outside || blocked {
					g = 0
				}
				gradient[i] = g
			}
		},
		Status: func() (optimize.Status, error) {
			if at >= len(seen) {
				return optimize.Failure, errUnseen
			}
			return optimize.NotTerminated, nil
		},
	}
	// The error is dropped. Either it is errUnseen, or the method has ended, as when its line search fails on noise.
	// The cap on evaluations is only a backstop, for a method that keeps asking for the same point.
	_, _ = optimize.Minimize(problem, seen[0].X, &optimize.Settings{FuncEvaluations: 10 * (len(seen) + 10)}, method)
	return next
}
