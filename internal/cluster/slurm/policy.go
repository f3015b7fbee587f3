package slurm

import (
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/fleet"
)

// This file decides how many jobs to submit or cancel, and when to give up. It runs no command and reads no clock.

// IdleTime is how long a job stays without work. It bridges the pauses between a study's rounds, since a job that has
// been given up must queue again.
const IdleTime = 2 * time.Minute

const (
	// mostSetbacks is how many setbacks in a row end the attempt, if no job serves. One or two may come of a bad node.
	mostSetbacks = 3
	// The pause after a setback starts at firstPause, and doubles with each further one up to longestPause.
	firstPause, longestPause = 2 * time.Second, 5 * time.Minute
	// steadyAfter is long enough for a worker to load a simulator, which is when one with too little memory dies.
	steadyAfter = 30 * time.Second
)

// A backoff spaces out the attempts at something that keeps failing.
type backoff struct {
	count int       // count is the number of failures in a row.
	until time.Time // until is the earliest time for the next attempt.
}

func (b *backoff) fail(now time.Time) {
	const mostDoublings = 16 // This is past longestPause, and far from an overflow.
	b.until = now.Add(min(firstPause<<min(b.count, mostDoublings), longestPause))
	b.count++
}

// A policy keeps the number of jobs in step with the demand.
type policy struct {
	most  int // most is the value of --workers.
	cores int // cores is the guess of [Options].
	// has is what the latest job to start has reported, or nil.
	has capacity.Amounts
	// setbacks counts the looks at the queue, in a row, which found that jobs had ended in vain.
	setbacks backoff
	yield    yield
	// surplusSince is the time since which there have been more jobs than wanted, or zero.
	// Peak is the most that were wanted in that time.
	surplusSince time.Time
	peak         int
}

// perJob returns how many simulations with some needs one job runs at once.
func (p *policy) perJob(needs capacity.Amounts) int {
	if p.has != nil {
		return p.has.Fits(needs)
	}
	return max(p.cores/needs.Cores(), 1)
}

// wanted returns how many jobs the demand could keep busy.
func (p *policy) wanted(demands []fleet.Wanted, jobs []job) int {
	serving := len(idsOf(jobs, job.isServing))
	wanted := 0
	for _, d := range demands {
		perJob := p.perJob(d.Needs)
		if perJob == 0 {
			continue // No number of these jobs would help.
		}
		otherWorkersSlots := max(d.Slots-serving*perJob, 0)
		tasks := max(d.Tasks-otherWorkersSlots, 0)
		wanted += (tasks + perJob - 1) / perJob // This rounds up, so that a single task gets a job.
	}
	if p.has == nil && p.cores == 0 {
		return min(wanted, 1) // The first job will show how large they are.
	}
	return min(wanted, p.most)
}

// decide returns how many jobs to submit, and which to cancel. The jobs are those that have not ended, oldest first.
//
// It cancels only jobs that are queued. One that runs may have a task, and leaves by itself when it is idle.
func (p *policy) decide(now time.Time, demands []fleet.Wanted, jobs []job) (submit int, cancel []string) {
	tasks := 0
	for _, d := range demands {
		tasks += d.Tasks
	}
	p.yield.noteDemand(tasks)
	wanted := p.wanted(demands, jobs)
	if wanted >= len(jobs) {
		p.surplusSince = time.Time{}
		if now.Before(p.setbacks.until) {
			return 0, nil
		}
		// After a setback, one job is tried at a time until some job has served for a while.
		isSteady := func(j job) bool { return j.isServing() && now.Sub(j.readyAt) > steadyAfter }
		if p.setbacks.count > 0 && !slices.ContainsFunc(jobs, isSteady) {
			wanted = min(wanted, 1)
		}
		return max(p.yield.limit(now, wanted)-len(jobs), 0), nil
	}
	if p.surplusSince.IsZero() {
		p.surplusSince, p.peak = now, 0
	}
	p.peak = max(p.peak, wanted)
	if now.Sub(p.surplusSince) < IdleTime {
		return 0, nil
	}
	p.surplusSince = time.Time{}
	// The newest jobs go first, since they have the longest still to wait.
	for _, j := range slices.Backward(jobs) {
		if j.state == pending && len(jobs)-len(cancel) > p.peak {
			cancel = append(cancel, j.id)
		}
	}
	return 0, cancel
}

// review takes in one look at the queue: the jobs that have newly ended, and those that are left. It returns a job that
// has ended in vain, if there is one, and whether to give up.
func (p *policy) review(now time.Time, ended, left []job) (inVain *job, givesUp bool) {
	isAnyServing := slices.ContainsFunc(left, job.isServing)
	for _, j := range ended {
		if j.wasInVain(now) {
			inVain = &j
		} else if j.has != nil {
			p.setbacks = backoff{}
		}
	}
	if inVain == nil {
		// Setbacks that lie far apart, while the work goes on, must not add up.
		if isAnyServing && now.Sub(p.setbacks.until) > provenAfter {
			p.setbacks = backoff{}
		}
		return nil, false
	}
	p.setbacks.fail(now)
	return inVain, p.setbacks.count >= mostSetbacks && !isAnyServing
}
