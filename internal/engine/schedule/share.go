package schedule

import (
	"cmp"
	"slices"
	"time"
)

// When several studies run on one fleet, the first would fill the task queue and make the others wait. So each lane
// announces its demand, and the fleet's Sharing workflow answers with a limit on the lane's tasks. This file has the
// arithmetic of that, and of the number of slots that the fleet could use.

// UsualPriority is the priority of a study that states none. A lower number goes first, and the lowest is 1.
const UsualPriority = 3

// TasksPerSlot is how many tasks all studies together may have in flight for each slot: one running and two waiting.
// A new study then waits only two or three slices, and an autoscaler that follows the backlog still sees enough waiting
// tasks to double the fleet.
const TasksPerSlot = 3

// A Demand says how many tasks one lane of a study would have in flight, if it had the fleet to itself.
type Demand struct {
	Study    string `json:"study"`
	Priority int    `json:"priority"`
	Tasks    int    `json:"tasks"`
	// Sharers is how many further slots could help those tasks; see [Dispatcher.Sharers]. Only [Wanted] counts them.
	Sharers int `json:"sharers,omitempty"`
	// Stall describes the lane's overdue tasks, from which [Hold] works.
	Stall
}

// A Share is the limit on a lane while other studies want the fleet too. Its zero value sets no limit.
// It also brings the lane the fleet's load, whether or not it sets a limit.
type Share struct {
	Window int `json:"window,omitempty"` // The most tasks that the lane may have in flight.
	// Slots is the number of slots in the fleet. Tasks start roughly in the order in which they were scheduled.
	// So a lane's tasks beyond this many have seldom started, and little is lost by withdrawing them.
	Slots int `json:"slots,omitempty"`
	// Held tells that even tasks which have started must be stopped to keep to the window, which may then be 0.
	// See [Hold].
	Held bool `json:"held,omitempty"`
	Load Load `json:"load,omitzero"`
}

// Limits reports whether the share sets any limit. A shift withdraws tasks only under a share that does.
func (s Share) Limits() bool { return s.Window > 0 || s.Held }

// fewLanes is the most lanes at which each is told of every change in its share.
const fewLanes = 8

// IsCloseTo reports whether a lane may keep the share that it has, when it is due another, among so many lanes.
//
// Each study that comes or goes changes the shares of all the others a little. To tell them all every time would cost
// as the square of their number. So among many lanes, a window stands until it is out by more than half.
func (s Share) IsCloseTo(due Share, lanes int) bool {
	if lanes <= fewLanes || s.Held || due.Held || s.Limits() != due.Limits() || s.Load != due.Load {
		return s == due
	}
	isClose := func(a, b int) bool { return 2*max(a, b) <= 3*min(a, b)+1 } // The 1 makes 1 and 2 close.
	return isClose(s.Window, due.Window) && isClose(s.Slots, due.Slots)
}

// IsNews reports whether a lane with this share should announce that its demand has changed from one count to another.
// A demand that falls and still fills the lane's window changes nobody's share.
func (s Share) IsNews(announced, demand int) bool {
	const smallChange = 0.1
	stillFills := s.Limits() && demand < announced && demand >= s.Window
	return !stillFills && !isNear(demand, announced, smallChange)
}

// A Census counts a fleet's compute slots, and the tasks that wait for one.
// The Sharing workflow and [Wanted] both start from it.
type Census struct {
	Slots   int `json:"slots"`
	Backlog int `json:"backlog"`
	// Took is how long Temporal took to answer, which shows how busy it is. Only the Census activity sets it.
	Took time.Duration `json:"took,omitempty"`
}

// Divide divides a number of tasks in flight among lanes, and returns the window of each.
//
// Studies with a lower priority number get what they want first. Among studies of one priority the division is max-min
// fair: each gets an equal part, and what one does not want goes to the others. A study's part is divided among its
// lanes in proportion to their demands. Every lane gets at least one task, so that no study stands still.
//
// It returns nil if no limit is needed, because there is enough for all or because one study is alone. The Sharing
// workflow calls it, and sends each window to its lane as a [Share].
func Divide(tasks int, demands []Demand) (windows []int) {
	type study struct {
		Demand
		lanes []int
	}
	var studies []study
	places := map[string]int{} // The index in studies of each study's name.
	total := 0
	for i, d := range demands {
		at, seen := places[d.Study]
		if !seen {
			at = len(studies)
			places[d.Study] = at
			priority := cmp.Or(d.Priority, UsualPriority)
			studies = append(studies, study{Demand: Demand{Study: d.Study, Priority: priority}})
		}
		studies[at].Tasks += d.Tasks
		studies[at].lanes = append(studies[at].lanes, i)
		total += d.Tasks
	}
	if len(studies) < 2 || total <= tasks {
		return nil
	}

	// Within a priority, the smallest demands go first. What each leaves of its part is then divided among the rest.
	slices.SortStableFunc(studies, func(a, b study) int { return cmp.Or(a.Priority-b.Priority, a.Tasks-b.Tasks) })
	windows = make([]int, len(demands))
	for i, s := range studies {
		peers := 1 // This study, and those of the same priority that are still to come.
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

// Wanted returns how many slots a fleet could use, which is the figure that an autoscaler follows.
// That is one slot for each task that is running, is waiting for a slot, or is kept from starting by a hold or by
// its study's window. To those come the slots that could share the runs of long blocks.
func Wanted(census Census, demands []Demand) int {
	tasks, inWindows, heldBack, sharers := 0, 0, 0, 0
	for _, d := range demands {
		tasks += d.Tasks
		sharers += d.Sharers
		inWindows += min(d.Tasks, WindowFor(census.Slots))
	}
	// Hold limits the studies whose overdue tasks occupy much of the fleet. What it keeps back is in no queue, but
	// would use further slots.
	for i, share := range Hold(census.Slots, demands) {
		if share.Held {
			heldBack += demands[i].Tasks - share.Window
		}
	}
	// The lanes' demands include tasks that no worker can run, such as those of a study whose simulator is missing.
	// More workers would not help those. They neither run nor stay in the queue, so this bound leaves them out.
	usable := census.Slots + census.Backlog + heldBack
	// If most of the tasks that should be waiting in the queue are there, it is slots that they lack. So do the tasks
	// behind them, for which their studies' windows have no room yet.
	if 2*census.Backlog > max(inWindows-census.Slots, 0) {
		usable += tasks - inWindows
	}
	// A new study shows in the queue's backlog a little before its lanes announce their demands.
	return max(min(tasks, usable), census.Backlog) + sharers
}
