//go:build !amd64

package random

func sample(d distribution, g *bulkState, dst []float64) { samplePortable(d, g, dst) }
