package input

import (
	"math"
	"slices"
)

// This file finds the hours in which a system is closed, and the hour at which its day begins. It works on pooled
// counts, which are the arrivals of all days together in each bin of five minutes.
//
// Its tests measure surprise, which is the negative logarithm of the chance that the log would look so empty if the
// system had been open.

// findOpenHours marks a part of the cycle as closed if it never had an arrival, although it would have had many at the
// rate of the quieter of the two hours beside it. It serves the fit of a cycle.
func (c *calendar) findOpenHours() {
	const (
		shortest = 3  // bins
		many     = 10 // arrivals
	)
	// The calendar's cycle is a day or a week. Pooling adds up all its turns, bin by bin.
	size := c.cycleBins()
	pooled := c.pooled(size)
	start := slices.IndexFunc(pooled, func(count int) bool { return count > 0 }) // so that no lull is cut in two
	at := func(place int) int { return (start + place + size) % size }
	eachLull(slices.Concat(pooled[start:], pooled[:start]), func(from, to int) {
		var before, after int
		for k := range hourBins {
			before += pooled[at(from-1-k)]
			after += pooled[at(to+k)]
		}
		if to-from >= shortest && min(before, after)*(to-from) >= many*hourBins {
			for place := from; place < to; place++ {
				c.isOpen[at(place)] = false
			}
		}
	})
}

// unlikelySurprise returns the surprise that only one log in 400 reaches by chance, in any of so many places.
func unlikelySurprise(places int) float64 { return math.Log(float64(places)) + math.Log(400) }

// shortestNight is the fewest bins that are taken for a night. A shorter pause, such as lunch, is part of a day.
const shortestNight = 3 * hourBins

// A span is some consecutive bins. Among the pooled counts of a day, a span may wrap around the end of the day.
type span struct{ from, length int }

// arrivalsIn adds up a day's counts over the span.
func (s span) arrivalsIn(pooled []int) (sum int) {
	for k := range s.length {
		sum += pooled[(s.from+k+dayBins)%dayBins]
	}
	return sum
}

// findNight returns the hours in which a system is closed, given its arrivals in each bin of the day. A few strays
// may lie in them. Hours that are only quiet are no night: they fade in and out, and have a trickle of arrivals.
func findNight(pooled []int) (night span, found bool) {
	const (
		longNight     = 8 * hourBins // which needs no sharp edges
		mostStrays    = 0.01         // of all arrivals
		edgeBins      = 2 * hourBins
		edgeOverNight = 30  // the least ratio of the rate beside a short night to the rate within it
		edgeOverMean  = 0.2 // and to the mean rate
	)
	night = emptiestSpan(pooled)
	total, inside := span{length: dayBins}.arrivalsIn(pooled), night.arrivalsIn(pooled)
	if night.length < shortestNight || float64(inside) > max(mostStrays*float64(total), 1) {
		return night, false
	}
	// Were arrivals uniform over the day, this would be the surprise that nearly all of them miss the night.
	surprise := -float64(total-inside)*math.Log1p(-float64(night.length)/dayBins) - strayCost*float64(inside)
	if surprise < unlikelySurprise(total) {
		return night, false
	}
	before := span{from: night.from - edgeBins, length: edgeBins}.arrivalsIn(pooled)
	after := span{from: night.from + night.length, length: edgeBins}.arrivalsIn(pooled)
	edgeRate := float64(min(before, after)) / edgeBins
	hasSharpEdges := edgeRate >= edgeOverNight*float64(inside)/float64(night.length) &&
		edgeRate >= edgeOverMean*float64(total)/dayBins
	return night, night.length >= longNight || hasSharpEdges
}

// strayCost is how much less likely an arrival is in a closed hour than in a slow one, as a logarithm.
const strayCost = 3

// emptiestSpan returns the span that is likeliest to be closed rather than slow. That is the span with the highest sum
// of its bins' scores, which Kadane's algorithm finds in one pass around the clock.
func emptiestSpan(pooled []int) (best span) {
	const slow = 0.25 // of the mean rate
	// An empty bin speaks for being closed by the arrivals that a slow bin would have. Each arrival speaks against it.
	gain := slow * float64(span{length: dayBins}.arrivalsIn(pooled)) / dayBins
	busiest := slices.Index(pooled, slices.Max(pooled)) // which no night includes
	var current span
	var score, highest float64
	for k := 1; k < dayBins; k++ {
		bin := (busiest + k) % dayBins
		if score <= 0 {
			current, score = span{from: bin}, 0
		}
		current.length++
		score += gain - strayCost*float64(pooled[bin])
		if score > highest {
			best, highest = current, score
		}
	}
	return best
}

// findDayStart returns the bin, at a whole hour, at which a day begins. It takes the arrivals in each bin from
// midnight on, and stays with midnight unless another hour is clearly better. A calendar counts its days from that bin,
// so that a busy evening is not split between two days.
func findDayStart(pooled []int) int {
	if night, found := findNight(pooled); found {
		// Midnight lies in the night, and so serves. Otherwise the day begins in the middle of the night.
		if night.from == 0 || night.from+night.length >= dayBins {
			return 0
		}
		return (night.from + night.length/2) / hourBins * hourBins
	}
	const (
		reach   = 2 * hourBins // on each side of an hour
		clearly = 0.75         // of the arrivals around midnight
		sure    = 3            // standard errors
	)
	around := func(bin int) float64 { return float64(span{from: bin - reach, length: 2 * reach}.arrivalsIn(pooled)) }
	quietest := 0
	for bin := 0; bin < dayBins; bin += hourBins {
		if around(bin) < around(quietest) {
			quietest = bin
		}
	}
	least, atMidnight := around(quietest), around(0)
	if least < clearly*atMidnight && atMidnight-least > sure*math.Sqrt(atMidnight+least) {
		return quietest
	}
	return 0
}

// closeNight marks the night as closed in a calendar of one day, and returns it. It serves an input with no cycle,
// whose gaps are then measured in open time.
func (c *calendar) closeNight() (night span, found bool) {
	night, found = findNight(c.pooled(dayBins))
	if found {
		for k := range night.length {
			c.isOpen[(night.from+k)%dayBins] = false
		}
	}
	return night, found
}
