package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

var (
	fourPointEntry = zerothEntry(fourPoint, "Optimizes the mean of a black box and gives an interval for its optimal value, from the same samples.",
		key.Key{Name: "debias", Kind: key.Bool,
			Help: "Subtracts the estimated cost of the iterate's wandering, and widens the interval for it. On unless both step_size and width are given."})
	twoPointEntry = zerothEntry(twoPoint, "A baseline: central differences, whose values are biased by the curvature.")
	searchEntry   = zerothEntry(searchThenEvaluate, "A baseline: searches by central differences, then samples the point found.",
		key.Key{Name: "split", Kind: key.Number, Default: 0.5, Range: key.Fraction, Help: "The share of the budget that searches."})
)

const (
	fourPoint          = "four-point"
	twoPoint           = "two-point"
	searchThenEvaluate = "search-then-evaluate"

	pilotShare = 0.15
)

func zerothEntry(name, help string, own ...key.Key) entry {
	return entry{
		Name: name, Kind: part.Search, Help: help,
		Keys: append([]key.Key{
			{Name: "budget", Kind: key.Integer, Default: 100_000, Range: key.Between(1, 1e12), Help: "The simulations to spend."},
			{Name: "samples", Kind: key.Integer, Default: 20, Range: key.Between(4, 1e9), Help: "The simulations in one iteration; an even number."},
			{Name: "step_size", Kind: key.Formula, Vars: "tkN", Help: "What the slope is multiplied by. Left out, it follows the measured curvature."},
			{Name: "width", Kind: key.Formula, Vars: "tkN", Help: "The distance to the near probes. Left out, it follows the measured curvature and noise."},
			{Name: "k", Kind: key.Number, Default: 3.0, Range: &key.Range{Min: 1, Max: 100, OpenMin: true}, Help: "How many times as far out the far probes are."},
			{Name: "burn_in", Kind: key.Number, Range: &key.Range{Max: 1, OpenMax: true},
				Help: "The share of iterations left out of the estimate: 0 if step_size and width are given, otherwise the pilot's 0.15."},
			levelKey,
			{Name: "threshold", Kind: key.Number, Help: "Adds a one-sided test that the optimal value beats this one."},
		}, own...),
		Build: func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) { return buildZeroth(name, s, p) },
	}
}

// zerothSettings are those of four-point and its two baselines.
type zerothSettings struct {
	name            string
	region          region.Region
	stepSize, width *formula.Formula // nil if left out
	k               float64
	samples         int // in an iteration
	farSamples      int // at each far probe

	// Counts of iterations:
	iterations int
	pilot      int // that come before the default step and width can be trusted
	burnIn     int // that are left out of the estimate
	search     int // that move the iterate

	level     float64
	threshold float64 // NaN for no test
	debias    bool

	// Probes are placed in a space of their own:
	axes      []float64 // one unit of it, along each coordinate
	room      float64   // the farthest that a probe may be from the centre
	dimension float64   // counting only the coordinates that the bounds leave free

	kFourth, cubeRoot float64 // of k and of the dimension, which every iteration needs
}

// leastIterations is how many must be left for the estimate.
const leastIterations = 5

func buildZeroth(name string, s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	z := &zerothSettings{
		name: name, region: p.Region, stepSize: s.Formula("step_size"), width: s.Formula("width"), k: s.Number("k"),
		samples: s.Int("samples"), level: s.Number("level"), threshold: math.NaN(),
	}
	if err := z.divideBudget(s); err != nil {
		return nil, err
	}
	if err := z.measureRegion(); err != nil {
		return nil, err
	}
	z.kFourth = math.Pow(z.k, 4)
	z.cubeRoot = math.Cbrt(z.dimension)
	if name == fourPoint {
		z.debias = s.Bool("debias") || !s.Has("debias") && z.pilot > 0
	}
	plan := &part.MethodPlan{
		New: z.start, OfOptimum: true, Objective: risk{kind: mean}, Columns: []string{"value_se", "ci_low", "ci_high"},
		Simulations: float64(z.iterations * z.samples), Rows: float64(4 * z.iterations),
	}
	if s.Has("threshold") {
		z.threshold = p.Region.Sign * s.Number("threshold")
		plan.Columns = append(plan.Columns, "p_value", "beats_threshold")
	}
	return plan, z.checkFormulas(lastClock(p))
}

// divideBudget sets the counts of samples and of iterations.
func (z *zerothSettings) divideBudget(s key.Settings) error {
	if z.samples%2 != 0 {
		return key.Errorf("samples", "is %d; it must be even", z.samples)
	}
	// The value's variance is least when near and far probes share the samples as k² to 1.
	z.farSamples = max(1, int(math.Round(float64(z.samples)/(2*(z.k*z.k+1)))))
	z.iterations = s.Int("budget") / z.samples
	z.search = z.iterations
	if z.stepSize == nil || z.width == nil {
		if !z.region.Bounded() {
			return key.Errorf("name", "is %s, which needs either step_size and width, or decision.lower and decision.upper", z.name)
		}
		z.pilot = int(math.Ceil(pilotShare * float64(z.iterations)))
	}
	z.burnIn = z.pilot
	if s.Has("burn_in") {
		z.burnIn = int(s.Number("burn_in") * float64(z.iterations))
	}
	if z.name == searchThenEvaluate {
		z.search = int(s.Number("split") * float64(z.iterations))
		z.burnIn = max(z.burnIn, z.search)
	}
	if left := z.iterations - z.burnIn; left < leastIterations {
		return key.Errorf("budget", "leaves %d iterations of %d samples for the estimate; it needs %d", left, z.samples, leastIterations)
	}
	return nil
}

// measureRegion sets the probes' units and how far out they may go: a quarter
// of the box. With both defaults each coordinate is measured in its own range.
func (z *zerothSettings) measureRegion() error {
	r := &z.region
	z.axes = slices.Repeat([]float64{1}, len(r.Start))
	z.room = math.Inf(1)
	var sum, squares float64 // of the axes
	slack := r.SumAtMost     // what the limit on the sum leaves above the lower bounds
	for i := range z.axes {
		width := r.Upper[i] - r.Lower[i]
		if width == 0 || z.stepSize == nil && z.width == nil {
			z.axes[i] = width
		}
		if width > 0 {
			z.dimension++
			z.room = min(z.room, width/z.axes[i]/4)
		}
		sum += z.axes[i]
		squares += z.axes[i] * z.axes[i]
		slack -= r.Lower[i]
	}
	z.room = min(z.room, slack/(sum+math.Sqrt(squares))/2)
	if z.dimension == 0 || z.room == 0 {
		return key.Errorf("name", "is %s, but the decision's bounds leave it no room to probe", z.name)
	}
	return nil
}

// checkFormulas evaluates the stated formulas over a whole run.
func (z *zerothSettings) checkFormulas(c part.Clock) error {
	for t := 1; t <= z.search; t += stride(t, z.search) {
		v := varsAt(c, t)
		if z.stepSize != nil {
			if _, err := positive("step_size", z.stepSize, &v); err != nil {
				return err
			}
		}
		if z.width != nil {
			if _, err := positive("width", z.width, &v); err != nil {
				return err
			}
		}
	}
	return nil
}
