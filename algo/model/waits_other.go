//go:build !amd64

package model

// together computes the market model's sums of waits for all the lanes. Only amd64 has a version in assembly. A lane is
// one of the simulations that run side by side. Gaps has their standard exponential gaps between arrivals, and ratio is
// the providers' rate over the customers'; see waits.go.
func (w *waits) together(gaps []float64, ratio float64) { w.portable(gaps, ratio) }
