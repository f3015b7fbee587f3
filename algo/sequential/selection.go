package sequential

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/stats"
)

// A Candidate is one cell's results. Low costs are good.
type Candidate struct {
	Costs    Series
	Excesses []Series // of its limits, each of which holds if its mean is at most 0
	Excluded bool     // it is known to be infeasible
	// Shortfall is set if a test of its own decides whether it is feasible. That is by how many standard errors it fails, or NaN while its runs are too few.
	Shortfall *float64
}

// A State is where a candidate stands in a selection.
type State int

// The states.
const (
	Open       State = iota // it may still be better than the leader by the tolerance
	Leader                  // it is feasible, and the one to choose so far
	Beaten                  // by the leader
	Infeasible              // it breaks a limit
	Void                    // none of its runs has a cost
)

// A Selection is where a search for the best candidate stands.
type Selection struct {
	States []State
	Leader int   // −1 if no candidate is known to be feasible
	Next   []int // how many replications each should have
}

// Select looks for a feasible candidate whose mean cost is within a tolerance of the best one's.
// None is given more replications than the limit. It has found one when no candidate is open.
//
// A leader beats a rival when their paired differences cross the boundary of Kim and Nelson, "A Fully Sequential
// Procedure for Indifference-Zone Selection in Simulation". Their guarantee needs the best to lead all others by the
// tolerance, since a rival that is dropped stays dropped. Here the last leader must itself have
// beaten every rival, or that one is taken up again. So a bad choice must have beaten the true
// best, which each does with a chance of at most (1 − Level)/(candidates − 1), whatever the other means are.
func Select(candidates []Candidate, tolerance float64, limit int) Selection {
	s := selector{candidates: candidates, tolerance: tolerance, risk: (1 - Level) / float64(max(len(candidates)-1, 1))}
	s.risk = min(s.risk, mostRisk)
	if slices.ContainsFunc(candidates, func(c Candidate) bool { return len(c.Excesses) > 0 }) {
		s.risk /= 2 // the other half is for a wrong word on feasibility
	}
	s.describe()
	result := Selection{States: make([]State, len(candidates)), Leader: -1, Next: make([]int, len(candidates))}
	for i, c := range candidates {
		result.Next[i] = len(c.Costs)
		result.States[i] = s.feasibility(i)
		if result.States[i] == Leader && (result.Leader < 0 || s.leads(i, result.Leader)) {
			result.Leader = i
		}
	}
	leaderRuns := 0
	if result.Leader >= 0 {
		leaderRuns = len(candidates[result.Leader].Costs)
	}
	for i, state := range result.States {
		if i == result.Leader || state == Infeasible || state == Void {
			continue
		}
		if result.Leader >= 0 && s.beats(result.Leader, i) {
			result.States[i] = Beaten
			continue
		}
		result.States[i] = Open
		next := nextRung(result.Next[i])
		if next < leaderRuns { // it was taken up again, and catches up in fewer rounds
			next = nextRung(next)
		}
		result.Next[i] = max(result.Next[i], min(next, limit))
		if result.Leader >= 0 {
			result.Next[result.Leader] = max(result.Next[result.Leader], min(result.Next[i], nextRung(leaderRuns)))
		}
	}
	return result
}

// mostRisk keeps a margin for results that are not normal. With many candidates, the split of the risk among them has one already.
const mostRisk = 0.01

type selector struct {
	candidates []Candidate
	tolerance  float64
	risk       float64 // that one comparison goes wrong

	costs []moments
	// jumps is for each candidate the size of a change that its runs may not have shown yet, if its costs repeat; otherwise 0.
	jumps []float64
}

func (s *selector) describe() {
	widest := 0.0
	for _, c := range s.candidates {
		m := momentsOf(c.Costs)
		s.costs = append(s.costs, m)
		if m.n > 0 {
			widest = max(widest, m.most-m.least)
		}
	}
	for i, c := range s.candidates {
		s.jumps = append(s.jumps, jumpOf(c.Costs, s.costs[i], widest))
	}
}

// jumpOf returns the size of a change that a series with repeated numbers may have in store. A constant one has that of others.
func jumpOf(s Series, m moments, others float64) float64 {
	start := slices.Sorted(slices.Values(s[:min(len(s), firstRung)]))
	switch {
	case m.n == 0 || len(slices.Compact(start)) > len(start)*3/4:
		return 0
	case m.isConstant():
		return others
	}
	return m.most - m.least
}

// leads reports whether one feasible candidate is a better leader than another: it has more runs, or as many and a lower mean.
func (s *selector) leads(i, other int) bool {
	return cmp.Or(len(s.candidates[other].Costs)-len(s.candidates[i].Costs), cmp.Compare(s.costs[i].mean, s.costs[other].mean)) < 0
}

// varianceWith returns a tally's variance, counting in one more result that is a jump away from the mean.
func varianceWith(t *stats.Tally, jump float64) float64 { return (t.Squares + jump*jump) / (t.N - 1) }

// leastJudged is the fewest numbers that are judged. A first rung has them unless most of its runs fail.
const leastJudged = firstRung / 2

// onSomeRung reports whether a test passes on the first so many numbers, for any rung or for all n of them.
// It is told how many rungs came before.
func onSomeRung(n int, number func(int) float64, passes func(t *stats.Tally, earlier int) bool) bool {
	var t stats.Tally
	rung, earlier := firstRung, 0
	for i := range n {
		t.AddKnown(number(i))
		if i+1 != rung && i+1 != n {
			continue
		}
		if t.N >= leastJudged && passes(&t, earlier) {
			return true
		}
		rung = nextRung(rung)
		earlier++
	}
	return false
}

// beats reports whether the leader's runs have shown that a rival is not better by the tolerance.
func (s *selector) beats(leader, rival int) bool {
	own, other := s.candidates[leader].Costs, s.candidates[rival].Costs
	jump := max(s.jumps[leader], s.jumps[rival])
	lead := func(i int) float64 { return other[i] - own[i] }
	return onSomeRung(min(len(own), len(other)), lead, func(t *stats.Tally, earlier int) bool {
		if t.Squares == 0 && t.Mean == 0 && s.costs[leader].isConstant() && t.N < constantRuns {
			return false
		}
		// Their straight boundary is the quickest for a near tie. An interval is quicker for a rival
		// that is far behind, and it also ends a comparison with one that is ahead by nearly the tolerance.
		const straightShare = 0.75 // of the risk
		// With many runs this is log(1/risk). It is larger with few, whose variance is in doubt.
		evidence := (t.N - 1) / 2 * math.Expm1(-2*math.Log(straightShare*s.risk)/(t.N-1))
		return t.Mean >= evidence*varianceWith(t, jump)/(s.tolerance*t.N)-s.tolerance/2 ||
			t.Mean >= halfWidth(t, jump, earlier, (1-straightShare)*s.risk)-s.tolerance
	})
}

// halfWidth returns that of an interval whose one side is wrong, on any rung at all, with at most the given risk.
func halfWidth(t *stats.Tally, jump float64, earlierRungs int, risk float64) float64 {
	return -stats.StudentQuantile(t.N-1, rungRisk(risk, earlierRungs)) * math.Sqrt(varianceWith(t, jump)/t.N)
}

// rungRisk returns one rung's share of a risk. The shares of all rungs sum to it.
func rungRisk(risk float64, earlierRungs int) float64 {
	const spread = 4
	return risk * (spread / float64((earlierRungs+spread)*(earlierRungs+spread+1)))
}

// feasibility returns Leader for a candidate that is known to keep its limits, and Open if that is not known yet.
func (s *selector) feasibility(i int) State {
	c := s.candidates[i]
	switch {
	case c.Excluded:
		return Infeasible
	case len(c.Costs) == 0:
		return Open
	case s.costs[i].n == 0:
		return Void
	}
	// One run with an infinite excess makes the mean infinite, whatever the other runs give.
	if slices.ContainsFunc(c.Excesses, func(excess Series) bool { return slices.Contains(excess, math.Inf(1)) }) {
		return Infeasible
	}
	if c.Shortfall != nil && !math.IsNaN(*c.Shortfall) {
		return s.tested(*c.Shortfall, len(c.Costs))
	}
	state := Leader
	if c.Shortfall != nil { // its means can then only rule it out
		state = Open
	}
	for _, excess := range c.Excesses {
		switch s.side(excess, len(c.Excesses)) {
		case 1:
			return Infeasible
		case 0:
			state = Open
		}
	}
	return state
}

// tested is feasibility for a candidate with a test of its own, after so many runs.
func (s *selector) tested(shortfall float64, runs int) State {
	earlier := 0
	for rung := firstRung; rung < runs; rung = nextRung(rung) {
		earlier++
	}
	switch critical := -stats.StudentQuantile(float64(runs-1), rungRisk(s.risk/2, earlier)); {
	case shortfall > critical:
		return Infeasible
	case shortfall <= -critical:
		return Leader
	}
	return Open
}

// side returns 1 or −1 if a limit's mean excess has been shown to have that sign, and otherwise 0.
func (s *selector) side(excess Series, limits int) (sign int) {
	if slices.Contains(excess, math.Inf(-1)) {
		return -1
	}
	m := momentsOf(excess)
	jump := jumpOf(excess, m, 0)
	onSomeRung(len(excess), func(i int) float64 { return excess[i] }, func(t *stats.Tally, earlier int) bool {
		if t.Squares == 0 && t.Mean <= 0 && t.N < constantRuns { // what breaks it may be rare
			return false
		}
		switch half := halfWidth(t, jump, earlier, s.risk/float64(2*limits)); {
		case t.Mean > half:
			sign = 1
		case t.Mean <= -half:
			sign = -1
		}
		return sign != 0
	})
	return sign
}
