package gradcheck

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/vector"
	"github.com/simsweep/simsweep/internal/stats"
)

// This file follows the objective along a segment on one seed, and closes in on what its gradients do not explain.

// A node is one simulation on a segment.
type node struct {
	seed int
	// place runs from 0 at the segment's beginning to 1 at its end, and slope is the derivative by place.
	place, objective, slope float64
}

// A gap is the part of a path between two of its nodes.
type gap struct{ left, right node }

func (g gap) width() float64 { return g.right.place - g.left.place }

// excess returns how far the objective's change lies outside the changes that the slopes at the two ends predict.
// That is 0 if the gradients are right and the path bends only one way between the nodes, as it does at a kink.
func (g gap) excess() float64 {
	// The first allows for an approximate derivative, and the second for the rounding of the objective.
	const ofSlope, ofObjective = 0.01, 1e-13
	low, high := min(g.left.slope, g.right.slope)*g.width(), max(g.left.slope, g.right.slope)*g.width()
	slack := ofSlope*max(math.Abs(low), math.Abs(high)) + ofObjective*math.Abs(g.left.objective)
	change := g.right.objective - g.left.objective
	return change - min(max(change, low-slack), high+slack)
}

// A path is the nodes of one seed in order: the two ends of a segment, and some evenly spaced ones between them.
type path []node

func (p path) change() float64 { return p[len(p)-1].objective - p[0].objective }

// prediction returns the change that the gradients predict. The inner nodes have a random offset, which makes their
// mean slope an unbiased estimate of the integral.
func (p path) prediction() (mean float64) {
	inner := p[1 : len(p)-1]
	for _, n := range inner {
		mean += n.slope / float64(len(inner))
	}
	return mean
}

// follow returns the paths along a segment on so many fresh seeds, without any that lack a result.
func (c *Check) follow(s *segment, count int) (paths []path) {
	// The error of the integral across a kink falls with the number of inner nodes, and faster than with more seeds.
	inner := 4
	if c.IsSlow {
		inner = 1
	}
	var nodes []node
	for range count {
		seed, offset := c.freshSeed(), c.stream.Uniform()
		nodes = append(nodes, node{seed: seed})
		for k := range inner {
			nodes = append(nodes, node{seed: seed, place: (float64(k) + offset) / float64(inner)})
		}
		nodes = append(nodes, node{seed: seed, place: 1})
	}
	c.simulateAt(s, nodes)
	for p := range slices.Chunk(nodes, inner+2) {
		if !slices.ContainsFunc(p, node.lacksResult) {
			paths = append(paths, p)
		}
	}
	return paths
}

func (c *Check) freshSeed() int {
	c.seeds++
	return c.seeds
}

func (n node) lacksResult() bool { return !stats.IsFinite(n.objective) || !stats.IsFinite(n.slope) }

// simulateAt fills in the objective and the slope of some nodes. A segment on which the simulator has failed is not
// simulated again: the study itself may never go there, and reports the failure if it does.
func (c *Check) simulateAt(s *segment, nodes []node) {
	move := vector.Sub(s.to, s.from)
	simulations := make([]Simulation, len(nodes))
	for k, n := range nodes {
		x := slices.Clone(s.from)
		for i := range x {
			x[i] = min(max(x[i]+n.place*move[i], c.Region.Lower[i]), c.Region.Upper[i])
		}
		simulations[k] = Simulation{X: x, Seed: n.seed}
	}
	s.hasFailed = s.hasFailed || !c.Simulate(simulations)
	for k, simulation := range simulations {
		n := &nodes[k]
		if s.hasFailed || math.IsNaN(simulation.Objective) {
			n.objective = math.NaN()
			continue
		}
		n.objective = simulation.Objective
		n.slope = vector.Dot(simulation.Gradient, move)
	}
}

// closeIn bisects the gap of a segment that has the largest excess, and reports whether some excess is left however
// narrow the gap gets. If that is a jump, it also returns the coordinate's value there, and otherwise NaN.
func (c *Check) closeIn(s *segment) (isUnexplained bool, jumpsAt float64) {
	// A bend within so small a part of the segment is as good as a jump, since no search would land on it.
	const halvings = 16
	g := s.worstGap
	for range halvings {
		middle := []node{{seed: g.left.seed, place: g.left.place + g.width()/2}}
		c.simulateAt(s, middle)
		if middle[0].lacksResult() {
			return false, math.NaN()
		}
		lower, upper := gap{g.left, middle[0]}, gap{middle[0], g.right}
		g = lower
		if math.Abs(upper.excess()) > math.Abs(lower.excess()) {
			g = upper
		}
		if g.excess() == 0 {
			return false, math.NaN()
		}
	}
	// The excess of a wrong slope has shrunk with the gap, and that of a jump has not.
	const leastOfJump = 0.1
	if math.Abs(g.excess()) < leastOfJump*math.Abs(s.worstGap.excess()) {
		return true, math.NaN()
	}
	from, to := s.from[s.coordinate], s.to[s.coordinate]
	return !c.jumpsOnEverySeed(s, g), from + g.left.place*(to-from)
}

// jumpsOnEverySeed reports whether other seeds jump in the same gap and the same way, as at a quantity discount. The
// mean objective then has no derivative at that one point, and the gradients may well be right everywhere else.
func (c *Check) jumpsOnEverySeed(s *segment, jump gap) bool {
	const seeds = 8
	for range seeds {
		seed := c.freshSeed()
		ends := []node{{seed: seed, place: jump.left.place}, {seed: seed, place: jump.right.place}}
		c.simulateAt(s, ends)
		// The jump's size may be random, so any that is far beyond the change along a slope counts.
		const leastRatio = 0.01
		if ratio := (gap{ends[0], ends[1]}).excess() / jump.excess(); ratio < leastRatio {
			return false
		}
	}
	return true
}
