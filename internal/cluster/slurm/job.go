package slurm

import (
	"regexp"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
)

// This file says what Slurm's states of a job mean to a pool.

// A job is one batch job, which runs one worker.
type job struct {
	// These are as squeue last gave them. The state is empty once Slurm has forgotten the job.
	id, state, node, reason string
	// has is what the job's worker may give to simulations. It is nil until the worker has reached the cluster.
	has     capacity.Amounts
	readyAt time.Time // readyAt is when the pool first saw that the worker had.
	// wasCutOff tells that the worker was stopped with a task in hand. It is set only once the job has ended.
	wasCutOff bool
}

// These are the states that the pool tells apart.
const (
	pending     = "PENDING"
	running     = "RUNNING"
	completing  = "COMPLETING"
	completed   = "COMPLETED"
	failed      = "FAILED"
	outOfMemory = "OUT_OF_MEMORY"
	preempted   = "PREEMPTED"
	timedOut    = "TIMEOUT"
	forgotten   = ""
)

// endStates are those of a job that holds nothing any more. A job that is COMPLETING still holds its node, and Slurm
// does not yet say how it has ended.
var endStates = []string{
	"BOOT_FAIL", "CANCELLED", completed, "DEADLINE", failed, "NODE_FAIL", outOfMemory, preempted, "REVOKED",
	"SPECIAL_EXIT", timedOut, forgotten,
}

func (j job) hasEnded() bool { return slices.Contains(endStates, j.state) }

// isServing reports whether the job's worker is a part of the fleet.
func (j job) isServing() bool { return j.state == running && j.has != nil }

// hasServedItsTime reports whether a job that has ended had a worker, which nothing stopped but its time limit or a
// lack of work. A worker that --signal stops before the limit exits well, and its job counts as COMPLETED.
func (j job) hasServedItsTime() bool {
	return j.has != nil && (j.state == timedOut || j.state == completed || j.state == forgotten)
}

// hopeless matches the reasons for which a job waits that no waiting will cure. Most sites accept a job that asks for
// more than its partition allows, and leave it in the queue for ever.
var hopeless = regexp.MustCompile(`^(Partition(TimeLimit|Config)|DependencyNeverSatisfied|BadConstraints|` +
	`Invalid(Account|QOS)|(Account|QOS)NotAllowed|(QOS|Assoc)(Max\w+PerJob(Limit)?|Min\w+))$|requeued held`)

// isStuck reports whether the job is queued, but will never start.
func (j job) isStuck() bool { return j.state == pending && hopeless.MatchString(j.reason) }

// provenAfter is how long a worker must serve before a crash is taken for bad luck, and not for a fault that the next
// job would meet too.
const provenAfter = 10 * time.Minute

// wasInVain reports whether a job that has ended gives reason to think that another would fare no better.
func (j job) wasInVain(now time.Time) bool {
	if j.has == nil {
		return j.state != preempted
	}
	hasCrashed := j.state == failed || j.state == outOfMemory
	return hasCrashed && now.Sub(j.readyAt) < provenAfter
}

// idsOf returns the numbers of the jobs of which something is true.
func idsOf(jobs []job, is func(job) bool) (ids []string) {
	for _, j := range jobs {
		if is(j) {
			ids = append(ids, j.id)
		}
	}
	return ids
}
