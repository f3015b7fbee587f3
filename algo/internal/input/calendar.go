package input

import (
	"math"
	"slices"
	"sort"

	"github.com/simsweep/simsweep/internal/formula"
)

// A calendar is a log's arrivals, counted in slots of five minutes. It knows when the system was open, and when it
// was being logged. Its days begin in the log's closed or quietest hours, so that a night shift is one day.
type calendar struct {
	cycleDays int
	dayStart  int       // the slots from midnight to the beginning of a day; a whole number of hours
	origin    float64   // the seconds from 1970 to its first slot, which begins a Monday
	times     []float64 // in seconds and in order
	counts    []int     // by slot, over whole weeks
	isLogged  []bool
	isOpen    []bool // by slot of the cycle

	// These count the arrivals that it holds, and those that it has left out.
	total, farOff, strays, inSlivers int
	// These count what it takes for breaks in the log.
	closedDays, holes int
}

const (
	slotSeconds = 300
	hourSlots   = 12
	hourSeconds = 3600
	dayHours    = 24
	daySlots    = dayHours * hourSlots
	daySeconds  = 86_400
	weekDays    = 7
)

// newCalendar takes some times in seconds, in any order. It takes all from the first to the last for logged and open.
func newCalendar(times []float64, cycleDays int) *calendar {
	const mostReach = 5 * 366 * daySeconds // from the median, so that a mistyped year takes no memory
	if !slices.IsSorted(times) {
		times = slices.Sorted(slices.Values(times))
	}
	median := times[len(times)/2]
	near := times[sort.SearchFloat64s(times, median-mostReach):sort.SearchFloat64s(times, median+mostReach)]
	c := &calendar{cycleDays: cycleDays, times: near, total: len(near), farOff: len(times) - len(near)}

	c.origin = math.Floor(near[0]/daySeconds) * daySeconds
	byClock := make([]int, daySlots)
	for _, t := range near {
		byClock[c.slotOf(t)%daySlots]++
	}
	c.dayStart = findDayStart(byClock)
	shift := float64(c.dayStart * slotSeconds)
	monday := math.Floor((near[0]-shift)/daySeconds) - float64(formula.Weekday(near[0]-shift))
	c.origin = monday*daySeconds + shift

	first, last := c.slotOf(near[0]), c.slotOf(near[len(near)-1])
	c.counts = make([]int, (last/(weekDays*daySlots)+1)*weekDays*daySlots)
	for _, t := range near {
		c.counts[c.slotOf(t)]++
	}
	c.isLogged = make([]bool, len(c.counts))
	for slot := first; slot <= last; slot++ {
		c.isLogged[slot] = true
	}
	c.isOpen = slices.Repeat([]bool{true}, c.cycleSlots())
	return c
}

// newCycleCalendar also finds the closed hours and the breaks. A gap above longestGap, unless that is 0, is one.
func newCycleCalendar(times []float64, cycleDays int, longestGap float64) *calendar {
	c := newCalendar(times, cycleDays)
	c.dropClosedWeekdays()
	c.dropClosedDays()
	c.findOpenHours()
	c.dropLongGaps(longestGap)
	c.dropHoles()
	c.dropSlivers()
	return c
}

// slotOf returns the slot of a time. A time that rounding has left just before a slot counts as in it.
func (c *calendar) slotOf(seconds float64) int {
	const roundingError = 1e-3
	return max(int((seconds-c.origin+roundingError)/slotSeconds), 0)
}

// pooled returns the arrivals in each slot of a stretch that repeats after so many.
func (c *calendar) pooled(size int) []int {
	pooled := make([]int, size)
	for slot, count := range c.counts {
		pooled[slot%size] += count
	}
	return pooled
}

// openClock returns a function that gives the seconds for which the system had been open and logged by some time.
func (c *calendar) openClock() func(seconds float64) float64 {
	before := make([]int32, len(c.counts)) // the slots that count, before each
	for slot := 1; slot < len(before); slot++ {
		before[slot] = before[slot-1]
		if c.counted(slot - 1) {
			before[slot]++
		}
	}
	return func(seconds float64) float64 {
		slot := c.slotOf(seconds)
		return seconds - c.origin - float64(slot-int(before[slot]))*slotSeconds
	}
}

func (c *calendar) cycleSlots() int { return c.cycleDays * daySlots }

// counted reports whether a slot's count says anything about the rate.
func (c *calendar) counted(slot int) bool { return c.isLogged[slot] && c.isOpen[slot%c.cycleSlots()] }

// eachLull visits each run of zeros, from its first place up to its end.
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

// expected returns the mean count in each slot of a day or a week, by the hour. It is 0 where that is closed.
func (c *calendar) expected(days int) []float64 {
	size := days * daySlots
	counts, slots := make([]float64, size/hourSlots), make([]float64, size/hourSlots)
	for slot, count := range c.counts {
		if c.counted(slot) {
			counts[slot%size/hourSlots] += float64(count)
			slots[slot%size/hourSlots]++
		}
	}
	expected := make([]float64, size)
	for slot := range expected {
		if c.isOpen[slot%len(c.isOpen)] && slots[slot/hourSlots] > 0 {
			expected[slot] = counts[slot/hourSlots] / slots[slot/hourSlots]
		}
	}
	return expected
}

// periodEnds cuts the cycle at each multiple of so many slots, and wherever it opens or closes.
func (c *calendar) periodEnds(length int) (ends []int) {
	for end := 1; end <= c.cycleSlots(); end++ {
		if end%length == 0 || c.isOpen[end] != c.isOpen[end-1] {
			ends = append(ends, end)
		}
	}
	return ends
}

// table returns the count of each period on each day.
func (c *calendar) table(length int) *countTable {
	t := &countTable{ends: c.periodEnds(length), cycleDays: c.cycleDays, dayStart: c.dayStart}
	for start := 0; start < len(c.counts); start += c.cycleSlots() {
		from := 0
		for period, end := range t.ends {
			own := periodCount{day: (start + from) / daySlots, period: period}
			for slot := start + from; slot < start+end; slot++ {
				if c.counted(slot) {
					own.count += float64(c.counts[slot])
					own.slots++
				}
			}
			if own.slots > 0 {
				t.counts = append(t.counts, own)
			}
			from = end
		}
	}
	t.fit(len(c.counts) / daySlots)
	return t
}

// periodLengths are those that a cycle may have, in slots. Each divides a day.
var periodLengths = []int{3, 6, 12, 24, 36, 48, 72, 144, 288}

// bestTable returns that with the periods which fit best, by Akaike's criterion. But that would take periods so long
// that their bias is as large as their error. So they are no longer than an hour, or than it takes to have some
// arrivals.
func (c *calendar) bestTable() (best *countTable) {
	const enough = 25 // arrivals in a period, over all days
	highest := math.Inf(-1)
	for _, length := range periodLengths {
		if c.cycleDays > 1 && length < 6 { // a week would have too many
			continue
		}
		t := c.table(length)
		score := t.logLikelihood() - float64(t.periodsInUse())
		if len(t.ends) <= mostPeriods*c.cycleDays && (best == nil || score > highest) {
			best, highest = t, score
		}
		if best != nil && length >= hourSlots && c.total >= enough*t.periodsInUse() {
			break
		}
	}
	return best
}

// mostPeriods is how many a day can have, since a closed stretch takes three slots and an open one takes one.
const mostPeriods = daySlots/2 + 1
