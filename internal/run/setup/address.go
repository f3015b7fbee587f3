package setup

import "github.com/simsweep/simsweep/algo/random"

// Random numbers are addressed, not consumed. A stream is found by a path: the study's seed, a purpose, the
// replication, and then whatever the purpose needs, such as a request and a row. So no number depends on what was
// drawn before it, or on which worker draws it.
//
// The cell is no part of the path. All cells therefore have common random numbers, and can be compared in pairs.

// A Purpose is what some random numbers are for. Streams with different purposes are independent.
type Purpose int

// The purposes. Every stored result depends on their numbers, so a new one goes at the end.
const (
	ForSimulation     Purpose = iota // the simulations that a method asks for
	ForData                          // simulated observations
	ForScoring                       // the post-replications
	ForBelief                        // a belief's own sampling, such as a Markov chain
	ForMethod                        // a method's own choices
	ForSeedCheck                     // the check of how the simulator uses its seed
	ForCommon                        // the simulations that are the same in every replication
	ForVarianceShares                // the simulations that show each input's share of the variance
	ForNeighbours                    // the comparison of a decision with its neighbours
)

// EveryReplication takes the place of a replication in the address of random numbers that all replications share.
// Replications themselves are counted from 1. The requests on which the runs' decisions are compared have such shared
// numbers.
const EveryReplication = 0

// Address returns the root of a replication's streams for one purpose.
func Address(seed int, purpose Purpose, replication int) random.Key {
	return random.NewKey(uint64(seed)).Child(int(purpose)).Child(replication)
}
