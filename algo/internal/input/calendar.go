package input

import (
	"math"
	"slices"

	"github.com/simsweep/simsweep/internal/formula"
)

// A calendar is a log's arrivals, counted in slots of five minutes. It finds when the system was open, and when it was being logged.
type calendar struct {
	cycleDays int
	firstDay  int   // since 1970; a Monday
	counts    []int // by slot, over whole weeks
	isLogged  []bool
	isOpen    []bool // by slot of the cycle
	total     int
}

const (
	slotSeconds = 300
	hourSlots   = 12
	daySlots    = 24 * hourSlots
	daySeconds  = 86_400
	weekDays    = 7
)

// newCalendar takes times in seconds, in any order. A gap above longestGap, unless that is 0, is a break in the log.
func newCalendar(times []float64, cycleDays int, longestGap float64) *calendar {
	const mostReach = 5 * 366 * daySeconds // from the median, so that a mistyped year takes no memory
	times = slices.Sorted(slices.Values(times))
	median := times[len(times)/2]
	times = slices.DeleteFunc(times, func(t float64) bool { return math.Abs(t-median) > mostReach })
	c := &calendar{cycleDays: cycleDays, total: len(times)}
	c.firstDay = int(math.Floor(times[0]/daySeconds)) - formula.Weekday(times[0])
	slotOf := func(t float64) int { return max(int((t-float64(c.firstDay)*daySeconds+1e-3)/slotSeconds), 0) }
	first, last := slotOf(times[0]), slotOf(times[len(times)-1])
	c.counts = make([]int, (last/(weekDays*daySlots)+1)*weekDays*daySlots)
	c.isLogged = make([]bool, len(c.counts))
	for _, t := range times {
		c.counts[slotOf(t)]++
	}
	for slot := first; slot <= last; slot++ {
		c.isLogged[slot] = true
	}
	c.findOpenHours()
	c.dropClosedWeekdays()
	for range 2 { // the first pass judges by rates that the breaks have lowered
		c.dropBreaks(longestGap)
	}
	return c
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

// findOpenHours takes a stretch of the cycle for closed if it never had an arrival, and the hours beside it would have brought many.
func (c *calendar) findOpenHours() {
	const shortest, many = 3, 10 // slots; arrivals
	size := c.cycleSlots()
	pooled := make([]int, size)
	for slot, count := range c.counts {
		pooled[slot%size] += count
	}
	c.isOpen = slices.Repeat([]bool{true}, size)
	start := slices.IndexFunc(pooled, func(count int) bool { return count > 0 }) // so that no lull is cut in two
	at := func(place int) int { return (start + place + size) % size }
	eachLull(slices.Concat(pooled[start:], pooled[:start]), func(from, to int) {
		var before, after int
		for k := range hourSlots {
			before += pooled[at(from-1-k)]
			after += pooled[at(to+k)]
		}
		if to-from >= shortest && min(before, after)*(to-from) >= many*hourSlots {
			for place := from; place < to; place++ {
				c.isOpen[at(place)] = false
			}
		}
	})
}

// expected returns the mean count in each slot of the cycle, by the hour. It is 0 where that is closed.
func (c *calendar) expected() []float64 {
	size := c.cycleSlots()
	counts, slots := make([]float64, size/hourSlots), make([]float64, size/hourSlots)
	for slot, count := range c.counts {
		if c.counted(slot) {
			counts[slot%size/hourSlots] += float64(count)
			slots[slot%size/hourSlots]++
		}
	}
	expected := make([]float64, size)
	for slot := range expected {
		if c.isOpen[slot] && slots[slot/hourSlots] > 0 {
			expected[slot] = counts[slot/hourSlots] / slots[slot/hourSlots]
		}
	}
	return expected
}

// dropClosedWeekdays leaves out a day of the week that never had an arrival, and should have had some.
// On a quiet log, no one such day would show that.
func (c *calendar) dropClosedWeekdays() {
	const some = 7
	expected := c.expected()
	var found, wanted [weekDays]float64
	for slot, count := range c.counts {
		if c.isLogged[slot] {
			found[slot/daySlots%weekDays] += float64(count)
			wanted[slot/daySlots%weekDays] += expected[slot%len(expected)]
		}
	}
	for slot := range c.isLogged {
		if day := slot / daySlots % weekDays; found[day] == 0 && wanted[day] > some {
			c.isLogged[slot] = false
		}
	}
}

// dropBreaks leaves out each lull that is too long for chance: a holiday, a short day, or a fault of the log.
func (c *calendar) dropBreaks(longestGap float64) {
	unlikely := math.Log(float64(c.total)) + 6 // expected arrivals; one log in 400 has such a gap by chance
	expected := c.expected()
	eachLull(c.counts, func(from, to int) {
		missed, open := 0.0, 0
		for slot := from; slot < to; slot++ {
			if rate := expected[slot%len(expected)]; rate > 0 {
				missed += rate
				open++
			}
		}
		if missed > unlikely && open >= hourSlots || longestGap > 0 && float64(to-from)*slotSeconds > longestGap {
			clear(c.isLogged[from:to])
		}
	})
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
	t := &countTable{ends: c.periodEnds(length), cycleDays: c.cycleDays}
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

// bestTable returns that with the periods which fit best, by Akaike's criterion. But that would
// take periods so long that their bias is as large as their error. So they are no longer than an hour, or than it takes to have some arrivals.
func (c *calendar) bestTable() (best *countTable) {
	const enough = 25 // arrivals in a period, over all days
	highest := math.Inf(-1)
	for _, length := range periodLengths {
		if c.cycleDays > 1 && length < 6 { // a week would have too many
			continue
		}
		t := c.table(length)
		if score := t.logLikelihood() - float64(t.periodsInUse()); len(t.ends) <= mostPeriods*c.cycleDays && (best == nil || score > highest) {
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
