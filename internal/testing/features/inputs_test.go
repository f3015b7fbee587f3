package features

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A stall stocks for the sum of its inputs. A spare unit costs 1, and a missing one 9.
type stall struct {
	inputs  []Input
	options map[string]InputOptions
	sums    bool // its cost is that sum instead
}

func (m stall) Describe() Description {
	return Description{Name: "stall", Start: []float64{150}, Lower: []float64{0}, Upper: []float64{400}, Inputs: m.inputs, InputOptions: m.options}
}

func (m stall) Simulate(_ context.Context, c *Call) error {
	var names []string
	for _, in := range m.inputs { // An input of several columns is named after them all.
		names = append(names, strings.Join(append([]string{in.Column}, m.options[in.Column].With...), "_"))
	}
	for i := range c.Values {
		demand := 0.0
		for _, name := range names {
			for _, v := range c.Rows(name, i)() {
				demand += v
			}
		}
		c.Values[i] = max(c.X[0]-demand, 9*(demand-c.X[0]))
		if m.sums {
			c.Values[i] = demand
		}
	}
	return nil
}

func (m stall) run(t testing.TB, method string, settings []string, columns ...[]float64) *studytest.Result {
	t.Helper()
	source := fmt.Sprintf("{model: stall, replications: 8, data: {file: %q}, method: %s}", studytest.DataFile(t, columns...), method)
	return studytest.New(t, entry(m)).Run(source, settings...).Sound()
}

// shuffled returns normal rows with exactly the given moments, in no order.
func shuffled(seed, n int, mean, sd float64) (rows []float64) {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	sorted := studytest.NormalRows(n, mean, sd)
	for _, i := range s.Permutation(n) {
		rows = append(rows, sorted[i])
	}
	return rows
}

const z90 = 1.2816

func TestTheCureOfEachContradictionGivesTheRightStock(t *testing.T) {
	studytest.Slow(t)
	steady := shuffled(1, 500, 100, 20)
	twin := shuffled(2, 500, 0, 20*math.Sqrt(1-0.95*0.95))
	for i := range twin {
		twin[i] += 100 + 0.95*(steady[i]-100)
	}
	for name, c := range map[string]struct {
		model   stall
		columns [][]float64
		want    float64
	}{
		"auto":     {stall{inputs: []Input{{Column: "a"}}}, [][]float64{steady}, 100 + 20*z90},
		"a window": {stall{inputs: []Input{{Column: "a", Family: "normal"}}, options: map[string]InputOptions{"a": {Window: 100}}}, [][]float64{append(shuffled(3, 300, 100, 10), shuffled(4, 100, 60, 10)...)}, 60 + 10*z90},
		"rows":     {stall{inputs: []Input{{Column: "a"}}, options: map[string]InputOptions{"a": {With: []string{"b"}}}}, [][]float64{steady, twin}, 200 + 20*math.Sqrt(3.9)*z90},
	} {
		r := c.model.run(t, "{name: optimize, budget: 10000}", nil, c.columns...)
		// A sample's own 90% quantile is good to about a percent.
		r.Final(0, "x1").Near(t, "the stock under "+name, c.want, 0.01*c.want)
		if r.Study.Warnings != nil {
			t.Errorf("%s: %s", name, r.Study.Warnings)
		}
	}
}

func TestEveryMethodAndBeliefTakesTheLaterFamilies(t *testing.T) {
	rows := shuffled(1, 60, 100, 10)
	for _, family := range []string{"weibull", "triangular", "empirical", "auto"} {
		m := stall{inputs: []Input{{Column: "a", Family: family}}}
		beliefs := []string{"conjugate", "mle"}
		if family == "weibull" || family == "triangular" {
			beliefs = append(beliefs, "{name: metropolis, samples: 5000, burn_in: 2000}")
		}
		for _, belief := range beliefs {
			for _, method := range []string{
				"{name: sgd, steps: 150, risk: cvar, alpha: 0.5, outer: 10, inner: 10}", "{name: optimize, budget: 5000, risk: var, alpha: 0.6}",
				"{name: four-point, budget: 8000}", "{name: nelder-mead, evaluations: 40, outer: 100, inner: 4, saa: true}",
			} {
				// The families differ by some 3% in that quantile, and the cautious methods stock a little more.
				m.run(t, method, []string{"belief=" + belief, "replications=3"}, rows).Final(0, "x1").Near(t, family+", "+belief+", "+method, 100+10*z90, 5)
			}
		}
	}
}

// The posterior variance of a normal mean is s²/n × (n − 1)/(n − 3), and that of a bootstrap's s²/n × (n − 1)/(n + 1).
func TestSharesMatchTheClosedForm(t *testing.T) {
	studytest.Slow(t)
	const few, many = 12, 60
	scarce := append(shuffled(1, few, 50, 4), slices.Repeat([]float64{math.NaN()}, many-few)...)
	for family, shift := range map[string]float64{"normal": -3, "empirical": 1} {
		a, b := 4*4*(few-1.0)/few/(few+shift), 6*6*(many-1.0)/many/(many+shift)
		m := stall{inputs: []Input{{Column: "a", Family: family}, {Column: "b", Family: family}}, sums: true}
		for _, method := range []string{"{name: evaluate}", "{name: optimize, budget: 20000}"} {
			r := m.run(t, method, []string{studytest.Replications(10, 20)}, scarce, shuffled(2, many, 30, 6))
			r.Final(0, "a_share").Near(t, family+", "+method, a/(a+b), 0.01)
			r.Final(0, "b_share").Near(t, family+", "+method, b/(a+b), 0.01)
		}
	}
}

// BenchmarkManyRows reports the time of a million further simulations on a million rows, over that on a thousand.
func BenchmarkManyRows(b *testing.B) {
	m := stall{inputs: []Input{{Column: "a", Family: "empirical"}}}
	perSimulation := func(n int) float64 {
		source := fmt.Sprintf("{model: stall, data: {file: %q}, method: {name: evaluate, inner: 1, batch_means: 1}}", studytest.DataFile(b, shuffled(1, n, 100, 10)))
		timed := func(outer int) float64 {
			start := time.Now()
			studytest.New(b, entry(m)).Run(source, fmt.Sprint("method.outer=", outer)).Sound()
			return time.Since(start).Seconds()
		}
		return timed(1_000_100) - timed(100)
	}
	for b.Loop() {
		b.ReportMetric(perSimulation(1e6)/perSimulation(1e3), "times-a-thousand")
	}
}

// counter measures one thing of each kind of input.
type counter struct{}

func (counter) Describe() Description {
	return Description{
		Name: "counter", Outputs: []string{"slow", "fits", "waits", "run", "rests"},
		Inputs: []Input{{Column: "at"}, {Column: "type"}, {Column: "talk"}, {Column: "queued", Family: "exponential"}, {Column: "row"}, {Column: "rest"}},
		InputOptions: map[string]InputOptions{
			"at": {Gaps: true, Unit: "minutes", Cycle: "day", Starts: "9:00"}, "talk": {By: "type"}, "queued": {Censored: "served"}, "row": {Blocks: 2},
			"rest": {Guess: &Guess{Triangle: &[3]float64{0, 3, 9}, NoData: true}},
		},
	}
}

func (counter) Simulate(_ context.Context, c *Call) error {
	truth := map[bool]float64{true: 1}
	for i := range c.Values {
		gap, row, label := c.Input("at", i), c.Input("row", i), c.Label("type", i)()
		c.Values[i] = 0
		for now := gap(); now < 30; now += gap() {
			c.Values[i]++
		}
		first := row()
		c.Output("run", i, math.Mod(row()-first+120, 120))
		c.Output("slow", i, truth[label == "slow"])
		c.Output("fits", i, truth[(c.Groups("talk", i)[label]() > 100) == (label == "slow")])
		c.Output("waits", i, c.Input("queued", i)())
		c.Output("rests", i, c.Input("rest", i)())
	}
	return nil
}

func TestAGoModelTakesEveryKindOfInput(t *testing.T) {
	lines := []string{"at,type,talk,queued,served,row"}
	for i := range 120 {
		label, talk := "quick", 1+float64(i)/200
		if i%4 == 0 {
			label, talk = "slow", talk+100
		}
		lines = append(lines, fmt.Sprintf("2025-01-%02d 09:%02d:30,%s,%g,10,%t,%d", 6+i/60, i%60, label, talk, i%3 > 0, i))
	}
	source := fmt.Sprintf("{model: counter, data: {file: %q}, method: simulate}", studytest.LinesFile(t, lines))
	r := studytest.New(t, entry(counter{})).Run(source, studytest.Replications(500, 2000))
	for output, want := range map[string]float64{"value": 30, "slow": 0.25, "fits": 1, "waits": 1200.0 / 39, "run": 1, "rests": 4} {
		r.Sound().Final(0, output).Near(t, output, want, 0)
	}
}
