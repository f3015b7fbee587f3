package input

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
)

// This file checks a fit of arrivals by running it. It counts the arrivals that the fit generates in each day and
// each hour, and compares those with the log's own. A misfit is a clause that says how the two disagree.

// misfitLevel is that of each test. An input has at most seven, so that under 3% of clean logs fail any.
const misfitLevel = 0.004

// Much data shows differences that are too slight to matter. These are the least that count, as fractions.
const (
	leastDayBias     = 0.01
	leastHourBias    = 0.1
	leastSpreadError = 0.1
)

// CheckArrivals compares what the fit of an input with gaps generates with the times in its column.
// With mayReplay, and a family that is left to the data, a fit that disagrees gives way to the recorded arrivals.
func CheckArrivals(in part.Input, column []float64, mayReplay bool) part.ArrivalCheck {
	k := fittedArrivals(in, mostDetails)
	check := part.ArrivalCheck{Misfit: k.misfit(column)}
	if check.Misfit == "" || !mayReplay || in.Family != Auto || in.Guess != nil {
		return check
	}
	if r := k.recording(column); r != nil {
		check.Room = r.room()
	}
	return check
}

// reportMisfit tells the user of any misfit, and returns it. Live data has not been checked before.
func (e *examination) reportMisfit(in *part.Input, k arrivalsKind, column []float64) string {
	check := in.Arrivals
	if check == nil {
		check = &part.ArrivalCheck{Misfit: k.misfit(column)}
	}
	switch {
	case check.Misfit == "":
	case !check.Replays():
		e.warnf(arrivalsMisfit, in.Name, "the arrivals that %s generates are unlike its log: %s; %s",
			in.Name, check.Misfit, adviceOnMisfit(in))
	case in.Cycle != "":
		e.notef("%s replays recorded days, drawn at random, because a fitted cycle is unlike its log: %s",
			in.Name, check.Misfit)
	default:
		e.notef("%s replays its arrivals in their recorded order from a random moment, because independent gaps are "+
			"unlike its log: %s; to begin at a time of day, give it cycle: day and starts", in.Name, check.Misfit)
	}
	if check.Replays() && check.DrawsForItself {
		e.warnf(unseenReplay, in.Name, "the simulator draws %s for itself, and its arrivals are like the log's only if "+
			"it follows the key replay of that input", in.Name)
	}
	return check.Misfit
}

func adviceOnMisfit(in *part.Input) string {
	const replay = "a data file of several days is replayed as it was recorded if the study states no belief, and the " +
		"input no family, blocks or guess"
	if in.Cycle == "" {
		return replay + `; to follow the hours, give it cycle: day and starts, such as starts: "8:00"`
	}
	return replay
}

// generator returns a function that gives one gap after another of a kind's estimate from a column, or nil if the
// column is too short for that. Its stream is fixed, so that a log always gets the same verdict.
func generator(k kind, s summary) func() float64 {
	if s.count() < max(k.least(), fewestToCheck) {
		return nil
	}
	shown, form := make([]float64, len(k.parameters())), make([]float64, k.formSize())
	s.fit().set(nil, shown, form)
	d := k.at(shown, form)
	if d.Cycle != nil {
		d.Cycle.Starts = 0
	}
	stream := new(random.Stream)
	stream.Open(random.NewKey(0))
	draw := d.Drawer(stream, 1)
	return func() float64 { return draw()[0] }
}

// countIn returns how many of some times fall in each of so many windows of a length, from 0 on.
func countIn(times []float64, length float64, windows int) []float64 {
	const roundingError = 1e-9 // of a window, so that a time on its edge falls the same way however it was added up
	counts := make([]float64, windows)
	for _, time := range times {
		if window := time/length + roundingError; window >= 0 && window < float64(windows) {
			counts[int(window)]++
		}
	}
	return counts
}

func (k *gapsKind) misfit(column []float64) string {
	const times, fewest, most = 10, 5000, 200_000 // the gaps to generate, beside the log's
	g := gapsOf(&k.input, column)
	next := generator(k.kind, summaryOf(k.kind, g.gaps))
	if next == nil || k.input.Unit == "" || !(floats.Sum(g.gaps) > 0) {
		return ""
	}
	generated := make([]float64, min(max(times*len(g.gaps), fewest), most))
	for i := range generated {
		generated[i] = next()
	}
	day, hour := g.dayLength(), hourSeconds/g.log.unit
	logged, fitted := stat.Mean(g.gaps, nil), stat.Mean(generated, nil)
	if meansDiffer(g.gaps, generated) && math.Abs(logged/fitted-1) > leastDayBias {
		return fmt.Sprintf("a day has %.4g arrivals on average in the log, and %.4g in the fit", day/logged, day/fitted)
	}
	return cmp.Or(
		k.dailyPeak(g),
		inWindows(g.gaps, generated, day).spreadMisfit("a day"),
		inWindows(g.gaps, generated, hour).spreadMisfit("an hour"),
	)
}

// meansDiffer is the test of two samples' means. It takes the larger of their variances for both, since a short
// sample of skewed values understates its own.
func meansDiffer(logged, generated []float64) bool {
	variance := max(stat.Variance(logged, nil), stat.Variance(generated, nil))
	stdErr := math.Sqrt(variance/float64(len(logged)) + variance/float64(len(generated)))
	return math.Abs(stat.Mean(logged, nil)-stat.Mean(generated, nil)) > distuv.UnitNormal.Quantile(1-misfitLevel/2)*stdErr
}

// A countSample is the arrivals in some windows of time that are alike, as they were logged and as a fit generates
// them. A window has one count, or one for each of its hours.
type countSample struct{ logged, generated [][]float64 }

// countSamples has one for each day of a cycle, or else one in all.
type countSamples []countSample

// inWindows counts two series of gaps in windows of a length. It returns nothing if those are few or mostly empty.
func inWindows(logged, generated []float64, length float64) countSamples {
	const fewestWindows, fewestArrivals = 5, 0.5
	count := func(gaps []float64) [][]float64 {
		times := floats.CumSum(make([]float64, len(gaps)), gaps)
		windows := times[len(times)-1] / length
		if !(windows >= fewestWindows && fewestArrivals*windows <= float64(len(gaps))) {
			return nil
		}
		return slices.Collect(slices.Chunk(countIn(times, length, int(windows)), 1))
	}
	sample := countSample{logged: count(logged), generated: count(generated)}
	if sample.logged == nil || sample.generated == nil {
		return nil
	}
	return countSamples{sample}
}

// deviations returns each window's squared distance from the mean of them all, so scaled that their mean is unbiased
// for the variance.
func deviations(windows [][]float64) []float64 {
	n, mean := float64(len(windows)), make([]float64, len(windows[0]))
	for _, counts := range windows {
		floats.AddScaled(mean, 1/n, counts)
	}
	squares := make([]float64, len(windows))
	for i, counts := range windows {
		squares[i] = square(floats.Distance(counts, mean, 2)) * n / (n - 1)
	}
	return squares
}

// spreadMisfit compares the variances of the counts. The log's sum of squares is taken to be a multiple of χ², with
// the mean and the variance that the generated windows give it. That is Satterthwaite's approximation.
func (samples countSamples) spreadMisfit(window string) string {
	// A timetable's counts hardly vary, and an arrival on the other side of a window's edge is no disagreement.
	const leastArrivals = 0.5
	var logged, expected, variance, counts float64
	for _, sample := range samples {
		if len(sample.logged) < 2 {
			continue
		}
		freedom := float64(len(sample.logged) - 1)
		mean, spread := stat.MeanVariance(deviations(sample.generated), nil)
		logged += freedom * stat.Mean(deviations(sample.logged), nil)
		expected += freedom * mean
		variance += freedom * spread * (1 + freedom/float64(len(sample.generated)))
		counts += freedom * float64(sample.columnsInUse())
	}
	loggedSD, fittedSD := math.Sqrt(logged/counts), math.Sqrt(expected/counts)
	if !(math.Abs(loggedSD-fittedSD) > max(leastSpreadError*loggedSD, leastArrivals)) {
		return ""
	}
	if variance > 0 {
		freedom := 2 * expected * expected / variance
		below := distuv.ChiSquared{K: freedom}.CDF(freedom * logged / expected)
		if min(below, 1-below) > misfitLevel/2 {
			return ""
		}
	}
	return fmt.Sprintf("the arrivals in %s have a standard deviation of %.3g in the log, and of %.3g in the fit",
		window, loggedSD, fittedSD)
}

// columnsInUse returns how many of a window's counts are ever above 0 in the log.
func (sample countSample) columnsInUse() int {
	sums := make([]float64, len(sample.logged[0]))
	for _, counts := range sample.logged {
		floats.Add(sums, counts)
	}
	return floats.Count(func(sum float64) bool { return sum > 0 }, sums)
}

// column returns one of the counts of each window.
func (sample countSample) column(at int) (logged, generated []float64) {
	for _, counts := range sample.logged {
		logged = append(logged, counts[at])
	}
	for _, counts := range sample.generated {
		generated = append(generated, counts[at])
	}
	return logged, generated
}

// totals returns the samples with each window's counts added up.
func (samples countSamples) totals() countSamples {
	sum := func(windows [][]float64) (sums [][]float64) {
		for _, counts := range windows {
			sums = append(sums, []float64{floats.Sum(counts)})
		}
		return sums
	}
	totals := make(countSamples, len(samples))
	for i, sample := range samples {
		totals[i] = countSample{logged: sum(sample.logged), generated: sum(sample.generated)}
	}
	return totals
}

// biasedCount looks for a count whose means differ by more than chance and than a fraction.
// It returns the place of the first in its window, and its means.
func (samples countSamples) biasedCount(least float64) (at int, logged, fitted float64, found bool) {
	tests := 0
	for _, sample := range samples {
		tests += sample.columnsInUse()
	}
	critical := distuv.UnitNormal.Quantile(1 - misfitLevel/2/float64(max(tests, 1)))
	for _, sample := range samples {
		for at := range sample.logged[0] {
			own, generated := sample.column(at)
			logged := stat.Mean(own, nil)
			fitted, variance := stat.MeanVariance(generated, nil)
			// The root of a Poisson count has a variance of a quarter, and is nearly normal even if the count is small.
			dispersion := 1.0
			if variance > fitted {
				dispersion = variance / fitted
			}
			stdErr := math.Sqrt(dispersion / 4 * (1/float64(len(own)) + 1/float64(len(generated))))
			if math.Abs(math.Sqrt(logged)-math.Sqrt(fitted)) > critical*stdErr && math.Abs(logged-fitted) > least*logged {
				return at, logged, fitted, true
			}
		}
	}
	return 0, 0, 0, false
}

// shapeMisfit compares the distributions of the days' totals, by the test of Kolmogorov and Smirnov. It finds a log
// of busy days and quiet ones, whose mean and spread a fit can match with days of a size that never occurs.
func (samples countSamples) shapeMisfit() string {
	const leastDistance = 0.15
	for _, sample := range samples {
		logged, generated := sample.column(0)
		slices.Sort(logged)
		slices.Sort(generated)
		size := 1 / (1/float64(len(logged)) + 1/float64(len(generated)))
		critical := math.Sqrt(math.Log(2*float64(len(samples))/misfitLevel) / 2 / size)
		if stat.KolmogorovSmirnov(logged, nil, generated, nil) > max(critical, leastDistance) {
			return fmt.Sprintf("the quartiles of a day's arrivals are %s in the log, and %s in the fit",
				quartileWords(logged), quartileWords(generated))
		}
	}
	return ""
}

func quartileWords(sorted []float64) string {
	at := func(p float64) float64 { return stat.Quantile(p, stat.Empirical, sorted, nil) }
	return fmt.Sprintf("%.0f, %.0f and %.0f", at(0.25), at(0.5), at(0.75))
}

func (k *cycleKind) misfit(column []float64) string {
	log := k.logOf(column)
	c := log.calendar
	if c == nil {
		return ""
	}
	if log.ties == batchTies {
		return "several arrivals often come at once in the log, and never in the fit"
	}
	table := c.bestTable()
	s, _ := k.read(appendCounts(nil, table))
	next := generator(k, s)
	if next == nil {
		return ""
	}
	hours := k.countHours(c, next)
	days := hours.totals()
	if _, logged, fitted, found := days.biasedCount(leastDayBias); found {
		return fmt.Sprintf("a day has %.4g arrivals on average in the log, and %.4g in the fit", logged, fitted)
	}
	if hour, logged, fitted, found := hours.biasedCount(leastHourBias); found {
		return fmt.Sprintf("the hour from %s has %.3g arrivals on average in the log, and %.3g in the fit",
			clockWords(c.dayStart+hour*hourSlots), logged, fitted)
	}
	return cmp.Or(unevenWeekdays(table), days.spreadMisfit("a day"), hours.spreadMisfit("an hour"), days.shapeMisfit())
}

// countHours counts the arrivals in each hour of the log's whole days, and of days that it generates.
// A day of the cycle that has no whole day in the log is left out.
func (k *cycleKind) countHours(c *calendar, nextGap func() float64) (samples countSamples) {
	const fewestCycles, mostCycles, mostArrivals = 30, 300, 400_000
	cycles := mostArrivals * len(c.loggedDays()) / c.cycleDays / c.total
	cycles = min(max(cycles, fewestCycles), mostCycles)
	generated := make([]float64, cycles*c.cycleDays*dayHours)
	hoursInUnit := k.unitSeconds() / hourSeconds
	for hour := nextGap() * hoursInUnit; hour < float64(len(generated)); hour += nextGap() * hoursInUnit {
		generated[int(hour)]++
	}
	for dayOfCycle, days := range c.wholeDays() {
		var sample countSample
		for _, day := range days {
			sample.logged = append(sample.logged, countIn(c.timesOn(day), hourSeconds, dayHours))
		}
		for cycle := range cycles {
			sample.generated = append(sample.generated, generated[(cycle*c.cycleDays+dayOfCycle)*dayHours:][:dayHours])
		}
		if len(days) > 0 {
			samples = append(samples, sample)
		}
	}
	return samples
}
