package model

import (
	"testing"

	"github.com/simsweep/simsweep/algo/random"
)

func TestVectorWaitsAreThePortableOnes(t *testing.T) {
	var s random.Stream
	s.Open(random.NewKey(1))
	gaps := make([]float64, 2*customers*abreast)
	for ratio := 0.2; ratio < 5; ratio *= 1.01 {
		var got, want waits
		s.Exponentials(gaps)
		got.together(gaps, ratio)
		want.portable(gaps, ratio)
		if got != want {
			t.Fatalf("at ratio %g: %v, want %v", ratio, got, want)
		}
	}
}
