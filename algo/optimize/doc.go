// Package optimize finds a good decision for a noisy simulator, given nothing but a budget of simulations.
//
// An [Optimizer] is a state machine. It asks for a batch of simulations, is told the results, and asks again. It works
// through an agenda of tasks. Each task is one phase of the method, with a part of the budget.
//
// # How the phases follow each other
//
// The budget chooses one of two searches (plan.go). A small budget gets a surrogate search, which fits Gaussian
// processes to all the results so far (surrogate.go). A large budget gets local searches by trust regions:
//
//  1. The first look races the start against points from all over the space (look.go).
//  2. If common random numbers cancel little of the noise, a surrogate search runs as a rival (rival.go).
//  3. A search starts in each good valley (ridge.go) and from each good set of choices. A contest by successive halving
//     leaves one of them (contest.go).
//  4. That search descends, by fitting quadratics in its trust region (descent.go). Halfway through, a scan tries far
//     values of each coordinate (scan.go).
//  5. The polish races the neighbours in whole numbers and choices (polish.go).
//  6. If outputs have limits, the decision moves to just inside them. It slides there if some coordinate is continuous
//     (slide.go). Otherwise cheaper neighbours are tested (certify.go), or the decision is repaired (repair.go).
//
// Both searches end in the same way:
//
//  7. If the limits are not shown to hold, the decision retreats towards the safest point seen (retreat.go).
//  8. The final check compares the decision with the start, and keeps the start if that is surely better (check.go).
//  9. The decision is scored on fresh random numbers (score.go), and the run says why it may be wrong (warnings.go).
//
// Under a VaR or a CVaR, the batches of the descent and the polish are spent in the tail (focus.go).
//
// With streaming data, each stage of data gets such an agenda, which starts from the last stage's decision. So does
// each increment of a budget that the user has raised (increment.go).
//
// # Where things are
//
// This package only decides what to do next and what to spend on it. phase.go shows which part of a run's state each
// phase can see and change. The numerical work is in the packages under internal:
//
//   - space: the legal points, and ways to make new ones.
//   - sample: the size and layout of a batch, and its results.
//   - reading, with risk: from the simulator's reply to those results.
//   - feasibility: what is known of the limits.
//   - race, trustregion and surrogate: the three ways of searching.
//
// # Terms
//
// A point is a decision in the search's own coordinates. The incumbent is the best point so far. A scenario is a draw
// of the uncertain parameter θ together with a seed. A batch simulates some points, usually on the same scenarios, and
// its effort is the number of simulations at each point. A limit is a constraint on the mean of an output, and its
// excess is the amount by which it is broken. The responses are the cost and the excesses. The merit of a point is its
// cost, plus each excess times that limit's Lagrange multiplier.
//
// # Changing it
//
// The constants were tuned on the problems in this package's tests, so judge a change on all of those. Any change to a
// run's numbers takes a new [Revision]. What a checkpoint holds is in checkpoint.go.
package optimize
