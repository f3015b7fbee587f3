package input_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func stream(seed int) *random.Stream {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	return &s
}

func one(family string) []part.Input {
	return []part.Input{{Name: "v", Columns: []string{"v"}, Family: family}}
}

// A world is a true distribution, and the family that is right for it.
type world struct {
	family string
	theta  []float64
	draw   func(*random.Stream) float64 // nil for the family's own
}

func twoHumps(s *random.Stream) float64 { return 60 + 8*s.Normal() + 80*math.Floor(s.Uniform()+0.3) }

var worlds = []world{
	{family: "normal", theta: []float64{100, 10}}, {family: "normal", theta: []float64{100, 30}}, {family: "lognormal", theta: []float64{4, 0.6}},
	{family: "exponential", theta: []float64{50}}, {family: "poisson", theta: []float64{12}}, {family: "bernoulli", theta: []float64{0.3}},
	{family: "gamma", theta: []float64{2.5, 20}}, {family: "weibull", theta: []float64{1.8, 60}}, {family: "triangular", theta: []float64{20, 50, 140}},
	{family: "negative-binomial", theta: []float64{20, 3}}, {family: "empirical", draw: twoHumps},
}

func (w world) String() string { return fmt.Sprint(w.family, w.theta) }

func (w world) rows(s *random.Stream, n int) []float64 {
	rows := make([]float64, n)
	inputs := input.Keep(one(w.family))
	for i := range rows {
		if w.draw != nil {
			rows[i] = w.draw(s)
		} else {
			inputs.Sample(s, nil, w.theta, rows[i:])
		}
	}
	return rows
}

// A belief is some inputs that have seen data.
type belief struct {
	kept  *input.Kept
	form  part.Conjugate
	theta []float64
}

func believe(inputs []part.Input, rows []float64) *belief {
	k := input.Keep(inputs)
	var stats []float64
	for row := range slices.Chunk(rows, len(k.Layout().Columns)) {
		stats = k.Add(stats, nil, row)
	}
	return &belief{kept: k, form: k.Fit(k.Condense(stats)).(part.Conjugate), theta: make([]float64, len(k.Parameters())+k.Hidden())}
}

// draw returns the first input's distribution at a new draw of θ.
func (b *belief) draw(s *random.Stream) part.Distribution {
	b.form.DrawPosterior(s, nil, b.theta)
	return b.kept.Samplers()[0].At(b.theta)
}

func (b *belief) moments() (mean, sd []float64) {
	mean, sd = make([]float64, len(b.kept.Parameters())), make([]float64, len(b.kept.Parameters()))
	b.form.Moments(nil, mean, sd)
	return mean, sd
}

// predictive returns the quantile of the next observation.
func (b *belief) predictive(s *random.Stream, p float64) float64 {
	const thetas, each = 50, 40
	var draws []float64
	row := []float64{0}
	for i := range thetas {
		d := b.draw(s)
		for k := range each {
			d.Draw((float64(k*thetas+i)+0.5)/(thetas*each), row)
			draws = append(draws, row[0])
		}
	}
	slices.Sort(draws)
	return stat.Quantile(p, stat.Empirical, draws, nil)
}

// A spare unit costs 1, and a missing one this much.
const shortage = 9

func mismatch(stock, demand float64) float64 { return max(stock-demand, shortage*(demand-stock)) }

func meanCost(stock float64, demands []float64) (cost float64) {
	for _, d := range demands {
		cost += mismatch(stock, d) / float64(len(demands))
	}
	return cost
}

func TestAutoCostsANewsvendorLittle(t *testing.T) {
	studytest.Slow(t)
	for _, w := range worlds {
		s := stream(1)
		future := w.rows(s, 20_000)
		var auto, right studytest.Sample
		for range studytest.Size(20, 300) {
			rows := w.rows(s, 200)
			auto = append(auto, meanCost(believe(one("auto"), rows).predictive(s, shortage/(shortage+1.0)), future))
			right = append(right, meanCost(believe(one(w.family), rows).predictive(s, shortage/(shortage+1.0)), future))
		}
		t.Logf("%s: auto costs %+.2f%%", w, 100*(auto.Mean()/right.Mean()-1))
		if auto.Mean() > 1.02*right.Mean() {
			t.Errorf("%s: auto costs %g, and the right family %g", w, auto.Mean(), right.Mean())
		}
	}
}

// atLeast checks a share of so many trials, allowing for two of its standard errors unless they are many.
func atLeast(t *testing.T, what string, count, trials int, want float64) {
	t.Helper()
	share := float64(count) / float64(trials)
	t.Logf("%s: %.3f", what, share)
	if !studytest.Soak() {
		want -= 2 * math.Sqrt(want*(1-want)/float64(trials))
	}
	if share < want {
		t.Errorf("%s: %.3f, want %.3f", what, share, want)
	}
}

func TestPosteriorIntervalsCoverTheMeanCost(t *testing.T) {
	studytest.Slow(t)
	const draws, quantiles = 200, 200
	costAt := func(d part.Distribution, stock float64) (cost float64) {
		row := []float64{0}
		for k := range quantiles {
			d.Draw((float64(k)+0.5)/quantiles, row)
			cost += mismatch(stock, row[0]) / quantiles
		}
		return cost
	}
	for _, w := range []world{worlds[0], worlds[3]} {
		truth := input.Keep(one(w.family)).Samplers()[0].At(w.theta)
		stock := w.theta[0]
		for _, family := range []string{w.family, "empirical", "auto"} {
			s, covered, trials := stream(2), 0, studytest.Size(100, 2000)
			for range trials {
				b, above := believe(one(family), w.rows(s, 50)), 0
				for range draws {
					if costAt(b.draw(s), stock) > costAt(truth, stock) {
						above++
					}
				}
				if above >= draws/20 && above <= draws-draws/20 {
					covered++
				}
			}
			atLeast(t, fmt.Sprint(w, " as ", family), covered, trials, 0.85)
		}
	}
}

func TestEachFamilysPosteriorIsCalibrated(t *testing.T) {
	for _, w := range worlds[:len(worlds)-1] {
		s := stream(3)
		errors := make([]studytest.Sample, len(w.theta))
		for range studytest.Size(40, 400) {
			mean, sd := believe(one(w.family), w.rows(s, 150)).moments()
			for k := range errors {
				z := (mean[k] - w.theta[k]) / sd[k]
				errors[k] = append(errors[k], z*z)
			}
		}
		for k := range errors {
			errors[k].Near(t, fmt.Sprintf("the squared error of %s, coordinate %d, in standard deviations", w, k+1), 1, 0.2)
		}
	}
}

func TestABootstrapOfManyRowsKeepsTheirMomentsAndDependence(t *testing.T) {
	const n = 20_000
	s := stream(4)
	var rows, sums []float64
	for range n {
		a := s.Exponential()
		rows = append(rows, a, a+s.Normal()/3)
		sums = append(sums, a+rows[len(rows)-1])
	}
	mean, sd := stat.MeanStdDev(sums, nil)
	for name, b := range map[string]*belief{
		"rows": believe([]part.Input{{Columns: []string{"a", "b"}, Rows: true, Family: "empirical"}}, rows), "sums": believe(one("empirical"), sums),
	} {
		var means, squares studytest.Sample
		for range 400 {
			d := b.draw(s)
			var first, second, before float64
			width := len(d.Values) / len(d.Cumulative)
			for k, upTo := range d.Cumulative {
				sum := floats.Sum(d.Values[k*width:][:width])
				first += (upTo - before) * sum
				second += (upTo - before) * (sum - mean) * (sum - mean)
				before = upTo
			}
			means, squares = append(means, first), append(squares, second)
		}
		means.Near(t, "the mean of "+name, mean, sd/math.Sqrt(n)/4)
		squares.Near(t, "the variance of "+name, sd*sd, 0.01*sd*sd)
		studytest.Within(t, "the doubt about the mean of "+name, stat.StdDev(means, nil)/(sd/math.Sqrt(n)), 1, 0.5)
	}
}

func TestGapsAndWindows(t *testing.T) {
	nan := math.NaN()
	gaps := []part.Input{{Name: "v", Columns: []string{"v"}, Family: "exponential", Gaps: true, LongestGap: 100}}
	times := []float64{1.7e9 + 0.1, 1.7e9 + 70.2, nan, 1.7e9 + 80.2, 1.7e9 + 9000, 5, 25}
	profiles := input.Profile(gaps, input.Reading{Values: times, Stride: 1}, true).Inputs
	if p := profiles[0]; p.Count != 3 || p.Blanks != 1 || p.Breaks != 2 || p.Min != 10 || p.Max != 70.1 {
		t.Errorf("got %+v", p)
	}

	gaps[0].Window = 20
	k, s := input.Keep(gaps), stream(5)
	var stats, latest []float64
	now := 0.0
	for i := range 5000 {
		latest = append(latest, math.Ceil(9*s.Uniform()))
		now += latest[i]
		stats = k.Add(k.Add(stats, nil, []float64{nan}), nil, []float64{now})
		if theta := []float64{0}; i >= 20 {
			k.Estimate(stats, theta)
			studytest.Within(t, "the mean of the window", theta[0], stat.Mean(latest[i-19:], nil), 1e-9)
		}
	}
	if len(stats) > 300 {
		t.Errorf("it keeps %d numbers", len(stats))
	}
}

func warningsOf(inputs []part.Input, rows []float64) string {
	stride := len(input.Keep(inputs).Layout().Columns)
	return strings.Join(input.Profile(inputs, input.Reading{Values: rows, Stride: stride}, true).Warnings, "\n")
}

func several(family string, n int) (inputs []part.Input) {
	for i := range n {
		inputs = append(inputs, part.Input{Name: fmt.Sprint("v", i), Columns: []string{fmt.Sprint("v", i)}, Family: family})
	}
	return inputs
}

func TestCleanDataSeldomWarns(t *testing.T) {
	rounded := world{family: "normal", draw: func(s *random.Stream) float64 { return math.Round(20 + 3*s.Normal()) }}
	for _, w := range append(slices.Clone(worlds), rounded) {
		s, quiet, trials := stream(6), 0, studytest.Size(40, 1000)
		for i := range trials {
			columns, n := []int{1, 4}[i%2], []int{20, 200, 50}[i%3]
			if warningsOf(several(w.family, columns), w.rows(s, columns*n)) == "" {
				quiet++
			}
		}
		atLeast(t, w.String(), quiet, trials, 0.9)
	}
}

func TestContradictionsAreWarnedOf(t *testing.T) {
	var last float64
	for name, c := range map[string]struct {
		inputs     []part.Input
		count      int
		value      func(i int, noise float64) float64
		want, deny string
	}{
		"another family": {one("exponential"), 500, func(_ int, z float64) float64 { return 100 + 10*z }, "fits the data of v poorly", "drifts"},
		"two humps":      {one("normal"), 100, func(_ int, z float64) float64 { return z + math.Copysign(2, z) }, "poorly", "drifts"},
		"a step":         {one("auto"), 400, func(i int, z float64) float64 { return 100 - 40*float64(i/300) + 10*z }, "set its window to", "autocorrelated"},
		"a trend":        {one("auto"), 200, func(i int, z float64) float64 { return float64(i)/100 + z }, "drifts", "autocorrelated"},
		"memory":         {one("auto"), 200, func(_ int, z float64) float64 { return 0.9*last + z }, "autocorrelated", "drifts"},
		"correlation":    {several("normal", 2), 200, func(i int, z float64) float64 { return z + 0.5*float64(i%2)*last }, "columns: [v0, v1]", "drifts"},
	} {
		s, right, trials := stream(7), 0, studytest.Size(40, 1000)
		warned := 0
		for range trials {
			rows := make([]float64, c.count)
			for i := range rows {
				rows[i] = c.value(i, distuv.UnitNormal.Quantile(s.Uniform()))
				last = rows[i]
			}
			warnings := warningsOf(c.inputs, rows)
			if strings.Contains(warnings, c.want) {
				warned++
			}
			if !strings.Contains(warnings, c.deny) {
				right++
			}
		}
		atLeast(t, name, warned, trials, 0.9)
		atLeast(t, name+" is not taken for "+c.deny, right, trials, 0.8)
	}
}

func TestAutoTakesNoFamilyThatRunsFarBeyondTheData(t *testing.T) {
	for _, c := range []struct{ zeros, others, value int }{{34, 5, 2}, {20, 3, 3}, {60, 4, 5}} {
		rows := append(make([]float64, c.zeros), slices.Repeat([]float64{float64(c.value)}, c.others)...)
		b, s, draws := believe(one("auto"), rows), stream(8), make(studytest.Sample, 20_000)
		for i := range draws {
			d := b.draw(s)
			d.Draw(s.Uniform(), draws[i:][:1])
		}
		mean := studytest.Sample(rows).Mean()
		if slices.Max(draws) > 20*float64(c.value) || math.Abs(draws.Mean()-mean) > mean/4 {
			t.Errorf("%v: the draws have a mean of %g for %g, and reach %g", c, draws.Mean(), mean, slices.Max(draws))
		}
	}
}

func TestWhatAutoAssumesOfWholeNumbersIsSaid(t *testing.T) {
	for want, w := range map[string]world{
		"family to poisson": {family: "bernoulli", theta: []float64{0.3}},
		"for a count":       {family: "negative-binomial", theta: []float64{200, 3}},
	} {
		notes := input.Profile(one("auto"), input.Reading{Values: w.rows(stream(9), 100), Stride: 1}, true).Notes
		if !strings.Contains(strings.Join(notes, "\n"), want) {
			t.Errorf("%v has the notes %q", w, notes)
		}
	}
}

func TestAWarningOfOneKindNamesAllItsColumns(t *testing.T) {
	const columns = 4
	s, rows := stream(10), make([]float64, 400*columns)
	for i := columns; i < len(rows); i++ {
		rows[i] = 0.8*rows[i-columns] + s.Normal()
	}
	warnings := warningsOf(several("normal", columns), rows)
	if strings.Contains(warnings, "\n") || !strings.Contains(warnings, "v1, v2, v3") || !strings.Contains(warnings, "blocks") {
		t.Error(warnings)
	}
}

// auto falls back from a gamma only if it fails the test at the 10% level.
func TestATrueGammaFailsTheTestOfFitOneTimeInTen(t *testing.T) {
	for _, shape := range []float64{0.15, 0.3, 1, 5} {
		s, failed := stream(11), studytest.Sample{}
		for range studytest.Size(600, 6000) {
			rows := make([]float64, 100)
			for i := range rows {
				rows[i] = s.Gamma(shape)
			}
			failed = append(failed, input.FailsAsGamma(rows))
		}
		t.Log(shape, failed.Mean())
		failed.Near(t, fmt.Sprint("shape ", shape), 0.1, 0)
	}
}
