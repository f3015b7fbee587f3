package input

import (
	"math"
	"slices"
)

// This file finds, in the arrivals of all days together, the hours in which a system is closed.

// findOpenHours takes a stretch of the cycle for closed if it never had an arrival, and the hours beside it would
// have brought many.
func (c *calendar) findOpenHours() {
	const shortest, many = 3, 10 // slots; arrivals
	size := c.cycleSlots()
	pooled := c.pooled(size)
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

// unlikelySurprise returns the surprise, or negative log of a chance, that one log in 400 shows by chance in any of
// so many places.
func unlikelySurprise(places int) float64 { return math.Log(float64(places)) + math.Log(400) }

// shortestNight is the fewest slots that are taken for a night. A shorter pause, such as lunch, is part of a day.
const shortestNight = 3 * hourSlots

// A span is some consecutive slots. One in a day's pooled counts may go on past that day's end.
type span struct{ from, length int }

// arrivalsIn adds up a day's counts over the span.
func (s span) arrivalsIn(pooled []int) (sum int) {
	for k := range s.length {
		sum += pooled[(s.from+k+daySlots)%daySlots]
	}
	return sum
}

// findNight returns the hours in which a system is closed, given its arrivals in each slot of the day. A few strays
// may lie in them. Hours that are only quiet are no night: they fade in and out, and have a trickle of arrivals.
func findNight(pooled []int) (night span, found bool) {
	const (
		longNight     = 8 * hourSlots // which needs no sharp edges
		mostStrays    = 0.01          // of all arrivals
		edgeSlots     = 2 * hourSlots
		edgeOverNight = 30  // the least ratio of the rate beside a short night to the rate within it
		edgeOverMean  = 0.2 // and to the mean rate
	)
	night = emptiestSpan(pooled)
	total, inside := span{length: daySlots}.arrivalsIn(pooled), night.arrivalsIn(pooled)
	if night.length < shortestNight || float64(inside) > max(mostStrays*float64(total), 1) {
		return night, false
	}
	surprise := -float64(total-inside)*math.Log1p(-float64(night.length)/daySlots) - strayCost*float64(inside)
	if surprise < unlikelySurprise(total) {
		return night, false
	}
	before := span{from: night.from - edgeSlots, length: edgeSlots}.arrivalsIn(pooled)
	after := span{from: night.from + night.length, length: edgeSlots}.arrivalsIn(pooled)
	edgeRate := float64(min(before, after)) / edgeSlots
	hasSharpEdges := edgeRate >= edgeOverNight*float64(inside)/float64(night.length) &&
		edgeRate >= edgeOverMean*float64(total)/daySlots
	return night, night.length >= longNight || hasSharpEdges
}

// strayCost is how much less likely an arrival is in a closed hour than in a slow one, as a logarithm.
const strayCost = 3

// emptiestSpan returns the one that is likeliest to be closed rather than slow, by Kadane's scan around the clock.
func emptiestSpan(pooled []int) (best span) {
	const slow = 0.25 // of the mean rate
	gain := slow * float64(span{length: daySlots}.arrivalsIn(pooled)) / daySlots
	busiest := slices.Index(pooled, slices.Max(pooled)) // which no night includes
	var current span
	var score, highest float64
	for k := 1; k < daySlots; k++ {
		slot := (busiest + k) % daySlots
		if score <= 0 {
			current, score = span{from: slot}, 0
		}
		current.length++
		score += gain - strayCost*float64(pooled[slot])
		if score > highest {
			best, highest = current, score
		}
	}
	return best
}

// findDayStart returns the slot, at a whole hour, at which a day begins. It takes the arrivals in each slot from
// midnight on, and stays with midnight unless another hour is clearly better.
func findDayStart(pooled []int) int {
	if night, found := findNight(pooled); found {
		if night.from == 0 || night.from+night.length >= daySlots {
			return 0
		}
		return (night.from + night.length/2) / hourSlots * hourSlots
	}
	const (
		reach   = 2 * hourSlots // on each side of an hour
		clearly = 0.75          // of the arrivals around midnight
		sure    = 3             // standard errors
	)
	around := func(slot int) float64 { return float64(span{from: slot - reach, length: 2 * reach}.arrivalsIn(pooled)) }
	quietest := 0
	for slot := 0; slot < daySlots; slot += hourSlots {
		if around(slot) < around(quietest) {
			quietest = slot
		}
	}
	least, atMidnight := around(quietest), around(0)
	if least < clearly*atMidnight && atMidnight-least > sure*math.Sqrt(atMidnight+least) {
		return quietest
	}
	return 0
}

// closeNight marks the night as closed in a calendar of one day, and returns it.
func (c *calendar) closeNight() (night span, found bool) {
	night, found = findNight(c.pooled(daySlots))
	if found {
		for k := range night.length {
			c.isOpen[(night.from+k)%daySlots] = false
		}
	}
	return night, found
}
