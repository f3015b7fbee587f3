package input

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
	"gonum.org/v1/gonum/floats"
)

// A cycleKind is the gaps between arrivals whose rate follows the time of day or of the week.
// Its form is the count of its periods, the slot at which each ends, and each one's mean arrivals in a slot.
type cycleKind struct {
	part.Input
	details int
}

// Its first shown coordinates. The mean arrivals in some stretches of the cycle follow.
const (
	shownVolume = iota // the mean arrivals in a whole cycle
	shownDaySD
	shownPeriodSD
	shownStretches
)

func (k *cycleKind) days() int {
	if k.Cycle == "week" {
		return weekDays
	}
	return 1
}

var startsPattern = regexp.MustCompile(`^(?:([a-z]+)[ ,]+)?(\d\d?):([0-5]\d)(?::([0-5]\d))? ?(am|pm)?$`)

// ParseStarts returns the seconds into its cycle at which an input's clock begins, and whether it is stated as that cycle needs.
func ParseStarts(in *part.Input) (seconds float64, ok bool) {
	parts := startsPattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(in.Starts)))
	if parts == nil || (parts[1] != "") != (in.Cycle == "week") {
		return 0, false
	}
	number := func(k int) int {
		n, _ := strconv.Atoi(parts[k]) // or 0 if it is empty
		return n
	}
	day, hour := 0, number(2)
	if parts[1] != "" {
		day = formula.ParseWeekday(parts[1])
	}
	if parts[5] != "" && hour <= 12 {
		hour %= 12
	}
	if parts[5] == "pm" {
		hour += 12
	}
	return float64(((day*24+hour)*60+number(3))*60 + number(4)), day >= 0 && hour < 24
}

func (k *cycleKind) columns() []part.Column {
	return []part.Column{{Name: k.Columns[0], Optional: true, Unit: k.Unit, Times: true, TimeOfDay: k.TimeOfDay, Cycles: true}}
}

// stretches returns how many of a week's days are shown, and how many hours each of the shown times of day has.
func (k *cycleKind) stretches() (days, hours int) {
	if k.days() > 1 && k.details > 2*weekDays {
		days = weekDays
	}
	for _, hours := range []int{1, 2, 3, 4, 6, 12} {
		if days+24/hours <= k.details {
			return days, hours
		}
	}
	return days, 24
}

func (k *cycleKind) parameters() []part.Parameter {
	parameters := []part.Parameter{scale("volume"), scale("day_sd"), scale("period_sd")}
	days, hours := k.stretches()
	for _, day := range formula.Weekdays[:days] {
		parameters = append(parameters, detail("volume_on_"+day))
	}
	for hour := 0; hour < 24; hour += hours {
		parameters = append(parameters, detail(fmt.Sprintf("volume_from_%d:00", hour)))
	}
	return withPrefix(k.Name, parameters...)
}

func (k *cycleKind) formSize() int { return 1 + 2*mostPeriods*k.days() }
func (k *cycleKind) least() int    { return 10 }

func (k *cycleKind) at(shown, form []float64) part.Distribution {
	periods := int(form[0])
	if periods == 0 { // there is no data yet, and any gaps will do to try a simulator
		return named("exponential").at([]float64{1})
	}
	slot := slotSeconds / part.UnitSeconds[k.Unit]
	starts, _ := ParseStarts(&k.Input)
	c := &part.Cycle{
		Lengths: make([][]float64, k.days()), Rates: make([][]float64, k.days()),
		DaySD: shown[shownDaySD], PeriodSD: shown[shownPeriodSD], Starts: starts / part.UnitSeconds[k.Unit],
	}
	from := 0.0
	for period, end := range form[1:][:periods] {
		day := int(from) / daySlots
		c.Lengths[day] = append(c.Lengths[day], (end-from)*slotSeconds/part.UnitSeconds[k.Unit])
		c.Rates[day] = append(c.Rates[day], form[1+periods+period]/slot)
		from = end
	}
	return part.Distribution{Family: "cycle", Cycle: c}
}

// calendarOf returns that of the times within the input's window, or nil if they are too few.
func (k *cycleKind) calendarOf(rows []float64) (*calendar, observations) {
	o := observe(&part.Input{Window: k.Window}, rows)
	const farthest = 1e15 // seconds, beyond which a float cannot tell them apart
	unit := part.UnitSeconds[k.Unit]
	floats.Scale(unit, o.values)
	o.values = slices.DeleteFunc(o.values, func(t float64) bool { return math.Abs(t) > farthest })
	if len(o.values) < k.least() {
		return nil, o
	}
	return newCalendar(o.values, k.days(), k.LongestGap*unit), o
}

func (k *cycleKind) summarise(stats, rows []float64) []float64 {
	c, _ := k.calendarOf(rows)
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
		stats = append(stats, float64(t.ends[period]), p.count, p.slots, float64(p.day))
	}
	return slices.Concat(stats, t.daysOfCycle(),
		variances(t.dayStatistic(t.periodVariance()), t.dayFreedom()), variances(t.periodStatistic, t.periodFreedom()))
}

func (k *cycleKind) read(stats []float64) (summary, []float64) {
	f := &cycleFit{kind: k}
	take := func(n int) []float64 {
		taken := stats[:n]
		stats = stats[n:]
		return taken
	}
	for range int(take(1)[0]) {
		own := take(4)
		f.periods = append(f.periods, cyclePeriod{end: int(own[0]), count: own[1], slots: own[2], days: own[3]})
	}
	if f.periods != nil {
		f.days = take(k.days())
		f.dayVariances, f.periodVariances = take(varianceNodes), take(varianceNodes)
	}
	return f, stats
}

// A cycleFit is the posterior of a cycle.
type cycleFit struct {
	kind                          *cycleKind
	periods                       []cyclePeriod
	days                          []float64 // that were logged, of each day of the cycle
	dayVariances, periodVariances []float64
}

type cyclePeriod struct {
	end                int
	count, slots, days float64 // over the whole log
}

func (f *cycleFit) count() (total int) {
	for _, p := range f.periods {
		total += int(p.count)
	}
	return total
}

func (f *cycleFit) fit() fitted { return f }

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

// set draws each rate around its mean in the log. That is in doubt by its own count, by the mean of its periods' factors, and by the mean of its days'.
func (f *cycleFit) set(s *random.Stream, shown, form []float64) {
	dayVariance, periodVariance := drawVariance(s, f.dayVariances), drawVariance(s, f.periodVariances)
	clear(shown)
	shown[shownDaySD], shown[shownPeriodSD] = math.Sqrt(dayVariance), math.Sqrt(periodVariance)
	levels := make([]float64, len(f.days))
	for day, logged := range f.days {
		levels[day] = relativeError(s, dayVariance/max(logged, 1))
	}
	form[0] = float64(len(f.periods))
	ends, rates := form[1:], form[1+len(f.periods):]
	from := 0
	for period, p := range f.periods {
		ends[period], rates[period] = float64(p.end), 0
		if p.count > 0 {
			rates[period] = p.count / p.slots * levels[from/daySlots] * relativeError(s, 1/p.count+periodVariance/p.days)
			f.addVolumes(shown, from, p.end, rates[period])
		}
		from = p.end
	}
}

// addVolumes adds to the shown coordinates the arrivals from one slot up to another.
func (f *cycleFit) addVolumes(shown []float64, from, to int, rate float64) {
	days, hours := f.kind.stretches()
	shown[shownVolume] += rate * float64(to-from)
	if days > 0 {
		shown[shownStretches+from/daySlots] += rate * float64(to-from)
	}
	for length := hours * hourSlots; from < to; {
		end := min((from/length+1)*length, to)
		shown[shownStretches+days+from%daySlots/length] += rate * float64(end-from)
		from = end
	}
}

func (f *cycleFit) problem(bool) string {
	if slices.Max(f.days) < 2 {
		return "the log of %s covers only one " + f.kind.Cycle + ", so its belief knows nothing of how they differ; "
	}
	return ""
}

func (k *cycleKind) examine(e *examination, rows []float64) []part.Profile {
	c, o := k.calendarOf(rows)
	p := part.Profile{Input: k.Name, Column: k.Columns[0], Unit: k.Unit, Count: len(o.values), Needed: k.least(), Blanks: o.blanks}
	if c == nil {
		return []part.Profile{p}
	}
	t := c.bestTable()
	s, _ := k.read(appendCounts(nil, t))
	f := s.(*cycleFit)
	shown := make([]float64, len(k.parameters()))
	f.set(nil, shown, make([]float64, k.formSize()))
	p.Count, p.Breaks, p.Rates = c.total, len(o.values)-c.total, f.rates()
	p.Summary = fmt.Sprintf("%.4g a %s, from %s in %s; a day's rate varies by %.0f%%, and a period's by a further %.0f%%",
		shown[shownVolume], k.Cycle, text.Count(len(t.days), "day"), text.Count(t.periodsInUse(), "period"),
		100*shown[shownDaySD], 100*shown[shownPeriodSD])
	if k.days() == 1 {
		e.checkWeekdays(k.Name, t)
	}
	e.checkStart(k, f)
	return []part.Profile{p}
}

// rates describes the posterior, from a fixed set of draws.
func (f *cycleFit) rates() *part.Rates {
	const draws = 400
	shown, form := make([]float64, len(f.kind.parameters())), make([]float64, f.kind.formSize())
	drawn := make([][]float64, len(f.periods))
	var s random.Stream
	s.Open(random.NewKey(0))
	for range draws {
		f.set(&s, shown, form)
		for period := range drawn {
			drawn[period] = append(drawn[period], hourSlots*form[1+len(drawn)+period])
		}
	}
	r := &part.Rates{}
	for period, p := range f.periods {
		slices.Sort(drawn[period])
		r.Ends = append(r.Ends, float64(p.end)/hourSlots)
		r.Mean = append(r.Mean, hourSlots*p.count/max(p.slots, 1))
		r.Low = append(r.Low, drawn[period][draws/40])
		r.High = append(r.High, drawn[period][draws-1-draws/40])
	}
	return r
}
