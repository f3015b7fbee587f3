package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
)

// A cycleLearner is the gaps between arrivals whose rate follows the time of day or of the week.
type cycleLearner struct {
	part.Input
	details int
}

// A cycleForm is the hidden part of a cycle's θ: the count of its periods, the slot at which each ends, and each
// one's mean arrivals in a slot. Slots are counted from the first day's midnight. So if a day begins later than
// that, the last period ends as much after the end of the cycle.
type cycleForm []float64

func (f cycleForm) ends() []float64  { return f[1:][:int(f[0])] }
func (f cycleForm) rates() []float64 { return f[1+int(f[0]):][:int(f[0])] }

// holdPeriods gives the form so many periods, and returns their two lists for the caller to fill.
func (f cycleForm) holdPeriods(periods int) (ends, rates []float64) {
	f[0] = float64(periods)
	return f.ends(), f.rates()
}

// dayStart returns the slots from midnight to the beginning of a day, in a cycle of so many days.
func (f cycleForm) dayStart(days int) int { return int(f.ends()[len(f.ends())-1]) - days*daySlots }

// A cycle's first shown coordinates. The mean arrivals in some stretches of the cycle follow.
const (
	shownVolume = iota // the mean arrivals in a whole cycle
	shownDaySD
	shownPeriodSD
	shownStretches
)

func (l *cycleLearner) days() int {
	if l.Cycle == "week" {
		return weekDays
	}
	return 1
}

func (l *cycleLearner) unitSeconds() float64 { return part.UnitSeconds[l.Unit] }

func (l *cycleLearner) columns() []part.Column {
	return []part.Column{{
		Name: l.Columns[0], Optional: true, Unit: l.Unit, Times: true, TimeOfDay: l.TimeOfDay, Cycles: true,
	}}
}

// stretches returns how many of a week's days are shown, and how many hours each of the shown times of day has.
func (l *cycleLearner) stretches() (days, hours int) {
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

func (l *cycleLearner) parameters() []part.Parameter {
	parameters := []part.Parameter{scale("volume"), scale("day_sd"), scale("period_sd")}
	days, hours := l.stretches()
	for _, day := range formula.Weekdays[:days] {
		parameters = append(parameters, detail("volume_on_"+day))
	}
	for hour := 0; hour < 24; hour += hours {
		parameters = append(parameters, detail(fmt.Sprintf("volume_from_%d:00", hour)))
	}
	return withPrefix(l.Name, parameters...)
}

func (l *cycleLearner) formSize() int { return 1 + 2*mostPeriods*l.days() }
func (l *cycleLearner) least() int    { return 10 }

func (l *cycleLearner) at(shown, form []float64) part.Distribution {
	f := cycleForm(form)
	if len(f.ends()) == 0 { // there is no data yet, and any gaps will do to try a simulator
		return named("exponential").at([]float64{1})
	}
	unit, dayStart := l.unitSeconds(), f.dayStart(l.days())
	starts, _ := parseStarts(&l.Input)
	starts -= float64(dayStart * slotSeconds)
	if starts < 0 { // which is late in the cycle's last day
		starts += float64(l.days() * daySeconds)
	}
	c := &cycleProcess{
		lengths: make([][]float64, l.days()), rates: make([][]float64, l.days()),
		daySD: shown[shownDaySD], periodSD: shown[shownPeriodSD], starts: starts / unit,
	}
	from := float64(dayStart)
	for period, end := range f.ends() {
		day := (int(from) - dayStart) / daySlots
		c.lengths[day] = append(c.lengths[day], (end-from)*slotSeconds/unit)
		c.rates[day] = append(c.rates[day], f.rates()[period]/(slotSeconds/unit))
		from = end
	}
	return part.Distribution{Family: "cycle", Process: c}
}

// A cycleLog is the arrivals of an input with a cycle.
type cycleLog struct {
	*arrivalLog
	stale    int       // the arrivals before the input's window
	calendar *calendar // of the others; nil if they are too few
}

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

func (l *cycleLearner) summarise(stats, rows []float64) []float64 {
	c := l.logOf(rows).calendar
	if c == nil {
		return append(stats, 0)
	}
	return appendCounts(stats, c.bestTable())
}

// appendCounts writes the count of the periods; each one's end, arrivals, logged slots and days;
// the logged days of each day of the cycle; and the nodes of the two variances.
func appendCounts(stats []float64, t *countTable) []float64 {
	stats = append(stats, float64(len(t.ends)))
	for period, p := range t.periods {
		stats = append(stats, float64(t.dayStart+t.ends[period]), p.count, p.slots, float64(p.day))
	}
	return slices.Concat(stats, t.daysOfCycle(),
		variances(t.dayStatistic(t.periodVariance()), t.dayFreedom()), variances(t.periodStatistic, t.periodFreedom()))
}

func (l *cycleLearner) read(stats *statsReader) summary {
	f := &cycleFit{learner: l}
	for range stats.integer() {
		p := cyclePeriod{end: stats.integer(), count: stats.number(), slots: stats.number(), days: stats.number()}
		f.periods = append(f.periods, p)
	}
	if f.periods != nil {
		f.days = stats.take(l.days())
		f.dayVariances = stats.take(varianceNodes)
		f.periodVariances = stats.take(varianceNodes)
	}
	return f
}

// fitOf returns the posterior from a table of counts, just as it would be read from stored statistics.
func (l *cycleLearner) fitOf(t *countTable) *cycleFit {
	return l.read(&statsReader{appendCounts(nil, t)}).(*cycleFit)
}

// A cycleFit is the posterior of a cycle.
type cycleFit struct {
	learner                       *cycleLearner
	periods                       []cyclePeriod
	days                          []float64 // that were logged, of each day of the cycle
	dayVariances, periodVariances []float64
}

type cyclePeriod struct {
	end                int     // as in a [cycleForm]
	count, slots, days float64 // over the whole log
}

func (f *cycleFit) count() (total int) {
	for _, p := range f.periods {
		total += int(p.count)
	}
	return total
}

func (f *cycleFit) fit() fitted { return f }

func (f *cycleFit) dayStart() int { return f.periods[len(f.periods)-1].end - f.learner.days()*daySlots }

// relativeError returns a gamma factor with mean 1 and a variance. Without a stream it is 1.
func relativeError(s *random.Stream, variance float64) float64 {
	if s == nil || !(variance > 0) {
		return 1
	}
	return max(variance*s.Gamma(1/variance), tiny)
}

// drawVariance returns one of some nodes, or without a stream their median. One too slight to matter is 0.
func drawVariance(s *random.Stream, nodes []float64) float64 {
	const slight = 1e-4
	_, place := drawStratum(s, 1)
	if variance := nodes[int(place*varianceNodes)]; variance > slight {
		return variance
	}
	return 0
}

// set draws each rate around its mean in the log. That is in doubt by its own count,
// by the mean of its periods' factors, and by the mean of its days'.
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
			level := levels[(from-f.dayStart())/daySlots]
			rates[period] = p.count / p.slots * level * relativeError(s, 1/p.count+periodVariance/p.days)
			f.learner.addVolumes(shown, from, p.end, rates[period])
		}
		from = p.end
	}
}

// addVolumes adds to the shown coordinates the arrivals from one slot up to another. Those go by the clock and the
// calendar, wherever the cycle's own days begin.
func (l *cycleLearner) addVolumes(shown []float64, from, to int, rate float64) {
	days, hours := l.stretches()
	shown[shownVolume] += rate * float64(to-from)
	for length := hours * hourSlots; from < to; {
		end := min((from/length+1)*length, to)
		shown[shownStretches+days+from%daySlots/length] += rate * float64(end-from)
		if days > 0 {
			shown[shownStretches+from/daySlots%days] += rate * float64(end-from)
		}
		from = end
	}
}

func (f *cycleFit) problem(bool) string {
	if slices.Max(f.days) < 2 {
		return "the log of %s covers only one " + f.learner.Cycle + ", so its belief knows nothing of how they differ; "
	}
	return ""
}
