package schedule

import (
	"cmp"
	"math"
)

// A Stall tells of a lane's tasks that have kept their slots far beyond a slice. The zero value is none.
type Stall struct {
	Overdue int `json:"overdue,omitempty"` // tasks in flight
	// Stalled is set from the first of them until none is left and a task has ended by itself.
	// A lane whose overdue tasks were only stopped thus gets no other study's stopped in turn.
	Stalled bool `json:"stalled,omitempty"`
}

// Hold keeps overdue tasks from holding a whole fleet. Shares alone cannot, since they count on slots coming free.
//
// Once overdue tasks have half the slots and a study that is not stalled wants some, the stalled
// studies together are held to that half. If they all have an earlier priority, they keep all but one slot.
// Hold returns each lane's share, which is zero for one that is not held, or nil if none is.
func Hold(slots int, demands []Demand) []Share {
	stalled := map[string]bool{}
	overdue := 0
	for _, d := range demands {
		stalled[d.Study] = stalled[d.Study] || d.Stalled
		overdue += d.Overdue
	}
	var held []int // lanes
	lastHeld, firstRival := 0, math.MaxInt
	for i, d := range demands {
		priority := cmp.Or(d.Priority, UsualPriority)
		if stalled[d.Study] {
			held = append(held, i)
			lastHeld = max(lastHeld, priority)
		} else {
			firstRival = min(firstRival, priority)
		}
	}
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
	// deal gives out the slots that are left in turn, as far as the lanes want them.
	deal := func(wanted func(Demand) int) {
		for dealt := true; dealt; {
			dealt = false
			for _, lane := range held {
				if share := &shares[lane]; left > 0 && share.Window < wanted(demands[lane]) {
					share.Window++
					share.Slots++
					left--
					dealt = true
				}
			}
		}
	}
	deal(func(d Demand) int { return d.Overdue }) // first, since stopping one loses its work
	deal(func(d Demand) int { return d.Tasks })
	return shares
}
