package input

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/text"
)

// This file reads the times of a log of arrivals, and decides what it means when several rows have the same time.
//
// A stamp is a time as it was recorded, and a tick is the step to which the stamps are rounded, such as a minute. Equal
// stamps, or ties, have three causes: the rounding, bookings for regular times, and people who really arrive together.
// Rounding shows arrivals at one instant that really came apart, which makes simulated queues too long. So those times
// are spread within their tick. The other ties are real, and stay.

// An arrivalLog is the times in a column of arrivals, in the input's unit and in the order of their rows.
type arrivalLog struct {
	times  []float64
	rows   []int   // The row that each time stands in.
	blanks int     // How many rows have no time.
	unit   float64 // The seconds in the input's unit.

	ties tieCause
	tick float64 // In the input's unit. It is 0 if the ties were too rare to look into.
}

// A tieCause says why some rows of a log have the same stamp.
type tieCause int

const (
	rareTies tieCause = iota // too few to matter
	rounding                 // so the times have been spread
	schedule                 // arrivals are booked for regular times
	parties                  // several really come at once
)

// farthestTime bounds a time, in seconds. Not far beyond it, a float cannot tell one second from the next. Times are
// clamped to it, so that an absurd value cannot break the arithmetic of a calendar.
const farthestTime = 1e15

// readArrivals returns the log in the one column of an input with gaps.
func readArrivals(in *part.Input, column []float64) *arrivalLog {
	log := &arrivalLog{
		times: make([]float64, 0, len(column)), rows: make([]int, 0, len(column)),
		unit: cmp.Or(part.UnitSeconds[in.Unit], 1),
	}
	for row, time := range column {
		if math.IsNaN(time) {
			log.blanks++
			continue
		}
		log.times = append(log.times, time)
		log.rows = append(log.rows, row)
	}
	family := named(in.Family)
	if family != nil && family.whole { // Spreading the times would make fractions of gaps that must be whole.
		return log
	}
	// The family is nil unless the study has stated a parametric one.
	log.resolveTies(family != nil && !family.values.Contains(0))
	return log
}

// seconds returns the times in seconds. A calendar is laid out in those, whatever the input's unit.
func (l *arrivalLog) seconds() []float64 {
	seconds := make([]float64, len(l.times))
	for i, time := range l.times {
		seconds[i] = min(max(time*l.unit, -farthestTime), farthestTime)
	}
	return seconds
}

// comeTogether reports whether several arrivals often really come at one time. Neither independent gaps nor a Poisson
// process would reproduce that, so it counts as a misfit.
func (l *arrivalLog) comeTogether() bool { return l.ties == parties || l.ties == schedule }

// resolveTies finds why stamps coincide, and spreads them if that is rounding.
// With needsPositive the input's family has no gap of 0, so that even rare ties must go.
func (l *arrivalLog) resolveTies(needsPositive bool) {
	// Below this fraction of tied rows, the tick is under a tenth of the mean gap, and rounding does no harm.
	const often = 0.05
	tied := 0
	for i := 1; i < len(l.times); i++ {
		if l.times[i] == l.times[i-1] {
			tied++
		}
	}
	areOften := float64(tied) >= often*float64(len(l.times))
	if tied == 0 || !areOften && !needsPositive {
		return
	}
	steps := l.sampleOfSteps()
	if len(steps) == 0 {
		return
	}
	l.tick = findTick(steps, l.unit)
	counts := l.countTicks(steps[len(steps)/2])
	switch {
	case areOften && counts.showParties():
		l.ties = parties
	case counts.showSchedule(l.tick * l.unit):
		l.ties = schedule
	default:
		l.ties = rounding
		l.spread(counts.areEven())
	}
}

// sampleOfSteps returns some of the steps forward from one stamp to the next, in rising order. The tick is found from
// those.
func (l *arrivalLog) sampleOfSteps() (steps []float64) {
	const enough = 2000
	for i := 1; i < len(l.times) && len(steps) < enough; i++ {
		if l.times[i] > l.times[i-1] {
			steps = append(steps, l.times[i]-l.times[i-1])
		}
	}
	slices.Sort(steps)
	return steps
}

// clockTicks are the steps, in seconds, to which a clock's times are rounded.
var clockTicks = []float64{daySeconds, 3600, 1800, 1200, 900, 600, 300, 120, 60, 30, 15, 10, 5, 1, 0.1, 0.01, 0.001}

// findTick returns the longest round step of which nearly all of some sorted steps are multiples.
// If there is none, it returns the shortest of them. The steps and the result are in a unit of so many seconds.
func findTick(steps []float64, unit float64) float64 {
	const (
		nearlyAll = 0.98 // a few rows may have been typed by hand
		slack     = 0.01 // of a tick, for times that have been through a spreadsheet's fractions of a day
	)
	candidates := []float64{1, 0.1, 0.01, 0.001} // plain numbers are rounded to decimals of their unit
	for _, seconds := range clockTicks {
		candidates = append(candidates, seconds/unit)
	}
	slices.Sort(candidates)
	for _, tick := range slices.Backward(candidates) {
		multiples := 0
		for _, step := range steps {
			ticks := math.Round(step / tick)
			if ticks >= 1 && math.Abs(step/tick-ticks) <= slack {
				multiples++
			}
		}
		if float64(multiples) >= nearlyAll*float64(len(steps)) {
			return tick
		}
	}
	return steps[0]
}

// eachStamp visits each series of consecutive rows that have one stamp.
func (l *arrivalLog) eachStamp(visit func(times []float64)) {
	for first := 0; first < len(l.times); {
		end := first + 1
		for end < len(l.times) && l.times[end] == l.times[first] {
			end++
		}
		visit(l.times[first:end])
		first = end
	}
}

// tickCounts are sums over the numbers of arrivals in successive ticks. For a Poisson process whose rate changes
// slowly, equal is as large as adjacent, and changes as large as arrivals, however many arrivals a tick has.
type tickCounts struct {
	equal    float64 // ordered pairs of arrivals in one tick
	adjacent float64 // pairs of arrivals that are one tick apart
	changes  float64 // the squared differences between the counts of neighbouring ticks
	arrivals float64 // the sums of those counts
}

// countTicks returns the sums for the whole log. It needs the median step from one stamp to the next.
func (l *arrivalLog) countTicks(medianStep float64) (c tickCounts) {
	// A step so many times the median is a pause, such as a night, whose edges say nothing of regularity.
	const pause = 6
	lastTime, lastCount := math.Inf(-1), 0.0
	l.eachStamp(func(times []float64) {
		count, step := float64(len(times)), times[0]-lastTime
		c.equal += count * (count - 1)
		switch {
		case step < 0 || step > pause*medianStep:
		case math.Round(step/l.tick) <= 1:
			c.adjacent += count * lastCount
			c.changes += square(count - lastCount)
			c.arrivals += count + lastCount
		default: // empty ticks lie between the two
			c.changes += square(count) + square(lastCount)
			c.arrivals += count + lastCount
		}
		lastTime, lastCount = times[0], count
	})
	return c
}

// surelyExceeds reports whether one count of pairs is above another by two standard errors.
func surelyExceeds(pairs, others float64) bool { return pairs-others > 2*math.Sqrt(pairs+others) }

// showParties reports whether people arrive together: equal stamps are over twice as common as stamps one tick apart.
func (c tickCounts) showParties() bool { return surelyExceeds(c.equal/2, c.adjacent) }

// areEven reports whether the ticks' counts vary less than half as much as Poisson's, or hold under half its ties.
func (c tickCounts) areEven() bool {
	const fewestArrivals = 40 // with fewer, chance alone would often make the counts so even
	hasFewTies := surelyExceeds(c.adjacent/2, c.equal)
	return hasFewTies || c.arrivals >= fewestArrivals && c.changes < c.arrivals/2
}

// showSchedule reports whether arrivals are booked for the ticks, which last so many seconds.
func (c tickCounts) showSchedule(tickSeconds float64) bool {
	// Nobody books by the minute or the second. Even counts in such ticks are a steady flow under a coarse clock,
	// unless they hardly vary at all.
	const longestClockTick, hardly = 61, 0.1
	return c.areEven() && (tickSeconds > longestClockTick || c.changes < hardly*c.arrivals)
}

// spread moves each time to a place within the tick that begins at its stamp. The places are uniform, as those of a
// Poisson process are, or else evenly spaced. They hang only on the stamp, so they stay put as a log grows.
func (l *arrivalLog) spread(evenly bool) {
	var s random.Stream
	l.eachStamp(func(times []float64) {
		stamp := times[0]
		// The stamp is counted in ticks, so that every unit gives the same places.
		s.Open(random.NewKey(math.Float64bits(math.Round(stamp / l.tick))))
		for i := range times {
			place := s.Uniform()
			if evenly {
				place = (float64(i) + 0.5) / float64(len(times))
			}
			times[i] = stamp + place*l.tick
		}
		slices.Sort(times)
	})
}

// noteSpreading says so if the times have been spread. The note goes to the user with the other findings about the
// named input.
func (l *arrivalLog) noteSpreading(e *examination, name string) {
	if l.ties == rounding {
		e.notef("spread the arrivals of %s within each %s, since their times are rounded to that and some coincide",
			name, tickWords(l.tick*l.unit))
	}
}

// tickWords follows "each", as in "each minute" or "each 15 minutes".
func tickWords(seconds float64) string {
	for _, unit := range []string{"day", "hour", "minute", "second"} {
		count := seconds / part.UnitSeconds[unit+"s"]
		whole := math.Round(count)
		switch {
		case whole < 1 || math.Abs(count-whole) > 1e-6:
		case whole == 1:
			return unit
		default:
			return text.Count(int(whole), unit)
		}
	}
	return fmt.Sprintf("%.3g seconds", seconds)
}
