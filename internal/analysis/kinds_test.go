package analysis_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A kind is a real system with one kind of input, whose mean is known in closed form.
type kind struct {
	name     string
	realMean float64
	// observe returns its inputs and their data. A size of 1 is scarce data.
	observe  func(s *random.Stream, size int) (inputs []part.Input, lines []string)
	simulate func(inputs []part.Distribution, s *random.Stream) float64
}

func drawer(d part.Distribution, s *random.Stream) func() float64 {
	draw := d.Drawer(s, 1)
	return func() float64 { return draw()[0] }
}

// rushHour is the rate of arrivals an hour at a place that is open from 8:00 to 18:00.
func rushHour(hour float64) float64 { return 20 + 10*math.Sin((hour-8)*math.Pi/5) }

// arrivalLog thins a Poisson process. Each day is busier or quieter by chance.
func arrivalLog(s *random.Stream, days int, rate func(hour float64) float64, daySD float64) []string {
	const most = 40 // an hour
	lines := []string{"at"}
	for day := range days {
		factor := 1.0
		if daySD > 0 {
			factor = daySD * daySD * s.Gamma(1/(daySD*daySD))
		}
		midnight := time.Date(2025, 1, 6+day, 0, 0, 0, 0, time.UTC)
		for hour := 8 + s.Exponential()/(most*factor); hour < 18; hour += s.Exponential() / (most * factor) {
			if most*s.Uniform() < rate(hour) {
				lines = append(lines, midnight.Add(time.Duration(hour*float64(time.Hour))).Format(time.DateTime))
			}
		}
	}
	return lines
}

// occupancy is the number in a queue with infinite servers at 11:30, when stays are exponential with a mean of half an hour.
var occupancy = kind{
	name:     "cycle",
	realMean: quad.Fixed(func(hour float64) float64 { return rushHour(hour) * math.Exp(2*(hour-11.5)) }, 8, 11.5, 50, nil, 0),
	observe: func(s *random.Stream, size int) ([]part.Input, []string) {
		return []part.Input{{Columns: []string{"at"}, Gaps: true, Unit: "hours", Cycle: "day", Starts: "8:00"}}, arrivalLog(s, 10*size, rushHour, 0.1)
	},
	simulate: func(in []part.Distribution, s *random.Stream) (present float64) {
		gap := drawer(in[0], s)
		for hour := 8 + gap(); hour < 11.5; hour += gap() {
			present += oneIf(hour+s.Exponential()/2 > 11.5)
		}
		return present
	},
}

// patience is exponential with a mean of 300, and is seen only where it is shorter than a wait with a mean of 150.
func patience(family string, limit float64) kind {
	return kind{
		name:     "censored " + family,
		realMean: 300 * (1 - math.Exp(-limit/300)),
		observe: func(s *random.Stream, size int) ([]part.Input, []string) {
			lines := []string{"queued,outcome"}
			for range 150 * size {
				if own, wait := 300*s.Exponential(), 150*s.Exponential(); own < wait {
					lines = append(lines, fmt.Sprintf("%.4f,left", own))
				} else {
					lines = append(lines, fmt.Sprintf("%.4f,served", wait))
				}
			}
			return []part.Input{{Columns: []string{"queued"}, Family: family, Censored: `outcome == "served"`}}, lines
		},
		simulate: func(in []part.Distribution, s *random.Stream) float64 { return min(drawer(in[0], s)(), limit) },
	}
}

// guessed has an expert who has seen ten values, and as many again in a file.
var guessed = kind{
	name:     "guess",
	realMean: 40,
	observe: func(s *random.Stream, size int) ([]part.Input, []string) {
		seen, lines := make([]float64, 10), []string{"v"}
		for i := range seen {
			seen[i] = 10 * s.Gamma(4)
		}
		for range 10 * size * size {
			lines = append(lines, fmt.Sprintf("%.4f", 10*s.Gamma(4)))
		}
		mean, sd := stat.MeanStdDev(seen, nil)
		return []part.Input{{Columns: []string{"v"}, Guess: &part.Guess{Form: part.GuessedMoments, Numbers: []float64{mean, sd}, Worth: 10}}}, lines
	},
	simulate: func(in []part.Distribution, s *random.Stream) float64 { return drawer(in[0], s)() },
}

// overshoot is by how much 8 weeks of an autoregressive series exceed their mean.
var overshoot = func() kind {
	const weeks, memory = 8, 0.7
	variance := 0.0
	for i := range weeks * weeks {
		variance += math.Pow(memory, math.Abs(float64(i/weeks-i%weeks)))
	}
	return kind{
		name:     "blocks",
		realMean: math.Sqrt(variance / (2 * math.Pi)),
		observe: func(s *random.Stream, size int) ([]part.Input, []string) {
			lines, v := []string{"v"}, s.Normal()
			for range 300 * size {
				v = memory*v + math.Sqrt(1-memory*memory)*s.Normal()
				lines = append(lines, fmt.Sprintf("%.4f", v))
			}
			return []part.Input{{Columns: []string{"v"}, Blocks: weeks}}, lines
		},
		simulate: func(in []part.Distribution, s *random.Stream) (sum float64) {
			week := drawer(in[0], s)
			for range weeks {
				sum += week()
			}
			return max(sum, 0)
		},
	}
}()

// mixture is the service of a customer who is slow with a chance of a quarter.
var mixture = kind{
	name:     "labels and groups",
	realMean: 0.75*4 + 0.25*20,
	observe: func(s *random.Stream, size int) ([]part.Input, []string) {
		lines := []string{"type,v"}
		for range 100 * size {
			if s.Uniform() < 0.25 {
				lines = append(lines, fmt.Sprintf("slow,%.4f", 5*s.Gamma(4)))
			} else {
				lines = append(lines, fmt.Sprintf("quick,%.4f", s.Gamma(4)))
			}
		}
		return []part.Input{{Columns: []string{"type"}}, {Columns: []string{"v"}, By: "type"}}, lines
	},
	simulate: func(in []part.Distribution, s *random.Stream) float64 {
		label := in[0].Labels[int(drawer(in[0], s)())]
		return drawer(in[1].Groups[slices.Index(in[1].Labels, label)], s)()
	},
}

var kinds = []kind{occupancy, patience("exponential", math.Inf(1)), patience("weibull", 200), patience("empirical", 200), guessed, overshoot, mixture}

func streamOf(seed int) *random.Stream {
	var s random.Stream
	s.Open(random.NewKey(uint64(seed)))
	return &s
}

// model returns the kind's model with a data set, and the key that names its file.
func (k *kind) model(t *testing.T, set, size int) (_ studytest.Function, data string) {
	inputs, lines := k.observe(streamOf(set), size)
	drawn := func(_ []float64, in []part.Distribution, s *random.Stream) float64 { return k.simulate(in, s) }
	return studytest.Function{Inputs: inputs, Drawn: drawn}, fmt.Sprintf("data: {file: %q}, ", studytest.LinesFile(t, lines))
}

func TestEachKindsRangeHoldsTheRealMean(t *testing.T) {
	studytest.Slow(t)
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			sets, held := studytest.Size(15, 300), 0
			for set := range sets {
				model, data := k.model(t, set, 1)
				found := rangeOf(t, model.Run(t, data+"method: simulate, replications: 500", fmt.Sprint("seed=", set)), "value")
				held += int(oneIf(found.Low <= k.realMean && k.realMean <= found.High))
			}
			wantShare(t, "the range holds it", held, sets, 0.88)
		})
	}
}

// The mean is over data sets, so that a bias shows which one set's own error would hide.
func TestEachKindGivesTheRealMeanFromAmpleData(t *testing.T) {
	studytest.Slow(t)
	for _, k := range kinds {
		var means studytest.Sample
		for set := range studytest.Size(8, 40) {
			model, data := k.model(t, set, 10)
			means = append(means, model.Run(t, data+"method: simulate, replications: 1000", fmt.Sprint("seed=", set)).Sound().Final(0, "value").Mean())
		}
		means.Near(t, k.name, k.realMean, 0)
	}
}

// ordering returns a model of the kind in which the best order is the mean need, as a share of the real one. Every order pays a slight fee.
func (k *kind) ordering(t *testing.T) (_ studytest.Function, keys string) {
	const days = 8
	model, data := k.model(t, 0, 1)
	fee := part.Input{Name: "fee", Guess: &part.Guess{Form: part.GuessedTriangle, Numbers: []float64{0, 0.001, 0.002}, Worth: 10}}
	model.Inputs = append(model.Inputs, fee)
	model.Drawn = func(x []float64, in []part.Distribution, s *random.Stream) float64 {
		paid, need := drawer(in[len(in)-1], s)(), 0.0
		for range days {
			need += k.simulate(in, s) / (days * k.realMean)
		}
		return paid + (x[0]-need)*(x[0]-need) + need
	}
	return model, data + "decision: {variables: {order: {lower: 0, upper: 3}}}, "
}

func TestEachKindWorksWithEveryMethodAndHasItsShareAndWorth(t *testing.T) {
	studytest.Slow(t)
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) {
			model, keys := k.ordering(t)
			// The need is about 1, so the cost is about 1 at the best order and 2 with none.
			for _, method := range []string{
				"{name: optimize, budget: 1500, risk: cvar}", "{name: optimize, budget: 1500, risk: var}", "{name: evaluate, risk: cvar, outer: 50, inner: 5}",
				"simulate, sweep: {order: [0, 2.5]}, replications: 2000, until: {best_within: 0.3}",
			} {
				if value := model.Run(t, keys+"method: "+method).Sound().Final(0, "value").Mean(); !(value > 0.7 && value < 5) {
					t.Errorf("%s gives %g", method, value)
				}
			}
			found := model.Run(t, keys+"method: {name: optimize, budget: 8000}").Sound()
			if share := found.Final(0, "fee_share")[0]; !(share < 0.05) {
				t.Errorf("the fee has a share of %g", share)
			}
			order := found.Decisions(0)[0][0]
			swept := model.Run(t, fmt.Sprintf("%smethod: simulate, sweep: {order: [%g, %g]}, replications: 2000", keys, order-0.1, order+0.1))
			if w := swept.Sound().Summary().Worth; w == nil || !(w.Data > 0) || !(w.Inputs["fee"] < w.Data/10) {
				t.Errorf("the worths are %+v", w)
			}
		})
	}
}

// With the weak prior, total time over the mean is gamma, and its shape is the number of values that are not censored.
func TestACensoredExponentialHasItsGammaPosterior(t *testing.T) {
	model := studytest.Function{
		Inputs: []part.Input{{Columns: []string{"a"}, Family: "exponential", Censored: "b"}},
		Drawn:  func(_ []float64, in []part.Distribution, _ *random.Stream) float64 { return in[0].Parameters[0] },
	}
	file := studytest.DataFile(t, []float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 15}, []float64{0, 1, 0, 1, 0, 0, 1, 0, 0, 1})
	means := model.Run(t, simulated(file, 4000)).Sound().Final(0, "value")
	for _, p := range []float64{0.1, 0.5, 0.9} {
		shareBelow(means, 60/distuv.Gamma{Alpha: 6, Beta: 1}.Quantile(1-p)).Near(t, "below a quantile", p, 0)
	}
}

func shareBelow(values []float64, limit float64) (below studytest.Sample) {
	for _, v := range values {
		below = append(below, oneIf(v <= limit))
	}
	return below
}

func TestAGuessHasItsOwnQuantiles(t *testing.T) {
	for _, c := range []struct {
		guess     part.Guess
		family    string
		quantiles [3]float64
	}{
		{guess: part.Guess{Form: part.GuessedQuantiles, Numbers: []float64{2, 5, 30}, Worth: 10}, quantiles: [3]float64{2, 5, 30}},
		{guess: part.Guess{Form: part.GuessedQuantiles, Numbers: []float64{-4, 0, 1}, Worth: 1}, quantiles: [3]float64{-4, 0, 1}},
		{guess: part.Guess{Form: part.GuessedTriangle, Numbers: []float64{10, 20, 60}}, quantiles: [3]float64{10 + math.Sqrt(50), 60 - math.Sqrt(1000), 60 - math.Sqrt(200)}},
		{guess: part.Guess{Form: part.GuessedMoments, Numbers: []float64{5, 5}, Worth: 3}, quantiles: [3]float64{-5 * math.Log(0.9), 5 * math.Ln2, 5 * math.Ln10}},
		{guess: part.Guess{Form: part.GuessedMoments, Numbers: []float64{5, 2}, Worth: 10}, family: "normal", quantiles: [3]float64{2.4369, 5, 7.5631}},
	} {
		model := studytest.Function{
			Inputs: []part.Input{{Name: "v", Family: c.family, Guess: &c.guess}},
			Drawn:  func(_ []float64, in []part.Distribution, s *random.Stream) float64 { return drawer(in[0], s)() },
		}
		draws := model.Run(t, "method: simulate, replications: 4000").Sound().Final(0, "value")
		for i, p := range []float64{0.1, 0.5, 0.9} {
			shareBelow(draws, c.quantiles[i]).Near(t, fmt.Sprint(c.guess), p, 0)
		}
	}
}

func warningsOf(t *testing.T, in part.Input, lines []string) string {
	t.Helper()
	model := studytest.Function{Inputs: []part.Input{in}, Cost: func(_, _ []float64, _ *random.Stream) float64 { return 0 }}
	return strings.Join(model.Run(t, simulated(studytest.LinesFile(t, lines), 1)).Summary().StudyWarnings, "\n")
}

func TestADailyPeakIsWarnedOfAndAFlatLogIsNot(t *testing.T) {
	gaps := part.Input{Columns: []string{"at"}, Family: "exponential", Gaps: true, Unit: "minutes", LongestGap: 600}
	peak := func(hour float64) float64 { return 5 + 5*oneIf(hour > 10 && hour < 12) }
	flat := func(float64) float64 { return 6 }
	logs, warned, quiet := studytest.Size(20, 300), 0, 0
	for set := range logs {
		s := streamOf(set)
		warned += int(oneIf(strings.Contains(warningsOf(t, gaps, arrivalLog(s, 10, peak, 0.1)), "cycle: day")))
		quiet += int(oneIf(!strings.Contains(warningsOf(t, gaps, arrivalLog(s, 10, flat, 0.1)), "cycle")))
	}
	wantShare(t, "a peak is warned of", warned, logs, 0.9)
	wantShare(t, "a flat log is not", quiet, logs, 0.95)
}

func TestWhoDoesNotKnowAKeyIsTold(t *testing.T) {
	flat := func(float64) float64 { return 20 }
	week := slices.DeleteFunc(arrivalLog(streamOf(1), 28, flat, 0), func(line string) bool {
		at, _ := time.Parse(time.DateTime, line)
		return at.Weekday() == time.Saturday && at.Second()%4 > 0
	})
	var hasty, unseen, contrary []string
	s := streamOf(2)
	for range 200 {
		hasty = append(hasty, fmt.Sprintf("%.3f,%t", s.Uniform(), s.Uniform() < 0.9))
		contrary = append(contrary, fmt.Sprintf("%.3f,x", 100+s.Normal()))
	}
	for i := range 39 {
		unseen = append(unseen, fmt.Sprintf("%g,x", 2*oneIf(i%8 == 3)))
	}
	table := func(rows []string) []string { return append([]string{"v,w"}, rows...) }
	v := []string{"v"}
	for _, c := range []struct {
		in    part.Input
		lines []string
		want  []string
	}{
		{part.Input{Columns: []string{"at"}, Family: "exponential", Gaps: true, Unit: "minutes", Cycle: "day", Starts: "8:00"}, week, []string{"cycle: week"}},
		{part.Input{Columns: v, Family: "exponential", Censored: "w"}, table(hasty), []string{"beyond"}},
		{part.Input{Columns: v, Family: "negative-binomial"}, table(unseen), []string{"far beyond its highest observation of 2"}},
		{part.Input{Columns: v, Guess: &part.Guess{Form: part.GuessedTriangle, Numbers: []float64{1, 2, 3}, Worth: 10}}, table(contrary), []string{"guess"}},
	} {
		says(t, warningsOf(t, c.in, c.lines), c.want...)
	}
}
