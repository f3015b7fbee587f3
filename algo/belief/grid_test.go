package belief

import (
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// vendor is the newsvendor's grid belief beside the posterior that updates every point with every row.
type vendor struct {
	model     part.Description
	dependent bool
	fast      *grid
	evidence  part.Evidence
	stream    random.Stream

	means      [][3]float64
	precisions [][7]float64 // −½ log det, then the upper triangle
	dense      []float64    // in logs
}

func newVendor(t testing.TB, dependent bool) *vendor {
	v := &vendor{dependent: dependent}
	for _, e := range model.Catalog() {
		if e.Name == "newsvendor" {
			m, err := e.Build(key.Settings{Keys: e.Keys, Given: map[string]any{"dependent": dependent}}, nil)
			if err != nil {
				t.Fatal(err)
			}
			v.model = m.Describe()
		}
	}
	plan, err := buildGrid(key.Settings{Keys: gridEntry.Keys}, &part.Problem{Model: v.model})
	if err != nil {
		t.Fatal(err)
	}
	v.fast = plan.New().(*grid)
	v.stream.Open(random.NewKey(1))
	p := make([]float64, 9)
	for i := range 125 {
		input.Point(v.fast.axes, v.fast.logPrior, i*15_625, p)
		v.means = append(v.means, [3]float64(p))
	}
	for i := range 15_625 {
		input.Point(v.fast.axes, v.fast.logPrior, i, p)
		a, b, c := math.Sqrt(p[3]), math.Sqrt(p[4]), math.Sqrt(p[5])
		sigma := mat.NewSymDense(3, []float64{p[3], p[6] * a * b, p[7] * a * c, 0, p[4], p[8] * b * c, 0, 0, p[5]})
		var q mat.Dense
		if err := q.Inverse(sigma); err != nil {
			t.Fatal(err)
		}
		v.precisions = append(v.precisions, [7]float64{-math.Log(mat.Det(sigma)) / 2, q.At(0, 0), q.At(0, 1), q.At(0, 2), q.At(1, 1), q.At(1, 2), q.At(2, 2)})
	}
	v.dense = make([]float64, 1_953_125)
	return v
}

// draw returns a row made under theta, with the decision then in force.
func (v *vendor) draw(theta []float64) (x, row []float64) {
	x, row = []float64{10 + 5*v.stream.Uniform(), 20, 15 + 10*v.stream.Uniform()}, make([]float64, 3)
	v.model.Inputs.Sample(&v.stream, x, theta, row)
	v.evidence.Stats = v.model.Inputs.Add(v.evidence.Stats, x, row)
	return x, row
}

// addDense adds a row's log density to every point.
func (v *vendor) addDense(dst, x, row []float64) {
	for i, mean := range v.means {
		for j := range mean {
			mean[j] = row[j] - mean[j]
			if v.dependent {
				mean[j] -= math.Sqrt(x[j])
			}
		}
		a, b, c := mean[0], mean[1], mean[2]
		aa, ab, ac, bb, bc, cc := a*a/2, a*b, a*c, b*b/2, b*c, c*c/2
		for k, logs := 0, dst[i*15_625:]; k < len(v.precisions); k++ {
			p := &v.precisions[k]
			logs[k] += p[0] - p[1]*aa - p[2]*ab - p[3]*ac - p[4]*bb - p[5]*bc - p[6]*cc
		}
	}
}

func (v *vendor) normalised(dst []float64) []float64 {
	dst, top := dst[:0], floats.Max(v.dense)
	for _, log := range v.dense {
		dst = append(dst, math.Exp(log-top))
	}
	floats.Scale(1/floats.Sum(dst), dst)
	return dst
}

func TestFastGridIsTheDensePosterior(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow")
	}
	for _, dependent := range []bool{false, true} {
		v, shifted := newVendor(t, dependent), []float64{20, 5, 25, 12, 1, 3, 0.5, 0.1, 0.2}
		var dense []float64
		var before map[int32]bool
		for n := 1; n <= 200; n++ {
			theta := v.model.Truth
			if n > 30 {
				theta = shifted
			}
			x, row := v.draw(theta)
			v.addDense(v.dense, x, row)
			if n > 4 && n != 10 && n != 30 && n != 33 && n%50 != 0 {
				continue
			}
			if err := v.fast.Update(t.Context(), &v.evidence); err != nil {
				t.Fatal(err)
			}
			dense = v.normalised(dense)
			best, support := int32(floats.MaxIdx(dense)), map[int32]bool{}
			for i, index := range v.fast.support.Index {
				dense[index], support[index] = dense[index]-v.fast.support.Weight[i], true
			}
			if distance := floats.Norm(dense, 1) / 2; !(distance < 1e-9) {
				t.Errorf("dependent %t, %d rows: the total variation is %g", dependent, n, distance)
			}
			if n == 30 {
				before = support
			} else if n == 200 && before[best] {
				t.Error("the shift did not bring back a discarded point")
			}
		}
	}
}

func TestFastGridHasTheMixturesScore(t *testing.T) {
	v := newVendor(t, true)
	for range 3 {
		x, row := v.draw(v.model.Truth)
		v.addDense(v.dense, x, row)
	}
	if err := v.fast.Update(t.Context(), &v.evidence); err != nil {
		t.Fatal(err)
	}
	x, row, got := []float64{12, 18, 22}, []float64{15, 17, 26}, make([]float64, 3)
	v.fast.Score(row, x, got, nil)
	for i := range x {
		side := func(h float64) float64 {
			moved, logs := append([]float64{}, x...), append([]float64{}, v.dense...)
			moved[i] += h
			v.addDense(logs, moved, row)
			return floats.LogSumExp(logs)
		}
		if want := (side(1e-4) - side(-1e-4)) / 2e-4; math.Abs(got[i]-want) > 1e-7 {
			t.Errorf("coordinate %d: %g, want %g", i+1, got[i], want)
		}
	}
}

// BenchmarkNewsvendorPosterior times 1,000 stages of two rows, each ending in probabilities to draw from.
func BenchmarkNewsvendorPosterior(b *testing.B) {
	for name, dependent := range map[string]bool{"independent": false, "dependent": true} {
		b.Run(name, func(b *testing.B) {
			var fast, slow time.Duration
			var dense []float64
			for b.Loop() {
				v := newVendor(b, dependent)
				var rows [][2][]float64
				start := time.Now()
				for range 1000 {
					for range 2 {
						x, row := v.draw(v.model.Truth)
						rows = append(rows, [2][]float64{x, row})
					}
					if err := v.fast.Update(b.Context(), &v.evidence); err != nil {
						b.Fatal(err)
					}
				}
				fast, start = fast+time.Since(start), time.Now()
				for i, r := range rows {
					v.addDense(v.dense, r[0], r[1])
					if i%2 == 1 {
						dense = v.normalised(dense)
					}
				}
				slow += time.Since(start)
			}
			b.ReportMetric(float64(slow)/float64(fast), "times-dense")
			b.ReportMetric(fast.Seconds()/float64(b.N), "s/run")
		})
	}
}
