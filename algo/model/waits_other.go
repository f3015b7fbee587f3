//go:build !amd64

package model

func (w *waits) together(gaps []float64, ratio float64) { w.portable(gaps, ratio) }
