package tail

import "github.com/simsweep/simsweep/internal/part"

// An Assessment estimates the risk of one decision within a budget of simulations. Like a method, it asks for
// simulations and is told their results. Fill in its first four fields, and call Ask and Tell until Ask returns false.
//
// For a VaR or CVaR of inputs, its first requests only improve a [Ranking], and the estimate comes from the last alone.
// So the draws behind the estimate are fresh, and the noise that shaped the fit cannot flatter it.
type Assessment struct {
	Risk  part.Risk
	Level float64 // The confidence level of the interval.
	// Left is the simulations that it may still spend, at first at least [LeastSimulations].
	Left int
	// Address is that of its next request. Each request takes the next number.
	Address int

	// Estimate is the result. It rests on Used simulations, and is not valid while that is 0. To go on with a finished
	// assessment, add to Left.
	Estimate Estimate
	Used     int
	// Rounds counts the requests that have only improved the ranking.
	Rounds int

	batch   *Batch // That of the pending request.
	isFinal bool
}

// Ask fills the request for the decision x, or returns false if the budget is spent. It asks for the same thing until
// Tell is called. The ranking must have been prepared. It may be new, or come from a search that ended at x.
func (a *Assessment) Ask(k *Ranking, preview part.Preview, x []float64, r *part.Request) bool {
	least := LeastSimulations(a.Risk)
	if a.Left < least {
		return false
	}
	// Each preparing round takes this part of what is left. A new ranking needs two: one for a fit, and one to see how
	// good that is. The last request has to know it, to choose its inner samples.
	const preparingDivisor = 6
	needsRound := isNested(a.Risk) && (k.Evidence == 0 && a.Rounds == 0 || isRanked(a.Risk) && a.isUnchecked(k))
	a.isFinal = !needsRound || a.Left/preparingDivisor < least
	size := Size{Simulations: a.Left / preparingDivisor}
	if a.isFinal {
		// A budget that is too large for one request is spent in equal parts.
		requests := (a.Left-1)/MostSimulations(a.Risk) + 1
		size = Size{Simulations: a.Left / requests, IsFinal: true}
	}
	a.batch = k.Plan(a.Risk, preview, a.Address, size)
	*r = a.batch.Request(x)
	return true
}

// isUnchecked reports whether the ranking should see another round: it has seen little beside the budget that is left.
func (a *Assessment) isUnchecked(k *Ranking) bool {
	const mostRounds, budgetPerEvidence = 2, 4
	return a.Rounds < mostRounds && k.Evidence*budgetPerEvidence < float64(a.Left)
}

// Tell takes the reply to the request that Ask has made.
func (a *Assessment) Tell(k *Ranking, reply *part.Reply) {
	a.Address++
	spent := Spent(reply)
	a.Left -= spent
	if !a.isFinal {
		// A new ranking's first round measured the misfit of no fit at all, which must not count for the next.
		if a.Rounds > 0 {
			k.Evidence = 0
		}
		a.Rounds++
		k.Learn(a.batch, reply, 1)
		return
	}
	a.Used += spent
	estimate := a.batch.Estimate(reply, a.Level)
	if a.Used > spent {
		estimate = a.Estimate.Merge(estimate, float64(spent)/float64(a.Used), a.Level)
	}
	a.Estimate = estimate
	k.Learn(a.batch, reply, 1)
	// What rounding to whole draws has left over is too little for an estimate of its own.
	if a.Left < spent/2 {
		a.Left = 0
	}
}

// Spent returns the simulations behind a reply.
func Spent(reply *part.Reply) (simulations int) {
	for row := range reply.Len() {
		simulations += int(reply.Row(row)[part.Spent])
	}
	return simulations
}
