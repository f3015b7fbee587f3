package random

import "testing"

// eachPath runs f once for every sampler that this processor has.
func eachPath(f func(name string)) {
	has512, has2 := useAVX512, useAVX2
	defer func() { useAVX512, useAVX2 = has512, has2 }()
	if has512 {
		f("avx512")
	}
	useAVX512 = false
	if has2 {
		f("avx2")
	}
	useAVX2 = false
	f("portable")
}

func TestEveryPathGivesTheSameBits(t *testing.T) {
	for _, kind := range []distribution{uniform, exponential, normal} {
		for _, n := range []int{1, 7, 8, 9, 200, 100_003} {
			var first []float64
			eachPath(func(name string) {
				s, got := open(n), make([]float64, 2*n)
				s.fill(kind, got[:n])
				s.fill(kind, got[n:]) // the state was saved too
				if first == nil {
					first = got
				}
				for i := range got {
					if got[i] != first[i] {
						t.Fatalf("%s, distribution %d, draw %d of %d: %x, want %x", name, kind, i, n, got[i], first[i])
					}
				}
			})
		}
	}
}

func BenchmarkBulk(b *testing.B) {
	for kind, label := range []string{"uniform", "exponential", "normal"} {
		eachPath(func(name string) {
			b.Run(label+"/"+name, func(b *testing.B) {
				s, dst := open(0), make([]float64, 200)
				for b.Loop() {
					s.fill(distribution(kind), dst)
				}
			})
		})
	}
}
