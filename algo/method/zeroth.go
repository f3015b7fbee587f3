package method

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/region"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
)

// This file reads and checks the settings of the three zeroth-order methods, which search without
// gradients: four-point, and the baselines two-point and search-then-evaluate that its paper compares
// it with. In each iteration they simulate a few points, called probes, on a random line through the
// iterate. The iteration itself is in fourpoint.go.

var (
	fourPointEntry = zerothEntry(fourPoint,
		"Optimizes the mean of a black box and gives an interval for its optimal value, from the same samples.",
		key.Key{Name: "debias", Kind: key.Bool,
			Help: "Subtracts the estimated cost of the iterate's wandering, and widens the interval for it. " +
				"On unless both step_size and width are given."})
	twoPointEntry = zerothEntry(twoPoint, "A baseline: central differences, whose values are biased by the curvature.")
	searchEntry   = zerothEntry(searchThenEvaluate,
		"A baseline: searches by central differences, then samples the point found.",
		key.Key{Name: "split", Kind: key.Number, Default: 0.5, Range: key.Fraction,
			Help: "The share of the budget that searches."})
)

const (
	fourPoint          = "four-point"
	twoPoint           = "two-point"
	searchThenEvaluate = "search-then-evaluate"

	// pilotFraction is the fraction of the iterations that measure the curvature and the noise first, if the study
	// leaves the step size or the width to the method.
	pilotFraction = 0.15
)

// zerothEntry returns the catalog's entry for one of the three methods, with the keys of all three and then its own.
func zerothEntry(name, help string, own ...key.Key) entry {
	return entry{
		Name: name, Kind: part.Search, Help: help,
		Keys: append([]key.Key{
			{Name: "budget", Kind: key.Integer, Default: 100_000, Range: key.Between(1, 1e12),
				Help: "The simulations to spend."},
			{Name: "samples", Kind: key.Integer, Default: 20, Range: key.Between(4, 1e9),
				Help: "The simulations in one iteration; an even number."},
			// These formulas may use the step t, the stage k and the number of observations N.
			{Name: "step_size", Kind: key.Formula, Vars: "tkN",
				Help: "What the slope is multiplied by. Left out, it follows the measured curvature."},
			{Name: "width", Kind: key.Formula, Vars: "tkN",
				Help: "The distance to the near probes. Left out, it follows the measured curvature and noise."},
			{Name: "k", Kind: key.Number, Default: 3.0, Range: &key.Range{Min: 1, Max: 100, OpenMin: true},
				Help: "How many times as far out the far probes are."},
			{Name: "burn_in", Kind: key.Number, Range: &key.Range{Max: 1, OpenMax: true},
				Help: "The share of iterations left out of the estimate: 0 if step_size and width are given, " +
					"otherwise the pilot's 0.15."},
			levelKey,
			{Name: "threshold", Kind: key.Number, Help: "Adds a one-sided test that the optimal value beats this one."},
		}, own...),
		Build: func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) { return buildZeroth(name, s, p) },
	}
}

// zerothSettings are what all the runs of a cell share.
type zerothSettings struct {
	name            string // Which of the three methods it is.
	region          region.Region
	stepSize, width *formula.Formula // Each is nil if the study leaves it out.
	k               float64          // The far probes are k times as far from the centre as the near ones.
	samples         int              // The simulations in one iteration.
	farSamples      int              // The simulations at each of the two far probes.

	iterations int // The number of iterations in all. Each of the next three counts from the first iteration.
	pilot      int // The iterations before the default step size and width can be trusted, or 0 if neither is used.
	burnIn     int // The iterations that are left out of the estimate of the optimal value.
	search     int // The iterations that move the iterate. Only search-then-evaluate has any others.

	level     float64 // The confidence level of the interval.
	threshold float64 // The cost that the optimal value is tested against, or NaN for no test.
	debias    bool    // The estimated cost of the iterate's wandering is subtracted from the value.

	// Widths and directions are in units of the probes' own, so that coordinates of unlike scales can share them.
	axes      []float64 // The length of one such unit in each coordinate, or 0 if the bounds fix the coordinate.
	room      float64   // The farthest that a probe may be from the centre, in those units.
	dimension float64   // The number of coordinates that the bounds leave free.

	// These are k⁴ and the cube root of the dimension, which are kept because every iteration needs them.
	kFourth, cubeRoot float64
}

// leastIterations is how many iterations must be left for the estimate of the optimal value, after the burn-in.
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
	// There is a pilot just if the study leaves the step size or the width to the method.
	if name == fourPoint {
		z.debias = s.Bool("debias") || !s.Has("debias") && z.pilot > 0
	}
	// OfOptimum tells the tables that the value estimates the optimal value, and not that of the final iterate. Rows is
	// an estimate, which counts four probes in each iteration.
	plan := &part.MethodPlan{
		New: z.start, OfOptimum: true, Objective: risk{kind: mean}, Columns: []string{"value_se", "ci_low", "ci_high"},
		Simulations: float64(z.iterations * z.samples), Rows: float64(4 * z.iterations),
	}
	if s.Has("threshold") {
		// The study states the threshold for its objective, and the method works with costs.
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
			return key.Errorf("name",
				"is %s, which needs either step_size and width, or decision.lower and decision.upper", z.name)
		}
		z.pilot = int(math.Ceil(pilotFraction * float64(z.iterations)))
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
		return key.Errorf("budget",
			"leaves %d iterations of %d samples for the estimate; it needs %d", left, z.samples, leastIterations)
	}
	return nil
}

// measureRegion sets the axes, the dimension and the room. A probe may be at most a quarter of the box from the centre.
//
// A stated width or step size is in the decision's own units, so the axes are then 1.
// If both are left out, each coordinate is measured as a fraction of its range.
func (z *zerothSettings) measureRegion() error {
	r := &z.region
	z.axes = slices.Repeat([]float64{1}, len(r.Start))
	z.room = math.Inf(1)
	var sum, squares float64 // The sum of the axes, and of their squares.
	slack := r.SumAtMost     // What the limit on the coordinates' sum leaves, with each at its lower bound.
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
	// A centre that keeps a margin from all lower bounds uses up margin·sum of the slack, and needs margin·√squares
	// more to keep it from the limit on the sum. Allow half of the largest margin that fits.
	z.room = min(z.room, slack/(sum+math.Sqrt(squares))/2)
	if z.dimension == 0 || z.room == 0 {
		return key.Errorf("name", "is %s, but the decision's bounds leave it no room to probe", z.name)
	}
	return nil
}

// checkFormulas evaluates the stated step size and width at steps throughout a run, so that a bad formula is refused
// before anything is simulated.
func (z *zerothSettings) checkFormulas(c part.Clock) error {
	// A run may have too many steps to check them all, so the stride grows with t.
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
