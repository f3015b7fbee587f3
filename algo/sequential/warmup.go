package sequential

import "github.com/simsweep/simsweep/internal/stats"

// WarmUp finds the initial transient of a simulation's output over time, such as a queue that starts empty.
// It returns how many of the first values to leave out, and whether the rest have stopped drifting. Package analysis
// applies it to the means of a series' items, to tell the user where the warm-up ends.
//
// The cut is the one that gives the mean of the remaining values the least standard error.
// This is the MSER rule of White, "An Effective Truncation Heuristic for Bias Reduction in Simulation Output".
// A cut beyond the middle means that the series is too short to settle.
func WarmUp(values []float64) (cut int, settles bool) {
	const fewest = 10 // A shorter series is never said to settle.
	// The last few values may agree by chance, so at least the last quarter is always kept.
	latest := 3 * len(values) / 4
	var rest stats.Tally
	leastScore := 0.0
	// Going backwards, rest always holds values[i:]. Of equal scores, the earliest cut wins.
	for i := len(values) - 1; i >= 0; i-- {
		rest.Add(values[i])
		if i > latest {
			continue
		}
		score := rest.Squares / (rest.N * rest.N) // About the squared standard error of the mean.
		if i == latest || score <= leastScore {
			cut, leastScore = i, score
		}
	}
	return cut, len(values) >= fewest && cut <= len(values)/2
}
