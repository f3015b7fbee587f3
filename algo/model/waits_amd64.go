package model

import "golang.org/x/sys/cpu"

// together computes the market model's sums of waits for all the lanes, with AVX2 if the processor has it. The result
// has the same bits as that of [waits.portable], so it does not depend on the machine. A lane here is one of several
// simulations that are computed side by side, for speed. The gaps are their standard exponential numbers, and the ratio
// is μ/λ, the providers' rate of arrival over the customers'.
func (w *waits) together(gaps []float64, ratio float64) {
	if cpu.X86.HasAVX2 {
		waitsAVX2(w, gaps, ratio)
	} else {
		w.portable(gaps, ratio)
	}
}

// waitsAVX2 is written in assembly, in waits_amd64.s.
//
//go:noescape
func waitsAVX2(w *waits, gaps []float64, ratio float64)
