// Command samplers generates the vector kernels of algo/random. They mirror
// algo/random/portable.go operation for operation.
package main

import (
	"fmt"
	"math"
	"slices"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	// A row is one draw from each of the eight generators, which are the lanes. The other two constants are the bits of
	// the floats 1 and √½.
	rowBytes = 64 // eight lanes
	oneBits  = 0x3ff0000000000000
	rootBits = 0x3fe6a09e667f3bcd
)

// An isa emits the instructions of one vector width. Bytes is that width. Together is how many rows its kernels draw at
// once, and state holds the four words of a xoshiro256 generator for each lane.
type isa struct {
	name     string
	bytes    int
	together int
	state    [4]reg.VecVirtual
}

// constants holds each constant once, repeated across a row.
var constants = map[uint64]op.Mem{}

// word returns the address of a constant that has the given bits in every lane.
func word(v uint64) op.Mem {
	if _, ok := constants[v]; !ok {
		constants[v] = b.GLOBL(fmt.Sprintf("c%016x", v), b.RODATA|b.NOPTR)
		for offset := 0; offset < rowBytes; offset += 8 {
			b.DATA(offset, op.U64(v))
		}
	}
	return constants[v]
}

// number is word for a float.
func number(v float64) op.Mem { return word(math.Float64bits(v)) }

// wide reports whether one register holds a whole row, as with AVX-512.
func (v *isa) wide() bool { return v.bytes == rowBytes }

func (v *isa) register() reg.VecVirtual {
	if v.wide() {
		return b.ZMM()
	}
	return b.YMM()
}

func (v *isa) load(m op.Mem) reg.VecVirtual {
	r := v.register()
	b.VMOVUPD(m, r)
	return r
}

// logic picks the AVX-512 or the AVX2 form of a bitwise instruction.
func (v *isa) logic(wide func(...op.Op), narrow func(_, _, _ op.Op), src, dst op.Op) {
	if v.wide() {
		wide(src, dst, dst)
	} else {
		narrow(src, dst, dst)
	}
}

func (v *isa) xor(src, dst op.Op) { v.logic(b.VPXORQ, b.VPXOR, src, dst) }
func (v *isa) or(src, dst op.Op)  { v.logic(b.VPORQ, b.VPOR, src, dst) }
func (v *isa) and(src, dst op.Op) { v.logic(b.VPANDQ, b.VPAND, src, dst) }

// uniform advances the generators, and returns a draw in (0, 1) for each lane. It mirrors advance and toUniform.
func (v *isa) uniform() reg.VecVirtual {
	s, r, t := v.state, v.register(), v.register()
	b.VPADDQ(s[0], s[3], r)
	b.VPSLLQ(op.Imm(17), s[1], t)
	v.xor(s[0], s[2])
	v.xor(s[1], s[3])
	v.xor(s[2], s[1])
	v.xor(s[3], s[0])
	v.xor(t, s[2])
	if v.wide() {
		b.VPROLQ(op.Imm(45), s[3], s[3])
	} else {
		b.VPSLLQ(op.Imm(45), s[3], t)
		b.VPSRLQ(op.Imm(19), s[3], s[3])
		v.or(t, s[3])
	}
	// The top 52 bits become the fraction of a float in [1, 2). Subtracting just under 1 leaves a draw that is never 0.
	b.VPSRLQ(op.Imm(12), r, r)
	v.or(word(oneBits), r)
	b.VSUBPD(number(1-0x1p-53), r, r)
	return r
}

// A group is the registers of several rows. Each step is emitted for all of
// them in turn, since one row alone would wait for its own long chain of results.
type group []reg.VecVirtual

func (g group) each(f func(i int, r reg.VecVirtual)) {
	for i, r := range g {
		f(i, r)
	}
}

func (v *isa) group(rows int, one func() reg.VecVirtual) (g group) {
	for range rows {
		g = append(g, one())
	}
	return g
}

// odd returns x·p(x²), for the coefficients of p from the highest power down.
func (v *isa) odd(x group, coefficients ...float64) group {
	z := v.group(len(x), v.register)
	p := v.group(len(x), func() reg.VecVirtual { return v.load(number(coefficients[0])) })
	x.each(func(i int, x reg.VecVirtual) { b.VMULPD(x, x, z[i]) })
	for _, c := range coefficients[1:] {
		constant := v.load(number(c))
		p.each(func(i int, p reg.VecVirtual) { b.VFMADD213PD(constant, z[i], p) })
	}
	p.each(func(i int, p reg.VecVirtual) { b.VMULPD(x[i], p, p) })
	return p
}

// reduce turns a uniform draw into the s and the e of its logarithm. The draw is 2ᵉm with m in [√½, √2), and s is
// (1−m)/(1+m); see toExponential.
func (v *isa) reduce(m reg.VecVirtual) (s, e reg.VecVirtual) {
	e, s = v.register(), v.load(number(1))
	b.VPADDQ(word(oneBits-rootBits), m, m)
	// An integer in the low bits of 2⁵² is that float plus the integer.
	b.VPSRLQ(op.Imm(52), m, e)
	v.or(number(0x1p52), e)
	b.VSUBPD(number(0x1p52+1023), e, e)
	v.and(word(1<<52-1), m)
	b.VPADDQ(word(rootBits), m, m)
	b.VSUBPD(m, s, s)
	b.VADDPD(number(1), m, m)
	b.VDIVPD(m, s, s)
	return s, e
}

// minusLog returns −log u from the parts that reduce gives for u. That is 2·atanh(s) − e·log 2.
func (v *isa) minusLog(s, e group) group {
	// These are the coefficients of the Taylor series of 2·atanh.
	p := v.odd(s, 2.0/17, 2.0/15, 2.0/13, 2.0/11, 2.0/9, 2.0/7, 2.0/5, 2.0/3, 2)
	p.each(func(i int, p reg.VecVirtual) { b.VFMADD231PD(number(-math.Ln2), e[i], p) })
	return p
}

func (v *isa) uniforms(rows int) group { return v.group(rows, v.uniform) }

func (v *isa) exponentials(rows int) group {
	s, e := make(group, rows), make(group, rows)
	for i := range rows {
		s[i], e[i] = v.reduce(v.uniform())
	}
	return v.minusLog(s, e)
}

// normals makes standard normal draws by the Box-Muller transform. It mirrors toNormal.
func (v *isa) normals(rows int) group {
	s := make(group, rows)
	e := make(group, rows)
	angle := make(group, rows)
	for i := range rows {
		s[i], e[i] = v.reduce(v.uniform())
		angle[i] = v.uniform()
		b.VSUBPD(number(0.5), angle[i], angle[i])
		b.VMULPD(number(math.Pi), angle[i], angle[i])
	}
	radius := v.minusLog(s, e)
	radius.each(func(_ int, r reg.VecVirtual) {
		b.VADDPD(r, r, r)
		b.VSQRTPD(r, r)
	})
	// These are the coefficients of the Taylor series of the sine, for an angle within ±π/2.
	sine := v.odd(angle, -1.0/121645100408832000, 1.0/355687428096000, -1.0/1307674368000, 1.0/6227020800,
		-1.0/39916800, 1.0/362880, -1.0/5040, 1.0/120, -1.0/6, 1)
	sine.each(func(i int, r reg.VecVirtual) { b.VMULPD(radius[i], r, r) })
	return sine
}

// kernel emits one function, which draws so many rows at once while it can,
// and then single ones. A narrow isa makes one pass for each half of the lanes.
func (v *isa) kernel(name string, together int, draw func(rows int) group) {
	b.TEXT(name+v.name, b.NOSPLIT, "func(state *[4][8]uint64, dst []float64)")
	b.Pragma("noescape")
	state := op.Mem{Base: b.Load(b.Param("state"), b.GP64())}
	for offset := 0; offset < rowBytes; offset += v.bytes {
		dst := b.Load(b.Param("dst").Base(), b.GP64())
		left := b.Load(b.Param("dst").Len(), b.GP64())
		for w := range v.state {
			v.state[w] = v.load(state.Offset(w*rowBytes + offset))
		}
		for _, rows := range slices.Compact([]int{together, 1}) {
			loop := fmt.Sprintf("rows%d_at%d", rows, offset)
			b.Label(loop)
			b.CMPQ(left, op.U32(8*rows))
			b.JL(op.LabelRef(loop + "_done"))
			draw(rows).each(func(i int, r reg.VecVirtual) {
				b.VMOVUPD(r, op.Mem{Base: dst, Disp: i*rowBytes + offset})
			})
			b.ADDQ(op.U32(rows*rowBytes), dst)
			b.SUBQ(op.U32(8*rows), left)
			b.JMP(op.LabelRef(loop))
			b.Label(loop + "_done")
		}
		for w, r := range v.state {
			b.VMOVUPD(r, state.Offset(w*rowBytes+offset))
		}
	}
	// Go's own code uses SSE, which is slow while the upper halves of the registers are in use.
	b.VZEROUPPER()
	b.RET()
}

func main() {
	// As many rows go together as there are registers for.
	for _, v := range []*isa{{name: "AVX2", bytes: 32, together: 2}, {name: "AVX512", bytes: 64, together: 5}} {
		v.kernel("uniforms", 1, v.uniforms)
		v.kernel("exponentials", v.together, v.exponentials)
		v.kernel("normals", v.together, v.normals)
	}
	b.Generate()
}
