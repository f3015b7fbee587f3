package method_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// The reference means are from 4,000 runs of a separate implementation.
func TestMeanDistancesOfLiuLinAndZhou(t *testing.T) {
	studytest.Slow(t)
	runs := studytest.Replications(100, 400)
	for _, c := range []struct {
		file     string
		settings []string
		want     []float64 // for each cell
	}{
		{"bayesian-quadratic", []string{runs}, []float64{0.038, 0.046, 0.039}},
		{"bayesian-quadratic-2d", []string{runs}, []float64{0.110, 0.132, 0.106}},
		{"bayesian-dependent", []string{runs, "data.batch=1"}, []float64{0.090, 0.089}},
		{"online-dependent", []string{runs, "data.stages=1000"}, []float64{0.108}},
		{"bayesian-dependent-2d", []string{runs}, []float64{0.037, 0.037}},
		{"bayesian-newsvendor", []string{"belief=known"}, []float64{0.161}},
		{"bayesian-newsvendor-dependent", []string{runs, "belief=known"}, []float64{1.33, 0.267}},
	} {
		t.Run(c.file, func(t *testing.T) {
			r := studytest.RunFile(t, papers+c.file+".yaml", c.settings...)
			for cell, want := range c.want {
				r.Final(cell, "distance").Near(t, fmt.Sprint("the distance in cell ", cell+1), want, 0.0005)
			}
			if c.file == "bayesian-quadratic" {
				r.At(0, "stage", 100, "truth_mass").Near(t, "the mass on the truth at stage 100", 0.70, 0.005)
				r.At(0, "stage", 1000, "truth_mass").Near(t, "the mass on the truth at stage 1,000", 1, 0.005)
			}
		})
	}
}

func TestNewsvendorOnTheFullGridLearnsAsWellAsTheOracle(t *testing.T) {
	studytest.Slow(t)
	for file, oracle := range map[string]float64{"bayesian-newsvendor": 0.161, "bayesian-newsvendor-dependent": 0.267} {
		r := studytest.RunFile(t, papers+file+".yaml", studytest.Replications(6, 10), "belief=grid", "method.baseline=true")
		r.Final(0, "distance").Near(t, "the distance in "+file, oracle, 0)
	}
}

// These references move with how well the two sides of a difference stay in step, so they are ceilings.
func TestQueueOfSongAndShanbhag(t *testing.T) {
	r := studytest.RunFile(t, papers+"plug-in-queue.yaml", studytest.Replications(20, 60), `sweep.method={
forward: {steps: ceil(sqrt(N)) - t, step_size: 1/(2*t), gradient: forward, delta: 0.02, inner: 10},
central: {steps: ceil(sqrt(N)) - t, step_size: 1/(10*t), gradient: central, delta: 0.02, inner: 10}}`)
	for cell, ceilings := range [][]float64{{0.021, 0.0070, 0.0035, 0.0019}, {0.025, 0.0047, 0.0012, 0.00033}} {
		for i, stage := range []int{50, 100, 200, 500} {
			if gap := r.At(cell, "stage", stage, "gap"); !(gap.Mean()-4*gap.SE() < ceilings[i]) {
				t.Errorf("cell %d, stage %d: the gap is %g ± %g, above %g", cell+1, stage, gap.Mean(), gap.SE(), ceilings[i])
			}
		}
	}
	if n, steps := r.Final(0, "observations")[0], r.At(0, "stage", 500, "step")[0]; n != 125_259 || steps != 353 {
		t.Errorf("%g observations and %g steps, want 125,259 and 353", n, steps)
	}
}

func TestBothSchedulesSolveThePortfolio(t *testing.T) {
	studytest.Slow(t)
	r := studytest.RunFile(t, papers+"plug-in-portfolio.yaml")
	for cell := range 2 {
		// The gap falls as one over the steps, which grow tenfold from stage 50 to 500.
		if early, late := r.At(cell, "stage", 50, "gap").Mean(), r.Final(cell, "gap").Mean(); late > early/4 {
			t.Errorf("cell %d: the gap went from %g to %g", cell+1, early, late)
		}
		sum := make([]float64, 30)
		for i := range 4 {
			floats.Add(sum, r.Final(cell, fmt.Sprint("x", i+1)))
		}
		if floats.Max(sum) > 1+1e-12 {
			t.Errorf("a decision sums to %g", floats.Max(sum))
		}
	}
}

// Without noise, with θ = (0, 10), the slope is 20x, so the iterates can be followed by hand.
func TestUpdatesAndOutputs(t *testing.T) {
	const noiseless = "{model: risk-quadratic, belief: {name: normal, mean: [0, 10], sd: [0, 0]}, method: {steps: 3, step_size: 0.025}}"
	for settings, want := range map[[2]string]float64{
		{"method.output=last", "seed=1"}:             0.25,
		{"method.output=average", "seed=1"}:          (1 + 0.5 + 0.25) / 3,
		{"method.update=adam", "method.steps=1"}:     2 - 0.025,
		{"decision.lower=0.4", "seed=1"}:             0.4,
		{"decision.goal=max", "seed=1"}:              2 * 1.5 * 1.5 * 1.5,
		{"method.steps=0", "seed=1"}:                 2,
		{"decision.goal=max", "decision.upper=4.25"}: 4.25,
	} {
		studytest.Within(t, fmt.Sprint(settings), studytest.Run(t, noiseless, settings[:]...).Final(0, "x1")[0], want, 1e-9)
	}
	// Steps of 0.025/t leave from 2, 1 and 0.75, which are drawn with weights 1, 1/2 and 1/3.
	r := studytest.Run(t, noiseless, "method.output=random", "method.step_size=0.025/t", "replications=2000")
	r.Final(0, "x1").Near(t, "the random iterate", (2+0.5+0.25)/(1+0.5+1.0/3), 0)
}

// scaled is a built-in model whose costs are multiplied.
type scaled struct {
	part.Model
	by float64
}

func (m scaled) Simulate(ctx context.Context, c *part.Call) error {
	err := m.Model.Simulate(ctx, c)
	floats.Scale(m.by, c.Values)
	floats.Scale(m.by, c.Gradients)
	return err
}

func scaledModels(by float64) (entries []part.Entry[part.Model]) {
	for _, e := range model.Catalog() {
		build := e.Build
		e.Name, e.Build = e.Name+"-scaled", func(s key.Settings, p *part.Problem) (part.Model, error) {
			m, err := build(s, p)
			return scaled{m, by}, err
		}
		entries = append(entries, e)
	}
	return entries
}

// untuned lists every built-in model at its paper's budget, with the paper's step size.
var untuned = []struct{ model, rest, step string }{
	{"market", "belief: known, method: {steps: 1000, inner: 10}", "20/(100+t)^0.8"},
	{"risk-quadratic", "method: {steps: 100, risk: cvar, alpha: 0.75, outer: 100, inner: 20}", "0.05/(1+t)^0.8"},
	{"quadratic", "data: {stages: 1000}", "2/(t+5)"},
	{"quadratic, truth: 4, dependent: true", "data: {stages: 1000}", "2/(t+5)"},
	{"quadratic-2d", "data: {stages: 1000}", "2/(t+5)"},
	{"quadratic-2d, dependent: true", "data: {stages: 1000}, belief: {name: grid, points: [{from: 1, to: 20}]}", "2/(t+5)"},
	{"newsvendor", "data: {stages: 1000, batch: 2}, belief: known", "2/(t+5)"},
	{"newsvendor, dependent: true", "data: {stages: 1000, batch: 2}, belief: known", "2/(t+5)"},
	{"queue", "belief: known, method: {steps: 353, inner: 10, delta: 0.02}", "1/(10*t)"},
	{"portfolio", "belief: known, method: {steps: 1000}", "1/(0.2*t)"},
	{"response, noise: normal", "method: {steps: 1000}", "15/(t+20)"},
	{"response, shape: logistic, dimension: 3", "method: {steps: 1000, inner: 100, delta: 1}", "75/(t+20)"},
}

// Run with -v and SOAK=1, this prints the table in docs/methods.md.
func TestSGDNeedsNoStepSize(t *testing.T) {
	studytest.Slow(t)
	for _, c := range untuned {
		t.Run(c.model, func(t *testing.T) {
			source := fmt.Sprintf("{replications: %d, model: {name: %s}, %s}", studytest.Size(25, 100), c.model, c.rest)
			auto, tuned := studytest.Run(t, source), studytest.Run(t, source, "method.step_size="+c.step)
			start, got, theirs := auto.At(0, "stage", 0, "distance")[0], auto.Final(0, "distance"), tuned.Final(0, "distance")
			t.Logf("from %.3g: %.2g ± %.1g untuned, %.2g ± %.1g with %s", start, got.Mean(), 2*got.SE(), theirs.Mean(), 2*theirs.SE(), c.step)
			quiet(t, auto)
			if !(got.Mean() < start/5 && got.Mean() < 3*theirs.Mean()+start/1000) {
				t.Errorf("the distance went from %g to %g, and to %g with a tuned step", start, got.Mean(), theirs.Mean())
			}

			// A power of two changes no rounding, so it may change no bit. A thousand does, and differences magnify that.
			name, _, _ := strings.Cut(c.model, ",")
			for by, tolerance := range map[float64]float64{1024: 0, 1000: 1e-6} {
				large := studytest.New(t, scaledModels(by)...).Run(source, "model.name="+name+"-scaled", "replications=5").Sound()
				for i, x := range large.Final(0, "x1") {
					studytest.Within(t, fmt.Sprint("the decision at costs times ", by), x, auto.Final(0, "x1")[i], tolerance)
				}
			}
		})
	}
}

// Run with -v and SOAK=1, this prints the last columns of that table: the same models with no key of the method set.
// It holds the README's figure: sgd solves 11 of these 13 problems, and warns on the other two.
func TestSGDWithEveryDefaultIsRightOrWarns(t *testing.T) {
	var solved, warned int
	problems := append(slices.Clone(untuned), struct{ model, rest, step string }{model: "response"})
	ran := 0
	for _, c := range problems {
		t.Run(c.model, func(t *testing.T) {
			ran++
			r := studytest.Run(t, fmt.Sprintf("{model: {name: %s}, %s}", c.model, c.rest), "method=sgd", studytest.Replications(25, 100))
			start, distance := r.At(0, "stage", 0, "distance")[0], r.Final(0, "distance")
			t.Logf("from %.3g: %.2g ± %.1g, warned %.2f", start, distance.Mean(), 2*distance.SE(), r.Warned(0).Mean())
			honest(t, r, func(run int) bool { return distance[run] < start/3 }, flat, moving, worse)
			switch share := r.Warned(0).Mean(); {
			case distance.Mean() < start/5 && share <= 0.1:
				solved++
			case share == 1:
				warned++
			}
		})
	}
	if isWhole := ran == len(problems); isWhole && (len(problems) != 13 || solved != 11 || warned != 2) {
		t.Errorf("of %d problems, %d are solved, and %d warn in every run", len(problems), solved, warned)
	}
}
