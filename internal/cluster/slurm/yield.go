package slurm

import "time"

// This file watches whether the jobs get anything done. A job that starts well and ends well may still have been a
// waste of the user's allocation, and the demand would then call for another just like it, for ever:
//
//   - Its time ran out in a simulation that no job is long enough for. That is an overrun.
//   - It never got a task, as when other workers have them all. Such a job is called spare.

const (
	// mostOverruns is how many overruns in a row end the attempt. One may come of a slow node, or of a simulation that
	// began late in its job.
	mostOverruns = 3
	// The pause after a spare job starts at IdleTime, and doubles with each further one up to longestSparePause.
	longestSparePause = time.Hour
)

// A yield is what a pool knows of its jobs' use.
type yield struct {
	// progressAt is when a worker last reported progress.
	progressAt time.Time
	// overruns counts the overruns since then, and overranAt is the time of the latest.
	overruns  int
	overranAt time.Time
	// hasGivenUp tells that no job is to be submitted until the demand changes.
	hasGivenUp bool

	// After a spare job, no other is submitted for the length of the pause, unless the demand rises.
	pausedAt time.Time
	pause    time.Duration
	tasks    int // tasks is the demand as it was last measured.
}

// noteProgress takes in that some worker has made progress, which shows that such jobs are of use.
func (y *yield) noteProgress(now time.Time) { *y = yield{progressAt: now, tasks: y.tasks} }

// noteDemand takes in the number of simulations that could run at once.
func (y *yield) noteDemand(tasks int) {
	if tasks != y.tasks {
		y.hasGivenUp = false
	}
	if tasks > y.tasks { // There is new work, of which the earlier jobs say nothing.
		y.pause = 0
	}
	if tasks == 0 { // The work that overran has gone.
		y.overruns = 0
	}
	y.tasks = tasks
}

// noteEnd takes in a job that has ended, and reports whether it has made one more overrun.
func (y *yield) noteEnd(now time.Time, j job) (isOverrun bool) {
	if !j.hasServedItsTime() || !y.progressAt.Before(j.readyAt) {
		return false
	}
	if !j.wasCutOff {
		// Jobs that ran side by side count as one.
		if !j.readyAt.Before(y.pausedAt) {
			y.pausedAt, y.pause = now, min(max(2*y.pause, IdleTime), longestSparePause)
		}
		return false
	}
	// Here too, only a job that began after the last overrun is a new attempt.
	if j.readyAt.Before(y.overranAt) {
		return false
	}
	y.overruns, y.overranAt = y.overruns+1, now
	y.hasGivenUp = y.overruns >= mostOverruns
	return true
}

// limit lowers a number of jobs that are wanted to the number that are worth having.
func (y *yield) limit(now time.Time, wanted int) int {
	switch {
	case y.hasGivenUp, now.Before(y.pausedAt.Add(y.pause)):
		return 0
	case y.overruns > 0: // One job is enough to learn whether it was bad luck.
		return min(wanted, 1)
	}
	return wanted
}
