package schedule

import (
	"cmp"
	"slices"
)

// UsualPriority is that of a study that states none. The first is 1.
const UsualPriority = 3

// A Demand is how many tasks one lane of a study would have in flight.
type Demand struct {
	Study    string `json:"study"`
	Priority int    `json:"priority"`
	Tasks    int    `json:"tasks"`
	Stall
}

// A Share limits a lane while other studies want the fleet. The zero value is no limit.
type Share struct {
	Window int `json:"window,omitempty"` // the most tasks in flight
	// Slots are the fleet's. Tasks start roughly in order, so those past so many have seldom started, and cost little to withdraw.
	Slots int `json:"slots,omitempty"`
	// Held tells that the window, which may then be 0, binds even tasks that have started. See [Hold].
	Held bool `json:"held,omitempty"`
}

// Limits reports whether the share is a limit.
func (s Share) Limits() bool { return s.Window > 0 || s.Held }

// A Census counts a fleet's compute slots, and the tasks that wait for one.
type Census struct {
	Slots   int `json:"slots"`
	Backlog int `json:"backlog"`
}

// Divide shares out so many tasks in flight. Studies of an earlier priority get what they
// want first, and those of one priority get equal parts, or less if they want less. Every lane gets at
// least one task. It returns nil if no limit is needed: there is enough for all, or one study is alone.
func Divide(tasks int, demands []Demand) (windows []int) {
	type study struct {
		Demand
		lanes []int
	}
	var studies []study
	places := map[string]int{} // among the studies
	total := 0
	for i, d := range demands {
		at, seen := places[d.Study]
		if !seen {
			at = len(studies)
			places[d.Study] = at
			studies = append(studies, study{Demand: Demand{Study: d.Study, Priority: cmp.Or(d.Priority, UsualPriority)}})
		}
		studies[at].Tasks += d.Tasks
		studies[at].lanes = append(studies[at].lanes, i)
		total += d.Tasks
	}
	if len(studies) < 2 || total <= tasks {
		return nil
	}

	// With the modest first, what each leaves goes to the rest.
	slices.SortStableFunc(studies, func(a, b study) int { return cmp.Or(a.Priority-b.Priority, a.Tasks-b.Tasks) })
	windows = make([]int, len(demands))
	for i, s := range studies {
		peers := 1
		for i+peers < len(studies) && studies[i+peers].Priority == s.Priority {
			peers++
		}
		part := (tasks + peers - 1) / peers
		tasks -= min(part, s.Tasks)
		// A study that wants less than its part may grow into it without asking.
		for _, lane := range s.lanes {
			windows[lane] = max(1, part*demands[lane].Tasks/max(s.Tasks, 1))
		}
	}
	return windows
}

// Wanted returns how many slots a fleet has use for: one for each task that runs or waits for a slot.
func Wanted(census Census, demands []Demand) int {
	tasks, heldBack := 0, 0
	for _, d := range demands {
		tasks += d.Tasks
	}
	for i, share := range Hold(census.Slots, demands) {
		if share.Held {
			heldBack += demands[i].Tasks - share.Window
		}
	}
	// Tasks that no worker is fit for neither run nor wait for a slot, and must not make the fleet grow.
	usable := census.Slots + census.Backlog + heldBack
	// The lanes tell of their tasks a little later than the queue does.
	return max(min(tasks, usable), census.Backlog)
}
