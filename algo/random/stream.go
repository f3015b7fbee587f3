// Package random provides addressed random streams. A stream is opened at a [Key], which says what its numbers are for,
// so any part of a study can be computed again, in any order and on any worker, with the same result. Two simulations
// that open the same key have common random numbers.
//
// What a stream yields depends on its address and on the calls made to it, and not on the processor: the portable, AVX2
// and AVX-512 samplers give the same bits.
package random

import (
	"math"
	"math/bits"
)

// lanes is the number of interleaved generators behind the bulk samplers, which fill a slice at a time, for models that
// need many draws quickly. It is the number of 64-bit words in an AVX-512 register.
const lanes = 8

// A Stream is a source of random numbers, opened at a [Key]. It is not safe for concurrent use.
// It implements math/rand/v2's Source.
//
// Single draws come from one xoshiro256++ generator, and bulk draws from eight interleaved xoshiro256+ generators
// (Blackman and Vigna, "Scrambled Linear Pseudorandom Number Generators"). So a draw of one kind does not change the
// later draws of the other kind.
//
// Every draw takes a fixed number of words from the stream.
// Two simulations on common random numbers thus stay in step, even if their parameters differ.
type Stream struct {
	bulk   bulkState
	single [4]uint64 // The state of the generator for single draws.
	key    Key
	seeded bool // Whether bulk has been filled from the key. That waits for the first bulk draw, which may never come.
}

// bulkState is the state of the bulk generators.
// Word w of generator l is at [w][l], so that a vector register can load the same word of them all.
type bulkState [4][lanes]uint64

// Open moves s to the start of the stream at k.
func (s *Stream) Open(k Key) {
	s.key, s.seeded = k, false
	// A key yields as many well-mixed words as are wanted. The first four seed this generator, and the next ones the
	// bulk.
	s.single = [4]uint64{k.word(0), k.word(1), k.word(2), k.word(3)}
}

// Uint64 returns 64 random bits.
func (s *Stream) Uint64() uint64 {
	g := &s.single
	// This is the output function of xoshiro256++.
	out := bits.RotateLeft64(g[0]+g[3], 23) + g[0]
	g[0], g[1], g[2], g[3] = advance(g[0], g[1], g[2], g[3])
	return out
}

// Uniform returns a draw from the uniform distribution on (0, 1).
func (s *Stream) Uniform() float64 { return toUniform(s.Uint64()) }

// Exponential returns a positive draw from the exponential distribution with mean 1.
func (s *Stream) Exponential() float64 { return toExponential(s.Uint64()) }

// Normal returns a draw from the standard normal distribution.
func (s *Stream) Normal() float64 {
	// The Box-Muller transform takes one word for the radius and one for the angle.
	radius := s.Uint64()
	return toNormal(radius, s.Uint64())
}

// Gamma returns a draw from the gamma distribution with a positive shape and
// scale 1 (Marsaglia and Tsang, "A Simple Method for Generating Gamma
// Variables"). It always takes one word from s, however often it rejects. The input models use gamma variates to draw θ
// from their posteriors.
func (s *Stream) Gamma(shape float64) float64 {
	// The rejection loop draws from a stream of its own, so that s stays in step whatever the shape is.
	var own Stream
	own.Open(NewKey(s.Uint64()))
	scale := 1.0
	if shape < 1 {
		// The method needs a shape of at least 1. A gamma of a smaller shape is one of shape + 1, times U^(1/shape).
		scale = math.Exp(-own.Exponential() / shape)
		shape++
	}
	d := shape - 1.0/3
	for {
		z := own.Normal()
		v := 1 + z/math.Sqrt(9*d)
		v *= v * v
		if v <= 0 {
			continue
		}
		// The candidate is d·v. The paper's squeeze accepts most candidates without a logarithm. It accepts none that
		// the full test would reject, and the margin keeps that true in spite of the full test's rounding.
		const squeeze, margin = 0.0331, 1e-12
		word := own.Uint64()
		if toUniform(word) < 1-squeeze*(z*z)*(z*z)-margin*d {
			return scale * d * v
		}
		// The negative of the exponential draw is the log of the same uniform one.
		rejected := -toExponential(word) >= z*z/2+d-d*v+d*math.Log(v)
		if !rejected {
			return scale * d * v
		}
	}
}

// Uniforms fills dst with draws from the uniform distribution on (0, 1).
func (s *Stream) Uniforms(dst []float64) { s.fill(uniform, dst) }

// Exponentials fills dst with draws from the exponential distribution with mean 1.
func (s *Stream) Exponentials(dst []float64) { s.fill(exponential, dst) }

// Normals fills dst with draws from the standard normal distribution.
func (s *Stream) Normals(dst []float64) { s.fill(normal, dst) }

// A distribution says which of the bulk samplers to use.
type distribution int

const (
	uniform distribution = iota
	exponential
	normal
)

// fill fills dst with draws from the bulk generators.
// They always advance together, so if the length of dst is no multiple of lanes, the last few draws are discarded.
func (s *Stream) fill(d distribution, dst []float64) {
	if !s.seeded {
		for w := range s.bulk {
			for l := range lanes {
				s.bulk[w][l] = s.key.word(len(s.single) + w*lanes + l)
			}
		}
		s.seeded = true
	}
	whole := len(dst) / lanes * lanes
	if whole > 0 {
		// The function sample uses the widest vector instructions that this processor has.
		sample(d, &s.bulk, dst[:whole])
	}
	if whole < len(dst) {
		var last [lanes]float64
		sample(d, &s.bulk, last[:])
		copy(dst[whole:], last[:])
	}
}
