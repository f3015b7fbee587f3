package model

import "golang.org/x/sys/cpu"

// together gives the same bits as portable.
func (w *waits) together(gaps []float64, ratio float64) {
	if cpu.X86.HasAVX2 {
		waitsAVX2(w, gaps, ratio)
	} else {
		w.portable(gaps, ratio)
	}
}

//go:noescape
func waitsAVX2(w *waits, gaps []float64, ratio float64)
