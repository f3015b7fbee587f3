package method

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/key"
)

var nelderMeadEntry = solverEntry("nelder-mead", "The Nelder-Mead simplex on the nested estimate.", 1000, false,
	func(r *part.Region, _ random.Key, seen []evaluation) ([]float64, []float64) {
		size := math.Inf(1)
		for i := range r.Start {
			if span := r.Span(i); span > 0 {
				size = min(size, span/20)
			}
		}
		return replay(r, seen, &optimize.NelderMead{SimplexSize: min(size, math.MaxFloat32)}), nil
	})

var lbfgsEntry = solverEntry("lbfgs", "L-BFGS on the nested estimate and its gradient.", 1000, true,
	func(r *part.Region, _ random.Key, seen []evaluation) ([]float64, []float64) {
		return replay(r, seen, &optimize.LBFGS{}), nil
	})

// An evaluation is one nested estimate that a solver asked for.
type evaluation struct {
	X, Gradient []float64
	Value       float64
}

// A chooser returns the next point to evaluate after those seen, or nil to
// stop. It may also return a smoothed value for each point seen.
type chooser func(r *part.Region, k random.Key, seen []evaluation) (next, smoothed []float64)

func solverEntry(name, help string, most float64, gradient bool, choose chooser) entry {
	keys := slices.Concat([]key.Key{
		{Name: "evaluations", Kind: key.Integer, Default: 100, Range: key.Between(1, most), Help: "The most nested estimates that it may ask for."},
	}, nestedKeys("200 by default", "50 by default", 1), []key.Key{saaKey})
	if gradient {
		keys = append(keys, gradientKeys...)
	}
	return entry{Name: name, Help: help, Keys: keys, Build: func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
		n, budget := readNesting(s, p, 200, 50), s.Int("evaluations")
		if n.saa = s.Bool("saa"); gradient {
			if err := n.readGradient(s, p.Model.Gradient); err != nil {
				return nil, err
			}
		}
		plan, add := n.newPlan()
		plan.Seconds = 2e-6 * float64(budget*budget)
		plan.New = func(k random.Key) part.Method {
			m := &solver{choose: choose, budget: budget, key: k}
			m.Next, m.Value, m.Baseline = p.Region.Start, math.NaN(), math.NaN()
			m.nest = n.start(&m.Baseline)
			return m
		}
		for t := 1; t <= budget; t++ {
			if err := add(varsAt(lastClock(p), t), 1); err != nil {
				return nil, err
			}
		}
		return plan, nil
	}}
}

// A solver drives a general-purpose optimizer, whose whole state is the evaluations that it has seen.
type solver struct {
	nest   nest
	choose chooser
	budget int
	key    random.Key
	solverState
}

type solverState struct {
	Seen            []evaluation
	Next            []float64
	Best            int
	Value, Baseline float64
}

func (m *solver) Ask(c part.Clock, r *part.Request) (bool, error) {
	if len(m.Next) == 0 || len(m.Seen) == m.budget {
		return false, nil
	}
	m.nest.vars = varsAt(c, len(m.Seen)+1)
	return true, m.nest.ask(r, m.Next)
}

func (m *solver) Tell(_ part.Clock, _ *part.Request, reply part.Reply) {
	value := m.nest.estimate(reply, nil)
	m.Seen = append(m.Seen, evaluation{m.Next, slices.Clone(m.nest.slope), value})
	var values []float64
	if m.Next, values = m.choose(&m.nest.region, m.key.Child(len(m.Seen)), m.Seen); values == nil {
		for _, e := range m.Seen {
			values = append(values, e.Value)
		}
	}
	m.Best = floats.MinIdx(values)
	m.Value = values[m.Best]
}

func (m *solver) Decision() []float64 {
	if len(m.Seen) == 0 {
		return m.nest.region.Start
	}
	return m.Seen[m.Best].X
}

func (m *solver) Report(r *part.Result) { r.Value = m.Value }
func (m *solver) State() any            { return &m.solverState }

var errUnseen = errors.New("the solver asks for a new point")

// replay runs one of gonum's methods from the start, answering it from seen,
// until it asks for more. Points outside the region are projected into it.
func replay(r *part.Region, seen []evaluation, method optimize.Method) (next []float64) {
	at := -1
	var asked []float64
	answer := func(x []float64) *evaluation {
		if !slices.Equal(x, asked) { // a value and its gradient are one evaluation
			asked, at = slices.Clone(x), at+1
		}
		if at == len(seen) && next == nil && !floats.HasNaN(x) {
			next = slices.Clone(x)
			r.Project(next)
		}
		return &seen[min(at, len(seen)-1)]
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 { return answer(x).Value },
		Grad: func(gradient, x []float64) {
			e := answer(x)
			for i, g := range e.Gradient {
				// Past a bound the projected objective is flat, and at one it cannot fall outwards.
				if gradient[i] = g; x[i] < r.Lower[i] || x[i] > r.Upper[i] || x[i] == r.Lower[i] && g > 0 || x[i] == r.Upper[i] && g < 0 {
					gradient[i] = 0
				}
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
	_, _ = optimize.Minimize(problem, r.Start, &optimize.Settings{FuncEvaluations: 10 * (len(seen) + 10)}, method)
	return next
}
