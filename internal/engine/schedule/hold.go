package schedule

import (
	"cmp"
	"math"
)

// This file is the second of the rules by which studies divide a fleet; share.go has the first. The fleet's Sharing
// workflow applies both to the demands that the lanes announce.

// A Stall describes a lane's overdue tasks, which are those that have kept their slots far longer than a slice.
// Its zero value means that there are none.
type Stall struct {
	Overdue int `json:"overdue,omitempty"` // How many overdue tasks are in flight.
	// Stalled is set when a task first becomes overdue. It stays set until none is overdue and some task has ended by
	// itself. Otherwise two slow studies would take turns: each would look healthy once its own tasks had been
	// stopped, and would then get the other's tasks stopped.
	Stalled bool `json:"stalled,omitempty"`
}

// Hold keeps overdue tasks from occupying a whole fleet. Ordinary shares cannot do that, because they limit only the
// tasks that start, and so count on slots coming free.
//
// A hold begins when overdue tasks occupy half the slots, and some study that is not stalled wants the fleet.
// The stalled studies together are then limited to that half, even if running tasks have to be stopped.
// If they all outrank the other studies in priority, they keep all the slots but one.
//
// Hold returns a share for each lane, which is the zero share for a lane that is not held. It returns nil if none is.
func Hold(slots int, demands []Demand) []Share {
	stalled := map[string]bool{}
	overdue := 0
	for _, d := range demands {
		stalled[d.Study] = stalled[d.Study] || d.Stalled
		overdue += d.Overdue
	}
	var held []int // The lanes of the stalled studies.
	// These are the largest priority number among the stalled studies, and the smallest among the others.
	lastHeld, firstRival := 0, math.MaxInt
	for i, d := range demands {
		// A lower number goes first.
		priority := cmp.Or(d.Priority, UsualPriority)
		if stalled[d.Study] {
			held = append(held, i)
			lastHeld = max(lastHeld, priority)
		} else {
			firstRival = min(firstRival, priority)
		}
	}
	// If every lane is stalled, there is nobody to make room for.
	if slots == 0 || overdue < slots/2 || len(held) == 0 || len(held) == len(demands) {
		return nil
	}
	left := slots / 2
	if lastHeld < firstRival {
		left = slots - 1
	}

	shares := make([]Share, len(demands))
	for _, lane := range held {
		shares[lane].Held = true
	}
	// deal gives the remaining slots to the held lanes, one at a time in turn, until no lane wants more.
	deal := func(wanted func(Demand) int) {
		for dealt := true; dealt; {
			dealt = false
			for _, lane := range held {
				if share := &shares[lane]; left > 0 && share.Window < wanted(demands[lane]) {
					share.Window++
					// Tasks that wait in the queue beyond the window are withdrawn too.
					share.Slots++
					left--
					dealt = true
				}
			}
		}
	}
	// Overdue tasks get slots first, because stopping one loses the long simulation that it is in.
	deal(func(d Demand) int { return d.Overdue })
	deal(func(d Demand) int { return d.Tasks })
	return shares
}
