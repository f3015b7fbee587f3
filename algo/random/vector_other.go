//go:build !amd64

package random

// sample fills dst with draws from a distribution, and advances the generators in g. Only amd64 has vector kernels (see
// vector_amd64.go), so every other processor uses the sampler in plain Go, which gives the same bits. The generators
// run side by side, and a stream uses them when it is asked for many numbers at once.
func sample(d distribution, g *bulkState, dst []float64) { samplePortable(d, g, dst) }
