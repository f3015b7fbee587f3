package sequential

import "github.com/simsweep/simsweep/internal/stats"

// WarmUp returns how many of a series' first values to leave out, and whether the rest has stopped drifting. It is the cut that gives the
// rest's mean the least standard error: the MSER of White, "An Effective Truncation Heuristic for Bias Reduction in Simulation Output".
// A cut beyond the middle means that the series is too short to settle.
func WarmUp(values []float64) (cut int, settles bool) {
	const fewest = 10
	// The last few values may agree by chance, so the last quarter is never all that is left.
	latest := 3 * len(values) / 4
	var rest stats.Tally
	least := 0.0
	for i := len(values) - 1; i >= 0; i-- {
		rest.Add(values[i])
		if score := rest.Squares / (rest.N * rest.N); i == latest || i < latest && score <= least {
			cut, least = i, score
		}
	}
	return cut, len(values) >= fewest && cut <= len(values)/2
}
