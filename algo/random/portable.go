package random

import "math"

// This file turns random bits into uniform, exponential and normal draws, in plain Go. It is the definition of those
// samplers: the vector kernels that tools/samplers generates perform the same operations in the same order, so that a
// study gives the same bits on every processor.
//
// That is why the logarithm and the sine are written out as polynomials here.
// It is also why every product that feeds a sum is an explicit FMA (fused multiply-add) or is wrapped in float64().
// Without either, a compiler is free to fuse the two operations or not, and the rounding would differ.

// These constants serve to take a float64 apart and to put one together.
const (
	oneBits      = 0x3ff0000000000000 // The bits of 1.0.
	rootBits     = 0x3fe6a09e667f3bcd // The bits of √½.
	mantissa     = 1<<52 - 1          // The mask of the mantissa's bits.
	almostOne    = 1 - 0x1p-53        // The largest float64 below 1.
	exponentBias = 1023               // What the stored exponent has added to it.
)

// advance returns the state of a xoshiro256 generator that follows the state a, b, c, d.
func advance(a, b, c, d uint64) (_, _, _, _ uint64) {
	c ^= a
	d ^= b
	return a ^ d, b ^ c, c ^ b<<17, d<<45 | d>>19
}

// toUniform maps the top 52 bits of r to the midpoints of 2⁵² equal cells of (0, 1).
func toUniform(r uint64) float64 {
	// With those bits as its mantissa, a number lies in [1, 2). Subtracting a little less than 1 avoids both 0 and 1.
	return math.Float64frombits(r>>12|oneBits) - almostOne
}

// toExponential returns −log u, where u is the uniform draw that r gives.
//
// It writes u as 2ᵉm with m in [√½, √2), so that −log u = −e·log 2 − log m. For s = (1−m)/(1+m), −log m is 2·atanh(s) =
// 2(s + s³/3 + s⁵/5 + …), and nine terms of that series leave a relative error below 10⁻¹⁵.
func toExponential(r uint64) float64 {
	// The addition carries into the exponent just when the mantissa is at least √2, which splits u with no branch.
	shifted := math.Float64bits(toUniform(r)) + (oneBits - rootBits)
	e := float64(int64(shifted>>52) - exponentBias)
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

// toNormal makes a standard normal draw from two random words, by the Box-Muller transform √(2e)·sin a, where e is
// exponential and a is a uniform angle. The angle lies in (−π/2, π/2), where its sine has the same distribution as over
// the whole circle. The sine comes from ten terms of its Taylor series, by Horner's rule.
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

// samplePortable fills dst, whose length is a multiple of lanes, and advances the generators in g.
// Generator l fills the places l, l + lanes, l + 2·lanes and so on, as one lane of a vector register does. It is used
// on processors that have no vector kernel. g[w][l] is word w of the state of generator l.
func samplePortable(kind distribution, g *bulkState, dst []float64) {
	for l := range lanes {
		a, b, c, d := g[0][l], g[1][l], g[2][l], g[3][l]
		for i := l; i < len(dst); i += lanes {
			r := a + d // This is the output of xoshiro256+.
			a, b, c, d = advance(a, b, c, d)
			switch kind {
			case uniform:
				dst[i] = toUniform(r)
			case exponential:
				dst[i] = toExponential(r)
			case normal:
				dst[i] = toNormal(r, a+d) // A normal draw takes a second word.
				a, b, c, d = advance(a, b, c, d)
			}
		}
		g[0][l], g[1][l], g[2][l], g[3][l] = a, b, c, d
	}
}
