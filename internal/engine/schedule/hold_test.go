package schedule

import (
	"slices"
	"testing"
)

func TestOverdueTasksAreHeldToHalfAFleet(t *testing.T) {
	const free = -1
	stalled := func(study string, priority, overdue int) Demand {
		return Demand{Study: study, Priority: priority, Tasks: 50, Stall: Stall{Overdue: overdue, Stalled: true}}
	}
	healthy := Demand{Study: "healthy", Tasks: 1}
	for name, c := range map[string]struct {
		slots   int
		demands []Demand
		want    []int
	}{
		"alone":                      {4, []Demand{stalled("a", 3, 4)}, nil},
		"with only stalled rivals":   {4, []Demand{stalled("a", 3, 4), stalled("b", 3, 0)}, nil},
		"a few among many slots":     {100, []Demand{stalled("a", 3, 49), healthy}, nil},
		"every slot":                 {4, []Demand{stalled("a", 3, 4), healthy}, []int{2, free}},
		"once they have been cut":    {4, []Demand{stalled("a", 3, 2), healthy}, []int{2, free}},
		"an earlier priority":        {8, []Demand{stalled("a", 1, 5), healthy}, []int{7, free}},
		"the only slot":              {1, []Demand{stalled("a", 1, 1), healthy}, []int{0, free}},
		"the only slot, once freed":  {1, []Demand{stalled("a", 3, 0), healthy}, []int{0, free}},
		"two studies":                {10, []Demand{stalled("a", 3, 9), healthy, stalled("b", 3, 1)}, []int{4, free, 1}},
		"a lane of the same study":   {4, []Demand{{Study: "a", Tasks: 9}, stalled("a", 3, 3), healthy}, []int{0, 2, free}},
		"only a lane of its own too": {4, []Demand{{Study: "a", Tasks: 9}, stalled("a", 3, 3)}, nil},
	} {
		var got []int
		for _, share := range Hold(c.slots, c.demands) {
			if !share.Limits() {
				share.Window = free
			}
			got = append(got, share.Window)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the windows are %v, want %v", name, got, c.want)
		}
	}
}

func TestAFleetWantsASlotForEachTaskThatRunsOrWaits(t *testing.T) {
	eight := []Demand{{Study: "a", Tasks: 8}}
	hanging := []Demand{{Study: "a", Tasks: 8, Stall: Stall{Overdue: 2, Stalled: true}}, {Study: "b", Tasks: 1}}
	for name, c := range map[string]struct {
		census  Census
		demands []Demand
		want    int
	}{
		"idle":                  {Census{Slots: 8}, nil, 0},
		"before any lane tells": {Census{Backlog: 8}, nil, 8},
		"too small":             {Census{Slots: 2, Backlog: 6}, eight, 8},
		"just large enough":     {Census{Slots: 8}, eight, 8},
		"too large":             {Census{Slots: 20}, eight, 8},
		"unfit":                 {Census{Slots: 2}, eight, 2},
		"with a study held":     {Census{Slots: 4}, hanging, 9},
	} {
		if got := Wanted(c.census, c.demands); got != c.want {
			t.Errorf("%s: it wants %d slots, not %d", name, got, c.want)
		}
	}
}
