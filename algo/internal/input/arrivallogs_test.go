package input_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/algo/internal/input"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file makes logs of arrivals, and fits them as a study does. All times are in minutes.

const (
	anHour  = 60.0
	aDay    = 24 * anHour
	aMonday = 20_458 * aDay // 5 January 2026
)

// A logPlan describes a Poisson process. Days are counted from a Monday.
type logPlan struct {
	days int
	// rate is in arrivals an hour. Its hour goes on past 24 for a shift that passes midnight.
	rate  func(day int, hour float64) float64
	from  float64 // the hour at which each of the plan's days begins
	daySD float64 // of a gamma factor for each day
	tick  float64 // that the stamps are cut down to, or 0
}

func openFrom(opens, closes, rate float64) func(int, float64) float64 {
	return func(_ int, hour float64) float64 {
		if hour < opens || hour >= closes {
			return 0
		}
		return rate
	}
}

// scaledBy multiplies a rate by a factor for each day.
func scaledBy(rate func(int, float64) float64, factor func(day int) float64) func(int, float64) float64 {
	return func(day int, hour float64) float64 { return factor(day) * rate(day, hour) }
}

func atWeekends(factor float64) func(int) float64 {
	return func(day int) float64 {
		if day%7 >= 5 {
			return factor
		}
		return 1
	}
}

// commuters peak at 8:00 and 17:30, and thin out to a trickle at night.
func commuters(_ int, hour float64) float64 {
	bump := func(at, width float64) float64 { return math.Exp(-(hour - at) * (hour - at) / (2 * width * width)) }
	return 0.1 + 25*bump(8, 1) + 10*bump(17.5, 1.5) + 3*bump(14, 4)
}

func (p logPlan) times(s *random.Stream) (times []float64) {
	const step = 5.0 // minutes, within which the rate is constant
	for day := range p.days {
		factor := 1.0
		if p.daySD > 0 {
			factor = p.daySD * p.daySD * s.Gamma(1/(p.daySD*p.daySD))
		}
		for begins := p.from * anHour; begins < p.from*anHour+aDay; begins += step {
			rate := factor * p.rate(day, (begins+step/2)/anHour) / anHour
			for at := s.Exponential() / rate; at < step; at += s.Exponential() / rate {
				times = append(times, aMonday+float64(day)*aDay+begins+at)
			}
		}
	}
	if p.tick > 0 {
		for i := range times {
			times[i] = math.Floor(times[i]/p.tick) * p.tick
		}
	}
	return times
}

// dailyCounts returns the arrivals on each day that has any. A day begins at some hour.
func dailyCounts(times []float64, from float64) (counts []float64) {
	last := math.NaN()
	for _, time := range times {
		if day := math.Floor((time - from*anHour) / aDay); day != last {
			counts, last = append(counts, 0), day
		}
		counts[len(counts)-1]++
	}
	return counts
}

func withRows(times []float64, more ...float64) []float64 {
	return slices.Sorted(slices.Values(slices.Concat(times, more)))
}

func plainGaps() part.Input {
	return part.Input{Name: "gap", Columns: []string{"at"}, Family: input.Auto, Gaps: true, Unit: "minutes"}
}

func gapsOfFamily(family string) part.Input {
	in := plainGaps()
	in.Family = family
	return in
}

func cycleFrom(starts string) part.Input {
	in := plainGaps()
	in.Cycle, in.Starts = "day", starts
	if strings.Contains(starts, " ") {
		in.Cycle = "week"
	}
	return in
}

// A fittedLog is an input that has been checked against its log and fitted to it.
type fittedLog struct {
	part.Findings
	check part.ArrivalCheck
	kept  *input.Kept
	stats []float64
}

// fitLog also checks that every row is accounted for.
func fitLog(t *testing.T, in part.Input, times []float64) *fittedLog {
	t.Helper()
	f := &fittedLog{check: input.CheckArrivals(in, times, true)}
	in.Arrivals = &f.check
	f.Findings = input.Profile([]part.Input{in}, input.Reading{Values: times, Stride: 1}, true)
	account := f.Accounts[0]
	isNegative := func(o part.Omission) bool { return o.Rows < 0 }
	if account.Used+account.LeftOut.Total() != len(times) || slices.ContainsFunc(account.LeftOut, isNegative) {
		t.Errorf("the account of %d rows is %+v", len(times), account)
	}
	f.kept = input.Keep([]part.Input{in})
	for _, time := range times {
		f.stats = f.kept.Add(f.stats, nil, []float64{time})
	}
	f.stats = f.kept.Condense(f.stats)
	return f
}

// simulate returns the results of many simulations, each at its own draw of θ.
func (f *fittedLog) simulate(runs int, simulation func(gap func() float64) float64) []float64 {
	s, results := stream(99), make([]float64, runs)
	theta := make([]float64, len(f.kept.Parameters())+f.kept.Hidden())
	fit := f.kept.Fit(f.stats).(part.Conjugate)
	for run := range results {
		fit.DrawPosterior(s, nil, theta)
		d := f.kept.Samplers()[0].At(theta)
		draw := d.Drawer(s, 1)
		results[run] = simulation(func() float64 { return draw()[0] })
	}
	return results
}

// countFor returns the mean and the standard deviation of the arrivals in a simulation of so many hours.
// It simulates until the mean has a standard error of a quarter of the tests' tolerance.
func (f *fittedLog) countFor(hours float64) (mean, sd float64) {
	const pilot, precision = 1000, 0.005
	count := func(gap func() float64) (arrivals float64) {
		for now := gap(); now < hours*anHour; now += gap() {
			arrivals++
		}
		return arrivals
	}
	mean, sd = stat.MeanStdDev(f.simulate(pilot, count), nil)
	if root := sd / mean / precision; root*root > pilot {
		return stat.MeanStdDev(f.simulate(int(root*root), count), nil)
	}
	return mean, sd
}

func (f *fittedLog) notes(words string) bool {
	return strings.Contains(strings.Join(f.Notes, "\n"), words)
}

func wantWithin(t *testing.T, what string, got, want, fraction float64) {
	t.Helper()
	if !(math.Abs(got-want) <= fraction*math.Abs(want)) {
		t.Errorf("%s is %.4g; want %.4g within %g%%", what, got, want, 100*fraction)
	}
}
