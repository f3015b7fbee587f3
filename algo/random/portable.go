package random

import "math"

// This file defines the samplers. The vector kernels that tools/samplers
// generates perform the same operations in the same order. Every product
// that feeds a sum is an explicit FMA or an explicit conversion, so that no
// compiler is free to round differently.

const (
	oneBits     = 0x3ff0000000000000 // 1.0
	rootBits    = 0x3fe6a09e667f3bcd // √½
	mantissa    = 1<<52 - 1
	almostOne   = 1 - 0x1p-53
	exponentOff = 1023
)

// advance is the state transition of xoshiro256.
func advance(a, b, c, d uint64) (_, _, _, _ uint64) {
	c ^= a
	d ^= b
	return a ^ d, b ^ c, c ^ b<<17, d<<45 | d>>19
}

// toUniform maps the top 52 bits of r to the midpoints of 2⁵² equal cells of (0, 1).
func toUniform(r uint64) float64 {
	return math.Float64frombits(r>>12|oneBits) - almostOne
}

// toExponential returns −log u. With u = 2ᵉm and m in [√½, √2), log m is
// 2·atanh(s) for s = (m−1)/(m+1), and nine terms of that series leave a
// relative error below 10⁻¹⁵.
func toExponential(r uint64) float64 {
	shifted := math.Float64bits(toUniform(r)) + (oneBits - rootBits)
	e := float64(int64(shifted>>52) - exponentOff)
	m := math.Float64frombits(shifted&mantissa + rootBits)
	s := (1 - m) / (m + 1)
	z := float64(s * s)
	p := math.FMA(2.0/17, z, 2.0/15)
	p = math.FMA(p, z, 2.0/13)
	p = math.FMA(p, z, 2.0/11)
	p = math.FMA(p, z, 2.0/9)
	p = math.FMA(p, z, 2.0/7)
	p = math.FMA(p, z, 2.0/5)
	p = math.FMA(p, z, 2.0/3)
	p = math.FMA(p, z, 2)
	return math.FMA(e, -math.Ln2, float64(p*s))
}

// toNormal is the Box-Muller transform, with the angle in (−π/2, π/2) and its
// sine from ten terms of the Taylor series.
func toNormal(radius, angle uint64) float64 {
	e := toExponential(radius)
	a := float64((toUniform(angle) - 0.5) * math.Pi)
	z := float64(a * a)
	p := math.FMA(-1.0/121645100408832000, z, 1.0/355687428096000)
	p = math.FMA(p, z, -1.0/1307674368000)
	p = math.FMA(p, z, 1.0/6227020800)
	p = math.FMA(p, z, -1.0/39916800)
	p = math.FMA(p, z, 1.0/362880)
	p = math.FMA(p, z, -1.0/5040)
	p = math.FMA(p, z, 1.0/120)
	p = math.FMA(p, z, -1.0/6)
	p = math.FMA(p, z, 1)
	return float64(float64(p*a) * math.Sqrt(e+e))
}

// samplePortable fills dst, whose length is a multiple of lanes.
func samplePortable(kind distribution, g *bulkState, dst []float64) {
	for l := range lanes {
		a, b, c, d := g[0][l], g[1][l], g[2][l], g[3][l]
		for i := l; i < len(dst); i += lanes {
			r := a + d
			a, b, c, d = advance(a, b, c, d)
			switch kind {
			case uniform:
				dst[i] = toUniform(r)
			case exponential:
				dst[i] = toExponential(r)
			case normal:
				dst[i] = toNormal(r, a+d)
				a, b, c, d = advance(a, b, c, d)
			}
		}
		g[0][l], g[1][l], g[2][l], g[3][l] = a, b, c, d
	}
}
