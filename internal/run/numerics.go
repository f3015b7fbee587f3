package run

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/random"
)

// Numerics returns a fingerprint of how this process rounds. A run gives the same bits only in processes with the same
// fingerprint. It differs between processor families, whose math libraries differ and whose compilers fuse different
// operations. It does not differ between vector widths.
//
// The fingerprint is a hash of some typical operations on fixed random numbers. Stores hold it, so those must stay. The
// engine compares it with the study's own before this process may add results.
var Numerics = sync.OnceValue(func() string {
	const probes = 256
	var stream random.Stream
	stream.Open(random.NewKey(0))
	numbers := make([]float64, 2*probes)
	positive, signed := numbers[:probes], numbers[probes:]
	stream.Exponentials(positive)
	stream.Normals(signed)

	results := []float64{floats.Dot(positive, signed)}
	for i, x := range positive {
		y := signed[i]
		multiplyAdd := x*y + positive[0] // which some compilers round once, and others twice
		logGamma, _ := math.Lgamma(x)
		results = append(results,
			multiplyAdd, math.Exp(y), math.Log(x), math.Pow(x, y), math.Tanh(y), math.Erfc(y), logGamma)
	}
	data, _ := binary.Append(nil, binary.LittleEndian, results) // which cannot fail on a slice of floats
	return fmt.Sprintf("%.8x", sha256.Sum256(data))
})
