package random

import "golang.org/x/sys/cpu"

//go:generate go -C ../../tools/samplers run . -pkg random -out ../../algo/random/kernels_amd64.s -stubs ../../algo/random/kernels_amd64.go

// GODEBUG=cpu.avx512f=off and cpu.avx2=off turn these off.
var (
	useAVX512 = cpu.X86.HasAVX512F
	useAVX2   = cpu.X86.HasAVX2 && cpu.X86.HasFMA
)

// sample fills dst, whose length is a positive multiple of lanes.
func sample(d distribution, g *bulkState, dst []float64) {
	state := (*[4][lanes]uint64)(g)
	switch {
	case useAVX512 && d == uniform:
		uniformsAVX512(state, dst)
	case useAVX512 && d == exponential:
		exponentialsAVX512(state, dst)
	case useAVX512:
		normalsAVX512(state, dst)
	case useAVX2 && d == uniform:
		uniformsAVX2(state, dst)
	case useAVX2 && d == exponential:
		exponentialsAVX2(state, dst)
	case useAVX2:
		normalsAVX2(state, dst)
	default:
		samplePortable(d, g, dst)
	}
}
