package sequential

import (
	"cmp"
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/stats"
)

// This file is ranking and selection, for a study that runs until it has found the best cell of its sweep. After each
// round of replications, it picks a leader among the cells that are known to keep their limits, finds the rivals that
// the leader has beaten, and gives more runs to the rest. Cells share their seeds, so costs are compared in pairs,
// replication by replication. A cell's number of replications climbs a fixed ladder of counts, which are called rungs;
// see sequential.go.

// A Candidate is one cell's results. Low costs are good.
type Candidate struct {
	Costs    Series
	Excesses []Series // There is a series for each limit, which holds if the series' mean is at most 0.
	// Tails is nil, or has an entry for each limit. A limit whose entry is a tail holds if that tail is at most 0.
	Tails    []stats.Tail
	Excluded bool // The cell is already known to be infeasible.
	// Shortfall is nil unless the caller has its own test of whether the cell is feasible, as it does when the limits
	// must hold with an assurance. It is the number of standard errors by which the cell fails that test, so it is
	// negative for a pass. It is NaN while the runs are too few for the test.
	Shortfall *float64
}

// A State is where a candidate stands in a selection.
type State int

// These are the states of a candidate.
const (
	Open       State = iota // It is not yet known to be beaten or infeasible, so it needs more runs.
	Leader                  // It is feasible, and the one to choose so far.
	Beaten                  // It has been shown not to be better than the leader by the tolerance.
	Infeasible              // It breaks a limit.
	Void                    // None of its runs has a cost.
)

// A Selection is where a search for the best candidate stands.
type Selection struct {
	States []State // The state of each candidate.
	Leader int     // The index of the leader, or −1 if no candidate is known to be feasible.
	Next   []int   // How many replications each candidate should have in all, after the next round.
}

// Select looks for a feasible candidate whose mean cost is within a tolerance of the best candidate's.
// The search is over when no candidate is Open. No candidate is given more replications than the limit.
//
// A leader beats a rival when their paired differences cross the boundary of Kim and Nelson, "A Fully Sequential
// Procedure for Indifference-Zone Selection in Simulation". Their guarantee needs the best to lead all others by the
// tolerance, since a rival that is dropped stays dropped. Here the last leader must itself have beaten every rival, or
// else that rival is taken up again. So a bad choice must have beaten the true best. Each bad candidate does that with
// a chance of at most (1 − Level)/(candidates − 1), whatever the other means are.
func Select(candidates []Candidate, tolerance float64, limit int) Selection {
	// Level is the confidence level of the selection, which is 95%.
	rivals := max(len(candidates)-1, 1)
	s := selector{candidates: candidates, tolerance: tolerance, errorRate: (1 - Level) / float64(rivals)}
	s.errorRate = min(s.errorRate, mostErrorRate)
	if slices.ContainsFunc(candidates, func(c Candidate) bool { return len(c.Excesses) > 0 }) {
		s.errorRate /= 2 // The other half is for a wrong verdict on feasibility.
	}
	s.describe()
	result := Selection{States: make([]State, len(candidates)), Leader: -1, Next: make([]int, len(candidates))}
	// Pick the leader. In this pass, every candidate that is known to be feasible has the state Leader.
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
	// Every other candidate that may be feasible is either beaten by the leader, or stays open and climbs the ladder.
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
		if next < leaderRuns {
			// The rival is behind, as when a new leader has taken it up again. It catches up two rungs at a time.
			next = nextRung(next)
		}
		result.Next[i] = max(result.Next[i], min(next, limit))
		if result.Leader >= 0 {
			// A comparison needs pairs, so the leader keeps up with its open rivals, by at most one rung a round.
			wanted := min(result.Next[i], nextRung(leaderRuns))
			result.Next[result.Leader] = max(result.Next[result.Leader], wanted)
		}
	}
	return result
}

// mostErrorRate caps the chance that one comparison goes wrong, which keeps a margin for results that are not normal.
// With many candidates, dividing the error rate among them already leaves such a margin.
const mostErrorRate = 0.01

// A selector has what the tests within one call of Select share.
type selector struct {
	candidates []Candidate
	tolerance  float64
	errorRate  float64 // The chance with which one comparison may go wrong.

	costs []moments // The moments of each candidate's costs.
	jumps []float64 // Each candidate's allowance for a rare cost that it has not shown yet; see jumpOf.
}

// describe sets the moments and the jumps of all candidates.
func (s *selector) describe() {
	widestRange := 0.0
	for _, c := range s.candidates {
		m := momentsOf(c.Costs)
		s.costs = append(s.costs, m)
		if m.n > 0 {
			widestRange = max(widestRange, m.most-m.least)
		}
	}
	for i, c := range s.candidates {
		s.jumps = append(s.jumps, jumpOf(c.Costs, s.costs[i], widestRange))
	}
}

// jumpOf returns the size of a rare change that a series may not have shown yet.
//
// A series whose numbers repeat, such as a count of failures that is mostly 0, can have a sample variance far below its
// true one. The tests allow for that by counting one more result, a jump away from the mean. The jump is the range of
// the series or, if the series is constant, the range that is given for others. It is 0 if over three quarters of the
// first rung's numbers are distinct.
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

// leads reports whether the feasible candidate i is a better leader than another: it has more runs, or
// as many runs and a lower mean cost.
func (s *selector) leads(i, other int) bool {
	runsBehind := len(s.candidates[other].Costs) - len(s.candidates[i].Costs)
	return cmp.Or(runsBehind, cmp.Compare(s.costs[i].mean, s.costs[other].mean)) < 0
}

// varianceWith returns a tally's variance, counting in one more result that is a jump away from the mean.
func varianceWith(t *stats.Tally, jump float64) float64 { return (t.Squares + jump*jump) / (t.N - 1) }

// leastJudged is the fewest numbers on which a test is made. The first rung has so many unless most of its runs fail.
const leastJudged = firstRung / 2

// onSomeRung reports whether a test passes at any point at which a sequence of n numbers may have been looked at: after
// each rung of the ladder, and after all n. The test gets a tally of the numbers up to there, without NaNs, and the
// count of earlier rungs. Select keeps no state, so this is how a boundary that was once crossed stays crossed.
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
		// Two candidates that have always had the same constant cost may still differ in a rare event. constantRuns is
		// how many equal results it takes to believe that a series is constant.
		if t.Squares == 0 && t.Mean == 0 && s.costs[leader].isConstant() && t.N < constantRuns {
			return false
		}
		// Two tests divide the error rate, and either may end the comparison. Kim and Nelson's straight boundary is the
		// quickest for a near tie. A confidence interval is quicker for a rival that is far behind, and it also ends a
		// comparison with a rival that is ahead by nearly the tolerance.
		const boundaryFraction = 0.75
		// This is Kim and Nelson's h²/2. With many runs it tends to the log of 1 over the boundary's error rate.
		// It is larger with few runs, whose variance is uncertain.
		evidence := (t.N - 1) / 2 * math.Expm1(-2*math.Log(boundaryFraction*s.errorRate)/(t.N-1))
		crossesBoundary := t.Mean >= evidence*varianceWith(t, jump)/(s.tolerance*t.N)-s.tolerance/2
		return crossesBoundary ||
			t.Mean >= halfWidth(t, jump, earlier, (1-boundaryFraction)*s.errorRate)-s.tolerance
	})
}

// halfWidth returns the distance from a tally's mean to a one-sided confidence bound.
// The chance that such a bound is wrong on any rung at all is at most the given error rate.
func halfWidth(t *stats.Tally, jump float64, earlierRungs int, errorRate float64) float64 {
	return -stats.StudentQuantile(t.N-1, rungErrorRate(errorRate, earlierRungs)) * math.Sqrt(varianceWith(t, jump)/t.N)
}

// rungErrorRate returns the part of an error rate that is spent on one rung. The j-th rung, from 0, gets the fraction
// 4/((j+4)(j+5)). Those fractions sum to 1, so the error rate holds however many rungs are climbed.
func rungErrorRate(errorRate float64, earlierRungs int) float64 {
	const spread = 4
	return errorRate * (spread / float64((earlierRungs+spread)*(earlierRungs+spread+1)))
}

// feasibility returns Leader if candidate i is known to keep its limits, Infeasible if it is known to break one, and
// Open if neither is known yet. It returns Void if no run has a cost.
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
	// One run with an infinite excess makes the mean infinite, whatever the other runs give. A VaR only counts it.
	for k, excess := range c.Excesses {
		if c.tail(k).Kind != stats.VaR && slices.Contains(excess, math.Inf(1)) {
			return Infeasible
		}
	}
	if c.Shortfall != nil && !math.IsNaN(*c.Shortfall) {
		return s.feasibilityByShortfall(*c.Shortfall, len(c.Costs))
	}
	state := Leader
	if c.Shortfall != nil {
		// The caller's test has too few runs as yet. Until then, the mean excesses can only rule the candidate out.
		state = Open
	}
	for k := range c.Excesses {
		switch s.limitSign(&c, k) {
		case 1: // The limit is broken.
			return Infeasible
		case 0: // The limit may be broken.
			state = Open
		}
	}
	return state
}

// feasibilityByShortfall is feasibility for a candidate that has the caller's own test, after so many runs.
// The test is two-sided, and spends its error rate over the rungs as the others do.
func (s *selector) feasibilityByShortfall(shortfall float64, runs int) State {
	earlier := 0
	for rung := firstRung; rung < runs; rung = nextRung(rung) {
		earlier++
	}
	critical := -stats.StudentQuantile(float64(runs-1), rungErrorRate(s.errorRate/2, earlier))
	switch {
	case shortfall > critical:
		return Infeasible
	case shortfall <= -critical:
		return Leader
	}
	return Open
}

// tail returns the tail that the k-th limit is on, or the zero tail.
func (c *Candidate) tail(k int) stats.Tail {
	if c.Tails == nil {
		return stats.Tail{}
	}
	return c.Tails[k]
}

// limitSign is [selector.excessSign] for a candidate's k-th limit, which may be on a tail.
func (s *selector) limitSign(c *Candidate, k int) int {
	excess, tail := c.Excesses[k], c.tail(k)
	if !tail.Exists() {
		return s.excessSign(excess, len(c.Excesses))
	}
	// The rungs that are too low to bound the tail share the error rate of the first that is not.
	first := nextRung(tail.LeastSample() - 1)
	for rung, earlier := first, 0; ; rung, earlier = nextRung(rung), earlier+1 {
		seen := excess[:min(rung, len(excess))]
		found := tail.Interval(seen, 1-rungErrorRate(s.errorRate/float64(len(c.Excesses)), earlier))
		// An excess that has been constant and within the limit may still break it in a rare event.
		mayHideEvent := found.Low == found.High && len(seen) < constantRuns
		switch {
		case found.Low > 0:
			return 1
		case found.High <= 0 && !mayHideEvent:
			return -1
		case len(seen) == len(excess):
			return 0
		}
	}
}

// excessSign returns 1 if a limit's mean excess has been shown to be above 0, −1 if it has been shown to be at most 0,
// and otherwise 0. The error rate is divided among the candidate's limits, and between the two signs.
func (s *selector) excessSign(excess Series, limits int) (sign int) {
	// One run with an excess of −∞ makes the mean −∞. The caller has already dealt with +∞.
	if slices.Contains(excess, math.Inf(-1)) {
		return -1
	}
	m := momentsOf(excess)
	jump := jumpOf(excess, m, 0)
	onSomeRung(len(excess), func(i int) float64 { return excess[i] }, func(t *stats.Tally, earlier int) bool {
		// An excess that has been constant and within the limit may still break it in a rare event.
		if t.Squares == 0 && t.Mean <= 0 && t.N < constantRuns {
			return false
		}
		switch half := halfWidth(t, jump, earlier, s.errorRate/float64(2*limits)); {
		case t.Mean > half:
			sign = 1
		case t.Mean <= -half:
			sign = -1
		}
		return sign != 0
	})
	return sign
}
