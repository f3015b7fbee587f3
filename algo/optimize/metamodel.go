package optimize

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/kriging"
	"github.com/simsweep/simsweep/algo/random"
)

// A metamodel is a Gaussian process of each measure, over a window.
type metamodel struct {
	window
	processes []*kriging.Process
	limits    []limitModel
	// isRuledOut tells the points that are known to break a limit, whatever the processes make of them.
	isRuledOut func(point []float64) bool

	observed [][]float64 // the points in the window
	cube     [][]float64 // the same, in the unit cube
	lacking  []bool      // which of them had no cost
	// witnesses is how many of its nearest observations must all lack the cost for a point to be avoided.
	witnesses int
}

// A limitModel is what a limit's observations near the incumbent add to its process, which supposes the same noise everywhere.
type limitModel struct {
	shift     float64 // of the excess: the process's mean residual, and any premium
	threshold float64 // the latent value at which the shifted excess is 0
	residuals tally
	inflation float64 // of the process's standard deviation, where the noise is above its average
	margin    float64 // in those standard deviations
}

// fitSurrogate returns the metamodel of the observations in the window, or nil if some measure has none.
func (o *Optimizer) fitSurrogate() *metamodel {
	s := &o.Surrogate
	m := &metamodel{window: o.window(), witnesses: 1, isRuledOut: o.Evidence.isRuledOut}
	if o.settings.Problem.Missing.Skip {
		m.witnesses = skipWitnesses
	}
	inside := slices.DeleteFunc(slices.Clone(s.Observations), func(seen observation) bool { return !m.holds(seen.Point) })
	own := m.toCube(o.Incumbent)
	slices.SortStableFunc(inside, func(a, b observation) int {
		return cmp.Compare(floats.Distance(m.toCube(a.Point), own, 2), floats.Distance(m.toCube(b.Point), own, 2))
	})
	for _, seen := range inside {
		m.observed = append(m.observed, seen.Point)
		m.cube = append(m.cube, m.toCube(seen.Point))
		m.lacking = append(m.lacking, math.IsNaN(seen.Values[0]))
	}
	if s.Fits == nil {
		s.Fits = make([]surrogateFit, 1+len(o.settings.Problem.Limits))
	}
	for measure, earlier := range s.Fits {
		data := m.dataOf(inside, measure)
		if data.Values == nil {
			return nil
		}
		data.LeastShift = earlier.LeastShift
		p := kriging.Fit(data, earlier.Hyperparameters, likelihoodEvaluations)
		if p == nil {
			return nil
		}
		s.Fits[measure] = surrogateFit{Hyperparameters: p.Hyperparameters(), LeastShift: leastShift(p, data)}
		m.processes = append(m.processes, p)
		if measure > 0 {
			m.limits = append(m.limits, newLimitModel(p, data, o.premium(measure-1)))
		}
	}
	for limit := range m.limits {
		m.limits[limit].margin = m.marginOf(limit)
	}
	return m
}

// dataOf returns a measure of some observations, which are in order of their distance from the incumbent.
func (m *metamodel) dataOf(observations []observation, measure int) (data kriging.Data) {
	data.Categorical = append(make([]bool, len(m.numbers)), slices.Repeat([]bool{true}, len(m.choices))...)
	for k, seen := range observations {
		if v := seen.Values[measure]; !math.IsNaN(v) {
			data.Points = append(data.Points, m.cube[k])
			data.Scenarios = append(data.Scenarios, seen.Scenario)
			data.Values = append(data.Values, v)
		}
	}
	return data
}

// leastShift returns that of a measure's next fit, from the noise that this one leaves near the incumbent.
func leastShift(p *kriging.Process, data kriging.Data) float64 {
	var values, residuals tally
	for k := range int(nearShare * float64(len(data.Values))) {
		values.add(data.Values[k], 1)
		residuals.add(data.Values[k]-p.Value(p.Mean(data.Points[k])), 1)
	}
	return max(0, straightOver*math.Sqrt(residuals.variance())-max(0, values.Mean-slices.Min(data.Values)))
}

func newLimitModel(p *kriging.Process, data kriging.Data, premium float64) (l limitModel) {
	var latent tally
	for k := range (len(data.Values) + 1) / 2 {
		fitted := p.Mean(data.Points[k])
		l.residuals.add(data.Values[k]-p.Value(fitted), 1)
		latent.add(p.Latent(data.Values[k])-fitted, 1)
	}
	// The latent mean stands for a median. A mean lies above that by what the logarithm takes from the residuals.
	middle := p.Mean(data.Points[0])
	l.shift = premium + p.Value(middle+math.Sqrt(latent.variance()))/2 + p.Value(middle-math.Sqrt(latent.variance()))/2 - p.Value(middle)
	l.threshold = p.Latent(-l.shift)
	l.inflation = max(1, math.Sqrt(latent.variance())/p.NoiseSD())
	return l
}

// isAvoided reports whether the cost is likely to be missing at a point of the cube.
func (m *metamodel) isAvoided(u []float64) bool {
	if !slices.Contains(m.lacking, true) {
		return false
	}
	distances := make([]float64, len(m.cube))
	nearestResult := math.Inf(1)
	for k, other := range m.cube {
		distances[k] = floats.Distance(u, other, 2)
		if !m.lacking[k] {
			nearestResult = min(nearestResult, distances[k])
		}
	}
	return floats.Count(func(d float64) bool { return d < nearestResult }, distances) >= m.witnesses
}

// A rating orders points: by how far they break the limits, and then by their cost.
type rating struct{ breach, cost float64 }

func (r rating) compare(other rating) int {
	return cmp.Or(cmp.Compare(r.breach, other.breach), cmp.Compare(r.cost, other.cost))
}

// marginOf returns a limit's, in standard errors. The more limits there are, the likelier one is to be
// broken by chance. Half of Bonferroni's rise is taken for that, since some of them mostly do not bind.
//
// A limit that levels off may hold nowhere by so much. It then gets a margin that can be had, or no cost would be too high for a little more.
func (m *metamodel) marginOf(limit int) float64 {
	wanted := math.Sqrt(surrogateSafety*surrogateSafety + math.Log(float64(len(m.limits))))
	l, widest := m.limits[limit], 0.0
	for _, u := range m.cube {
		mean, sd := m.processes[1+limit].Predict(u)
		widest = max(widest, attainedMargin*(l.threshold-mean)/(l.inflation*sd))
		if widest >= wanted {
			break
		}
	}
	if widest > 0 {
		return min(widest, wanted)
	}
	return wanted
}

// cautiousExcess returns a limit's latent excess at a point of the cube, with its margin.
func (m *metamodel) cautiousExcess(limit int, u []float64) float64 {
	mean, sd := m.processes[1+limit].Predict(u)
	return mean + m.limits[limit].margin*m.limits[limit].inflation*sd - m.limits[limit].threshold
}

// breach returns the sum of those that are above 0.
func (m *metamodel) breach(u []float64) (total float64) {
	for limit := range m.limits {
		total += max(0, m.cautiousExcess(limit, u))
	}
	return total
}

// best returns the few best of some points, the best first.
func (m *metamodel) best(points [][]float64) (best [][]float64) {
	points = distinct(points)
	ratings, order := make([]rating, len(points)), make([]int, len(points))
	for k, point := range points {
		u := m.toCube(point)
		order[k] = k
		ratings[k].cost = m.processes[0].Mean(u)
		ratings[k].breach = m.breach(u)
		if m.isAvoided(u) || m.isRuledOut(point) {
			ratings[k].breach = math.Inf(1)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return ratings[a].compare(ratings[b]) })
	for _, k := range order[:min(eliteCount, len(order))] {
		best = append(best, points[k])
	}
	return best
}

// safest returns the observed point that lies deepest inside the limits.
func (m *metamodel) safest() []float64 {
	worst := slices.Repeat([]float64{math.Inf(-1)}, len(m.cube))
	for k, u := range m.cube {
		for limit := range m.limits {
			worst[k] = max(worst[k], m.cautiousExcess(limit, u))
		}
		if m.isRuledOut(m.observed[k]) {
			worst[k] = math.Inf(1)
		}
	}
	return m.observed[floats.MinIdx(worst)]
}

// visit returns what it knows of the limits at a point, as the simulations there that would tell as much.
func (m *metamodel) visit(point []float64, effort int) visit {
	v := visit{Point: point}
	for limit, l := range m.limits {
		p := m.processes[1+limit]
		mean, sd := p.Predict(m.toCube(point))
		se := (p.Value(mean+surrogateSafety*l.inflation*sd) - p.Value(mean)) / surrogateSafety
		variance := max(l.residuals.variance()*float64(effort), se*se, math.SmallestNonzeroFloat64)
		n := max(l.residuals.N, 2)
		v.Excesses = append(v.Excesses, tally{
			N: n, Mean: p.Value(mean) + l.shift, Squares: variance * (n - 1), Weight: variance / max(se*se, variance*rounding),
		})
	}
	return v
}

func (m *metamodel) candidateCount() int {
	return min(candidatesPerCoordinate*(1+len(m.free())), mostCandidates)
}

// mutants returns legal points at every distance from some parents. Steps along the parents' differences follow a ridge.
func (m *metamodel) mutants(parents [][]float64, count int, s *random.Stream) (points [][]float64) {
	parent := func() []float64 { return m.toCube(parents[int(s.Uniform()*float64(len(parents)))]) }
	for range count {
		u, along := parent(), minus(parent(), parent())
		size := shortestMutation * math.Pow(longestMutation/shortestMutation, s.Uniform())
		stride := s.Normal() / 2
		together := 0.0 // a step that all numbers take
		if len(m.numbers) > mutatedNumbers && s.Uniform() < choiceMutation {
			together = longestMutation * s.Normal()
		}
		for k := range m.numbers {
			u[k] += stride*along[k] + together
			if s.Uniform()*float64(len(m.numbers)) < mutatedNumbers {
				u[k] += size * s.Normal()
			}
		}
		for k := len(m.numbers); k < len(u); k++ {
			if s.Uniform() < choiceMutation {
				u[k] = s.Uniform()
			}
		}
		points = append(points, m.fromCube(u))
	}
	return points
}

// candidates returns the points that may be simulated next: the incumbent, which is the first of the elite, some near the good ones, and some anywhere.
func (m *metamodel) candidates(elite, winners [][]float64, s *random.Stream) [][]float64 {
	count := m.candidateCount()
	points := m.mutants(slices.Concat(elite, winners), count-count/4, s)
	own := m.toCube(elite[0])
	for k, u := range latinHypercube(count/4, len(own), s) {
		if k%2 == 1 { // a far value of one coordinate, which may have been left on a plateau
			i := k / 2 % len(own)
			u = with(own, i, u[i])
		}
		points = append(points, m.fromCube(u))
	}
	points = slices.DeleteFunc(points, func(point []float64) bool { return point == nil || m.isAvoided(m.toCube(point)) })
	return distinct(append([][]float64{elite[0]}, points...))
}

// A thompsonSample is draws of every measure at some candidates.
type thompsonSample struct {
	joints  []*kriging.Joint
	draws   [][][]float64 // by measure, draw and candidate
	winners []int         // the best candidate in each draw
}

func (m *metamodel) sample(candidates [][]float64, s *random.Stream) (t thompsonSample) {
	var cube [][]float64
	for _, point := range candidates {
		cube = append(cube, m.toCube(point))
	}
	for measure, p := range m.processes {
		t.joints = append(t.joints, p.At(cube))
		t.draws = append(t.draws, t.joints[measure].Draws(thompsonDraws, s))
	}
	for draw, costs := range t.draws[0] {
		winner, best := 0, rating{breach: math.Inf(1)}
		for c, cost := range costs {
			own := rating{cost: cost}
			for limit, l := range m.limits {
				own.breach += max(0, t.draws[1+limit][draw][c]-l.threshold)
			}
			if own.compare(best) < 0 {
				winner, best = c, own
			}
		}
		t.winners = append(t.winners, winner)
	}
	return t
}

func (t thompsonSample) questions() []kriging.Targets {
	questions := []kriging.Targets{t.joints[0].Differences(t.winners, t.draws[0])}
	for k, joint := range t.joints[1:] {
		questions = append(questions, joint.Levels(t.winners, t.draws[1+k]))
	}
	return questions
}

// regret returns how much more the first candidate costs than the winner, on average.
func (t thompsonSample) regret(m *metamodel) (regret float64) {
	cost := m.processes[0]
	for draw, winner := range t.winners {
		costs := t.draws[0][draw]
		regret += max(0, cost.Value(costs[0])-cost.Value(costs[winner])) / float64(len(t.winners))
	}
	return regret
}
