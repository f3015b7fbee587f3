package datafile

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/formula"
)

// People keep their hours when the clocks change. So in a log that is kept in UTC, or on any clock without summer time,
// the whole daily pattern moves an hour earlier in spring and an hour later in autumn. Such a log blurs every rush
// hour. This file looks for that jump, in the two weeks on each side of each change of the clocks.

// changingZones has one zone for each of the main sets of dates on which clocks change, or once did.
var changingZones = []string{
	"America/New_York", "Europe/Paris", "Australia/Sydney", "Pacific/Auckland", "America/Santiago",
	"America/Mexico_City", "America/Sao_Paulo", "Asia/Jerusalem", "Africa/Cairo", "Asia/Tehran",
}

const (
	daysAroundChange = 14
	// A day's profile has bins of half an hour.
	hourBins = 2
	dayBins  = 24 * hourBins
)

// A dayProfile counts rows by their time of day.
type dayProfile [dayBins]float64

// A clockChange is a moment at which some zone's clocks are put forward or back by an hour.
type clockChange struct {
	instant float64
	// shift is how many bins later the same local time then falls on a steady clock.
	shift int
}

// clockChanges returns those of the main zones between two instants.
func clockChanges(from, until float64) (changes []clockChange) {
	for _, name := range changingZones {
		z, _ := loadZone(name) // it is embedded
		for at := from; at < until; {
			before := z.offsetAt(at)
			// offsetAt has just set z.until to the instant at which that offset ends.
			at = max(z.until, at+daySeconds)
			if at >= until {
				break
			}
			if forward := z.offsetAt(at) - before; forward == hourSeconds || forward == -hourSeconds {
				changes = append(changes, clockChange{instant: at, shift: -hourBins * int(forward/hourSeconds)})
			}
		}
	}
	return changes
}

// checkClockChanges refuses the times of some rows if their daily pattern jumps when the clocks change. It passes over
// times that are known to be on the local clock, where a jump would be a real change of habits. It is called for a log
// of arrivals; see arrivals.go.
func (r *reader) checkClockChanges(l *timeline, rows []int) error {
	if l.form != Date || l.isLocal {
		return nil
	}
	change, found := findJump(slices.DeleteFunc(pick(l.clock, rows), math.IsNaN))
	if !found {
		return nil
	}
	direction := "later"
	if change.shift < 0 {
		direction = "earlier"
	}
	advice := "set data.zone to the time zone whose clock people live by, such as America/New_York"
	// z.local is the zone of data.zone, if the study has one. l.offsets is nil if the times name no offset from UTC.
	switch z := r.times.zones; {
	case z.local != nil:
		advice = fmt.Sprintf("its times have no offset and are not on the clock of data.zone, so set data.file_zone "+
			"to the zone in which they were written, such as UTC, or to %s if they are", z.local)
	case l.offsets == nil:
		advice += ", and data.file_zone to the zone in which the times were written, such as UTC"
	}
	return fmt.Errorf("has times under %s whose daily pattern moves an hour %s around %s, when clocks change; %s",
		l.name, direction, time.Unix(int64(change.instant), 0).UTC().Format(time.DateOnly), advice)
}

// checkHoursOfConditions does the same for each column whose time of day a condition looks at.
func (r *reader) checkHoursOfConditions() error {
	// The conditions are the filter of the rows, and any from which a wanted column is made.
	conditions := []*boundCondition{r.derivation.where}
	for _, made := range r.derivation.recipes {
		conditions = append(conditions, made.condition)
	}
	for _, c := range conditions {
		if c == nil {
			continue
		}
		for field, source := range c.sources {
			// Dated lists the fields whose date the condition reads. Any other field of times is there for its time of
			// day.
			takesHour := !slices.Contains(c.Dated, field) || strings.Contains(c.text, "hour(")
			if c.Fields[field].Kind != formula.TimeField || !takesHour {
				continue
			}
			times := &r.times.sources[source].timeline
			// If the dates and the times of day are in two columns, joined has them together.
			if joined := r.times.sources[source].joined; joined != nil {
				times = joined
			}
			// Every row is looked at, since the conditions have not yet left any out.
			if err := r.checkClockChanges(times, unmarked(make([]bool, len(r.lines)))); err != nil {
				return err
			}
		}
	}
	return nil
}

// findJump returns the change of the clocks at which the daily pattern of some times most surely jumps, if any.
func findJump(times []float64) (best clockChange, found bool) {
	if len(times) == 0 {
		return best, false
	}
	slices.Sort(times)
	// Summer time is no older than 1916, and this also bounds the work that a mistyped year can cause.
	const year1916, year2100 = -1.7e9, 4.1e9
	strongest := 0.0
	for _, change := range clockChanges(max(times[0], year1916), min(times[len(times)-1], year2100)) {
		before := profilesOf(times, change.instant-daysAroundChange*daySeconds)
		after := profilesOf(times, change.instant)
		if evidence := evidenceOfJump(before, after, change.shift); evidence > strongest {
			best, strongest = change, evidence
		}
	}
	return best, strongest > 0
}

// profilesOf returns that of each day which has any of some sorted times, in the two weeks from an instant.
func profilesOf(times []float64, from float64) (days []dayProfile) {
	first, _ := slices.BinarySearch(times, from)
	end, _ := slices.BinarySearch(times, from+daysAroundChange*daySeconds)
	current := -1
	for _, t := range times[first:end] {
		if day := int((t - from) / daySeconds); day != current {
			days, current = append(days, dayProfile{}), day
		}
		days[len(days)-1][int((t-startOfDay(t))*dayBins/daySeconds)%dayBins]++
	}
	return days
}

// evidenceOfJump returns how much better the days after a change match those before it once they are moved back by a
// shift, as a statistic of the likelihood ratio. It returns 0 unless that is beyond doubt.
func evidenceOfJump(before, after []dayProfile, shift int) float64 {
	const (
		fewestDays = 4 // on each side; a weekend alone may well run an hour late
		// With no daily pattern at all, the gain has a mean of 0 and a standard deviation of about 14. With one, its
		// mean is far below 0.
		leastGain = 60
		// A jump moves every day, whereas an event or a burst moves a few.
		leastAgreeing = 0.7
		// A pattern that moved on another day, as for a new timetable, fits this much better if parted there.
		betterElsewhere = 16
	)
	if len(before) < fewestDays || len(after) < fewestDays {
		return 0
	}
	early, late := sumOf(before), sumOf(after)
	asWritten, _ := mismatch(early, late)
	movedBack, freedom := mismatch(early, late.moved(-shift))
	// Real days differ by more than chance. What is left after the move shows by how much.
	dispersion := max(movedBack/max(freedom, 1), 1)
	gain := (asWritten - movedBack) / dispersion
	if gain < leastGain {
		return 0
	}

	// Each day is now judged alone, by the pattern of all the others.
	whole := sumOf([]dayProfile{early, late.moved(-shift)})
	var agreeing, sum, lowest, atChange float64
	for k, day := range slices.Concat(before, after) {
		own, isAfter := day, k >= len(before)
		if isAfter {
			own = day.moved(-shift)
		}
		others := whole
		for bin := range others {
			others[bin] -= own[bin]
		}
		movedRatio := 2 * (others.logLikelihood(day.moved(-shift)) - others.logLikelihood(day)) / dispersion
		if isAfter == (movedRatio > 0) {
			agreeing++
		}
		// The running sum falls while the days have not moved, and so is lowest where they begin to.
		if k == len(before) {
			atChange = sum
		}
		sum += movedRatio
		lowest = min(lowest, sum)
	}
	// A holiday next to the change has a pattern of its own, so one usual day's worth is allowed for.
	days := float64(len(before) + len(after))
	if agreeing < leastAgreeing*days || atChange-lowest > betterElsewhere+4*gain/days {
		return 0
	}
	return gain
}

func sumOf(days []dayProfile) (sum dayProfile) {
	for _, day := range days {
		for bin, count := range day {
			sum[bin] += count
		}
	}
	return sum
}

// moved returns the profile with every row so many bins later.
func (p dayProfile) moved(bins int) (moved dayProfile) {
	for bin, count := range p {
		moved[(bin+bins+dayBins)%dayBins] = count
	}
	return moved
}

func (p dayProfile) total() (total float64) {
	for _, count := range p {
		total += count
	}
	return total
}

// logLikelihood returns that of a day's rows under this pattern, up to a constant. Half a row is added to every bin.
// That keeps the logarithm of an empty bin finite.
func (p dayProfile) logLikelihood(day dayProfile) (sum float64) {
	for bin, count := range day {
		sum += count * math.Log(p[bin]+0.5)
	}
	return sum
}

// mismatch returns the G statistic of the test that two profiles have one pattern, and its degrees of freedom.
func mismatch(a, b dayProfile) (statistic, freedom float64) {
	totalA, totalB := a.total(), b.total()
	term := func(count, expected float64) float64 {
		if count == 0 {
			return 0
		}
		return 2 * count * math.Log(count/expected)
	}
	for bin := range a {
		if both := a[bin] + b[bin]; both > 0 {
			fraction := both / (totalA + totalB)
			statistic += term(a[bin], fraction*totalA) + term(b[bin], fraction*totalB)
			freedom++
		}
	}
	return statistic, freedom - 1
}
