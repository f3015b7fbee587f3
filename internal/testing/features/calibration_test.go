package features

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A realSystem has one unknown, from 0 to 10, whose exact posterior is normal unless it is near an end.
type realSystem struct {
	name     string
	model    *scripted
	observed string  // the keys beside the file
	exactSD  float64 // of that posterior
	observe  func(s *random.Stream, truth float64) (lines []string)
}

func measuring(outputs []string, measure func(c *Call, unknown float64) []float64) *scripted {
	return &scripted{Description: Description{Outputs: outputs}, simulate: func(c *Call, i int) {
		for k, v := range measure(c, c.Parameters["u"]) {
			c.Output(outputs[k], i, v)
		}
	}}
}

var realSystems = []realSystem{
	{
		// Of 40 days' two readings, 20 are blank.
		name: "a mean with blanks", observed: "outputs: [a, b]", exactSD: 2 / math.Sqrt(60),
		model: measuring([]string{"a", "b"}, func(c *Call, u float64) []float64 {
			return []float64{u + 2*c.Random.Normal(), math.Exp(u + 2*c.Random.Normal())}
		}),
		observe: func(s *random.Stream, u float64) []string {
			lines := []string{"a,b"}
			for day := range 40 {
				cells := []string{fmt.Sprintf("%.6f", u+2*s.Normal()), fmt.Sprintf("%.9f", math.Exp(u+2*s.Normal()))}
				if day%2 == 0 {
					cells[day/2%2] = ""
				}
				lines = append(lines, strings.Join(cells, ","))
			}
			return lines
		},
	},
	{
		// The loads are −12 to 12, whose squares sum to 1,300. So only the slope shows it.
		name: "a slope", observed: "outputs: [a], conditions: [load]", exactSD: 10 / math.Sqrt(1300),
		model: measuring([]string{"a"}, func(c *Call, u float64) []float64 { return []float64{u*c.Parameters["load"] + 10*c.Random.Normal()} }),
		observe: func(s *random.Stream, u float64) []string {
			lines := []string{"load,a"}
			for load := -12.0; load <= 12; load++ {
				lines = append(lines, fmt.Sprintf("%g,%.6f", load, u*load+10*s.Normal()))
			}
			return lines
		},
	},
	{
		name: "a series", observed: "series: [path]", exactSD: 2 / math.Sqrt(30),
		model: &scripted{Description: Description{Series: map[string]int{"path": 30}}, simulate: func(c *Call, i int) {
			c.Series("path", i, drifting(c.Random, c.Parameters["u"]))
		}},
		observe: func(s *random.Stream, u float64) []string {
			lines := []string{"day,path"}
			for day, v := range drifting(s, u) {
				lines = append(lines, fmt.Sprintf("d%d,%.6f", day, v))
			}
			lines[12] = "d11,"
			return lines
		},
	},
	{
		// The logarithm of a standard deviation is known to 1/√2n.
		name: "a series' spread", observed: "series: [path]", exactSD: 5 / math.Sqrt(120),
		model: &scripted{Description: Description{Series: map[string]int{"path": 60}}, simulate: func(c *Call, i int) {
			c.Series("path", i, shaking(c.Random, c.Parameters["u"]))
		}},
		observe: func(s *random.Stream, u float64) []string {
			lines := []string{"path"}
			for _, v := range shaking(s, u) {
				lines = append(lines, fmt.Sprintf("%.6f", v))
			}
			return lines
		},
	},
}

func shaking(s *random.Stream, strength float64) (path []float64) {
	for range 60 {
		path = append(path, math.Exp(strength/5)*s.Normal())
	}
	return path
}

func drifting(s *random.Stream, drift float64) (path []float64) {
	for at := 0.0; len(path) < 30; {
		at += drift + 2*s.Normal()
		path = append(path, at)
	}
	return path
}

const oneUnknown = "u: {lower: 0, upper: 10}"

func calibration(t testing.TB, unknowns, observed string, lines []string) string {
	if unknowns != "" {
		unknowns = "unknowns: {" + unknowns + "}"
	}
	return fmt.Sprintf("{model: {name: m, %s}, observed: {file: %q, %s}, method: {name: calibrate, budget: 2000}}",
		unknowns, studytest.LinesFile(t, lines), observed)
}

func seeded(seed int) *random.Stream {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	return &s
}

func truthOf(yes bool) float64 { return map[bool]float64{true: 1}[yes] }

// atLeast checks a share against its target, from which so few trials may fall by chance.
func atLeast(t *testing.T, what string, trials studytest.Sample, target float64) {
	t.Helper()
	t.Logf("%s: %.3f of %d", what, trials.Mean(), len(trials))
	if trials.Mean() < target-2*math.Sqrt(target*(1-target)/float64(len(trials))) {
		t.Errorf("%s is below %g", what, target)
	}
}

func TestCalibrationIsNearTheExactPosterior(t *testing.T) {
	studytest.Slow(t)
	for _, system := range realSystems {
		t.Run(system.name, func(t *testing.T) {
			var held, trusted, widths studytest.Sample
			for set := range studytest.Size(12, 200) {
				s := seeded(set)
				truth := 10 * s.Uniform()
				r := system.model.lab(t).Run(calibration(t, oneUnknown, system.observed, system.observe(s, truth)), fmt.Sprint("seed=", set))
				found := columnsOf(t, r.Sound(), "summary")
				low, high := found["u_p5"][0], found["u_p95"][0]
				held, trusted = append(held, truthOf(low <= truth && truth <= high)), append(trusted, truthOf(found["fit_p_value"][0] >= 0.01))
				widths = append(widths, (high-low)/(3.29*system.exactSD))
			}
			atLeast(t, "the interval holds the truth", held, 0.86)
			atLeast(t, "the model is trusted", trusted, 0.98)
			slices.Sort(widths)
			median := widths[len(widths)/2]
			t.Logf("the median width is %.2f times the exact one", median)
			studytest.Within(t, "that", median, 1.15, 0.35)
		})
	}
}

// The real days all share the true mean of the input, which 10 observations leave in doubt by about 0.36. The days' own noise leaves only 0.15.
func TestCalibrationAllowsForTheDoubtAboutOtherInputs(t *testing.T) {
	m := &scripted{Description: Description{Outputs: []string{"total"}, Inputs: []Input{{Column: "a", Family: "normal"}}}, simulate: func(c *Call, i int) {
		c.Output("total", i, c.Parameters["u"]+c.Input("a", i)())
	}}
	lines := []string{"total"}
	for _, v := range studytest.NormalRows(60, 25, 1) {
		lines = append(lines, fmt.Sprintf("%.6f", v))
	}
	r := m.lab(t).Run(calibration(t, oneUnknown, "outputs: [total]", lines), "method.budget=8000", "data.file="+studytest.DataFile(t, studytest.NormalRows(10, 20, 1)))
	draws := studytest.Sample(columnsOf(t, r.Sound(), "draws")["u"])
	studytest.Within(t, "the mean", draws.Mean(), 5, 0.15)
	studytest.Within(t, "the sd", draws.SE()*math.Sqrt(float64(len(draws))), math.Hypot(0.36, 0.15), 0.1)
}

func TestCalibrationSaysWhatIsWrong(t *testing.T) {
	studytest.Slow(t)
	days := func(mean, spread float64) []string {
		lines, s := []string{"a,b"}, seeded(1)
		for range 40 {
			lines = append(lines, fmt.Sprintf("%.4f,%.4f", mean+s.Normal(), spread*s.Normal()))
		}
		return lines
	}
	m := measuring([]string{"a", "b"}, func(c *Call, u float64) []float64 {
		return []float64{u + c.Parameters["twin"] + c.Random.Normal(), c.Random.Normal()}
	})
	for _, c := range []struct {
		unknowns string
		lines    []string
		budget   int
		want     string
	}{
		{oneUnknown, days(5, 1), 2000, ""},
		{"", days(0, 1), 2000, ""},
		{"", days(2, 1), 2000, "cannot reproduce the observations, least of all those of a"},
		{oneUnknown, days(5, 3), 2000, "least of all those of b"},
		{oneUnknown + ", idle: {lower: 1, upper: 9, log: true}", days(5, 1), 2000, "do not pin down idle"},
		{oneUnknown + ", twin: {lower: 0, upper: 10}", days(10, 1), 2000, "u and twin only in combination"},
		{oneUnknown, days(10.2, 1), 2000, "u presses on the upper end"},
		{"u: {lower: -1000, upper: 1000}, twin: {lower: -1000, upper: 1000}, idle: {lower: 0, upper: 1}", days(5, 1), 200, "budget was too small"},
	} {
		r := m.lab(t).Run(calibration(t, c.unknowns, "outputs: [a, b]", c.lines), fmt.Sprint("method.budget=", c.budget)).Sound()
		if got := r.Warnings(0)[0]; !strings.Contains(got, c.want) || c.want == "" && got != "" || r.Final(0, "simulations")[0] > float64(c.budget) {
			t.Errorf("{%s} warns %q after %g simulations; want %q", c.unknowns, got, r.Final(0, "simulations"), c.want)
		}
	}
}

func TestUnknownsGiveADecisionItsDoubt(t *testing.T) {
	lines := []string{"u,v"}
	for _, u := range studytest.NormalRows(400, 10, 2) {
		lines = append(lines, fmt.Sprintf("%.4f,%.4f", u, -u))
	}
	m := &scripted{Description: Description{Outputs: []string{"torn", "free"}}, simulate: func(c *Call, i int) {
		off := c.X[0] - c.Parameters["u"]
		c.Values[i] = off*off + c.Random.Normal()
		c.Output("torn", i, math.Abs(c.Parameters["u"]+c.Parameters["v"]))
		c.Output("free", i, c.Parameters["w"])
	}}
	r := m.lab(t).Run(fmt.Sprintf("{model: {name: m, unknowns: {u: {file: %[1]q}, w: {lower: 1, upper: 100, log: true}, v: {file: %[1]q}}}, "+
		"decision: {variables: {x: {lower: 0, upper: 20}}}, method: simulate, sweep: {x: [9, 12]}, replications: 2000}", studytest.LinesFile(t, lines))).Sound()
	if torn := slices.Max(r.Final(0, "torn")); torn > 0 {
		t.Errorf("rows were torn apart by %g", torn)
	}
	r.Final(0, "free").Near(t, "the mean of an even spread in logarithms", 99/math.Log(100), 0)
	// 12 beats 9 by 6(u − 10.5), where that is positive: 12 times the normal's loss function at a quarter.
	found := columnsOf(t, r, "summary")
	studytest.Within(t, "the worth of knowing them", found["data_worth"][0], 12*0.2863, 0.4)
	studytest.Within(t, "that of w", found["w_worth"][0], 0, 0.05)
	studytest.Within(t, "the range of w", found["free_range_high"][0], math.Pow(100, 0.975), 8)
	wantWords(t, r.Summary().Conclusion(), "10.5")
}

func TestACalibrationThatCannotBeIsRefused(t *testing.T) {
	m := realSystems[1].model
	source := calibration(t, oneUnknown, "outputs: [a], conditions: [load]", []string{"load,a,word,other", "1,2,early,0", "2,3,late,0"})
	for setting, want := range map[string]string{
		"observed.outputs=[load]":                  "each once",
		"observed.conditions=[word]":               "parameters are numbers",
		"observed.series=[a]":                      "either the outputs or the series",
		"observed.file=nowhere.csv":                "cannot be read",
		"model.unknowns.u.upper=0":                 "lower below its upper",
		"model.unknowns.u.log=true":                "lower above 0",
		"model.unknowns.u.file=draws.csv":          "or else only a file",
		"model.unknowns.load={lower: 0, upper: 1}": "load, which is an input or an unknown",
		"decision.objective=a":                     "calibrate decides nothing",
		"method={name: simulate, budget: null}":    "only for method: calibrate",
		"observed.outputs=[other]":                 "the model lacks",
	} {
		wantWords(t, fmt.Sprint(m.lab(t).Refusal(source, setting)), want)
	}
}

func TestAMistakeInTheObservedFileNamesItsCause(t *testing.T) {
	system := realSystems[1]
	for want, lines := range map[string][]string{
		"set observed.decimal": {"load;a", "1;1,234", "2;2,345"},
		"since load is blank":  {"load,a", ",3", ",4"},
	} {
		wantWords(t, fmt.Sprint(system.model.lab(t).Refusal(calibration(t, oneUnknown, system.observed, lines))), want)
	}
}

// BenchmarkCalibration gives the time of a run whose simulations cost next to nothing.
func BenchmarkCalibration(b *testing.B) {
	for _, count := range []int{1, 10} {
		var outputs, unknowns []string
		for k := range count {
			outputs = append(outputs, fmt.Sprint("y", k))
			unknowns = append(unknowns, fmt.Sprintf("u%d: {lower: 0, upper: 10}", k))
		}
		model := &scripted{Description: Description{Outputs: outputs}, simulate: func(c *Call, i int) {
			for _, output := range outputs {
				c.Output(output, i, c.Parameters["u"+output[1:]]+2*c.Random.Normal())
			}
		}}
		lines, s := []string{strings.Join(outputs, ",")}, seeded(1)
		for range 40 {
			var cells []string
			for range count {
				cells = append(cells, fmt.Sprintf("%.4f", 4+2*s.Normal()))
			}
			lines = append(lines, strings.Join(cells, ","))
		}
		source := calibration(b, strings.Join(unknowns, ", "), "outputs: ["+lines[0]+"]", lines)
		b.Run(fmt.Sprint(count, "-unknowns"), func(b *testing.B) {
			for b.Loop() {
				model.lab(b).Run(source, "method.budget=10000").Sound()
			}
		})
	}
}

func TestAHigherBudgetGoesOnWithACalibration(t *testing.T) {
	// At a budget of 300 the slope's rows are too many, so its second leg begins anew. The mean's adds to its first.
	for _, system := range realSystems[:2] {
		t.Run(system.name, func(t *testing.T) {
			counting := &scripted{Description: system.model.Description, simulate: system.model.simulate}
			const truth = 4
			lab, source := counting.lab(t), calibration(t, oneUnknown, system.observed, system.observe(seeded(1), truth))
			lab.Run(source, "method.budget=300").Sound()
			counting.calls.Store(0)
			grown := lab.Run(source, "method.budget=1500").Sound()
			if calls := counting.calls.Load(); calls > 1200 {
				t.Errorf("it took %d simulations", calls)
			}
			stated := system.model.lab(t).Run(source, "method.budget=[300, 1500]").Sound()
			for _, table := range []string{"summary", "draws"} {
				if grown.CSV(table) != stated.CSV(table) {
					t.Errorf("the %s table differs from that of the stated budgets", table)
				}
			}
			found := columnsOf(t, grown, "summary")
			studytest.Within(t, "the posterior's mean", found["u_mean"][0], truth, 4*system.exactSD)
			// At so small a budget one run's width is much a matter of chance, so the mean of several is tested.
			var widths studytest.Sample
			for seed := range 12 {
				r := system.model.lab(t).Run(source, "method.budget=[300, 1500]", fmt.Sprint("seed=", seed))
				own := columnsOf(t, r.Sound(), "summary")
				widths = append(widths, (own["u_p95"][0]-own["u_p5"][0])/(3.29*system.exactSD))
			}
			t.Logf("the widths over the exact one are %.2f", widths)
			studytest.Within(t, "their mean", widths.Mean(), 1.15, 0.35)
			if warnings := grown.Warnings(0)[0]; warnings != "" {
				t.Errorf("it warns: %s", warnings)
			}
		})
	}
}
