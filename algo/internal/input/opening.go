package input

import (
	"math"

	"github.com/simsweep/simsweep/internal/part"
)

// This file gives a daily cycle to arrivals whose study states none, if their log has opening hours.
//
// Nothing tells us for how long a simulator will draw. It may stop at closing time, or go on for 24 hours. With the
// nights among independent gaps, the first would get too few arrivals. Without the nights, the second would get too
// many. A clock that begins at opening time and goes through the nights gives a day's arrivals to both.

// CheckOpeningHours reports whether an input with gaps and no cycle should follow the opening hours of its log.
// If so, it returns the check of the daily cycle that does that. Package study asks this of each such input before it
// checks the arrivals in the ordinary way.
func CheckOpeningHours(in part.Input, column []float64) (_ part.ArrivalCheck, follows bool) {
	opens := openingTime(in, column)
	if opens == "" {
		return part.ArrivalCheck{}, false
	}
	in.Cycle, in.Starts = "day", opens
	// The true lets the recorded days be replayed if the fitted cycle is unlike the log.
	check := CheckArrivals(in, column, true)
	if check.Misfit != "" && !check.Replays() { // the days are too few to replay, and other gaps may fit better
		return part.ArrivalCheck{}, false
	}
	check.Opens = opens
	return check, true
}

// openingTime returns the time of day, such as "9:00", at which the log of an input with gaps opens.
// It returns "" if the log shows no opening hours, or if the input states how its gaps are to be learnt.
func openingTime(in part.Input, column []float64) string {
	const (
		fewestDays = 2
		// A few hours on each day are more likely the visits of an observer than all that the system was open.
		fewestHours = 6
		// So are sessions that move about within the day. Real days fill at least this fraction of the opening hours.
		leastFilled = 2.0 / 3
	)
	isStated := in.Cycle != "" || in.Family != Auto || in.Guess != nil || in.LongestGap != 0 || in.Window > 0
	if isStated {
		return ""
	}
	// Finding the gaps also finds the log's night, as a span of bins. Its length is 0 if the system never closes.
	g := gapsOf(&in, column)
	if g.night.length == 0 || len(g.byDay()) < fewestDays {
		return ""
	}
	openHours := float64(dayBins-g.night.length) / hourBins
	if openHours < fewestHours || g.dayLength()*g.log.unit/hourSeconds < leastFilled*openHours {
		return ""
	}
	// The system opens where the night ends. The night is counted from the beginning of the calendar's day.
	return clockWords(g.calendar.dayStart + g.night.from + g.night.length)
}

// FollowOpeningHours gives a daily cycle to each input whose check has an opening time.
// A simulation has one clock, so they all start when the first of them opens. Package study calls it when it binds the
// checked inputs to a model.
func FollowOpeningHours(inputs []part.Input) {
	var following []*part.Input
	var openings []float64
	for i := range inputs {
		if in := &inputs[i]; in.Arrivals.FollowsOpeningHours() {
			in.Cycle, in.Starts = "day", in.Arrivals.Opens
			seconds, _ := parseStarts(in) // which openingTime wrote
			following, openings = append(following, in), append(openings, seconds)
		}
	}
	// The first to open is the one after which the others open soonest, so 23:30 comes before 0:15.
	first, shortest := "", math.Inf(1)
	for i, own := range openings {
		wait := 0.0
		for _, other := range openings {
			wait = max(wait, math.Mod(other-own+daySeconds, daySeconds))
		}
		if wait < shortest {
			first, shortest = following[i].Starts, wait
		}
	}
	for _, in := range following {
		in.Starts = first
	}
}

// noteOpeningHours says so if the input's cycle comes from its log, and not from the study.
func (l *cycleLearner) noteOpeningHours(e *examination) {
	if l.Arrivals.FollowsOpeningHours() {
		e.notef("%s follows the opening hours of its log: a simulation begins at %s, and nobody arrives while it is "+
			"closed; to begin at another time, give it cycle: day and starts; to simulate only open time, "+
			"give it a longest_gap below its nights", l.Name, l.Starts)
	}
}
