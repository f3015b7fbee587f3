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
}

// A Share limits a lane while other studies want the fleet. The zero value is no limit.
type Share struct {
	Window int `json:"window,omitempty"` // the most tasks in flight
	// Slots are the fleet's. Tasks start roughly in order, so those past so many have seldom started, and cost little to withdraw.
	Slots int `json:"slots,omitempty"`
}

// Limits reports whether the share is a limit.
func (s Share) Limits() bool { return s.Window > 0 }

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
	total := 0
	for i, d := range demands {
		at := slices.IndexFunc(studies, func(s study) bool { return s.Study == d.Study })
		if at < 0 {
			at = len(studies)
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
