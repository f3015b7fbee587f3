package features

import (
	"context"
	"encoding/csv"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A scripted model makes each simulation with a function. Studies name it m.
type scripted struct {
	Description
	simulate func(c *Call, i int)
	calls    atomic.Int64
}

func (m *scripted) Describe() Description {
	d := m.Description
	d.Name = "m"
	return d
}

func (m *scripted) Simulate(_ context.Context, c *Call) error {
	for i := range c.Values {
		m.calls.Add(1)
		m.simulate(c, i)
	}
	return nil
}

// lab returns one that has the model, and knows it to be quick, so that its runs share blocks.
func (m *scripted) lab(t testing.TB) *studytest.Lab {
	e := entry(m)
	build := e.Build
	e.Build = func(s key.Settings, p *part.Problem) (part.Model, error) {
		built, err := build(s, p)
		if err != nil {
			return nil, err
		}
		return quickModel{built.(adapted)}, nil
	}
	return studytest.New(t, e)
}

func (m *scripted) run(t testing.TB, keys string, settings ...string) *studytest.Result {
	t.Helper()
	return m.lab(t).Run("{model: m, "+keys+"}", settings...)
}

// columnsOf returns a table's numbers by column. What is empty or text is NaN.
func columnsOf(t testing.TB, r *studytest.Result, table string) map[string][]float64 {
	t.Helper()
	rows, err := csv.NewReader(strings.NewReader(r.CSV(table))).ReadAll()
	studytest.Must(t, err)
	columns := map[string][]float64{}
	for _, row := range rows[1:] {
		for k, name := range rows[0] {
			v, err := strconv.ParseFloat(row[k], 64)
			if err != nil {
				v = math.NaN()
			}
			columns[name] = append(columns[name], v)
		}
	}
	return columns
}

func wantWords(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(strings.Join(strings.Fields(text), " "), part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// walk is a random walk with a drift of x, so that its t-th item is normal with the mean x·t and the variance t.
func walk(items int) *scripted {
	return &scripted{Description: Description{Series: map[string]int{"path": items}}, simulate: func(c *Call, i int) {
		path, at := make([]float64, items), 0.0
		for k := range path {
			at += c.X[0] + c.Random.Normal()
			path[k] = at
		}
		c.Series("path", i, path)
		c.Values[i] = (c.X[0] - 1) * (c.X[0] - 1)
	}}
}

const drift = "decision: {variables: {drift: {lower: 0, upper: 3, start: 2}}}, "

func TestASeriesHasTheMeansAndPercentilesOfItsProcess(t *testing.T) {
	for _, c := range []struct {
		method             string
		items, simulations int
		drift              float64
	}{
		{"simulate, replications: 2000", 365, 2000, 2},
		{"simulate, replications: 2000", 14, 2000, 2},
		{"{name: evaluate, outer: 1000, inner: 2}", 365, 200, 2},
		{"{name: sgd, steps: 300}, post_replications: 1000", 120, 1000, 1},
		{"{name: optimize, budget: 5000}", 120, 20, 1},
	} {
		table := columnsOf(t, walk(c.items).run(t, drift+"method: "+c.method).Sound(), "series")
		if len(table["item"]) != c.items {
			t.Fatalf("%s gives %d items", c.method, len(table["item"]))
		}
		for _, item := range []int{1, c.items / 2, c.items} {
			mean, sd := c.drift*float64(item), math.Sqrt(float64(item))
			se := sd / math.Sqrt(float64(c.simulations))
			// A percentile's standard error is √(p(1−p)) over the density there.
			for column, want := range map[string][2]float64{"mean": {mean, se}, "p50": {mean, 1.25 * se}, "p5": {mean - 1.645*sd, 2.11 * se}, "p95": {mean + 1.645*sd, 2.11 * se}} {
				studytest.Within(t, fmt.Sprint(c.method, " ", column, item), table[column][item-1], want[0], 4*want[1])
			}
			if half := (table["ci_high"][item-1] - table["ci_low"][item-1]) / 2; !(half > 0 && half < 3*se) {
				t.Errorf("%s: item %d has ± %g, and a standard error of at most %g", c.method, item, half, se)
			}
		}
	}
}

func TestFormulasTakeSeries(t *testing.T) {
	nan := math.NaN()
	m := &scripted{Description: Description{Series: map[string]int{"a": 3, "b": 3, "none": 2, "absent": 200}}, simulate: func(c *Call, i int) {
		c.Series("a", i, []float64{1, 5, 3})
		c.Series("b", i, []float64{2, nan, 4})
		c.Series("none", i, nil)
		c.Values[i] = 10
	}}
	const keys = "method: simulate, decision: {variables: {w: {size: 3, lower: 2, upper: 2}}, missing: -99}"
	for formula, want := range map[string]float64{
		"max(a)": 5, "min(a, 0.5)": 0.5, "sum(a)": 9, "mean(b)": 3, "a[2] + a3": 8, "sum(a * b)": 14, "sum(a > 2)": 2, "sum(w * a) + w[1]": 20,
		"max(abs(a - mean(a)))": 2, "sum(a > 2 ? a : value)": 18, "sum(none)": 0,
		"b[2] > 1": -99, "a[4]": -99, "max(none)": -99, "sum(absent)": -99,
	} {
		if got := m.run(t, keys, fmt.Sprintf("decision.objective=%q", formula)).Sound().Final(0, "value")[0]; got != want {
			t.Errorf("%s is %g, want %g", formula, got, want)
		}
	}
	for formula, want := range map[string]string{"a": "take its sum", "a[0]": "counted from 1", "value[1]": "one number", "w[4]": "only 3", "mean(a, b)": "by itself"} {
		err := m.lab(t).Refusal("{model: m, "+keys+"}", fmt.Sprintf("decision.objective=%q", formula))
		wantWords(t, fmt.Sprint(err), want)
	}
}

// rota has the calls of 17 hours, of which those up to the staff are answered. Hour 9 is the busiest, with 20.
func rota() *scripted {
	return &scripted{Description: Description{Series: map[string]int{"calls": 17, "ok": 17, "level": 17}}, simulate: func(c *Call, i int) {
		var calls, ok, level []float64
		for hour := range 17 {
			came := 20 - math.Abs(float64(hour-8)) + c.Random.Uniform() - 0.5
			calls, ok = append(calls, came), append(ok, min(came, c.Variable("staff")))
			level = append(level, ok[hour]/came)
		}
		c.Series("calls", i, calls)
		c.Series("ok", i, ok)
		c.Series("level", i, level)
		c.Values[i] = 0
	}}
}

func TestALimitHoldsItemByItem(t *testing.T) {
	const decision = "decision: {variables: {staff: {lower: 1, upper: 30, integer: true}}, objective: staff, constraints: [%s]}, "
	swept := rota().run(t, fmt.Sprintf(decision, "ok >= 0.82 * calls")+"method: simulate, sweep: {staff: [15, 16, 17, 18]}, replications: 50")
	wantWords(t, swept.Sound().Summary().Text(100, false), "Use staff = 17", "broken in cells 1 and 2")
	found := rota().run(t, fmt.Sprintf(decision, "level >= 0.82")+"method: {name: optimize, budget: 1500}")
	wantWords(t, found.Sound().Summary().AnswerText(), "Use staff = 17", "level[9] 0.8", "(at least 0.82), the tightest of 17")
}

func TestALimitRefusesItemsThatItDoesNotHold(t *testing.T) {
	m := walk(8)
	m.Series["path"] = 5
	r := m.run(t, drift+"method: simulate", "decision.constraints=[path <= 100]")
	wantWords(t, r.CSV("final"), "path has 8 items", "set up for 5")
}

func TestTheWarmUpEndsWhereTheDriftDoes(t *testing.T) {
	m := &scripted{Description: Description{Series: map[string]int{"queue": 400, "growth": 400, "flat": 400}}, simulate: func(c *Call, i int) {
		// Its length varies, as that of a list of customers does.
		queue := make([]float64, 380+int(40*c.Random.Uniform()))
		growth, flat := slices.Clone(queue), slices.Clone(queue)
		for k := range queue {
			queue[k] = min(float64(k), 80)/4 + c.Random.Normal()
			growth[k], flat[k] = float64(k)/4+c.Random.Normal(), 7
		}
		c.Series("queue", i, queue)
		c.Series("growth", i, growth)
		c.Series("flat", i, flat)
		c.Values[i] = 0
	}}
	table := columnsOf(t, m.run(t, "method: simulate, replications: 100").Sound(), "summary")
	studytest.Within(t, "the queue's", table["queue_settles"][0], 81, 10)
	if !math.IsNaN(table["growth_settles"][0]) || table["flat_settles"][0] != 1 {
		t.Errorf("growth settles at %g, and a constant at %g", table["growth_settles"], table["flat_settles"])
	}
}
