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

// Numerics identifies how this process rounds. It differs between processor
// families, whose math libraries differ and whose compilers fuse different
// operations, but not between vector widths.
var Numerics = sync.OnceValue(func() string {
	var s random.Stream
	s.Open(random.NewKey(0))
	v := make([]float64, 512)
	s.Exponentials(v[:256])
	s.Normals(v[256:])
	probes := []float64{floats.Dot(v[:256], v[256:])}
	for i, x := range v[:256] {
		y := v[256+i]
		lgamma, _ := math.Lgamma(x)
		probes = append(probes, x*y+v[0], math.Exp(y), math.Log(x), math.Pow(x, y), math.Tanh(y), math.Erfc(y), lgamma)
	}
	data, _ := binary.Append(nil, binary.LittleEndian, probes)
	return fmt.Sprintf("%.8x", sha256.Sum256(data))
})
