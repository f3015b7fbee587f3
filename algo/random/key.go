package random

import "math/bits"

// A Key is the address of a [Stream]: a seed and a path of integers, hashed to 128 bits.
// Different paths give independent streams.
//
// Keys form a tree. For example, NewKey(seed).Child(3).Child(7) might address step 7 of replication 3. Any worker can
// open that stream without drawing the numbers before it, so results do not depend on how the work is divided or
// ordered. Stored results depend on every bit of these functions, which therefore must not change.
type Key struct{ hi, lo uint64 }

// golden is 2⁶⁴ divided by the golden ratio.
// It is SplitMix64's increment, which spreads consecutive integers far apart.
const golden = 0x9e3779b97f4a7c15

// NewKey returns the root of all addresses under a seed.
func NewKey(seed uint64) Key {
	return Key{mix(seed + golden), mix(^seed)}
}

// Child returns the address one level below k, at index i.
func (k Key) Child(i int) Key {
	// These are two Feistel rounds, which can be undone.
	// So for a fixed index, distinct parents never have the same child.
	hi := k.hi ^ mix(k.lo+golden*uint64(i+1))
	return Key{hi, bits.RotateLeft64(k.lo, 23) + mix(hi+golden)}
}

// word returns the i-th of the 64-bit words with which a stream at k fills the state of its generators.
func (k Key) word(i int) uint64 {
	return mix(k.hi+golden*uint64(i+1)) ^ bits.RotateLeft64(k.lo, 7*i)
}

// mix scrambles a word one to one, so that each bit of the result depends on every bit of z.
// It is the finalizer of SplitMix64 (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number Generators").
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
