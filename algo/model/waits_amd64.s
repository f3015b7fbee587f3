#include "textflag.h"

// This is waits.portable of waits.go in AVX2: the sums of waits of eight simulations of the market model.
// A register holds four lanes, so each quantity takes two. Y0 and Y1 have the customers' arrival times, Y2 and Y3 the
// providers', Y4 and Y5 the sums "arrived", and Y6 and Y7 the sums "served". A mask drops the lanes with no wait.

// HALF advances four simulations by one customer. The ratio is in Y8.
#define HALF(at, a, s, arrived, served) \
	VADDPD at(SI), a, a;           \
	VADDPD (at+64)(SI), s, s;      \
	VMULPD Y8, a, Y9;              \
	VCMPPD $1, s, Y9, Y9;          \
	VANDPD Y9, a, Y10;             \
	VANDPD Y9, s, Y11;             \
	VADDPD Y10, arrived, arrived;  \
	VADDPD Y11, served, served

// func waitsAVX2(w *waits, gaps []float64, ratio float64)
TEXT ·waitsAVX2(SB), NOSPLIT, $0-40
	MOVQ         w+0(FP), DI
	MOVQ         gaps_base+8(FP), SI
	MOVQ         gaps_len+16(FP), CX
	VBROADCASTSD ratio+32(FP), Y8
	VXORPD       Y0, Y0, Y0
	VXORPD       Y1, Y1, Y1
	VXORPD       Y2, Y2, Y2
	VXORPD       Y3, Y3, Y3
	VXORPD       Y4, Y4, Y4
	VXORPD       Y5, Y5, Y5
	VXORPD       Y6, Y6, Y6
	VXORPD       Y7, Y7, Y7

customer:
	HALF(0, Y0, Y2, Y4, Y6)
	HALF(32, Y1, Y3, Y5, Y7)
	ADDQ $128, SI
	SUBQ $16, CX
	JG   customer

	VMOVUPD Y4, (DI)
	VMOVUPD Y5, 32(DI)
	VMOVUPD Y6, 64(DI)
	VMOVUPD Y7, 96(DI)
	VZEROUPPER
	RET
