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
	"github.com/simsweep/simsweep/internal/text"
)

// This file checks a fit of arrivals by running it. It counts the arrivals that the fit generates in each day and each
// hour, and compares those with the counts in the log that it was fitted to. A misfit is a clause of a message that
// says how the two disagree, or "" if they agree. If there is one, the log itself is replayed where possible.
//
// countsamples.go and peaks.go have most of the statistical tests.

// misfitLevel is the significance level of each test. An input has at most eight, so about 3% of clean logs fail any.
const misfitLevel = 0.004

// Much data shows differences that are too slight to matter. These are the least that count, as fractions.
const (
	leastDayBias     = 0.01
	leastHourBias    = 0.1
	leastSpreadError = 0.1
)

// CheckArrivals compares what the fit of an input with gaps generates with the times in its column.
// With mayReplay, and a family that is left to the data, a fit that disagrees gives way to the recorded arrivals. The
// check is made once, when the study is submitted, and is stored with it.
func CheckArrivals(in part.Input, column []float64, mayReplay bool) part.ArrivalCheck {
	// This is the learner that fits the log and does not replay it. It gets the usual limits on its shown coordinates
	// and on the size of its table.
	l := fittedArrivals(recipe{Input: in, details: mostDetails, entries: mostStrata}, builderInside(gapsOption))
	check := part.ArrivalCheck{Misfit: l.misfit(column)}
	if check.Misfit == "" || !mayReplay || in.Family != Auto || in.Guess != nil {
		return check
	}
	if r := l.recording(column); r != nil {
		// Room is how many numbers of θ are set aside for recorded arrivals. A Room above 0 is what asks for the
		// replay.
		check.Room = r.room()
	}
	return check
}

// reportMisfit tells the user of any misfit, and returns it. Live data has not been checked before.
func (e *examination) reportMisfit(in *part.Input, l arrivalsLearner, column []float64) string {
	check := in.Arrivals
	if check == nil {
		check = &part.ArrivalCheck{Misfit: l.misfit(column)}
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
		e.warnf(unseenReplay, in.Name, "the simulator draws %s for itself, and its arrivals are like the log's "+
			"only if it follows the key replay of that input", in.Name)
	}
	return check.Misfit
}

// adviceOnMisfit says what keeps an input from replaying its log, and what else may help.
func adviceOnMisfit(in *part.Input) (advice string) {
	switch {
	// Only live data has no stored check.
	case in.Arrivals == nil:
		advice = "only a data file can be replayed as it was recorded"
	case in.Family != Auto || in.Guess != nil:
		advice = "without family, blocks and guess, the log is replayed as it was recorded"
	default:
		advice = "a log is replayed as it was recorded if it has several whole days, and the study states no belief"
	}
	if in.Cycle == "" {
		advice += `; to follow the hours, give it cycle: day and starts, such as starts: "8:00"`
	}
	return advice
}

// countWords returns a mean count to three figures, or to the nearest whole one if that has more.
func countWords(count float64) string {
	if count >= 100 {
		return text.Count(int(math.Round(count)), "")
	}
	return fmt.Sprintf("%.3g", count)
}

// dayMeanMisfit words a difference between the mean arrivals of a day in the log and in the fit.
func dayMeanMisfit(logged, fitted float64) string {
	return fmt.Sprintf("a day has %s arrivals on average in the log, and %s in the fit",
		countWords(logged), countWords(fitted))
}

// estimateOf returns the distribution at the point estimate from a summary, and whether that has enough data to judge.
func estimateOf(l learner, s summary) (d part.Distribution, isEnough bool) {
	if s.count() < max(l.least(), fewestToCheck) {
		return d, false
	}
	shown, form := make([]float64, len(l.parameters())), make([]float64, l.formSize())
	s.fit().set(nil, shown, form)
	return l.at(shown, form), true
}

// checkingStream returns the random stream with which a log of so many arrivals is checked. So one log always gets the
// same verdict, and yet the luck of a single stream does not weigh on every log.
func checkingStream(arrivals int) *random.Stream {
	var s random.Stream
	s.Open(random.NewKey(uint64(arrivals)))
	return &s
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

// misfit judges the fit of an input with no cycle, whose gaps are drawn independently. It compares the mean gap, looks
// for a daily peak, and compares the spread of the counts in days and in hours.
func (l *gapsLearner) misfit(column []float64) string {
	// It generates so many times the log's gaps, which keeps its own noise well below the log's.
	const times, fewest, most = 30, 5000, 200_000
	g := gapsOf(&l.input, column)
	fit, isEnough := estimateOf(l.learner, summaryOf(l.learner, g.gaps))
	if !isEnough || l.input.Unit == "" || !(floats.Sum(g.gaps) > 0) {
		return ""
	}
	// A stated family or stated segments may well be how the user means to model such arrivals.
	if g.log.comeTogether() && l.input.Family == Auto {
		return "several arrivals often come at once, and the fit does not keep how many"
	}
	// Each draw is one number, a gap.
	draw := fit.Drawer(checkingStream(len(g.gaps)), 1)
	generated := make([]float64, min(max(times*len(g.gaps), fewest), most))
	for i := range generated {
		generated[i] = draw()[0]
	}
	day, hour := g.dayLength(), hourSeconds/g.log.unit
	logged, fitted := stat.Mean(g.gaps, nil), stat.Mean(generated, nil)
	if meansDiffer(g.gaps, generated) && math.Abs(logged/fitted-1) > leastDayBias {
		return dayMeanMisfit(day/logged, day/fitted)
	}
	return cmp.Or(
		l.dailyPeak(g),
		inWindows(g.gaps, generated, day).spreadMisfit("a day"),
		inWindows(g.gaps, generated, hour).spreadMisfit("an hour"),
	)
}

// meansDiffer is the test of two samples' means. It takes the larger of their variances for both, since a short
// sample of skewed values understates its own.
func meansDiffer(logged, generated []float64) bool {
	variance := max(stat.Variance(logged, nil), stat.Variance(generated, nil))
	stdErr := math.Sqrt(variance/float64(len(logged)) + variance/float64(len(generated)))
	difference := stat.Mean(logged, nil) - stat.Mean(generated, nil)
	return math.Abs(difference) > distuv.UnitNormal.Quantile(1-misfitLevel/2)*stdErr
}

// misfit compares the mean counts in days and in hours. It then looks at the days of the week, the spread of the
// counts, the distribution of the days' totals, and the spacing of the arrivals.
func (l *cycleLearner) misfit(column []float64) string {
	log := l.logOf(column)
	c := log.calendar
	if c == nil {
		return ""
	}
	if log.comeTogether() {
		return "several arrivals often come at once in the log, and never in the fit"
	}
	// The table has the arrivals in each day and period, with the length of period that fits best.
	table := c.bestTable()
	fit, isEnough := estimateOf(l, l.fitOf(table))
	if !isEnough {
		return ""
	}
	hours := l.countHours(c, fit.Process.(*cycleProcess))
	days := hours.totals()
	if _, logged, fitted, found := days.biasedCount(leastDayBias); found {
		return dayMeanMisfit(logged, fitted)
	}
	if hour, logged, fitted, found := hours.biasedCount(leastHourBias); found {
		return fmt.Sprintf("the hour from %s has %s arrivals on average in the log, and %s in the fit",
			clockWords(c.dayStart+hour*hourBins), countWords(logged), countWords(fitted))
	}
	return cmp.Or(unevenWeekdays(table), days.spreadMisfit("a day"), hours.spreadMisfit("an hour"), days.shapeMisfit(),
		spacingMisfit(c.times))
}

// spacingMisfit tests whether arrivals are spaced as those of a Poisson process are, given their times in seconds.
// Queues hang on that spacing, and the hourly counts of a few days hardly show it.
//
// Whatever the rate is, an arrival of such a process lies at a uniform place between its two neighbours. So three times
// the square of its distance from their middle, as a fraction of the most that it can be, has a mean of 1.
func spacingMisfit(times []float64) string {
	const (
		variance = 0.8 // of that statistic
		// Rounded stamps and a changing rate move its mean a little.
		leastError = 0.2
	)
	var sum, count float64
	for i := 1; i+1 < len(times); i += 2 { // so that no gap counts twice
		before, after := times[i]-times[i-1], times[i+1]-times[i]
		if both := before + after; both > 0 && both < hourSeconds { // over a longer time, the rate may change
			sum += 3 * square((before-after)/both)
			count++
		}
	}
	if count < fewestToCheck {
		return ""
	}
	difference := sum/count - 1
	switch {
	case math.Abs(difference) < max(leastError, distuv.UnitNormal.Quantile(1-misfitLevel/2)*math.Sqrt(variance/count)):
		return ""
	case difference < 0:
		return "arrivals are more evenly spaced in the log than in the fit"
	default:
		return "arrivals come in closer bursts in the log than in the fit"
	}
}

// countHours counts the arrivals in each hour of the log's whole days, and of days that it generates.
// A day of the cycle that has no whole day in the log is left out.
func (l *cycleLearner) countHours(c *calendar, fit *cycleProcess) (samples countSamples) {
	const fewestCycles, mostCycles, mostArrivals = 30, 300, 400_000
	// Generate about mostArrivals, at the log's own rate, but within bounds on the number of cycles.
	cycles := mostArrivals * len(c.loggedDays()) / c.cycleDays / c.total
	cycles = min(max(cycles, fewestCycles), mostCycles)
	generated := make([]float64, cycles*c.cycleDays*dayHours)
	hoursInUnit := l.unitSeconds() / hourSeconds
	s := checkingStream(c.total)
	draw := unroll(fit, cycles, s).Start(s)
	for hour := draw()[0] * hoursInUnit; hour < float64(len(generated)); hour += draw()[0] * hoursInUnit {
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

// unroll returns so many turns of a cycle as one long cycle, from the beginning of a day, with their factors drawn.
// A simulation draws those by inversion, which would take most of the check's time. The factors are the random errors
// by which a whole day, and each period in it, is busier or quieter than usual.
func unroll(c *cycleProcess, turns int, s *random.Stream) *cycleProcess {
	long := &cycleProcess{lengths: slices.Repeat(c.lengths, turns)}
	for _, usual := range slices.Repeat(c.rates, turns) {
		level, rates := relativeError(s, square(c.daySD)), make([]float64, len(usual))
		for period, rate := range usual {
			rates[period] = rate * level * relativeError(s, square(c.periodSD))
		}
		long.rates = append(long.rates, rates)
	}
	return long
}
