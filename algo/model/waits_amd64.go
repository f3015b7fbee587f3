package model

import "golang.org/x/sys/cpu"

// together computes the market model's sums of waits for all the lanes, with AVX2 if the processor has it. The result
// has the same bits as that of [waits.portable], so it does not depend on the machine.
func (w *waits) together(gaps []float64, ratio float64) {
	if cpu.X86.HasAVX2 {
		waitsAVX2(w, gaps, ratio)
	} else {
		w.portable(gaps, ratio)
	}
}

//go:noescape
func waitsAVX2(w *waits, gaps []float64, ratio float64)
