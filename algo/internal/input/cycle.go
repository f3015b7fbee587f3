package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
)

// This file learns arrivals whose rate follows the time of day or of the week. They are a Poisson process whose rate is
// constant within each period of the cycle, and is scaled by a random factor for each day and for each period.
//
// calendar.go cuts the log into periods, counts.go estimates the variances of the factors, and cycledraws.go draws the
// arrivals. This file has the posterior, and its layout in the statistics and in θ. Times are in bins of five minutes.

// A cycleLearner is the [learner] of an input with gaps and a cycle.
type cycleLearner struct {
	part.Input
	details int // The most details that it may show.
}

// A cycleForm is the hidden part of a cycle's θ:
//
//	[n, end₁…endₙ, rate₁…rateₙ]
//
// Each of the n periods has the bin at which it ends, and its mean arrivals in a bin. Bins are counted from the first
// day's midnight. So if a day begins later than that, the last period ends as much after the end of the cycle.
type cycleForm []float64

func (f cycleForm) ends() []float64  { return f[1:][:int(f[0])] }
func (f cycleForm) rates() []float64 { return f[1+int(f[0]):][:int(f[0])] }

// holdPeriods gives the form so many periods, and returns their two lists for the caller to fill.
func (f cycleForm) holdPeriods(periods int) (ends, rates []float64) {
	f[0] = float64(periods)
	return f.ends(), f.rates()
}

// dayStart returns the bins from midnight to the beginning of a day, in a cycle of so many days.
func (f cycleForm) dayStart(days int) int { return int(f.ends()[len(f.ends())-1]) - days*dayBins }

// These are the places of a cycle's shown coordinates. A volume is a mean number of arrivals.
const (
	shownVolume   = iota // The volume of a whole cycle.
	shownDaySD           // The standard deviation of the days' factors.
	shownPeriodSD        // That of the periods' factors.
	shownDetails         // Where the details begin: the volumes by day of the week, and then by time of day.
)

// days returns the length of the cycle.
func (l *cycleLearner) days() int {
	if l.Cycle == "week" {
		return weekDays
	}
	return 1
}

func (l *cycleLearner) unitSeconds() float64 { return part.UnitSeconds[l.Unit] }

func (l *cycleLearner) columns() []part.Column {
	// The one column has the times of the arrivals, as the local clock showed them. It may have blanks.
	return []part.Column{{
		Name: l.Columns[0], Optional: true, Unit: l.Unit, Times: true, TimeOfDay: l.TimeOfDay, Cycles: true,
	}}
}

// detailSizes returns how many days of the week have their volumes shown, and how many hours go into each volume by
// time of day. Those are the finest that fit in the details that the input may show.
func (l *cycleLearner) detailSizes() (days, hours int) {
	if l.days() > 1 && l.details > 2*weekDays {
		days = weekDays
	}
	for _, hours := range []int{1, 2, 3, 4, 6, 12} {
		if days+24/hours <= l.details {
			return days, hours
		}
	}
	return days, 24
}

// parameters names the shown coordinates. The functions scale and detail make a positive parameter and a detail.
func (l *cycleLearner) parameters() []part.Parameter {
	parameters := []part.Parameter{scale("volume"), scale("day_sd"), scale("period_sd")}
	days, hours := l.detailSizes()
	for _, day := range formula.Weekdays[:days] {
		parameters = append(parameters, detail("volume_on_"+day))
	}
	for hour := 0; hour < 24; hour += hours {
		parameters = append(parameters, detail(fmt.Sprintf("volume_from_%d:00", hour)))
	}
	return withPrefix(l.Name, parameters...)
}

// formSize leaves room for the most periods that a cycle can have, since θ is laid out before the data is read.
func (l *cycleLearner) formSize() int { return 1 + 2*mostPeriods*l.days() }
func (l *cycleLearner) least() int    { return 10 }

func (l *cycleLearner) at(shown, form []float64) part.Distribution {
	f := cycleForm(form)
	if len(f.ends()) == 0 { // there is no data yet, and any gaps will do to try a simulator
		return named("exponential").at([]float64{1})
	}
	unit, dayStart := l.unitSeconds(), f.dayStart(l.days())
	// The study counts its key starts from midnight, and the process from the beginning of the cycle's first day. The
	// key has been checked.
	starts, _ := parseStarts(&l.Input)
	starts -= float64(dayStart * binSeconds)
	if starts < 0 { // which is late in the cycle's last day
		starts += float64(l.days() * daySeconds)
	}
	c := &cycleProcess{
		lengths: make([][]float64, l.days()), rates: make([][]float64, l.days()),
		daySD: shown[shownDaySD], periodSD: shown[shownPeriodSD], starts: starts / unit,
	}
	// The form counts in bins, and a simulator in the input's unit.
	from := float64(dayStart)
	for period, end := range f.ends() {
		day := (int(from) - dayStart) / dayBins
		c.lengths[day] = append(c.lengths[day], (end-from)*binSeconds/unit)
		c.rates[day] = append(c.rates[day], f.rates()[period]/(binSeconds/unit))
		from = end
	}
	return part.Distribution{Family: "cycle", Process: c}
}

// A cycleLog is the arrivals of an input with a cycle.
type cycleLog struct {
	*arrivalLog
	stale    int       // How many arrivals lie before the input's window.
	calendar *calendar // The calendar of the other arrivals, or nil if they are too few.
}

// logOf reads the times in the input's column, applies the window, and finds the closed hours and the breaks.
func (l *cycleLearner) logOf(column []float64) cycleLog {
	log := cycleLog{arrivalLog: readArrivals(&l.Input, column)}
	if l.Window > 0 {
		log.stale = max(len(log.times)-l.Window, 0)
	}
	if len(log.times)-log.stale >= l.least() {
		log.calendar = newCycleCalendar(log.seconds()[log.stale:], l.days(), l.LongestGap*l.unitSeconds())
	}
	return log
}

// summarise counts the arrivals by period. The periods get the length that fits the log best, by Akaike's criterion.
func (l *cycleLearner) summarise(stats, rows []float64) []float64 {
	c := l.logOf(rows).calendar
	if c == nil {
		return append(stats, 0) // no periods
	}
	return appendCounts(stats, c.bestTable())
}

// appendCounts writes the summary of a cycle. Checkpoints hold this layout:
//   - the number of periods, and for each one the four numbers of a [cyclePeriod];
//   - how many days were logged, for each day of the cycle;
//   - varianceNodes values of the variance of the days' factors, and as many for the periods' factors.
func appendCounts(stats []float64, t *countTable) []float64 {
	stats = append(stats, float64(len(t.ends)))
	for period, p := range t.periods {
		stats = append(stats, float64(t.dayStart+t.ends[period]), p.count, p.bins, float64(p.days))
	}
	// Each variance's values come from inverting a χ² statistic of how much the counts differ. The days' statistic
	// allows for the estimated variance of the periods' factors.
	return slices.Concat(stats, t.daysOfCycle(),
		variances(t.dayStatistic(t.periodVariance()), t.dayFreedom()), variances(t.periodStatistic, t.periodFreedom()))
}

func (l *cycleLearner) read(stats *numberReader) summary {
	f := &cycleFit{learner: l}
	for range stats.integer() {
		p := cyclePeriod{end: stats.integer(), count: stats.number(), bins: stats.number(), days: stats.number()}
		f.periods = append(f.periods, p)
	}
	if f.periods != nil {
		f.days = stats.take(l.days())
		f.dayVariances = stats.take(varianceNodes)
		f.periodVariances = stats.take(varianceNodes)
	}
	return f
}

// fitOf returns the posterior from a table of counts, just as it would be read from stored statistics. The examination
// and the check of the fit use it, and so judge just what a run would draw from.
func (l *cycleLearner) fitOf(t *countTable) *cycleFit {
	return l.read(&numberReader{appendCounts(nil, t)}).(*cycleFit)
}

// A cycleFit is both the [summary] of a cycleLearner and its [fitted] posterior.
type cycleFit struct {
	learner                       *cycleLearner
	periods                       []cyclePeriod
	days                          []float64 // How many days were logged, for each day of the cycle.
	dayVariances, periodVariances []float64 // Equally likely values of the two factors' variances.
}

type cyclePeriod struct {
	end               int     // As in a [cycleForm].
	count, bins, days float64 // Its arrivals, its logged bins, and the days on which it was logged.
}

func (f *cycleFit) count() (total int) {
	for _, p := range f.periods {
		total += int(p.count)
	}
	return total
}

func (f *cycleFit) fit() fitted { return f }

// dayStart is as in a [cycleForm].
func (f *cycleFit) dayStart() int { return f.periods[len(f.periods)-1].end - f.learner.days()*dayBins }

// relativeError returns a gamma factor with mean 1 and a variance. Without a stream it is 1.
func relativeError(s *random.Stream, variance float64) float64 {
	if s == nil || !(variance > 0) {
		return 1
	}
	return max(variance*s.Gamma(1/variance), tiny)
}

// drawVariance returns one of some equally likely variances, or without a stream their median.
// A variance that is too slight to matter becomes 0.
func drawVariance(s *random.Stream, nodes []float64) float64 {
	const slight = 1e-4
	// drawStratum gives a uniform place in [0, 1), or ½ without a stream.
	_, place := drawStratum(s, 1)
	if variance := nodes[int(place*varianceNodes)]; variance > slight {
		return variance
	}
	return 0
}

// set draws each period's rate around its mean in the log. That mean has three relative errors. Poisson's has the
// variance 1/count. The others are those of the mean of the logged periods' factors, and of the logged days' factors.
// The last is shared by all the periods of one day of the cycle.
func (f *cycleFit) set(s *random.Stream, shown, form []float64) {
	dayVariance, periodVariance := drawVariance(s, f.dayVariances), drawVariance(s, f.periodVariances)
	clear(shown)
	shown[shownDaySD], shown[shownPeriodSD] = math.Sqrt(dayVariance), math.Sqrt(periodVariance)
	levels := make([]float64, len(f.days))
	for day, logged := range f.days {
		levels[day] = relativeError(s, dayVariance/max(logged, 1))
	}
	ends, rates := cycleForm(form).holdPeriods(len(f.periods))
	from := f.dayStart()
	for period, p := range f.periods {
		ends[period], rates[period] = float64(p.end), 0
		if p.count > 0 {
			level := levels[(from-f.dayStart())/dayBins]
			rates[period] = p.count / p.bins * level * relativeError(s, 1/p.count+periodVariance/p.days)
			f.learner.addVolumes(shown, from, p.end, rates[period])
		}
		from = p.end
	}
}

// addVolumes adds to the shown coordinates the arrivals from one bin up to another. Those go by the clock and the
// calendar, wherever the cycle's own days begin.
func (l *cycleLearner) addVolumes(shown []float64, from, to int, rate float64) {
	days, hours := l.detailSizes()
	shown[shownVolume] += rate * float64(to-from)
	length := hours * hourBins
	for from < to {
		end := min((from/length+1)*length, to)
		shown[shownDetails+days+from%dayBins/length] += rate * float64(end-from)
		if days > 0 {
			shown[shownDetails+from/dayBins%days] += rate * float64(end-from)
		}
		from = end
	}
}

// problem warns of a log that has no day of the cycle twice. The caller fills in the name, and adds the advice.
func (f *cycleFit) problem(bool) string {
	if slices.Max(f.days) < 2 {
		return "the log of %s covers only one " + f.learner.Cycle + ", so its belief knows nothing of how they differ; "
	}
	return ""
}
