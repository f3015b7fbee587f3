package random

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

func open(i int) *Stream {
	var s Stream
	s.Open(NewKey(1).Child(i))
	return &s
}

func TestTransformsMatchTheMathPackage(t *testing.T) {
	s := open(0)
	words := []uint64{0, 1 << 12, 1 << 63, math.MaxUint64}
	for i := range 100_000 {
		words = append(words, s.Uint64()>>(i%52))
	}
	for _, w := range words {
		u := toUniform(w)
		if u <= 0 || u >= 1 {
			t.Fatalf("uniform from %#x is %v", w, u)
		}
		if got, want := toExponential(w), -math.Log(u); math.Abs(got-want) > 2e-15*want {
			t.Fatalf("-log(%v) = %v, want %v", u, got, want)
		}
		angle := s.Uint64()
		want := math.Sqrt(-2*math.Log(u)) * math.Sin(math.Pi*(toUniform(angle)-0.5))
		if got := toNormal(w, angle); math.Abs(got-want) > 1e-14 {
			t.Fatalf("normal = %v, want %v", got, want)
		}
	}
}

func TestDistributionsAndTails(t *testing.T) {
	const n = 4_000_000
	oneByOne := func(draw func(*Stream) float64) func(*Stream, []float64) {
		return func(s *Stream, dst []float64) {
			for i := range dst {
				dst[i] = draw(s)
			}
		}
	}
	flat, exp := distuv.UnitUniform.Quantile, distuv.Exponential{Rate: 1}.Quantile
	levels := []float64{1e-5, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-3, 1 - 1e-4, 1 - 1e-5}
	draws := make([]float64, n)
	for name, c := range map[string]struct {
		fill     func(*Stream, []float64)
		quantile func(float64) float64
	}{
		"Uniforms":     {(*Stream).Uniforms, flat},
		"Exponentials": {(*Stream).Exponentials, exp},
		"Normals":      {(*Stream).Normals, distuv.UnitNormal.Quantile},
		"Uniform":      {oneByOne((*Stream).Uniform), flat},
		"Exponential":  {oneByOne((*Stream).Exponential), exp},
		"Gamma 0.4":    {oneByOne(func(s *Stream) float64 { return s.Gamma(0.4) }), distuv.Gamma{Alpha: 0.4, Beta: 1}.Quantile},
		"Gamma 7":      {oneByOne(func(s *Stream) float64 { return s.Gamma(7) }), distuv.Gamma{Alpha: 7, Beta: 1}.Quantile},
		"Normal":       {oneByOne((*Stream).Normal), distuv.UnitNormal.Quantile},
	} {
		c.fill(open(len(name)), draws)
		for _, p := range levels {
			q, below := c.quantile(p), 0.0
			for _, v := range draws {
				if v < q {
					below++
				}
			}
			if z := (below - n*p) / math.Sqrt(n*p*(1-p)); math.Abs(z) > 4 {
				t.Errorf("%s: %v draws below the %v quantile, %.1f standard errors off", name, below, p, z)
			}
		}
	}
}

// independent tests two uniform samples by chi-square on a 16×16 table.
func independent(t *testing.T, what string, a, b []float64) {
	t.Helper()
	seen := make([]float64, 256)
	for i := range a {
		seen[int(a[i]*16)*16+int(b[i]*16)]++
	}
	chi := stat.ChiSquare(seen, slices.Repeat([]float64{float64(len(a)) / 256}, 256))
	if p := (distuv.ChiSquared{K: 255}).Survival(chi); p < 1e-5 || p > 1-1e-5 {
		t.Errorf("%s: chi-square %.0f on 255 degrees of freedom", what, chi)
	}
}

// gammaWithoutSqueeze is [Stream.Gamma] for a shape of at least 1, with the full test for every candidate.
func gammaWithoutSqueeze(s *Stream, shape float64) float64 {
	var own Stream
	own.Open(NewKey(s.Uint64()))
	d := shape - 1.0/3
	for {
		z := own.Normal()
		v := 1 + z/math.Sqrt(9*d)
		v *= v * v
		if v > 0 && -own.Exponential() < z*z/2+d-d*v+d*math.Log(v) {
			return d * v
		}
	}
}

func TestTheSqueezeChangesNoGammaDraw(t *testing.T) {
	// The squeeze is tightest at a shape of 1, and the full test rounds most at a large shape.
	for _, shape := range []float64{1, 1.01, 2.5, 100, 1e6, 1e11, 1e15} {
		squeezed, plain := open(0), open(0)
		for i := range 200_000 {
			if got, want := squeezed.Gamma(shape), gammaWithoutSqueeze(plain, shape); got != want {
				t.Fatalf("draw %d of shape %g is %v, want %v", i, shape, got, want)
			}
		}
	}
}

func TestLanesAndNeighboursAreIndependent(t *testing.T) {
	const n = 50_000
	// Column c holds one draw of each of n streams: the first two rows of
	// lanes, where poor seeding would show, and a single draw.
	var columns [2*lanes + 1][]float64
	var rows [2 * lanes]float64
	for i := range n {
		s := open(i)
		s.Uniforms(rows[:])
		for c, v := range append(rows[:], s.Uniform()) {
			columns[c] = append(columns[c], v)
		}
	}
	for c := range columns {
		independent(t, "neighbouring streams", columns[c][:n/2], columns[c][n/2:])
		independent(t, "consecutive streams", columns[c][1:], columns[c][:n-1])
		for d := range c {
			independent(t, "two lanes", columns[c], columns[d])
		}
	}
	long := make([]float64, n*lanes)
	open(0).Uniforms(long)
	for lag := 1; lag <= lanes; lag++ {
		independent(t, "draws of one stream", long[lag:], long[:len(long)-lag])
	}
}

func TestAddressesDoNotCollide(t *testing.T) {
	seen := map[Key]bool{}
	for seed := range uint64(40) {
		for i := range 40 {
			seen[NewKey(seed).Child(i)] = true
			for j := range 40 {
				seen[NewKey(seed).Child(i).Child(j)] = true
			}
		}
	}
	if want := 40 * 40 * 41; len(seen) != want {
		t.Errorf("%d distinct keys, want %d", len(seen), want)
	}
}

func BenchmarkOpenAndDrawOne(b *testing.B) {
	var s Stream
	key := NewKey(1)
	for i := 0; b.Loop(); i++ {
		s.Open(key.Child(i))
		s.Normal()
	}
}

// Stored studies depend on these bits, on every processor.
func TestTheStreamsNeverChange(t *testing.T) {
	s, v := open(7), make([]float64, 30_003)
	s.Uniforms(v[:10_000])
	s.Exponentials(v[10_000:20_000])
	s.Normals(v[20_000:30_000])
	copy(v[30_000:], []float64{s.Uniform(), s.Exponential(), s.Normal()})
	if got := fmt.Sprintf("%.8x", sha256.Sum256(fmt.Appendf(nil, "%b", v))); got != "08d834a4456465a3" {
		t.Errorf("the digest is %s", got)
	}
}
