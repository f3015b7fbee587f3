// Package slurm keeps workers running as the batch jobs of a Slurm cluster, for the flags --slurm and --workers.
//
// A [Pool] measures the demand for slots, and submits jobs while there is work for more. Each job runs one worker,
// which leaves by itself when it is idle. So no job lasts long after the pool's process, even if that is killed.
// When a job reaches its time limit, its worker hands its tasks back, and the demand calls for a new job.
//
// pool.go has the loop, policy.go and yield.go its decisions, and commands.go its calls of Slurm.
package slurm

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/text"
)

// A Request says what jobs a pool is to keep.
type Request struct {
	Options Options
	Most    int // Most is the number of jobs that may be queued or running at once.
	// Folder is an empty folder that only the user can read, and that the nodes can see. The pool writes its files and
	// the jobs' logs there. MovedBy names the setting by which the user can have it elsewhere.
	Folder, MovedBy string
	// Worker is the command line that starts a worker. Others can read it, so it must hold no secret.
	Worker []string
	// Settings are environment variables for the workers, on top of this process's own. They go in a private file.
	Settings map[string]string
	// Demand measures the work that there is. If MustFit is set, it is an error that some of it cannot run in a job.
	Demand  func(context.Context) ([]fleet.Wanted, error)
	MustFit bool
	Notify  func(string) // Notify shows the user a line of text.
}

// A Pool is a set of jobs. Only one goroutine may use it at a time.
type Pool struct {
	request   Request
	folder    folder
	scheduler scheduler
	policy    policy

	jobs []job // jobs are those that have not been seen to end, oldest first.
	// dismissed has the numbers of the jobs that have ended or been cancelled, which squeue lists for a while yet.
	dismissed map[string]bool
	// refusals counts the failures of sbatch in a row. HasSubmitted tells that it has ever taken a job.
	refusals     backoff
	hasSubmitted bool
	// isUnsure tells that sbatch has failed since the last look at the queue, and so may have left an unknown job.
	isUnsure bool
	// lookedAt is the time of the last look at the queue, and lookGap the time from then until the next.
	lookedAt   time.Time
	lookGap    time.Duration
	isBlind    bool // The last look failed, and the user has been told.
	hasSetback bool // Some job has ended in vain, so its log is worth keeping.
}

const (
	// stepEvery is how often a pool measures the demand and reads its folder. Neither troubles Slurm.
	stepEvery = 2 * time.Second
	// The gap between two calls of squeue doubles while nothing changes, between these bounds.
	shortestGap, longestGap = 4 * time.Second, time.Minute
)

// NewPool writes a pool's files. It submits nothing yet.
func NewPool(r Request) (*Pool, error) {
	path, err := filepath.Abs(r.Folder)
	if err != nil {
		return nil, err
	}
	// Slurm drops a backslash from the path of a job's log, and squeue would break a line at a newline.
	if strings.ContainsAny(path, "\\\n") {
		return nil, fmt.Errorf("the path %s has a backslash or a line break, which Slurm cannot take; "+
			"choose another with %s", filepath.Dir(path), r.MovedBy)
	}
	public, private := sortEnvironment(os.Environ())
	maps.Copy(private, r.Settings)
	p := &Pool{
		request: r, folder: folder(path), policy: policy{most: r.Most, cores: r.Options.cores},
		scheduler: commands{options: r.Options, folder: folder(path), environment: public},
		dismissed: map[string]bool{}, lookGap: shortestGap,
	}
	return p, p.folder.prepare(r.Worker, private)
}

// TryOptions returns an error if sbatch would refuse the pool's jobs. It submits none.
func (p *Pool) TryOptions(ctx context.Context) error {
	if err := p.scheduler.try(ctx); err != nil && ctx.Err() == nil && !outage.MatchString(err.Error()) {
		return fmt.Errorf("sbatch would refuse the jobs: %w", err)
	}
	return nil
}

// Keep keeps jobs for the demand until ctx ends, and then returns nil. It returns an error if it is no use to submit
// more. It may then be called again, to start afresh. Either way the jobs stay until [Pool.Close].
func (p *Pool) Keep(ctx context.Context) error {
	p.policy.setbacks, p.refusals = backoff{}, backoff{}
	ticker := time.NewTicker(stepEvery)
	defer ticker.Stop()
	for {
		if err := p.step(ctx, time.Now()); err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// step brings the pool's knowledge up to date, and then submits or cancels what the policy says.
func (p *Pool) step(ctx context.Context, now time.Time) error {
	p.readFolder(now)
	if (len(p.jobs) > 0 || p.isUnsure) && now.Sub(p.lookedAt) >= p.lookGap {
		if err := p.look(ctx, now); err != nil {
			return err
		}
	}
	// Without a control worker, Temporal leaves the question open.
	const demandPatience = 30 * time.Second
	measuring, cancel := context.WithTimeout(ctx, demandPatience)
	defer cancel()
	demands, err := p.request.Demand(measuring)
	if err != nil {
		return nil // The jobs stay as they are during an outage, which a study's status reports.
	}
	for _, d := range demands {
		if p.request.MustFit && p.policy.perJob(d.Needs) == 0 {
			return fmt.Errorf("one simulation needs %s, and a Slurm job has %s; ask for more in --slurm, "+
				"as with -c, --mem or --gres, or declare other counts with --has", d.Needs, p.policy.has)
		}
	}
	more, surplus := p.policy.decide(now, demands, p.jobs)
	p.dismiss(ctx, surplus)
	if p.isUnsure || now.Before(p.refusals.until) {
		return nil
	}
	return p.submit(ctx, now, more)
}

// readFolder takes in what the jobs' workers have reported.
func (p *Pool) readFolder(now time.Time) {
	for i := range p.jobs {
		j := &p.jobs[i]
		if j.has == nil {
			j.has = p.folder.reportOf(j.id)
			if j.has != nil {
				j.state, j.readyAt = running, now
				p.policy.has = j.has
			}
		}
		if j.has != nil && p.folder.take(j.id, progressSign) {
			p.policy.yield.noteProgress(now)
		}
		if p.folder.take(j.id, endSign) {
			p.lookGap = shortestGap
		}
	}
}

// look asks Slurm about the jobs, and deals with those that have ended or are stuck.
func (p *Pool) look(ctx context.Context, now time.Time) error {
	p.lookedAt, p.lookGap = now, min(2*p.lookGap, longestGap)
	ended, err := p.refresh(ctx)
	if err != nil && !p.isBlind && ctx.Err() == nil {
		p.request.Notify(err.Error() + "; still trying")
	}
	if p.isBlind = err != nil; p.isBlind {
		return nil
	}
	if err := p.weigh(ctx, now, ended); err != nil {
		return err
	}
	// A job that is stuck counts as one that has ended in vain.
	for _, j := range slices.Clone(p.jobs) {
		if j.isStuck() {
			ended = append(ended, j)
		}
	}
	p.dismiss(ctx, idsOf(ended, job.isStuck))
	if len(ended) > 0 || slices.ContainsFunc(p.jobs, func(j job) bool { return j.state == completing }) {
		p.lookGap = shortestGap
	}
	inVain, givesUp := p.policy.review(now, ended, p.jobs)
	if inVain == nil {
		return nil
	}
	p.hasSetback = true
	if givesUp {
		return p.explain(*inVain)
	}
	p.request.Notify(inVain.fate())
	return nil
}

// weigh takes in what some jobs have yielded by their end. It returns an error if the jobs keep overrunning.
func (p *Pool) weigh(ctx context.Context, now time.Time, ended []job) error {
	y := &p.policy.yield
	// A worker gives its last signs as it stops, which may have been after the folder was read.
	for _, j := range ended {
		if p.folder.take(j.id, progressSign) {
			y.noteProgress(now)
		}
	}
	for _, j := range ended {
		j.wasCutOff = p.folder.take(j.id, cutOffSign)
		switch isOverrun := y.noteEnd(now, j); {
		case isOverrun && y.hasGivenUp:
			p.dismiss(ctx, idsOf(p.jobs, func(j job) bool { return j.state == pending }))
			return ErrTooShort
		case isOverrun:
			p.request.Notify(fmt.Sprintf("Slurm job %s has reached its time limit, and no simulation has ended "+
				"in that time; one job at a time will try again", j.id))
		case j.state == timedOut && j.has != nil:
			p.request.Notify(fmt.Sprintf("Slurm job %s has reached its time limit", j.id))
		}
	}
	return nil
}

// refresh replaces the pool's jobs by those that Slurm lists, and returns those that have ended since the last time.
func (p *Pool) refresh(ctx context.Context) (ended []job, _ error) {
	listed, err := p.scheduler.list(ctx, idsOf(p.jobs, func(job) bool { return true }))
	if err != nil {
		return nil, err
	}
	p.isUnsure = false
	for i := range p.jobs {
		p.jobs[i].state = forgotten
	}
	for _, now := range listed {
		i := slices.IndexFunc(p.jobs, func(j job) bool { return j.id == now.id })
		switch {
		case i >= 0:
			now.has, now.readyAt = p.jobs[i].has, p.jobs[i].readyAt
			p.jobs[i] = now
		case !p.dismissed[now.id]:
			p.jobs = append(p.jobs, now)
		}
	}
	for _, j := range p.jobs {
		if j.hasEnded() {
			ended = append(ended, j)
			p.dismissed[j.id] = true
		}
	}
	p.jobs = slices.DeleteFunc(p.jobs, job.hasEnded)
	return ended, nil
}

// dismiss cancels some jobs, and counts them no longer. If scancel fails they stay, and a later step tries again.
func (p *Pool) dismiss(ctx context.Context, ids []string) {
	if len(ids) == 0 || p.scheduler.cancel(ctx, ids) != nil {
		return
	}
	for _, id := range ids {
		p.dismissed[id] = true
	}
	p.jobs = slices.DeleteFunc(p.jobs, func(j job) bool { return p.dismissed[j.id] })
}

// submit submits some jobs, and stops at the first that sbatch does not take.
func (p *Pool) submit(ctx context.Context, now time.Time, number int) (err error) {
	submitted := 0
	for ; submitted < number && ctx.Err() == nil; submitted++ {
		var id string
		if id, err = p.scheduler.submit(ctx); err != nil {
			break
		}
		p.jobs = append(p.jobs, job{id: id, state: pending})
		p.hasSubmitted, p.refusals = true, backoff{}
	}
	if submitted > 0 {
		p.request.Notify(fmt.Sprintf("submitted %s; %d queued or running", text.Count(submitted, "Slurm job"),
			len(p.jobs)))
		// A job that cannot start fails within moments, and that should be noticed soon.
		p.lookedAt, p.lookGap = now, shortestGap
	}
	if err != nil {
		return p.noteRefusal(now, err)
	}
	return nil
}

// noteRefusal deals with a failure of sbatch. It returns an error if there is no reason to try again.
func (p *Pool) noteRefusal(now time.Time, err error) error {
	// A site whose controller is silent for this many tries, which take about a minute, may have no Slurm running.
	const mostTries = 6
	p.refusals.fail(now)
	p.isUnsure = true
	p.lookGap = min(p.lookGap, max(p.refusals.until.Sub(now), shortestGap))
	isOutage, isPersistent := outage.MatchString(err.Error()), p.refusals.count >= mostTries
	switch {
	case !p.hasSubmitted && !isOutage:
		return fmt.Errorf("sbatch refused the job: %w", err)
	case !p.hasSubmitted && isPersistent:
		return fmt.Errorf("sbatch cannot reach Slurm: %w", err)
	// A site may limit the jobs of one user. So while any job is left, a refusal only means that there are enough.
	case !isOutage && isPersistent && len(p.jobs) == 0:
		return fmt.Errorf("sbatch now refuses the job: %w", err)
	case p.refusals.count == 1:
		p.request.Notify(fmt.Sprintf("%v; going on with %s, and trying again", err, text.Count(len(p.jobs), "job")))
	}
	return nil
}
