package run_test

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A driver takes one run through its cell, a row of a request at a time.
type driver struct {
	*run.Run
	t         testing.TB
	cell      *study.Cell
	source    stream.Source
	workspace compute.Workspace
	runs      []*run.Run
	shared    map[string]any
	computed  int
}

func newDriver(t testing.TB, source string, models ...part.Entry[part.Model]) *driver {
	s, err := study.Parse("study.yaml", []byte(source), nil, study.NewCatalog(models...))
	if err != nil {
		t.Fatal(err)
	}
	d := &driver{t: t, shared: map[string]any{}}
	d.cell, err = s.Cell(0)
	if err != nil {
		t.Fatal(err)
	}
	d.renew()
	d.Start(1)
	return d
}

// renew replaces all that a new process would not have, but for chains, which are slow.
func (d *driver) renew() {
	d.Run, d.workspace = run.New(d.cell.Plan, func(_ context.Context, name string, _ int, compute func() (any, error)) (_ any, err error) {
		if d.shared[name] == nil {
			d.computed++
			d.shared[name], err = compute()
		}
		return d.shared[name], err
	}), compute.Workspace{}
	switch data := &d.cell.Data; {
	case data.Simulated():
		d.source = stream.Simulate(data, nil)
	case d.cell.Table != nil:
		d.source = stream.Replay(data, d.cell.Table.Values)
	default:
		d.source = stream.Replay(data, nil)
	}
	d.runs = []*run.Run{d.Run}
}

func never() bool { return false }

// move does the next thing, with at most so many rows, and reports whether there is more to do.
func (d *driver) move(rows int) bool {
	status, err := d.Advance(context.Background())
	switch {
	case err != nil:
	case status == run.NeedsData:
		err = d.source.Feed(context.Background(), d.runs)
	case status == run.NeedsSimulations:
		from, to := d.Job().Pending()
		to, err = d.Job().Compute(context.Background(), &d.workspace, from, min(to, from+rows), never)
		d.Job().Filled(to)
	}
	if err != nil {
		d.t.Fatal(err)
	}
	return status != run.Done
}

func (d *driver) checkpoint() {
	var b bytes.Buffer
	var back run.Saved
	saved, err := d.Save()
	if err == nil {
		err = gob.NewEncoder(&b).Encode(saved)
	}
	if err == nil {
		err = gob.NewDecoder(&b).Decode(&back)
	}
	d.renew()
	if err == nil {
		err = d.Restore(back)
	}
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *driver) result() string {
	record, err := d.Record(context.Background())
	if err != nil {
		d.t.Fatal(err)
	}
	var points []float64
	if record.Details != nil && record.Details.Points != nil {
		points = record.Details.Points.Numbers
	}
	return fmt.Sprintf("%b %b %b %s", record.Final, record.Trace, points, record.Warning)
}

func TestResumingAtEveryCheckpointGivesTheSameBits(t *testing.T) {
	studytest.Slow(t)
	const nested = "outer: 4, inner: 3, risk: "
	methods := map[string][]string{
		"sgd": {
			"steps: 3", "steps: 2, step_size: 0.1/t, output: random", "steps: 2, update: adam, output: average, " + nested + "var",
			"steps: k - 1, gradient: forward, batch_means: 2, " + nested + "mean-variance", "saa: true, gradient: central, " + nested + "cvar",
			"outer: 1, inner: 5000",
		},
		"four-point": {"budget: 600, threshold: 1", "budget: 200, step_size: 1/t, width: 1"}, "two-point": {"budget: 400"}, "search-then-evaluate": {"budget: 400"},
		"optimize":    {"budget: 30", "budget: 200", "budget: 900, risk: var, alpha: 0.7", "budget: 500, risk: cvar, risk_of: outcome"},
		"simulate":    {""},
		"calibrate":   nil, // which needs a model of its own; see the next test
		"evaluate":    {"batch_means: 2, " + nested + "cvar"},
		"nelder-mead": {"evaluations: 8, " + nested + "cvar"}, "lbfgs": {"evaluations: 8, " + nested + "mean"}, "expected-improvement": {"evaluations: 8, " + nested + "var"},
	}
	beliefs := map[string]string{
		"known": "", "mle": "", "conjugate": "prior: 3", "grid": "points: [{from: 1, to: 9}]", "normal": "mean: 4, sd: 0.5",
		"metropolis": "samples: 100, burn_in: 90", "langevin": "samples: 100, burn_in: 90",
	}
	catalog := study.NewCatalog()
	if len(methods) != len(catalog.Methods) || len(beliefs) != len(catalog.Beliefs) {
		t.Fatal("a method or a belief is missing from this test")
	}
	sources := []string{
		"model: portfolio, data: {stages: 9, batch: 1}, method: {steps: 2}",
		"model: {name: newsvendor, dependent: true}, data: {stages: 3, batch: 30}, belief: grid",
		"model: market, data: {file: ../../examples/market/arrivals.csv, at: 10, batch: 3}, belief: mle, decision: {goal: max}",
		"model: queue, data: {stages: 2, batch: 1500}",
	}
	for method, settings := range methods {
		for _, setting := range settings {
			for belief, keys := range beliefs {
				// The second has statistics that grow with the data, and no closed form.
				for i, model := range []string{"quadratic, dependent: true", "quadratic-2d, dependent: true"} {
					if i == 0 || belief != "conjugate" {
						sources = append(sources, fmt.Sprintf("model: {name: %s}, data: {stages: 4, batch: k}, belief: {name: %s, %s}, method: {name: %s, %s}", model, belief, keys, method, setting))
					}
				}
			}
		}
	}
	for _, source := range sources {
		source = "{post_replications: 3, " + source + "}"
		whole, cut := newDriver(t, source), newDriver(t, source)
		for more := true; more; {
			more = whole.move(1 << 30)
		}
		rows := 1
		if strings.Contains(source, "optimize") { // whose state is slow to restore
			rows = studytest.Size(5, 1)
		}
		for more := true; more; cut.checkpoint() {
			more = cut.move(rows)
		}
		if whole.result() != cut.result() {
			t.Errorf("checkpoints change the result of %s", source)
		}
	}
}

// A budgeted run takes hundreds of simulations, so it is cut after several rows, and under only a few beliefs.
func TestABudgetedRunResumesAtEveryCheckpointToTheSameBits(t *testing.T) {
	const (
		stages = "model: {name: quadratic-2d, dependent: true}, data: {stages: 2, batch: 4}, " +
			"belief: {name: grid, points: [{from: 1, to: 9}]}, "
		normal = "model: risk-quadratic, "
	)
	for _, source := range []string{
		stages + "method: {budget: 300, risk: cvar, alpha: 0.6}",
		normal + "method: {budget: [500, 1000], risk: var, alpha: 0.7, gradient: central}",
		normal + "method: {budget: 500, risk: cvar, alpha: 0.7, risk_of: outcome, gradient: forward, update: adam}",
		normal + "method: {budget: 300, risk: mean-variance, output: random}",
		normal + "method: {name: evaluate, budget: [500, 1000], risk: cvar, alpha: 0.7, gradient: central}",
	} {
		whole, cut := newDriver(t, "{"+source+"}"), newDriver(t, "{"+source+"}")
		for more := true; more; {
			more = whole.move(1 << 30)
		}
		for more := true; more; cut.checkpoint() {
			more = cut.move(studytest.Size(7, 1))
		}
		if whole.result() != cut.result() {
			t.Errorf("checkpoints change the result of %s", source)
		}
	}
}

func TestACalibrationResumesAtEveryCheckpointToTheSameBits(t *testing.T) {
	model := studytest.Function{
		Inputs: []part.Input{{Name: "u", Unknown: &part.Unknown{Lower: 0, Upper: 10}}},
		Cost:   func(_, theta []float64, s *random.Stream) float64 { return theta[0] + s.Normal() },
	}.Entry()
	source := fmt.Sprintf("{model: function, observed: {file: %q, outputs: [value]}, method: {name: calibrate, budget: 300}}",
		studytest.LinesFile(t, []string{"value", "4", "5.5", "3.9", "6"}))
	whole, cut := newDriver(t, source, model), newDriver(t, source, model)
	for more := true; more; {
		more = whole.move(1 << 30)
	}
	for more := true; more; cut.checkpoint() {
		more = cut.move(7)
	}
	posterior := func(d *driver) string {
		record, err := d.Record(t.Context())
		studytest.Must(t, err)
		return fmt.Sprint(*record.Details.Posterior)
	}
	if whole.result() != cut.result() || posterior(whole) != posterior(cut) {
		t.Error("checkpoints change the result")
	}
}

func TestAChainOnSharedDataIsComputedOnce(t *testing.T) {
	for data, want := range map[string]int{"file: ../../examples/market/arrivals.csv": 1, "batch: 10": 3} {
		d := newDriver(t, "{model: market, data: {at: 10, "+data+"}, belief: {samples: 100, burn_in: 10}, method: {steps: 2}}")
		var results []string
		for replication := 1; replication <= 3; replication++ {
			d.Start(replication)
			for more := true; more; {
				more = d.move(1 << 30)
			}
			results = append(results, d.result())
		}
		if d.computed != want || len(slices.Compact(results)) != 3 {
			t.Errorf("%s: %d chains for 3 runs, want %d; or the runs are alike", data, d.computed, want)
		}
	}
}

func TestAStepDoesNotAllocate(t *testing.T) {
	for _, source := range []string{
		"model: market, belief: known, method: {steps: 1e6, risk: cvar, outer: 20, inner: 3, step_size: 20/(100+t)^0.8}",
		"model: risk-quadratic, method: {steps: 1e6, risk: var, outer: 20, inner: n/5}",
		"model: risk-quadratic, method: {steps: 1e6, risk: mean-variance, outer: 5, inner: 2, update: adam}",
		"model: quadratic, data: {stages: 1e6}, belief: {name: grid, points: [{from: 1, to: 20}]}",
		"model: {name: quadratic, dependent: true}, data: {stages: 1e6}",
		"model: {name: newsvendor, dependent: true}, data: {stages: 1e6, batch: 20}, belief: grid",
		"model: portfolio, data: {stages: 1e6}",
		"model: queue, data: {stages: 1e6}, belief: mle",
		"model: response, method: {name: four-point, budget: 1e9}",
	} {
		d := newDriver(t, "{"+source+"}")
		steps := func(n int) {
			for until := d.Step() + n; d.Step() < until; {
				d.move(1 << 30)
			}
		}
		steps(1010) // the next row of the trace is at 1,500
		if n := testing.AllocsPerRun(4, func() { steps(90) }); n > 0 {
			t.Errorf("%g allocations in 90 steps of %s", n, source)
		}
	}
}
