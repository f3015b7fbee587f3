package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/study/formula"
	"github.com/simsweep/simsweep/internal/study/key"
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
		Name: name, Help: help,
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

type zerothSettings struct {
	name             string
	region           part.Region
	stepSize, width  *formula.Formula
	k                float64
	samples, far     int
	iterations       int
	pilot, burn      int // iterations
	search           int // iterations that move
	level, threshold float64
	debias           bool
	axes             []float64 // a unit of the probes' space, along each coordinate
	room             float64   // the farthest that a probe may be from the centre
	dimension        float64   // of the coordinates that are free
}

func buildZeroth(name string, s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
	z := &zerothSettings{
		name: name, region: p.Region, stepSize: s.Formula("step_size"), width: s.Formula("width"), k: s.Number("k"),
		samples: s.Int("samples"), iterations: s.Int("budget") / s.Int("samples"), level: s.Number("level"), threshold: math.NaN(),
	}
	if z.samples%2 != 0 {
		return nil, key.Errorf("samples", "is %d; it must be even", z.samples)
	}
	z.far = max(1, int(math.Round(float64(z.samples)/(2*(z.k*z.k+1)))))
	z.search = z.iterations
	if z.stepSize == nil || z.width == nil {
		if !p.Region.Bounded() {
			return nil, key.Errorf("name", "is %s, which needs either step_size and width, or decision.lower and decision.upper", name)
		}
		z.pilot = int(math.Ceil(pilotShare * float64(z.iterations)))
	}
	if z.burn = z.pilot; s.Has("burn_in") {
		z.burn = int(s.Number("burn_in") * float64(z.iterations))
	}
	switch name {
	case fourPoint:
		z.debias = s.Bool("debias") || !s.Has("debias") && z.pilot > 0
	case searchThenEvaluate:
		z.search = int(s.Number("split") * float64(z.iterations))
		z.burn = max(z.burn, z.search)
	}
	if z.iterations-z.burn < 5 {
		return nil, key.Errorf("budget", "leaves %d iterations of %d samples for the estimate; it needs 5", z.iterations-z.burn, z.samples)
	}
	if err := z.measureRegion(); err != nil {
		return nil, err
	}
	plan := &part.MethodPlan{
		New: z.start, OfOptimum: true, Objective: risk{kind: mean}, Columns: []string{"value_se", "ci_low", "ci_high"},
		Simulations: float64(z.iterations * z.samples), Rows: float64(4 * z.iterations),
	}
	if s.Has("threshold") {
		z.threshold = p.Region.Sign * s.Number("threshold")
		plan.Columns = append(plan.Columns, "p_value", "beats_threshold")
	}
	return plan, z.rehearse(lastClock(p))
}

// measureRegion sets the probes' units and how far out they may go: a quarter
// of the box. With both defaults each coordinate is measured in its own range.
func (z *zerothSettings) measureRegion() error {
	r := &z.region
	z.axes, z.room = slices.Repeat([]float64{1}, len(r.Start)), math.Inf(1)
	var sum, squares float64
	slack := r.SumAtMost
	for i := range z.axes {
		width := r.Upper[i] - r.Lower[i]
		if width == 0 || z.stepSize == nil && z.width == nil {
			z.axes[i] = width
		}
		if width > 0 {
			z.dimension++
			z.room = min(z.room, width/z.axes[i]/4)
		}
		sum, squares, slack = sum+z.axes[i], squares+z.axes[i]*z.axes[i], slack-r.Lower[i]
	}
	if z.room = min(z.room, slack/(sum+math.Sqrt(squares))/2); z.dimension == 0 || z.room == 0 {
		return key.Errorf("name", "is %s, but the decision's bounds leave it no room to probe", z.name)
	}
	return nil
}

func (z *zerothSettings) rehearse(c part.Clock) error {
	for t := 1; t <= z.search; t += stride(t, z.search) {
		v := varsAt(c, t)
		for i, f := range []*formula.Formula{z.stepSize, z.width} {
			if f == nil {
				continue
			}
			if _, err := positive([]string{"step_size", "width"}[i], f, &v); err != nil {
				return err
			}
		}
	}
	return nil
}
