package posterior

import (
	"math"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
)

// resampled returns 1,000 draws that are taken from so many distinct ones.
func resampled(seed, distinct int, draw func(*random.Stream) []float64) (draws [][]float64) {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	pool := make([][]float64, distinct)
	for i := range pool {
		pool[i] = draw(&s)
	}
	for range 1000 {
		draws = append(draws, pool[int(s.Uniform()*float64(distinct))])
	}
	return draws
}

// mixture draws from normals with the given means, standard deviations and shares.
func mixture(components ...[3]float64) func(*random.Stream) []float64 {
	return func(s *random.Stream) []float64 {
		left := s.Uniform()
		for _, c := range components {
			left -= c[2]
			if left < 0 {
				return []float64{s.Uniform(), c[0] + c[1]*s.Normal()}
			}
		}
		panic("the shares must add up to 1")
	}
}

func TestModesHaveTheirShares(t *testing.T) {
	for name, components := range map[string][][3]float64{
		"equal":   {{-2, 0.1, 0.5}, {2, 0.1, 0.5}},
		"unequal": {{-2, 0.1, 0.9}, {2, 0.1, 0.1}},
		"near":    {{0, 1, 0.5}, {7, 1, 0.5}},
		"unlike":  {{0, 0.05, 0.3}, {8, 1, 0.7}},
		"three":   {{0, 0.2, 0.3}, {4, 0.2, 0.5}, {9, 0.2, 0.2}},
	} {
		for seed := range 10 {
			modes := Modes(resampled(seed, 1000, mixture(components...)))
			if len(modes) != len(components) {
				t.Errorf("%s has %d modes", name, len(modes))
				continue
			}
			for k, mode := range modes {
				// Sampling twice gives a share a standard error of up to 0.022.
				if share := float64(len(mode)) / 1000; math.Abs(share-components[k][2]) > 0.08 {
					t.Errorf("mode %d of %s has a share of %g", k, name, share)
				}
			}
		}
	}
}

func TestFewDrawsShowModesThatAreFarApart(t *testing.T) {
	for seed := range 20 {
		draws := resampled(seed, 30, mixture([3]float64{-2, 0.02, 0.5}, [3]float64{2, 0.02, 0.5}))
		if modes := Modes(draws); len(modes) != 2 {
			t.Errorf("there are %d modes", len(modes))
		}
	}
}

func TestOnePeakARidgeOrAPlateauIsOneMode(t *testing.T) {
	const sets = 50
	for name, draw := range map[string]func(*random.Stream) []float64{
		"normal":      mixture([3]float64{0, 1, 1}),
		"flat":        func(s *random.Stream) []float64 { return []float64{s.Uniform(), s.Uniform(), s.Uniform()} },
		"heavy tails": func(s *random.Stream) []float64 { return []float64{s.Normal() / s.Normal()} },
		"skewed":      func(s *random.Stream) []float64 { return []float64{math.Exp(2 * s.Normal())} },
		"on a plain":  mixture([3]float64{0, 0.02, 0.7}, [3]float64{0, 3, 0.3}),
		"one value":   func(*random.Stream) []float64 { return []float64{3} },
		"a ring": func(s *random.Stream) []float64 {
			y, x := math.Sincos(2 * math.Pi * s.Uniform())
			return []float64{x, y}
		},
		"a bent ridge": func(s *random.Stream) []float64 {
			along := 2*s.Uniform() - 1
			return []float64{math.Tanh(20*along) + s.Normal()/50, along}
		},
	} {
		for _, distinct := range []int{15, 60, 1000} {
			alarms := 0
			for seed := range sets {
				if len(Modes(resampled(seed, distinct, draw))) > 1 {
					alarms++
				}
			}
			t.Logf("%s, from %d distinct draws: %d false alarms in %d", name, distinct, alarms, sets)
			if alarms > 1 {
				t.Errorf("%s has too many", name)
			}
		}
	}
}
