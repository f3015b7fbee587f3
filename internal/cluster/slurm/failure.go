package slurm

import (
	"cmp"
	"fmt"
	"strings"
)

// This file tells the user why the jobs come to nothing.

// A Failure is the error of a pool whose jobs keep ending in vain. Its text has several lines.
type Failure struct{ lines []string }

func (f *Failure) Error() string { return strings.Join(f.lines, "\n") }

// ErrTooShort is the error of a pool whose jobs are too short for their work. If the pool is kept further, it submits
// no job until the demand has changed.
var ErrTooShort = &Failure{[]string{
	fmt.Sprintf("the jobs have reached their time limit %d times in a row before any simulation had ended, "+
		"so no more are submitted.", mostOverruns),
	"One simulation takes longer than a job may run, or it hangs. Ask for more time with -t in --slurm, " +
		"or name the simulator's restart files in model.restart, so that the next job can go on from them. " +
		"To have a run that hangs fail, set execution.timeout below the time limit.",
}}

// fate says what became of a job that ended in vain.
func (j job) fate() string {
	if j.isStuck() {
		return fmt.Sprintf("Slurm job %s would never start, for the reason %s", j.id, j.reason)
	}
	where := ""
	if j.node != "" {
		where = " on " + j.node
	}
	when := "before its worker had reached the cluster"
	if j.has != nil {
		when = "soon after its start"
	}
	return fmt.Sprintf("Slurm job %s%s ended as %s %s", j.id, where, cmp.Or(j.state, "unknown"), when)
}

// explain returns the error with which a pool gives up, given the last job that ended in vain.
func (p *Pool) explain(j job) error {
	lines := []string{"the jobs keep failing, so no more are submitted. " + j.fate() + "."}
	log, err := p.folder.endOfLog(j.id)
	switch {
	case j.isStuck():
		lines = append(lines, "Compare the options in --slurm with the partition's limits, which sinfo shows.")
	case j.node == "" && j.state != forgotten: // The job never started, and so has no log.
	case p.request.Options.redirectsLog && len(log) == 0:
		lines = append(lines, "Its log is where the options in --slurm have sent it, if the node could write there.")
	case err != nil:
		lines = append(lines, fmt.Sprintf("It wrote no log, so the nodes probably cannot see or write to %s. "+
			"Use %s to move that to a file system which they share with this machine.", p.folder, p.request.MovedBy))
	default:
		lines = append(lines, "Its log, "+p.folder.log(j.id)+", ends:")
		for _, line := range log {
			lines = append(lines, "  "+line)
		}
		if j.has == nil {
			lines = append(lines, fmt.Sprintf("A node must be able to run %s, read that folder, "+
				"and connect to the cluster's address.", p.request.Worker[0]))
		}
	}
	return &Failure{lines}
}
