package schedule

import "time"

// This file sizes a study's tasks to its fleet. Every task and every heartbeat is a request to Temporal, so the pace
// that suits a few slots would swamp Temporal on thousands, and leave most of them idle. The fleet's Sharing workflow
// therefore measures a [Load] and sends it to the lanes, whose queues size their tasks by it. No result depends on it.

// Automatic says which keys of a study's execution the user has not set, so that they follow the fleet's load.
// Its zero value keeps all three as the [Job] has them.
type Automatic struct {
	Slice     bool `json:"slice,omitempty"`
	Heartbeat bool `json:"heartbeat,omitempty"`
	Parallel  bool `json:"parallel,omitempty"`
}

// A Load says how much work a large fleet has. Its zero value stands for a fleet that is small or has little to do,
// on which every study keeps its usual settings.
type Load struct {
	Slots int `json:"slots,omitempty"` // How many slots the fleet has.
	Busy  int `json:"busy,omitempty"`  // How many of them all the studies together have tasks for.
	// Strain counts how often slices and the time between heartbeats have been doubled because Temporal was slow.
	Strain int `json:"strain,omitempty"`
}

const (
	// SmallFleet is the most busy slots at which the usual settings hold.
	SmallFleet = 100
	// UsualWindow is the most tasks that a study has in flight on a small fleet.
	UsualWindow = 500
	// windowPerSlot gives each slot of a large fleet one task that runs and one that waits.
	windowPerSlot = 2
	// largestWindow is the most that execution.max_parallel may be set to.
	largestWindow = 50_000

	// A fleet aims at so many tasks and heartbeats a second. A Temporal server of one process spends about half a core
	// on those.
	tasksPerSecond = 50
	beatsPerSecond = 100
	// longestInterval bounds a slice and the time between two heartbeats, unless Temporal is slow. A kill loses up to a
	// slice of work, and a fleet that reaches this bound is large enough to have a Temporal of several servers.
	longestInterval = time.Minute
	// burstPerSecond is how many tasks a second such a server can hand out for a short while, as when a study ends.
	burstPerSecond = 150

	// A census takes a few milliseconds, or a few round trips to a distant server. One that takes slowCensus shows
	// that requests queue up in Temporal, and one that takes under quickCensus that they no longer do.
	slowCensus  = time.Second
	quickCensus = 400 * time.Millisecond
	// mostStrain makes the pace four times as slow. If that does not help, our requests are not the cause.
	mostStrain = 2
)

// LoadOf returns the load of a fleet whose studies together could have so many tasks in flight.
func LoadOf(slots, tasks int) Load {
	busy := min(slots, tasks)
	if busy <= SmallFleet {
		return Load{}
	}
	return Load{Slots: slots, Busy: busy}
}

// Next returns the load that follows l, after a new census of a fleet whose studies could have so many tasks in flight.
// Every lane has to be told of a new load, so counts that have changed only a little stay as they were.
func (l Load) Next(census Census, tasks int) Load {
	next := LoadOf(census.Slots, tasks)
	if next == (Load{}) {
		return next
	}
	const smallChange = 0.2
	if isNear(next.Slots, l.Slots, smallChange) && isNear(next.Busy, l.Busy, smallChange) {
		next = l
	}
	next.Strain = l.Strain
	if census.Took > slowCensus {
		next.Strain = min(l.Strain+1, mostStrain)
	} else if census.Took < quickCensus {
		next.Strain = max(l.Strain-1, 0)
	}
	return next
}

// isNear reports whether a count differs from an earlier one by at most a fraction of that.
func isNear(now, before int, fraction float64) bool {
	return float64(max(now-before, before-now)) <= fraction*float64(before)
}

// interval returns how often each busy slot may do something that the whole fleet should do perSecond times a second.
func (l Load) interval(perSecond int) time.Duration {
	interval := min(time.Duration(l.Busy)*time.Second/time.Duration(perSecond), longestInterval)
	return interval << l.Strain
}

// Slice returns how long a task should last, so that the fleet starts no more tasks than Temporal can hand out.
// On a small fleet that is less than the usual slice, which then holds.
func (l Load) Slice() time.Duration { return l.interval(tasksPerSecond) }

// LongestSlice returns the longest slice that any load asks for on a fleet of so many slots.
func LongestSlice(slots int) time.Duration {
	return Load{Slots: slots, Busy: slots, Strain: mostStrain}.Slice()
}

// WindowFor returns the most tasks that a study without execution.max_parallel has in flight on so many slots.
func WindowFor(slots int) int { return min(max(windowPerSlot*slots, UsualWindow), largestWindow) }

// A Pace is how a large fleet changes the settings of one task. A field that is 0 leaves the study's own in force.
type Pace struct {
	Slice time.Duration `json:"slice,omitempty"`
	Beat  time.Duration `json:"beat,omitempty"` // The time between two heartbeats.
}

// Pacing returns the Pace itself, so that a worker's generic wrappers can read it from any task that embeds one.
func (p Pace) Pacing() Pace { return p }

// PaceUnder returns the pace of the job's tasks under a load. It never changes a setting that the user has made.
func (j *Job) PaceUnder(l Load) (p Pace) {
	if slice := l.Slice(); j.Automatic.Slice && slice > j.Slice {
		p.Slice = slice
	}
	if j.Automatic.Heartbeat {
		p.Beat = l.interval(beatsPerSecond)
	}
	return p
}

// HeartbeatUnder returns how long a task of the given pace may be silent before its worker counts as lost.
// A task with rare heartbeats may miss two of them, and then still has the job's usual time for the third.
func (j *Job) HeartbeatUnder(p Pace) time.Duration {
	const beats = 3
	return beats*p.Beat + j.Heartbeat
}
