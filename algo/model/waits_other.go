//go:build !amd64

package model

// together computes the market model's sums of waits for all the lanes. Only amd64 has a version in assembly.
func (w *waits) together(gaps []float64, ratio float64) { w.portable(gaps, ratio) }
