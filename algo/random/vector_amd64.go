package random

import "golang.org/x/sys/cpu"

// This file picks the bulk sampler on amd64.
// The kernels are generated assembly, and give the same bits as samplePortable, so the choice changes only the speed.

//go:generate go -C ../../tools/samplers run . -pkg random -out ../../algo/random/kernels_amd64.s -stubs ../../algo/random/kernels_amd64.go

// These tell which vector instructions the processor has. GODEBUG=cpu.avx512f=off and cpu.avx2=off turn them off.
var (
	useAVX512 = cpu.X86.HasAVX512F
	useAVX2   = cpu.X86.HasAVX2 && cpu.X86.HasFMA
)

// sample fills dst with draws from a distribution, and advances the generators in g. It uses the widest vector
// instructions that the processor has. The length of dst must be a positive multiple of lanes.
func sample(d distribution, g *bulkState, dst []float64) {
	// The state is four words for each lane. A lane is one of the generators that run side by side.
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
