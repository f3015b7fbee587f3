// Command samplers generates the vector kernels of algo/random. They mirror
// algo/random/portable.go operation for operation.
package main

import (
	"fmt"
	"math"

	b "github.com/mmcloughlin/avo/build"
	op "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	rowBytes = 64 // eight lanes
	oneBits  = 0x3ff0000000000000
	rootBits = 0x3fe6a09e667f3bcd
)

// An isa emits the instructions of one vector width.
type isa struct {
	name  string
	bytes int
	state [4]reg.VecVirtual
}

// constants holds each constant once, repeated across a row.
var constants = map[uint64]op.Mem{}

func word(v uint64) op.Mem {
	if _, ok := constants[v]; !ok {
		constants[v] = b.GLOBL(fmt.Sprintf("c%016x", v), b.RODATA|b.NOPTR)
		for offset := 0; offset < rowBytes; offset += 8 {
			b.DATA(offset, op.U64(v))
		}
	}
	return constants[v]
}

func number(v float64) op.Mem { return word(math.Float64bits(v)) }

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
	b.VPSRLQ(op.Imm(12), r, r)
	v.or(word(oneBits), r)
	b.VSUBPD(number(1-0x1p-53), r, r)
	return r
}

// odd returns x·p(x²), for the coefficients of p from the highest power down.
func (v *isa) odd(x reg.VecVirtual, coefficients ...float64) reg.VecVirtual {
	z, p := v.register(), v.load(number(coefficients[0]))
	b.VMULPD(x, x, z)
	for _, c := range coefficients[1:] {
		b.VFMADD213PD(number(c), z, p)
	}
	b.VMULPD(x, p, p)
	return p
}

func (v *isa) exponential() reg.VecVirtual {
	m, e, s := v.uniform(), v.register(), v.load(number(1))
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
	p := v.odd(s, 2.0/17, 2.0/15, 2.0/13, 2.0/11, 2.0/9, 2.0/7, 2.0/5, 2.0/3, 2)
	b.VFMADD231PD(number(-math.Ln2), e, p)
	return p
}

func (v *isa) normal() reg.VecVirtual {
	radius := v.exponential()
	b.VADDPD(radius, radius, radius)
	b.VSQRTPD(radius, radius)
	angle := v.uniform()
	b.VSUBPD(number(0.5), angle, angle)
	b.VMULPD(number(math.Pi), angle, angle)
	sine := v.odd(angle, -1.0/121645100408832000, 1.0/355687428096000, -1.0/1307674368000, 1.0/6227020800,
		-1.0/39916800, 1.0/362880, -1.0/5040, 1.0/120, -1.0/6, 1)
	b.VMULPD(radius, sine, sine)
	return sine
}

// kernel emits one function. A narrow isa makes one pass for each half of the lanes.
func (v *isa) kernel(name string, draw func() reg.VecVirtual) {
	b.TEXT(name+v.name, b.NOSPLIT, "func(state *[4][8]uint64, dst []float64)")
	b.Pragma("noescape")
	state := op.Mem{Base: b.Load(b.Param("state"), b.GP64())}
	for offset := 0; offset < rowBytes; offset += v.bytes {
		dst := b.Load(b.Param("dst").Base(), b.GP64())
		left := b.Load(b.Param("dst").Len(), b.GP64())
		for w := range v.state {
			v.state[w] = v.load(state.Offset(w*rowBytes + offset))
		}
		loop := fmt.Sprint("row", offset)
		b.Label(loop)
		b.VMOVUPD(draw(), op.Mem{Base: dst, Disp: offset})
		b.ADDQ(op.Imm(rowBytes), dst)
		b.SUBQ(op.Imm(8), left)
		b.JG(op.LabelRef(loop))
		for w, r := range v.state {
			b.VMOVUPD(r, state.Offset(w*rowBytes+offset))
		}
	}
	b.VZEROUPPER()
	b.RET()
}

func main() {
	for _, v := range []*isa{{name: "AVX2", bytes: 32}, {name: "AVX512", bytes: 64}} {
		v.kernel("uniforms", v.uniform)
		v.kernel("exponentials", v.exponential)
		v.kernel("normals", v.normal)
	}
	b.Generate()
}
