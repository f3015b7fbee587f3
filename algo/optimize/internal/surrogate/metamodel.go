package surrogate

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/optimize/internal/sample"
)

// This file fits the models with which each round of a surrogate search begins. Package kriging does the fitting, on
// the window scaled to the unit cube (window.go).

// A metamodel is one round's Gaussian process of each response, fitted to the observations in the window.
type metamodel struct {
	window
	problem   Problem
	processes []*kriging.Process // by response
	limits    []limitModel

	// These describe the observations in the window, in order of their distance from the incumbent.
	observed  [][]float64 // their points
	positions [][]float64 // the same, in the unit cube
	hasNoCost []bool
}

// A warmStart is what the fit of one response leaves to the next round's.
type warmStart struct {
	Hyperparameters []float64
	LeastShift      float64 // for [kriging.Data]
}

// fit returns the metamodel of the observations in the window. It returns nil if some response has no value there, or
// has values that are too large to model.
func (s *Search) fit(p Problem, incumbent []float64) *metamodel {
	// Each fit starts from the last round's hyperparameters, so a few evaluations of the likelihood are enough.
	const evaluations = 10

	m := &metamodel{window: s.window(p.Space), problem: p}
	observations := m.nearestFirst(s.Observations, incumbent)
	for _, seen := range observations {
		m.observed = append(m.observed, seen.Point)
		m.positions = append(m.positions, m.toCube(seen.Point))
		m.hasNoCost = append(m.hasNoCost, math.IsNaN(seen.Values[sample.Cost]))
	}

	if s.Fits == nil {
		// The responses are the cost, and then the excess of each limit.
		s.Fits = make([]warmStart, 1+p.Limits)
	}
	var dataByResponse []kriging.Data
	for response, start := range s.Fits {
		data := m.dataOf(observations, response)
		if len(data.Values) == 0 {
			return nil
		}
		data.LeastShift = start.LeastShift
		process := kriging.Fit(data, start.Hyperparameters, evaluations)
		if process == nil {
			return nil
		}
		s.Fits[response] = warmStart{Hyperparameters: process.Hyperparameters(), LeastShift: leastShift(process, data)}
		m.processes = append(m.processes, process)
		dataByResponse = append(dataByResponse, data)
	}

	// A limitModel corrects a process's level by the observations near the incumbent, and adds the assurance's premium;
	// see limit.go.
	for limit := range p.Limits {
		response := sample.Excess(limit)
		l := newLimitModel(m.processes[response], dataByResponse[response], p.Premium(limit))
		l.margin = l.attainableMargin(m.positions, p.Limits)
		m.limits = append(m.limits, l)
	}
	return m
}

// nearestFirst returns the observations that lie in the window, in order of their distance from a point in the cube.
// With that order, the noise near the incumbent can be judged from the first few observations.
func (w window) nearestFirst(observations []Observation, point []float64) []Observation {
	centre := w.toCube(point)
	distance := func(seen Observation) float64 { return floats.Distance(w.toCube(seen.Point), centre, 2) }
	isOutside := func(seen Observation) bool { return !w.contains(seen.Point) }
	inside := slices.DeleteFunc(slices.Clone(observations), isOutside)
	slices.SortStableFunc(inside, func(a, b Observation) int { return cmp.Compare(distance(a), distance(b)) })
	return inside
}

// dataOf returns the values of one response in the metamodel's observations, in their order, without the missing ones.
func (m *metamodel) dataOf(observations []Observation, response int) (data kriging.Data) {
	// These are the coordinates of the space that the window's cube has.
	for _, i := range m.coordinates {
		data.Categorical = append(data.Categorical, m.space.IsChoice(i))
	}
	for k, seen := range observations {
		if value := seen.Values[response]; !math.IsNaN(value) {
			data.Points = append(data.Points, m.positions[k])
			data.Scenarios = append(data.Scenarios, seen.Scenario)
			data.Values = append(data.Values, value)
		}
	}
	return data
}

// leastShift returns the least shift for the next fit of a response, whose data are nearest to the incumbent first.
//
// A process models log(y − lowest + shift), and the mean of a logarithm is below the logarithm of the mean. The shift
// is made so large that the values near the incumbent lie three standard deviations of their noise above the
// logarithm's pole. The bias is then at most a sixth of a standard deviation, and is much the same at all the points
// nearby.
func leastShift(process *kriging.Process, data kriging.Data) float64 {
	const standardDeviations = 3
	nearestQuarter := len(data.Values) / 4
	var values, residuals sample.Tally
	for k, value := range data.Values[:nearestQuarter] {
		values.Add(value, 1)
		// Mean is on the latent scale, and Value takes it back to that of the data.
		residuals.Add(value-process.Value(process.Mean(data.Points[k])), 1)
	}
	heightWithoutShift := max(0, values.Mean-slices.Min(data.Values))
	return max(0, standardDeviations*math.Sqrt(residuals.Variance())-heightWithoutShift)
}

// mayHaveNoCost reports whether the simulator is likely to give no cost at a position in the cube.
// That is a nearest-neighbour rule: it is likely if the nearest observation had none. The cost's process is fitted
// without such observations, so it cannot keep the search away from them. The candidates are screened by this rule
// instead.
func (m *metamodel) mayHaveNoCost(u []float64) bool {
	if !slices.Contains(m.hasNoCost, true) {
		return false
	}
	neighbours := 1
	if m.problem.SkipsMissing { // a cost may then be missing by chance, so it takes several in a row
		neighbours = 4
	}
	distances := make([]float64, len(m.positions))
	nearestWithCost := math.Inf(1)
	for k, other := range m.positions {
		distances[k] = floats.Distance(u, other, 2)
		if !m.hasNoCost[k] {
			nearestWithCost = min(nearestWithCost, distances[k])
		}
	}
	return floats.Count(func(d float64) bool { return d < nearestWithCost }, distances) >= neighbours
}
