package slurm

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A site is a scheduler in memory, with a pool whose steps the test makes at times of its own choosing.
// The tests of package e2e run a real Slurm.
type site struct {
	t    *testing.T
	pool *Pool
	now  time.Time

	demand fleet.Wanted
	jobs   []job // jobs are all that have been submitted. A job's number is its index.
	looks  int
	// While one of these errors is set, its command fails. With losesReply, sbatch submits the job all the same.
	sbatchError, squeueError, scancelError error
	losesReply                             bool
	attempts                               int // attempts counts the calls of sbatch.
}

func newSite(t *testing.T, options string, most, tasks int) *site {
	s := &site{t: t, now: time.Unix(0, 0), demand: fleet.Wanted{Tasks: tasks}}
	parsed, err := ParseOptions(options)
	studytest.Must(t, err)
	s.pool, err = NewPool(Request{
		Options: parsed, Most: most, Folder: t.TempDir(), Worker: []string{"/opt/simsweep", "worker"}, MustFit: true,
		Demand: func(context.Context) ([]fleet.Wanted, error) { return []fleet.Wanted{s.demand}, nil },
		Notify: func(string) {},
	})
	studytest.Must(t, err)
	s.pool.scheduler = s
	return s
}

func (s *site) submit(context.Context) (string, error) {
	s.attempts++
	id := strconv.Itoa(len(s.jobs))
	if s.sbatchError == nil || s.losesReply {
		s.jobs = append(s.jobs, job{id: id, state: pending})
	}
	return id, s.sbatchError
}

func (s *site) try(context.Context) error { return s.sbatchError }

func (s *site) list(context.Context, []string) ([]job, error) {
	s.looks++
	return slices.Clone(s.jobs), s.squeueError
}

func (s *site) cancel(_ context.Context, ids []string) error {
	for i, j := range s.jobs {
		if slices.Contains(ids, j.id) && s.scancelError == nil {
			s.jobs[i].state = "CANCELLED"
		}
	}
	return s.scancelError
}

// start starts a job, whose worker reaches the cluster and reports what it has.
func (s *site) start(number int, has capacity.Amounts) {
	s.jobs[number].state, s.jobs[number].node = running, "n1"
	studytest.Must(s.t, (&Job{s.pool.folder, s.jobs[number].id}).ReportReady(has))
}

// pass makes the pool's steps for some time, or until one returns an error. Before each, it calls any function given.
func (s *site) pass(d time.Duration, before ...func()) error {
	for end := s.now.Add(d); s.now.Before(end); s.now = s.now.Add(stepEvery) {
		for _, f := range before {
			f()
		}
		if err := s.pool.step(s.t.Context(), s.now); err != nil {
			return err
		}
	}
	return nil
}

// after lets some time pass, and checks the number of jobs that are then queued or running, and of all so far.
func (s *site) after(d time.Duration, live, total int) {
	s.t.Helper()
	studytest.Must(s.t, s.pass(d))
	if got := len(s.jobs) - len(idsOf(s.jobs, job.hasEnded)); got != live || len(s.jobs) != total {
		s.t.Fatalf("%d of %d jobs are left, want %d of %d", got, len(s.jobs), live, total)
	}
}

func cores(n int64) capacity.Amounts { return capacity.Amounts{capacity.Cores: n} }

func hasAll(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, want one with %q", err, part)
		}
	}
}

func TestThereAreOnlyAsManyJobsAsTheWorkCanUse(t *testing.T) {
	for _, c := range []struct {
		options string
		demand  fleet.Wanted
		want    int
	}{
		{"-c 32", fleet.Wanted{}, 0},
		{"-c 32", fleet.Wanted{Tasks: 3}, 1},
		{"-c 32", fleet.Wanted{Tasks: 65}, 3},
		{"-c 32", fleet.Wanted{Tasks: 9999}, 20},
		{"", fleet.Wanted{Tasks: 3}, 3},
		{"-c 32", fleet.Wanted{Tasks: 9, Needs: cores(8)}, 3},
		{"-c 32", fleet.Wanted{Tasks: 65, Slots: 40}, 1}, // The fleet has other workers.
	} {
		s := newSite(t, c.options, 20, 0)
		s.demand = c.demand
		s.after(time.Minute, c.want, c.want)
	}
}

func TestTheFirstJobShowsTheSizeOfAWholeNode(t *testing.T) {
	s := newSite(t, "--exclusive", 20, 200)
	s.after(time.Hour, 1, 1)
	s.start(0, cores(64))
	s.demand.Slots = 64
	s.after(stepEvery, 4, 4)
}

func TestJobsThatReachTheirTimeLimitAreReplaced(t *testing.T) {
	s := newSite(t, "-c 4", 2, 100)
	s.after(stepEvery, 2, 2)
	for next := range 3 * mostSetbacks {
		s.start(next, cores(4))
		s.after(2*provenAfter, 2, next+2)
		s.jobs[next].state = timedOut
		(&Job{s.pool.folder, s.jobs[next].id}).give(progressSign)
		(&Job{s.pool.folder, s.jobs[next].id}).ReportEnd()
		s.after(shortestGap+stepEvery, 2, next+3)
	}
}

// cycle starts the queued jobs, and ends them in some state a minute later. Each first gives some signs.
func (s *site) cycle(state string, signs ...sign) error {
	var started []int
	for n, j := range s.jobs {
		if j.state == pending {
			s.start(n, cores(1))
			started = append(started, n)
		}
	}
	studytest.Must(s.t, s.pass(time.Minute))
	for _, n := range started {
		for _, each := range append(signs, endSign) {
			(&Job{s.pool.folder, s.jobs[n].id}).give(each)
		}
		s.jobs[n].state = state
	}
	return s.pass(shortestGap + stepEvery)
}

func TestJobsThatAreTooShortForASimulationEndThePool(t *testing.T) {
	// A job that --signal has stopped is COMPLETED.
	for _, state := range []string{timedOut, completed, forgotten} {
		s := newSite(t, "", 20, 100)
		s.after(stepEvery, 20, 20)
		studytest.Must(t, s.cycle(state, cutOffSign))
		s.after(stepEvery, 1, 21)
		studytest.Must(t, s.cycle(state, cutOffSign))
		hasAll(t, s.cycle(state, cutOffSign), "time limit 3 times", "-t in --slurm", "model.restart")
		// Under serve the pool is kept further, and must wait for other work.
		s.after(3*time.Hour, 0, 22)
		s.demand.Tasks--
		s.after(stepEvery, 1, 23)
		studytest.Must(t, s.cycle(state, cutOffSign, progressSign))
		s.after(stepEvery, 20, 43)
	}
}

func TestAnyProgressClearsTheCountOfOverruns(t *testing.T) {
	s := newSite(t, "", 5, 100)
	s.after(stepEvery, 5, 5)
	for round := 1; round <= 2; round++ {
		for range mostOverruns - 1 {
			studytest.Must(t, s.cycle(timedOut, cutOffSign))
		}
		studytest.Must(t, s.cycle(timedOut, cutOffSign, progressSign))
		s.after(stepEvery, 5, 5+7*round)
	}
	// Neither is it an overrun that somebody else stops the jobs.
	for range mostOverruns {
		studytest.Must(t, s.cycle(preempted, cutOffSign))
	}
}

func TestJobsThatGetNoTaskAreTriedMoreAndMoreSeldom(t *testing.T) {
	// The fleet's other workers have both the study's simulations.
	s := newSite(t, "", 2, 2)
	startedAt := map[int]time.Time{}
	studytest.Must(t, s.pass(6*time.Hour, func() {
		for n, j := range s.jobs {
			if j.state == pending {
				s.start(n, cores(1))
				startedAt[n] = s.now
			} else if s.now.Sub(startedAt[n]) > IdleTime {
				s.jobs[n].state = completed
			}
		}
	}))
	// The pause reaches an hour after five pairs of jobs, which take about an hour and a quarter.
	if len(s.jobs) < 18 || len(s.jobs) > 22 {
		t.Errorf("%d jobs were submitted in six hours", len(s.jobs))
	}
}

func TestProgressIsReportedWhileAJobRunsAndAsItEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := &Job{folder(t.TempDir()), "7"}
		var count atomic.Int64
		stop := j.ReportProgress(count.Load)
		for _, more := range []int64{0, 1, 0} {
			count.Add(more)
			time.Sleep(time.Minute)
			synctest.Wait()
			if got := j.folder.take(j.id, progressSign); got != (more > 0) {
				t.Errorf("after %d more, the sign of progress is %v", more, got)
			}
		}
		count.Add(1)
		stop()
		if !j.folder.take(j.id, progressSign) {
			t.Error("the last progress was not reported")
		}
	})
}

func TestAFolderThatSlurmWouldMisreadIsRefused(t *testing.T) {
	_, err := NewPool(Request{Folder: `/data/a\b/.slurm-1`, MovedBy: "--store"})
	hasAll(t, err, `/data/a\b has a backslash`, "--store")
}

func TestSqueueIsAskedAboutOnceAMinute(t *testing.T) {
	s := newSite(t, "", 20, 0)
	s.after(time.Hour, 0, 0)
	if s.looks != 0 {
		t.Errorf("with no job there were %d calls", s.looks)
	}
	s.demand.Tasks = 2
	s.after(time.Hour, 2, 2)
	if s.looks < 55 || s.looks > 65 {
		t.Errorf("there were %d calls in an hour", s.looks)
	}
}

func TestQueuedJobsOutlastAPauseButNotTheWork(t *testing.T) {
	s := newSite(t, "", 5, 5)
	s.after(stepEvery, 5, 5)
	s.start(4, cores(1))
	s.demand.Tasks = 0
	s.after(IdleTime/2, 5, 5)
	s.demand.Tasks = 3
	s.after(IdleTime, 3, 5)
	if s.jobs[0].state != pending || s.jobs[1].state != pending {
		t.Errorf("the oldest jobs have lost their places: %v", s.jobs)
	}
	s.demand.Tasks = 0
	s.after(3*IdleTime, 1, 5) // The job that runs is left to its worker.
}

func TestJobsThatAllDieEndThePool(t *testing.T) {
	for name, c := range map[string]struct {
		befall func(s *site, number int)
		want   []string
	}{
		"no log": {
			func(s *site, n int) { s.jobs[n].state, s.jobs[n].node = failed, "n7" },
			[]string{"on n7 ended as FAILED", "cannot see or write to"},
		},
		"a log": {func(s *site, n int) {
			s.jobs[n].state, s.jobs[n].node = failed, "n7"
			const log = `{"level":"ERROR","msg":"cannot go on","error":"no route to host"}`
			studytest.Must(t, os.WriteFile(s.pool.folder.log(s.jobs[n].id), []byte(log), 0o600))
		}, []string{"cannot go on: no route to host", "run /opt/simsweep"}},
		"a crash after the start": {func(s *site, n int) {
			s.start(n, cores(1))
			s.pool.readFolder(s.now)
			s.jobs[n].state = outOfMemory
		}, []string{"OUT_OF_MEMORY soon after its start"}},
		"never to start": {
			func(s *site, n int) { s.jobs[n].reason = "PartitionTimeLimit" },
			[]string{"never start", "PartitionTimeLimit"},
		},
	} {
		s := newSite(t, "", 20, 100)
		err := s.pass(time.Minute, func() {
			for n, j := range s.jobs {
				if j.state == pending {
					c.befall(s, n)
				}
			}
		})
		hasAll(t, err, c.want...)
		if want := 20 + mostSetbacks - 1; len(s.jobs) != want {
			t.Errorf("%s: %d jobs were submitted, want %d", name, len(s.jobs), want)
		}
	}
}

func TestABadNodeSlowsThePoolButDoesNotEndIt(t *testing.T) {
	s := newSite(t, "", 2, 100)
	s.after(stepEvery, 2, 2)
	s.start(0, cores(1))
	studytest.Must(t, s.pass(time.Hour, func() { s.jobs[len(s.jobs)-1].state = failed }))
	// The pause reaches five minutes after eight jobs.
	if len(s.jobs) < 10 || len(s.jobs) > 25 {
		t.Errorf("%d jobs were submitted in an hour", len(s.jobs))
	}
}

func TestOneSetbackCostsNoQueuedJobItsPlace(t *testing.T) {
	s := newSite(t, "", 4, 100)
	s.after(stepEvery, 4, 4)
	s.jobs[0].state = failed
	s.after(time.Hour, 3, 4)
}

func TestAJobThatCannotFitASimulationIsAnError(t *testing.T) {
	s := newSite(t, "-c 4", 2, 100)
	s.demand.Needs = capacity.Amounts{capacity.GPU: 1}
	s.after(stepEvery, 2, 2)
	s.start(0, cores(4))
	hasAll(t, s.pass(stepEvery), "needs gpu=1", "has cores=4", "--gres")
}

func TestSbatchsFirstRefusalIsFinal(t *testing.T) {
	s := newSite(t, "", 20, 100)
	s.sbatchError = errors.New("sbatch: error: invalid partition specified: shrot")
	hasAll(t, s.pass(time.Hour), "refused", "invalid partition specified: shrot")
	if s.attempts != 1 {
		t.Errorf("sbatch was called %d times", s.attempts)
	}
}

func TestFailuresOfSlurmsCommandsPass(t *testing.T) {
	s := newSite(t, "", 3, 1)
	// The job is submitted although sbatch fails, and must be neither lost nor doubled.
	s.sbatchError, s.losesReply = errors.New("Socket timed out on send/recv operation"), true
	s.squeueError = s.sbatchError
	s.after(time.Minute, 1, 1)
	s.sbatchError, s.squeueError, s.losesReply = nil, nil, false
	s.after(2*time.Minute, 1, 1)

	s.demand.Tasks = 2
	s.after(stepEvery, 2, 2)
	s.squeueError = errors.New("Unable to contact slurm controller")
	s.after(time.Hour, 2, 2)
	s.squeueError = nil

	s.demand.Tasks, s.sbatchError = 3, errors.New("QOSMaxSubmitJobPerUserLimit")
	s.after(time.Hour, 2, 2)
	s.sbatchError = nil
	s.after(longestPause+longestGap, 3, 3)
}

func TestClosingCancelsEveryJobOrSaysWhichAreLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSite(t, "", 3, 2)
		s.after(stepEvery, 2, 2)
		s.demand.Tasks, s.sbatchError, s.losesReply = 3, errors.New("timed out"), true
		s.after(stepEvery, 3, 3)

		s.scancelError = errors.New("Unable to contact slurm controller")
		hasAll(t, s.pool.Close(t.Context()), "[0 1 2]", "Unable to contact")
		if _, err := os.Stat(string(s.pool.folder)); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("the folder with the secrets is still there: %v", err)
		}
		s.scancelError = nil
		studytest.Must(t, s.pool.Close(t.Context()))
		s.after(0, 0, 3)
	})
}

func TestOnlyJobsWithThePoolsScriptOrAKnownNumberAreItsOwn(t *testing.T) {
	const out = "7|RUNNING|n1|None|/a |b/1/job.sh\n8|RUNNING|n1|None|/a |b/2/job.sh\n" +
		"9|PENDING||Priority|/a |b/1/job.sh\n10|RUNNING|n2|None|/old/a |b/1/job.sh\n11|RUNNING|n2|None|(null)\n" +
		"12|RUNNING|n2|None|/tmp/copy.sh\n"
	jobs := parseQueue(out, "/a |b/1/job.sh", []string{"7", "12"})
	if len(jobs) != 3 || jobs[0].id != "7" || jobs[0].node != "n1" || jobs[1].reason != "Priority" ||
		jobs[2].id != "12" {
		t.Errorf("the pool's jobs are %+v", jobs)
	}
}

func TestSecretsDoNotPassThroughSlurm(t *testing.T) {
	public, private := sortEnvironment([]string{
		"PATH=/opt/python/bin", "SLURM_CONF=/etc/s.conf", "SBATCH_ACCOUNT=lab",
		"NATS_URL=nats://lab1", "AWS_SECRET_ACCESS_KEY=abc", "SOLVER_TOKEN=f81d4fae", "DB=postgres://me:hunter22@db/x",
		"SLURM_MEM_PER_NODE=100", "SBATCH_WAIT=1", "SQUEUE_PARTITION=gpu", "SIMSWEEP_SLOTS=2",
	})
	want := []string{"PATH=/opt/python/bin", "SLURM_CONF=/etc/s.conf", "SBATCH_ACCOUNT=lab"}
	if !slices.Equal(public, want) {
		t.Errorf("Slurm gets %q, want %q", public, want)
	}
	if len(private) != 4 || private["SOLVER_TOKEN"] != "f81d4fae" {
		t.Errorf("the private file gets %q", private)
	}
}
