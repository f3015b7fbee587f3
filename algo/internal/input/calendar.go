package input

import (
	"math"
	"slices"
	"sort"

	"github.com/simsweep/simsweep/internal/formula"
)

// This file lays the arrivals of a log out by day and time of day, and counts them in periods for the fit of a cycle.
//
// Time in which nobody could arrive, or in which nobody recorded the arrivals, must not lower a rate. So the calendar
// marks which bins were open and logged. hours.go finds the closed hours, and breaks.go the closed days and the holes.

// A calendar is a log's arrivals, counted in bins of five minutes. Its days begin in the log's closed or quietest
// hours, so that a night shift is one day.
type calendar struct {
	cycleDays int       // 1 for a daily cycle, and 7 for a weekly one.
	dayStart  int       // The bins from midnight to the beginning of a day, which are a whole number of hours.
	origin    float64   // The seconds from 1970 to the first bin, which begins a Monday.
	times     []float64 // The arrivals, in seconds and in rising order.
	counts    []int     // The arrivals in each bin, over whole weeks.
	isLogged  []bool    // Whether each of those bins was recorded.
	isOpen    []bool    // Whether each bin of one cycle is within the opening hours.

	total int // The arrivals that counts holds.
	// These count the arrivals that were left out: as years away from the rest, as on a closed day, and as on a day of
	// which only a moment was logged.
	farOff, strays, inSlivers int
	// These count the breaks that were found: whole days, and lulls within a day.
	closedDays, holes int
}

const (
	binSeconds  = 300
	hourBins    = 12
	hourSeconds = 3600
	dayHours    = 24
	dayBins     = dayHours * hourBins
	daySeconds  = 86_400
	weekDays    = 7
)

// newCalendar returns the calendar of some times, in seconds and in any order. All the time from the first of them to
// the last counts as logged and open.
func newCalendar(times []float64, cycleDays int) *calendar {
	const mostReach = 5 * 366 * daySeconds // from the median, so that a mistyped year takes no memory
	if !slices.IsSorted(times) {
		times = slices.Sorted(slices.Values(times))
	}
	median := times[len(times)/2]
	near := times[sort.SearchFloat64s(times, median-mostReach):sort.SearchFloat64s(times, median+mostReach)]
	c := &calendar{cycleDays: cycleDays, times: near, total: len(near), farOff: len(times) - len(near)}

	// The origin is at first a midnight, to find the hour at which a day begins. It then moves to that hour of the
	// Monday before.
	c.origin = math.Floor(near[0]/daySeconds) * daySeconds
	byClock := make([]int, dayBins)
	for _, t := range near {
		byClock[c.binOf(t)%dayBins]++
	}
	c.dayStart = findDayStart(byClock)
	shift := float64(c.dayStart * binSeconds)
	monday := math.Floor((near[0]-shift)/daySeconds) - float64(formula.Weekday(near[0]-shift))
	c.origin = monday*daySeconds + shift

	first, last := c.binOf(near[0]), c.binOf(near[len(near)-1])
	c.counts = make([]int, (last/(weekDays*dayBins)+1)*weekDays*dayBins)
	for _, t := range near {
		c.counts[c.binOf(t)]++
	}
	c.isLogged = make([]bool, len(c.counts))
	for bin := first; bin <= last; bin++ {
		c.isLogged[bin] = true
	}
	c.isOpen = slices.Repeat([]bool{true}, c.cycleBins())
	return c
}

// newCycleCalendar is [newCalendar], but also finds the closed hours and the breaks.
// Unless longestGap is 0, any lull of more than so many seconds is a break.
func newCycleCalendar(times []float64, cycleDays int, longestGap float64) *calendar {
	c := newCalendar(times, cycleDays)
	// Whole days are left out first, then the closed hours, and then the lulls within open hours. A hole is a lull that
	// shows a short day or a fault of the log, and a sliver is a day of which only a moment was logged.
	c.dropClosedWeekdays()
	c.dropClosedDays()
	c.findOpenHours()
	c.dropLongGaps(longestGap)
	c.dropHoles()
	c.dropSlivers()
	return c
}

// binOf returns the bin of a time. A time that rounding has left just before a bin counts as in it.
func (c *calendar) binOf(seconds float64) int {
	const roundingError = 1e-3
	return max(int((seconds-c.origin+roundingError)/binSeconds), 0)
}

// pooled adds up the log over a day or a week, of so many bins. It returns the arrivals in each of those bins. Closed
// hours are found in those totals, where one quiet day hardly shows.
func (c *calendar) pooled(size int) []int {
	pooled := make([]int, size)
	for bin, count := range c.counts {
		pooled[bin%size] += count
	}
	return pooled
}

// openClock returns a function that gives the seconds for which the system had been open and logged by some time. The
// difference between two of its readings is a gap without the nights and the breaks.
func (c *calendar) openClock() func(seconds float64) float64 {
	before := make([]int32, len(c.counts)) // the bins that count, before each
	for bin := 1; bin < len(before); bin++ {
		before[bin] = before[bin-1]
		if c.counted(bin - 1) {
			before[bin]++
		}
	}
	return func(seconds float64) float64 {
		bin := c.binOf(seconds)
		return seconds - c.origin - float64(bin-int(before[bin]))*binSeconds
	}
}

func (c *calendar) cycleBins() int { return c.cycleDays * dayBins }

// counted reports whether a bin's count says anything about the rate.
func (c *calendar) counted(bin int) bool { return c.isLogged[bin] && c.isOpen[bin%c.cycleBins()] }

// eachLull visits each lull, which is a series of zeros among the counts. A lull is counts[from:to]. The searches for
// closed hours and for breaks judge each such lull.
func eachLull(counts []int, visit func(from, to int)) {
	for from := 0; from < len(counts); from++ {
		to := from
		for to < len(counts) && counts[to] == 0 {
			to++
		}
		if to > from {
			visit(from, to)
		}
		from = to
	}
}

// expected returns the mean count in each bin of a cycle of so many days. The bins of one hour share their mean, and a
// closed bin has 0. A lull is judged by the arrivals that this says it should have had.
func (c *calendar) expected(days int) []float64 {
	size := days * dayBins
	counts, bins := make([]float64, size/hourBins), make([]float64, size/hourBins)
	for bin, count := range c.counts {
		if c.counted(bin) {
			counts[bin%size/hourBins] += float64(count)
			bins[bin%size/hourBins]++
		}
	}
	expected := make([]float64, size)
	for bin := range expected {
		if c.isOpen[bin%len(c.isOpen)] && bins[bin/hourBins] > 0 {
			expected[bin] = counts[bin/hourBins] / bins[bin/hourBins]
		}
	}
	return expected
}

// periodEnds cuts the cycle into periods: at each multiple of so many bins, and wherever the system opens or closes.
func (c *calendar) periodEnds(length int) (ends []int) {
	for end := 1; end <= c.cycleBins(); end++ {
		if end%length == 0 || c.isOpen[end] != c.isOpen[end-1] {
			ends = append(ends, end)
		}
	}
	return ends
}

// table returns the count of each period on each day, for periods of at most so many bins. counts.go estimates a
// cycle's rates and factors from such a table.
func (c *calendar) table(length int) *countTable {
	t := &countTable{ends: c.periodEnds(length), cycleDays: c.cycleDays, dayStart: c.dayStart}
	for start := 0; start < len(c.counts); start += c.cycleBins() {
		from := 0
		for period, end := range t.ends {
			own := periodCount{day: (start + from) / dayBins, period: period}
			for bin := start + from; bin < start+end; bin++ {
				if c.counted(bin) {
					own.count += float64(c.counts[bin])
					own.bins++
				}
			}
			if own.bins > 0 {
				t.counts = append(t.counts, own)
			}
			from = end
		}
	}
	t.fit(len(c.counts) / dayBins)
	return t
}

// periodLengths are the lengths to choose among, in bins: from a quarter of an hour to a day. Each divides a day.
var periodLengths = []int{3, 6, 12, 24, 36, 48, 72, 144, 288}

// bestTable returns the table whose length of period fits best, by Akaike's criterion. By itself that criterion takes
// periods so long that their bias is as large as their error. So the search goes beyond an hour only while the periods
// have too few arrivals. The cycle's learner keeps this table as its summary of the log.
func (c *calendar) bestTable() (best *countTable) {
	const enough = 25 // arrivals in a period, over all days
	highest := math.Inf(-1)
	for _, length := range periodLengths {
		if c.cycleDays > 1 && length < hourBins/2 { // a week would have too many
			continue
		}
		t := c.table(length)
		score := t.logLikelihood() - float64(t.periodsInUse())
		if len(t.ends) <= mostPeriods*c.cycleDays && (best == nil || score > highest) {
			best, highest = t, score
		}
		if best != nil && length >= hourBins && c.total >= enough*t.periodsInUse() {
			break
		}
	}
	return best
}

// mostPeriods is the most periods that a day can have. A closed period has at least three bins and an open one at least
// one, so any four bins hold at most two. θ has a fixed length, so a cycle's form keeps room for this many.
const mostPeriods = dayBins/2 + 1
