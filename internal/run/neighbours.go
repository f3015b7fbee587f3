package run

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/posterior"
	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/stats"
)

// A scored search on real data ends by simulating its decision and that decision's neighbours
// at the same draws of θ. That shows whether more data could change it, and what that would gain.

// A Comparison is what the neighbours show.
type Comparison struct {
	// Decisions are the run's own, and then its neighbours.
	Decisions [][]float64
	// ChanceBest is the share of the draws at which the run's is the best of those that keep their limits there.
	ChanceBest float64
	// Binds tells that a constraint decides the choice. It has no price, so then there are no worths and no tipping point.
	Binds bool
	// Limit is then the index of that limit on outputs, or −1 for a linear constraint.
	Limit int
	// Input is the one that most decides whether the limit holds, or "".
	Input string

	DataWorth   float64 // NaN if the simulations cannot tell
	InputWorths []InputWorth
	Tipping     *posterior.Tipping // among the decisions; nil if no coordinate of θ can tip the choice alone
}

// An InputWorth is the mean gain from as many observations again of an input.
type InputWorth struct {
	Input string
	Gain  float64
}

// neighbourSteps returns the sizes of the steps to the neighbours, as [region.Region.Neighbours]
// takes them.
func (p *Plan) neighbourSteps() []float64 {
	const enoughDraws = 600 // below which a second size of step would cost more precision than it gains
	if p.Method.Comparing >= enoughDraws*(1+p.Problem.Region.MostNeighbours(2)) {
		return []float64{0.15, 0.45}
	}
	return []float64{0.3}
}

// ComparesNeighbours reports whether the plan's runs end with a [Comparison].
func (p *Plan) ComparesNeighbours() bool { return p.Method.Comparing > 0 && !p.Problem.Excluded }

func (r *Run) neighbours() []region.Neighbour {
	return r.plan.Problem.Region.Neighbours(r.method.Decision(), r.plan.neighbourSteps())
}

func (r *Run) compareOrFinish() {
	if r.plan.ComparesNeighbours() && r.neighbours() != nil {
		r.phase = comparing
		return
	}
	r.finishOrCheck()
}

// askForComparison sets the request to all the draws of the decision, then those of its first neighbour, and so on.
func (r *Run) askForComparison() {
	decisions := decisionsOf(r.method.Decision(), r.neighbours())
	draws := min(r.plan.Method.Comparing/len(decisions), MostDraws)
	r.request = part.Request{Rows: draws * len(decisions), Counts: []int{1}, Outputs: true, Gaps: true, Probes: true}
	for _, x := range decisions {
		for draw := range draws {
			r.request.X = append(r.request.X, x...)
			r.request.Thetas = append(r.request.Thetas, draw)
		}
	}
	r.request.Seeds = r.request.Thetas
	r.requestKey = Address(r.plan.Seed, forNeighbours, r.replication)
}

func decisionsOf(own []float64, neighbours []region.Neighbour) [][]float64 {
	decisions := [][]float64{slices.Clone(own)}
	for _, n := range neighbours {
		decisions = append(decisions, n.X)
	}
	return decisions
}

// A contender is one of the compared decisions.
type contender struct {
	region.Neighbour
	costs  []float64        // at each draw
	bounds posterior.Bounds // nil without limits, or without the results to judge them
	chance float64          // that it keeps them
}

// contenders reads the reply, in the order of the request.
// It leaves out a neighbour with an infinite objective or excess, which is no rival at any θ.
func (r *Run) contenders(design *posterior.Design) (contenders []contender) {
	own := region.Neighbour{X: r.method.Decision(), Coordinate: -1}
	for k, n := range append([]region.Neighbour{own}, r.neighbours()...) {
		results := func(column string) ([]float64, stats.Interval) {
			result, y := r.resultOf(column), make([]float64, design.Draws())
			var tally stats.Tally
			for draw := range y {
				y[draw] = result(k*len(y) + draw)
				tally.AddKnown(y[draw])
			}
			return y, MeanOf(&tally, 1)
		}
		c := contender{Neighbour: n, chance: 1}
		c.costs, _ = results("value")
		for draw := range c.costs {
			c.costs[draw] *= r.plan.Problem.Region.Sign
		}
		isInfinite := func(column string, sign int) bool {
			_, mean := results(column)
			return math.IsInf(mean.Mean, sign)
		}
		isRuledOut := isInfinite("value", 0)
		for limit := range r.plan.Problem.Limits {
			isRuledOut = isRuledOut || isInfinite(ExcessColumn(limit), 1)
		}
		if isRuledOut && k > 0 {
			continue
		}
		fits := Fits{Design: design, Results: results}
		c.bounds = fits.Bounds(r.plan.LimitSpecs())
		if c.bounds != nil {
			c.chance = c.bounds.Chance()
		}
		contenders = append(contenders, c)
	}
	return contenders
}

func contestOf(design *posterior.Design, contenders []contender) *posterior.Contest {
	var costs [][]float64
	for _, c := range contenders {
		costs = append(costs, c.costs)
	}
	return design.NewContest(costs)
}

func (r *Run) takeComparison() {
	r.score.comparing = r.Spent(0, r.request.Rows)
	r.simulations += r.score.comparing
	design := r.designOf(r.independentRows())
	contenders := r.contenders(design)
	contest := contestOf(design, contenders)
	if contest == nil {
		return
	}
	c := &Comparison{Limit: -1, DataWorth: math.NaN()}
	r.score.comparison = c
	c.ChanceBest = contest.ChanceBest(func(k, draw int) bool { return contenders[k].bounds.HoldAt(draw) })[0]
	if binding := r.binding(contenders); binding != nil {
		c.Binds = true
		if binding.chance < 1-SlightChance {
			c.Limit = binding.bounds.Tightest()
			c.Input = binding.bounds[c.Limit].MainInput()
		}
		return
	}
	contenders = slices.DeleteFunc(contenders, func(other contender) bool { return other.chance < 0.5 })
	for _, other := range contenders {
		c.Decisions = append(c.Decisions, slices.Clone(other.X))
	}
	c.Tipping = contestOf(design, contenders).Tipping()
	r.findWorths(c, design, contenders)
}

// SlightChance is that of keeping or of breaking a limit, below which the limit is taken not to decide a choice.
const SlightChance = 0.05

// binding returns a contender whose constraints decide the choice, or nil: the decision itself if it may break
// them, or a cheaper one that may. But if that one surely does, and nothing lies between, the choice is clear.
func (r *Run) binding(contenders []contender) *contender {
	own, allowed := &contenders[0], &r.plan.Problem.Region
	if own.chance < 1-SlightChance {
		return own
	}
	for k := range contenders[1:] {
		c := &contenders[1+k]
		var saving stats.Tally
		for draw, cost := range c.costs {
			saving.AddKnown(own.costs[draw] - cost)
		}
		i := c.Coordinate
		isAdjacent := allowed.IsChoice(i) || math.Abs(c.X[i]-own.X[i]) < 1.5*allowed.StepOf(i)
		isRuledOut := isAdjacent && c.chance <= SlightChance
		if c.IsBent || saving.Mean > 0 && c.chance < 1-SlightChance && !isRuledOut {
			return c
		}
	}
	return nil
}

// findWorths adds up what a better value of each coordinate would gain, the others staying as they are.
func (r *Run) findWorths(c *Comparison, design *posterior.Design, contenders []contender) {
	var contests []*posterior.Contest
	for i := range contenders[0].X {
		if line := r.lineOf(i, contenders); line.Steps != nil {
			contests = append(contests, design.ContestAlong(contenders[0].costs, line))
		}
	}
	if slices.Contains(contests, nil) {
		return
	}
	c.DataWorth = posterior.DataWorth(contests...)
	if math.IsNaN(c.DataWorth) {
		return
	}
	for _, input := range posterior.InputsOf(r.plan.regressors) {
		gain := 0.0
		for _, contest := range contests {
			gain += contest.InputWorth(input)
		}
		c.InputWorths = append(c.InputWorths, InputWorth{Input: input, Gain: min(gain, c.DataWorth)})
	}
}

func (r *Run) lineOf(coordinate int, contenders []contender) posterior.Line {
	allowed, own := &r.plan.Problem.Region, contenders[0].X[coordinate]
	line := posterior.Line{IsWhole: allowed.StepOf(coordinate) > 0}
	unit := cmp.Or(allowed.StepOf(coordinate), 1)
	if !allowed.IsChoice(coordinate) {
		line.Least = (allowed.Lower[coordinate] - own) / unit
		line.Most = (allowed.Upper[coordinate] - own) / unit
	}
	for _, c := range contenders {
		if c.Coordinate == coordinate {
			line.Steps = append(line.Steps, (c.X[coordinate]-own)/unit)
			line.Costs = append(line.Costs, c.costs)
		}
	}
	return line
}
