package optimize

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A round is what a search keeps of one batch.
type round struct {
	Numbers [][]float64   // of its points
	Weights []float64     // of its groups
	Values  [][][]float64 // by point, measure and group
	Slopes  [][][]float64 // by point, number and group; nil without gradients
}

func newRound(sp *space, r *results) round {
	all := func(columns [][]float64) (groups [][]float64) {
		for _, units := range columns {
			groups = append(groups, grouped(units))
		}
		return groups
	}
	kept := round{Weights: r.layout.groupWeights()}
	for p, point := range r.points {
		kept.Numbers = append(kept.Numbers, sp.numbersOf(point))
		kept.Values = append(kept.Values, all(r.units[p]))
		if r.slopes != nil {
			kept.Slopes = append(kept.Slopes, all(r.slopes[p]))
		}
	}
	return kept
}

// wildPoints returns those whose merit lies far from the others' in most groups, and not surely below: beyond a pole, or where a queue explodes.
// They would swamp a fit. A rare event does not make a point wild, since it shows in few groups.
func (r *round) wildPoints(mix []float64) (wild []int) {
	n := len(r.Values)
	if n < 3 {
		return nil
	}
	var offsets [][]float64
	var variances []float64
	for p, values := range r.Values {
		offsets = append(offsets, combine(values, mix))
		t := tallyOf(offsets[p], r.Weights)
		variances = append(variances, t.variance())
	}
	usualVariance := slices.Sorted(slices.Values(variances))[n/2]
	for g := range r.Weights {
		var group []float64
		for _, own := range offsets {
			group = append(group, own[g])
		}
		slices.Sort(group)
		for _, own := range offsets {
			own[g] -= group[(n-1)/2]
		}
	}
	var distances []float64
	for _, own := range offsets {
		distances = append(distances, norm(own)/math.Sqrt(float64(len(own))))
	}
	slices.Sort(distances)
	usual := distances[min(n-2, 3*n/4)]
	for p, own := range offsets {
		t := tallyOf(own, r.Weights)
		limit := outlying * usual
		if usualVariance > 0 && variances[p] > outlying*usualVariance { // its noise has exploded too, which takes less to prove
			limit = min(limit, math.Sqrt(outlying)*max(distances[n/2], math.Sqrt(usualVariance)/2))
		}
		near := floats.Count(func(v float64) bool { return math.Abs(v) <= limit }, own)
		if usual > 0 && 2*near < len(own) && t.Mean+3*t.se() > 0 {
			wild = append(wild, p)
		}
	}
	return wild
}

// best returns the numbers of the point with the lowest merit.
func (r *round) best(mix []float64) []float64 {
	merits := make([]float64, len(r.Values))
	for p, values := range r.Values {
		merits[p] = dot(combine(values, mix), r.Weights)
	}
	return r.Numbers[floats.MinIdx(merits)]
}

func (r *round) remove(p int) {
	r.Numbers = slices.Delete(r.Numbers, p, p+1)
	r.Values = slices.Delete(r.Values, p, p+1)
	if r.Slopes != nil {
		r.Slopes = slices.Delete(r.Slopes, p, p+1)
	}
}

// A model is a quadratic for each measure, but for its constant. Its terms are the local coordinates, and their squares along each way.
type model struct {
	Origin       []float64
	Frame        frame
	Directions   [][]float64
	Coefficients [][]float64 // by measure
}

func (m *model) local(move []float64) []float64 { return m.Frame.local(move) }

// terms returns those at local coordinates. The first ways are the axes.
func (m *model) terms(u []float64) []float64 {
	terms := append(make([]float64, 0, len(u)+len(m.Directions)), u...)
	for _, v := range u {
		terms = append(terms, v*v)
	}
	for _, way := range m.Directions[len(u):] {
		along := dot(way, u)
		terms = append(terms, along*along)
	}
	return terms
}

// derivatives returns those of the terms at local coordinates, along each axis.
func (m *model) derivatives(u []float64) [][]float64 {
	d := len(u)
	rows := make([][]float64, d)
	for i := range rows {
		rows[i] = axis(d+len(m.Directions), i)
	}
	for w, way := range m.Directions {
		along := dot(way, u)
		for i, v := range way {
			rows[i][d+w] = 2 * along * v
		}
	}
	return rows
}

func (m *model) predict(numbers []float64) []float64 {
	return times(m.Coefficients, m.terms(m.local(minus(numbers, m.Origin))))
}

// slope returns a measure's gradient in the numbers, at the origin.
func (m *model) slope(measure int) []float64 {
	return combine(m.Frame.Inverse, m.Coefficients[measure][:len(m.Origin)])
}

// follow returns a point whose continuous numbers have moved, each alone, as far as its change from another point shifts their optimum.
func (m *model) follow(sp *space, from, point, mix []float64) []float64 {
	d := len(m.Origin)
	curvatures := combine(m.Coefficients, mix)[d:]
	change := times(m.Directions, m.local(minus(sp.numbersOf(point), sp.numbersOf(from))))
	radii := extents(m.Frame.Axes)
	point = slices.Clone(point)
	for k, i := range sp.numbers {
		along := times(m.Directions, m.local(axis(d, k)))
		weighted := floats.MulTo(make([]float64, len(along)), along, curvatures)
		if own := dot(weighted, along); own > 0 && !sp.IsWhole(i) {
			point[i] -= min(max(dot(weighted, change)/own, -radii[k]), radii[k])
		}
	}
	return point
}

// A fit is a model, with what is known of its errors.
type fit struct {
	model  *model
	levels []float64 // of the measures at the origin
	// influences are changes of the merit's coefficients, one for each group, whose squares add up to their variance.
	influences [][]float64
	// misfit is the variance of the residuals over that which noise would give them.
	misfit float64
	newest float64 // the latest round's share of the weight
}

// noise returns the standard error of the sum of the merit's coefficients, each times a weight.
func (f *fit) noise(weights []float64) float64 { return norm(times(f.influences, weights)) }

// An equation is one observation of a regression: its terms, and a result for each group of its round.
type equation struct {
	terms   []float64
	weight  float64
	results [][]float64 // by target and group
}

// A regression is equations, round by round.
type regression struct {
	equations [][]equation
	weights   [][]float64 // of each round's groups, which sum to 1
}

// nearness is the weight of a point in a fit, which falls from 1 at the region's edge to 0 at its reach.
func nearness(u []float64) float64 {
	near := min(max((reach-largest(u))/(reach-1), 0), 1)
	return near * near
}

// fit regresses the rounds' results near the centre. With gradients, the cost is fitted to those.
func (s *search) fit() *fit {
	m := &model{Origin: s.Centre, Frame: s.Frame, Directions: s.Directions}
	var values, slopes regression
	var origins []equation // each round's mean
	for k, r := range s.Rounds {
		effort := dot(r.Weights, slices.Repeat([]float64{1}, len(r.Weights)))
		var own, derivatives []equation
		for p, numbers := range r.Numbers {
			u := m.local(minus(numbers, m.Origin))
			weight := effort * nearness(u)
			if k == len(s.Rounds)-1 {
				weight = effort
			}
			if weight == 0 {
				continue
			}
			own = append(own, equation{terms: m.terms(u), weight: weight, results: r.Values[p]})
			if r.Slopes != nil {
				for i, terms := range m.derivatives(u) {
					derivatives = append(derivatives, equation{terms: terms, weight: weight, results: [][]float64{combine(r.Slopes[p], m.Frame.Axes[i])}})
				}
			}
		}
		shares := floats.ScaleTo(make([]float64, len(r.Weights)), 1/effort, r.Weights)
		if own != nil {
			origin := centre(own)
			for measure, groups := range origin.results {
				origin.results[measure] = []float64{dot(groups, shares)}
			}
			origins = append(origins, origin)
			values.add(own, shares)
		}
		slopes.add(derivatives, shares)
	}
	f := values.solve(m, s.meritWeights())
	if s.Rounds[len(s.Rounds)-1].Slopes != nil {
		ofValues := m.Coefficients
		f = slopes.solve(m, []float64{1})
		m.Coefficients = append(m.Coefficients, ofValues[1:]...)
	}
	for measure, coefficients := range m.Coefficients {
		var level tally
		for _, origin := range origins {
			level.add(origin.results[measure][0]-dot(origin.terms, coefficients), origin.weight)
		}
		f.levels = append(f.levels, level.Mean)
		f.newest = origins[len(origins)-1].weight / level.Weight
	}
	return f
}

// centre takes from a round's equations their weighted mean, which holds the effect of each scenario. It returns that mean.
func centre(equations []equation) equation {
	first := equations[0]
	var weights []float64
	var terms [][]float64
	origin := equation{}
	for _, e := range equations {
		origin.weight += e.weight
		weights = append(weights, e.weight)
		terms = append(terms, e.terms)
	}
	floats.Scale(1/origin.weight, weights)
	origin.terms = combine(terms, weights)
	for target, groups := range first.results {
		// Measured from the first, so that equal results leave exactly nothing.
		var offsets [][]float64
		for _, e := range equations {
			offsets = append(offsets, minus(e.results[target], groups))
		}
		origin.results = append(origin.results, plusScaled(groups, 1, combine(offsets, weights)))
	}
	for i, e := range equations {
		floats.Sub(e.terms, origin.terms)
		equations[i].results = nil
		for target, groups := range e.results {
			equations[i].results = append(equations[i].results, minus(groups, origin.results[target]))
		}
	}
	return origin
}

func (r *regression) add(equations []equation, shares []float64) {
	if equations != nil {
		r.equations = append(r.equations, equations)
		r.weights = append(r.weights, shares)
	}
}

// solve sets a model's coefficients by weighted least squares, and finds the errors of a mix of the targets.
func (r *regression) solve(m *model, mix []float64) *fit {
	size := len(m.Origin) + len(m.Directions)
	solve := r.normalEquations(size, len(m.Origin))
	m.Coefficients = nil
	for target := range mix {
		sum := make([]float64, size)
		for k, equations := range r.equations {
			for _, e := range equations {
				floats.AddScaled(sum, e.weight*dot(e.results[target], r.weights[k]), e.terms)
			}
		}
		m.Coefficients = append(m.Coefficients, solve(sum))
	}
	f := &fit{model: m}
	merit := combine(m.Coefficients, mix)
	var residuals, noise, total float64
	for k, equations := range r.equations {
		shares := r.weights[k]
		groups := float64(len(shares))
		influences := make([][]float64, len(shares))
		for g := range influences {
			influences[g] = make([]float64, size)
		}
		for _, e := range equations {
			results := combine(e.results, mix)
			result := dot(results, shares)
			residual := result - dot(e.terms, merit)
			residuals += e.weight * residual * residual
			total += e.weight * result * result
			for g, v := range results {
				off := (v - result) * shares[g] * math.Sqrt(groups/max(groups-1, 1))
				floats.AddScaled(influences[g], e.weight*off, e.terms)
				noise += e.weight * off * off
			}
		}
		for _, influence := range influences {
			f.influences = append(f.influences, solve(influence))
		}
	}
	f.misfit = residuals / (noise + negligibleMisfit*total + math.SmallestNonzeroFloat64)
	return f
}

// normalEquations returns the function that solves them. A slight ridge settles what the points leave open, such as the slope across an equation.
func (r *regression) normalEquations(size, linear int) func([]float64) []float64 {
	gram := mat.NewSymDense(size, nil)
	for _, equations := range r.equations {
		for _, e := range equations {
			addOuter(gram, e.weight, e.terms)
		}
	}
	typical := gram.Trace()/float64(size) + 1e-9
	for j := range size {
		ridge := curvatureRidge
		if j < linear {
			ridge = slopeRidge
		}
		gram.SetSym(j, j, gram.At(j, j)+ridge*typical)
	}
	var factors mat.Cholesky
	ok := factors.Factorize(gram)
	return func(sums []float64) []float64 {
		solution := mat.NewVecDense(size, nil)
		if ok {
			_ = factors.SolveVecTo(solution, mat.NewVecDense(size, sums)) // it only warns of a high condition number
		}
		return solution.RawVector().Data
	}
}
