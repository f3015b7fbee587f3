package random

import "math/bits"

// A Key is the address of a [Stream]: a seed and a path of integers, hashed
// to 128 bits. Different paths give independent streams.
type Key struct{ hi, lo uint64 }

// golden is 2⁶⁴ divided by the golden ratio.
const golden = 0x9e3779b97f4a7c15

// NewKey returns the root of all addresses under a seed.
func NewKey(seed uint64) Key {
	return Key{mix(seed + golden), mix(^seed)}
}

// Child returns the address one level below k, at index i.
func (k Key) Child(i int) Key {
	// Two Feistel rounds: for a fixed index, distinct parents never collide.
	hi := k.hi ^ mix(k.lo+golden*uint64(i+1))
	return Key{hi, bits.RotateLeft64(k.lo, 23) + mix(hi+golden)}
}

// word returns the i-th word of generator state that k expands to.
func (k Key) word(i int) uint64 {
	return mix(k.hi+golden*uint64(i+1)) ^ bits.RotateLeft64(k.lo, 7*i)
}

// mix is the SplitMix64 finalizer (Steele, Lea and Flood, "Fast Splittable
// Pseudorandom Number Generators").
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
