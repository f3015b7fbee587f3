package input

import (
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file tells the user what was made of a log of arrivals with a cycle. It gives the input's profile, with the
// rates that the report plots. It also accounts for every row, and notes which days and hours were left out.

// examine implements [learner]. It returns the input's one profile, and tells the examination what became of each row.
func (l *cycleLearner) examine(e *examination, rows []float64) []part.Profile {
	log := l.logOf(rows)
	c := log.calendar
	// Stale arrivals are those before the input's window.
	p := part.Profile{
		Input: l.Name, Column: l.Columns[0], Unit: l.Unit, Gaps: true,
		Count: len(log.times) - log.stale, Needed: l.least(), Blanks: log.blanks,
	}
	e.leaveOut(log.blanks, part.AsBlank)
	e.leaveOut(log.stale, asBeforeWindow)
	// The arrivals are too few for a calendar. The profile's count then shows what is lacking.
	if c == nil {
		e.use(p.Count)
		return []part.Profile{p}
	}
	// The table has the arrivals in each day and period, with the length of period that fits best.
	t := c.bestTable()
	f := l.fitOf(t)
	p.Count, p.Rates = c.total, f.rates()
	c.describeGaps(&p, l.unitSeconds())
	// A fit leaves out only the days of which a moment was logged. A replay leaves out every day that is not whole.
	partlyLogged := c.inSlivers
	if l.Arrivals.Replays() {
		l.describeRecordedDays(&p, c)
		partlyLogged += c.total - p.Count
	} else {
		f.describe(&p, t)
	}
	e.use(p.Count)
	e.leaveOut(c.farOff, "as years away from the other times")
	e.leaveOut(c.strays, asStray)
	e.leaveOut(partlyLogged, "as in a day that was only partly logged")

	// The user is told what was assumed: a cycle taken from the opening hours, rounded stamps that were spread out,
	// time that was left out, and any misfit.
	l.noteOpeningHours(e)
	log.noteSpreading(e, l.Name)
	c.noteBreaks(e, l.Name)
	e.reportMisfit(&l.Input, l, rows)
	f.noteEarlyStart(e)
	return []part.Profile{p}
}

// describe sets the family and the summary of a profile, from the point estimate.
func (f *cycleFit) describe(p *part.Profile, t *countTable) {
	l := f.learner
	shown := make([]float64, len(l.parameters()))
	// With no random stream, set gives the point estimate.
	f.set(nil, shown, make([]float64, l.formSize()))
	p.Family = "cycle"
	p.Summary = fmt.Sprintf("%.4g a %s, from %s in %s; "+
		"a day's rate varies by %.0f%%, and a period's by a further %.0f%%",
		shown[shownVolume], l.Cycle, text.Count(len(t.days), "day"), text.Count(t.periodsInUse(), "period"),
		100*shown[shownDaySD], 100*shown[shownPeriodSD])
}

// describeRecordedDays takes the place of describe if the log is replayed. It counts only the days that are.
func (l *cycleLearner) describeRecordedDays(p *part.Profile, c *calendar) {
	p.Count = 0
	volume, replayed := 0.0, 0
	for _, days := range c.wholeDays() {
		for _, day := range days {
			p.Count += day.arrivals
			volume += float64(day.arrivals) / float64(len(days))
		}
		replayed += len(days)
	}
	p.Family = "recorded days"
	p.Summary = fmt.Sprintf("%.4g a %s, from %s", volume, l.Cycle, text.Count(replayed, "day"))
}

// describeGaps sets a profile's range to that of the gaps in open time, in a unit of so many seconds.
func (c *calendar) describeGaps(p *part.Profile, unit float64) {
	openClock := c.openClock()
	previous, shortest := math.NaN(), math.Inf(1)
	var sum, count float64
	for _, time := range c.times {
		// An arrival counts only if its bin was both open and logged.
		if !c.counted(c.binOf(time)) {
			continue
		}
		now := openClock(time) / unit
		if !math.IsNaN(previous) {
			gap := max(now-previous, 0)
			shortest, p.Max = min(shortest, gap), max(p.Max, gap)
			sum += gap
			count++
		}
		previous = now
	}
	if count > 0 {
		p.Min, p.Mean = shortest, sum/count
	}
}

// noteBreaks says what was decided about a log's days.
func (c *calendar) noteBreaks(e *examination, name string) {
	if c.dayStart > 0 {
		e.notef("a day of %s begins at %s, in its closed or quietest hours", name, clockWords(c.dayStart))
	}
	if c.closedDays > 0 {
		e.notef("took %s for closed on %s with no arrivals, or only a stray one; "+
			"a simulated day is one on which it is open", name, text.Count(c.closedDays, "day"))
	}
	if c.holes > 0 {
		e.notef("left out %s in the log of %s that chance cannot explain, as from a short day or a fault of the log",
			text.Count(c.holes, "lull"), name)
	}
}

// noteEarlyStart says so if a simulation begins long before the first arrivals, as it does when the log's clock is
// not the user's.
func (f *cycleFit) noteEarlyStart(e *examination) {
	const longWait = 3 * hourBins
	l := f.learner
	starts, _ := parseStarts(&l.Input)
	size, waited := l.days()*dayBins, 0
	// Count the bins from the start to the first period that has any arrivals.
	for ; waited < size; waited++ {
		bin := (int(starts/binSeconds)+waited-f.dayStart()+size)%size + f.dayStart()
		period := slices.IndexFunc(f.periods, func(p cyclePeriod) bool { return bin < p.end })
		if f.periods[period].count > 0 {
			break
		}
	}
	if waited >= longWait && starts > 0 {
		e.notef("%s starts at %s, %.3g hours before the log has any arrival",
			l.Name, l.Starts, float64(waited)/hourBins)
	}
}

// rates returns each period's arrivals in an hour, with the middle 95% of a fixed set of draws from the posterior.
// The periods go from midnight to midnight, wherever the cycle's own days begin.
func (f *cycleFit) rates() *part.Rates {
	const draws = 400
	shown, form := make([]float64, len(f.learner.parameters())), make(cycleForm, f.learner.formSize())
	drawn := make([][]float64, len(f.periods))
	var s random.Stream
	// The seed is fixed, so that the same log always gets the same plot.
	s.Open(random.NewKey(0))
	for range draws {
		f.set(&s, shown, form)
		for period, rate := range form.rates() {
			drawn[period] = append(drawn[period], hourBins*rate)
		}
	}
	r := &part.Rates{}
	add := func(period, end int) {
		p := f.periods[period]
		slices.Sort(drawn[period])
		r.Ends = append(r.Ends, float64(end)/hourBins)
		r.Mean = append(r.Mean, hourBins*p.count/max(p.bins, 1))
		// A fortieth of the draws is the 2.5% in each tail.
		r.Low = append(r.Low, drawn[period][draws/40])
		r.High = append(r.High, drawn[period][draws-1-draws/40])
	}
	// What lies after the cycle's last midnight is shown first.
	size := f.learner.days() * dayBins
	for period, p := range f.periods {
		if p.end > size {
			add(period, p.end-size)
		}
	}
	for period, p := range f.periods {
		add(period, min(p.end, size))
		if p.end >= size {
			break
		}
	}
	return r
}
