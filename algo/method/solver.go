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

var nelderMeadEntry = solverKind{
	name: "nelder-mead", help: "The Nelder-Mead simplex on the nested estimate.",
	mostEvaluations: 1000, choose: chooseBySimplex,
}.entry()

var lbfgsEntry = solverKind{
	name: "lbfgs", help: "L-BFGS on the nested estimate and its gradient.",
	mostEvaluations: 1000, usesGradient: true, choose: chooseByLBFGS,
}.entry()

// chooseBySimplex starts from a simplex that spans a twentieth of the narrowest range.
//
// A simplex whose points are projected into the region collapses on its boundary, since all is flat
// outside. So once the best point lies there, a new simplex starts from it, whose points are mirrored back instead.
func chooseBySimplex(p *part.Problem, _ random.Key, seen []evaluation) (next, smoothed []float64) {
	r := &p.Region
	size := float64(math.MaxFloat32) // if the bounds fix every coordinate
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

func chooseByLBFGS(p *part.Problem, _ random.Key, seen []evaluation) (next, smoothed []float64) {
	return replay(&p.Region, seen, &optimize.LBFGS{}, (*region.Region).Project), nil
}

// An evaluation is one nested estimate that a solver asked for.
// Checkpoints hold it as it is, so its fields keep their names.
type evaluation struct {
	X, Gradient []float64
	Value       float64
}

// A chooser returns the next point to evaluate after those seen, or nil to
// stop. It may also return a smoothed value for each point seen.
type chooser func(p *part.Problem, k random.Key, seen []evaluation) (next, smoothed []float64)

// A solverKind is a general-purpose optimizer.
type solverKind struct {
	name, help      string
	mostEvaluations float64
	usesGradient    bool
	choose          chooser
}

func (k solverKind) entry() entry {
	keys := slices.Concat([]key.Key{
		{Name: "evaluations", Kind: key.Integer, Default: 100, Range: key.Between(1, k.mostEvaluations), Help: "The most nested estimates that it may ask for."},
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
	n.moments = true // the checks of the search need them
	if k.usesGradient {
		if err := n.readGradient(s, p.Model.Gradient); err != nil {
			return nil, err
		}
	}
	budget := s.Int("evaluations")
	costs := newCostEstimate(n)
	costs.plan.Seconds = 2e-6 * float64(budget*budget) // each step replays all before it
	costs.plan.New = func(root random.Key) part.Method {
		return &solver{estimator: newEstimator(n), problem: p, choose: k.choose, budget: budget, key: root, next: p.Region.Start, value: math.NaN()}
	}
	for t := 1; t <= budget; t++ {
		if err := costs.add(varsAt(lastClock(p), t), 1); err != nil {
			return nil, err
		}
	}
	return costs.plan, nil
}

// A solver drives a general-purpose optimizer, whose whole state is the evaluations that it has seen.
type solver struct {
	estimator estimator
	problem   *part.Problem
	choose    chooser
	budget    int
	key       random.Key

	seen  []evaluation
	next  []float64 // empty once the optimizer has stopped
	best  int       // of those seen
	value float64   // there

	noisy          bool     // some estimate had noise
	warningsAtBest []string // about the estimate at the best point
}

func (m *solver) Ask(c part.Clock, r *part.Request) (bool, error) {
	if len(m.next) == 0 || len(m.seen) == m.budget {
		return false, nil
	}
	m.estimator.vars = varsAt(c, len(m.seen)+1)
	return true, m.estimator.ask(r, m.next)
}

func (m *solver) Tell(_ part.Clock, _ *part.Request, reply *part.Reply) {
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
	m.examine(reply)
}

func (m *solver) Decision() []float64 {
	if len(m.seen) == 0 {
		return m.estimator.nesting.region.Start
	}
	return m.seen[m.best].X
}

func (m *solver) Report(r *part.Result) { r.Value = m.value }

var errUnseen = errors.New("the solver asks for a new point")

// replay runs one of gonum's methods from the first point seen, answering it from
// seen, until it asks for more. A point outside the region is brought into it by bringIn.
func replay(r *region.Region, seen []evaluation, method optimize.Method, bringIn func(*region.Region, []float64)) (next []float64) {
	at := -1
	var asked []float64
	answer := func(x []float64) *evaluation {
		if !slices.Equal(x, asked) { // a value and its gradient are one evaluation
			asked = slices.Clone(x)
			at++
		}
		if at == len(seen) && next == nil && !floats.HasNaN(x) {
			next = slices.Clone(x)
			bringIn(r, next)
		}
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
	// A method that converges or whose line search fails on noise has simply ended.
	_, _ = optimize.Minimize(problem, seen[0].X, &optimize.Settings{FuncEvaluations: 10 * (len(seen) + 10)}, method)
	return next
}
