//go:build unix

package e2e

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/devslurm"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// In a Slurm job, each simulation of this model leaves a file with the job's number, and then waits for a gate to open.
// So the test decides how long the study lasts. It also checks that a secret of the user's has reached it.
const gatedInJobsModel = `import os, random, time

def f(seed):
    job = os.environ.get("SLURM_JOB_ID")
    if job:
        assert os.environ["SOLVER_TOKEN"]
        os.close(os.open(%[1]q + "/job" + job, os.O_CREAT))
        while not os.path.exists(%[1]q + "/gate"):
            time.sleep(0.05)
    return {"cost": random.Random(seed).random()}
`

const gatedInJobsStudy = `name: study
model: {python: "model.py:f", trial: false, outputs: [cost], on_failure: missing}
method: {name: simulate}
replications: 4
`

// solverToken stands for a secret of the user, which must reach the jobs without passing through Slurm.
const solverToken = "f81d4fae7dec11d0" //nolint:gosec // It is made up.

// A slurmUser works on the login node of a Slurm of the test's own.
type slurmUser struct {
	*user
	slurm *devslurm.Slurm
	signs string // signs is the folder of the model's files and its gate.
}

func newSlurmUser(t *testing.T) slurmUser {
	slurm, signs := devslurm.ForTest(t), t.TempDir()
	u := newPythonUser(t, fmt.Sprintf(gatedInJobsModel, signs), gatedInJobsStudy).withServers()
	u = u.with(slurm.Env(), "SIMSWEEP_LISTEN=127.0.0.1:0", "XDG_CACHE_HOME="+t.TempDir(), "SOLVER_TOKEN="+solverToken)
	return slurmUser{u, slurm, signs}
}

// awaitSimulating waits until so many jobs have begun to simulate, and returns their numbers.
func (u slurmUser) awaitSimulating(command *devcluster.Process, number int) (jobs []string) {
	u.t.Helper()
	studytest.Await(u.t, "the jobs' simulations", func() bool {
		select {
		case <-command.Exited():
			u.t.Fatal("the command has ended")
		default:
		}
		jobs, _ = filepath.Glob(filepath.Join(u.signs, "job*"))
		return len(jobs) >= number
	})
	for i, path := range jobs {
		jobs[i] = strings.TrimPrefix(filepath.Base(path), "job")
	}
	return jobs
}

func (u slurmUser) openGate() {
	studytest.Must(u.t, os.WriteFile(filepath.Join(u.signs, "gate"), nil, 0o666))
}

// ends checks how a command ends, and that it leaves only the given jobs.
func (u slurmUser) ends(command *devcluster.Process, status int, others ...string) {
	u.t.Helper()
	if got := command.State().ExitCode(); got != status {
		u.t.Fatalf("the command's status is %d, want %d", got, status)
	}
	equal(u.t, "the list of jobs", u.slurm.Jobs(""), others...)
}

func TestOneCommandRunsAStudyOnSlurm(t *testing.T) {
	t.Parallel()
	u := newSlurmUser(t)
	// This job is the same user's, and has the name of ours.
	other := u.slurm.Run("sbatch", "--parsable", "--hold", "--job-name=simsweep", "--wrap=true")
	options := "-c 2 --mem 1G --comment 'two words'"
	if studytest.Soak() {
		options += " -t 1"
	}
	run := u.background("run", "study.yaml", "--slurm", options, "--workers", "2")
	first := u.awaitSimulating(run, 2)
	equal(t, "the list of jobs", u.slurm.Jobs("running"), first...)

	logs, _ := filepath.Glob(u.stored(".slurm-*/" + first[0] + ".log"))
	log, err := os.ReadFile(logs[0])
	studytest.Must(t, err)
	contains(t, string(log), `"has":"cores=2,memory=1GiB"`)
	known := u.slurm.EnvironmentOf(first[0]) + u.slurm.Run("scontrol", "write", "batch_script", first[0], "-")
	hasSecret := strings.Contains(known, solverToken) || strings.Contains(known, "simsweep-secret-")
	if hasSecret || !strings.Contains(known, "PATH=") {
		t.Errorf("Slurm has a secret, or lacks the path:\n%q", known)
	}

	// At a time limit Slurm sends the same signals as for scancel. It takes a minute or two to get there.
	if !studytest.Soak() {
		u.slurm.Run("scancel", first[0])
	}
	u.awaitSimulating(run, studytest.Size(3, 4))
	if studytest.Soak() && !slices.Contains(u.slurm.Jobs("timeout"), first[0]) {
		t.Error("the first job has not reached its time limit")
	}
	log, err = os.ReadFile(logs[0])
	studytest.Must(t, err)
	contains(t, string(log), `"msg":"stopping"`)

	run.Signal(os.Interrupt)
	u.ends(run, 130, other)
	if s := u.status(); s.State != "cancelled" || s.Failed > 0 {
		t.Fatalf("after Ctrl-C the status is %+v", s)
	}

	u.openGate()
	u.ends(u.background("resume", "study", "--slurm="), 0, other)
	same(t, "on Slurm", u.tables("study"), u.undisturbed("study.yaml"))
	if left, _ := filepath.Glob(u.stored(".slurm-*")); left != nil {
		t.Errorf("%s is left", left)
	}
}

func TestSlurmJobsJoinAClusterThatIsSet(t *testing.T) {
	t.Parallel()
	u := newSlurmUser(t)
	u.user = u.on(commonCluster(t))
	u.fail(2, "run", "study.yaml", "--slurm=").says(t, "could not run the simulator", "SIMSWEEP_KEY")
	u.user, _ = u.withKey()
	u.worker("--role=control")

	u.fail(1, "run", "study.yaml", "--slurm", "-p shrot").
		says(t, "sbatch refused", "invalid partition specified: shrot")

	run := u.background("resume", "study", "--slurm", "-c 4", "--workers", "20")
	job := u.awaitSimulating(run, 1)[0]
	equal(t, "the list of jobs", u.slurm.Jobs("all"), job) // One has room for all the runs.
	if strings.Contains(u.slurm.EnvironmentOf(job), devcluster.SecretKey) {
		t.Error("Slurm has the store's secret")
	}
	stop := syscall.SIGHUP
	if signal.Ignored(stop) { // Tests that run under nohup pass that on, and the command rightly outlives its terminal.
		stop = syscall.SIGTERM
	}
	run.Signal(stop)
	u.ends(run, 130)

	u.openGate()
	script := "import simsweep; simsweep.run('study.yaml', slurm='-c 1', workers=1)"
	u.withPackage().command(0, studytest.NeedsPython(t, "cloudpickle"), "-c", script)
	equal(t, "the list of jobs", u.slurm.Jobs(""))
	same(t, "on Slurm", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestServeKeepsSlurmJobsForTheDemand(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	server := u.serve("--listen="+devcluster.FreeAddress(), "--slots=0", "--slurm=-c 2", "--workers=2")
	equal(t, "the list of jobs before any study", u.slurm.Jobs("all"))
	run := u.joined("cluster.json").background("run", "study.yaml")
	jobs := u.awaitSimulating(run, 2)
	u.openGate()
	u.ends(run, 0, jobs...) // The jobs stay a while for the next study.
	server.Signal(syscall.SIGTERM)
	u.ends(server, 0)
}

func TestMistakesWithSlurmAreRefused(t *testing.T) {
	t.Parallel()
	u := newUser(t).with("PATH=" + t.TempDir())
	u.fail(2, "run", "study.yaml", "--workers=3").says(t, "needs --slurm")
	u.fail(2, "run", "study.yaml", "--listen=127.0.0.1:0").says(t, "only for the private cluster")
	u.fail(2, "run", "study.yaml", "--slurm=", "--detach").says(t, "--detach cannot go with --slurm")
	u.fail(2, "resume", "study", "--slurm=", "--workers=0").says(t, "at least 1")
	u.fail(2, "resume", "study", "--slurm", "-N 4").says(t, "--slurm cannot have -N 4")
	u.fail(2, "run", "study.yaml", "--slurm", "-c 4").says(t, "sbatch, which is not on the PATH")
}

// needsSoak keeps a test for make soak. It is for one that waits for minutes, or starts one more set of servers.
func needsSoak(t *testing.T) {
	if !studytest.Soak() {
		t.Skip("it takes too long")
	}
	t.Parallel()
}

func TestSlurmJobsThatAllDieEndTheCommand(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	u.fail(1, "run", "study.yaml", "--slurm", "-p brief -t 60", "--workers=4").
		says(t, "never start", "PartitionTimeLimit")
	u.fail(1, "run", "study.yaml", "--slurm", "-o /missing/%j.log", "--workers=4").says(t, "keep failing", "FAILED")
	// This worker stands for a program that the nodes cannot load.
	programs := t.TempDir()
	u.command(0, "cp", filepath.Join(bin, "submit"), programs)
	u.submits = []string{filepath.Join(programs, "submit")}
	const broken = "#!/bin/sh\necho no libc\nexit 127\n"
	studytest.Must(t, os.WriteFile(filepath.Join(programs, "worker"), []byte(broken), 0o777))
	u.with("PATH="+bin+":"+os.Getenv("PATH")).fail(1, "run", "study.yaml", "--slurm=", "--workers=4").
		says(t, "keep failing", "no libc")
	equal(t, "the list of jobs", u.slurm.Jobs(""))
}

func TestASimulationThatNoJobIsLongEnoughForEndsTheCommand(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	run := u.background("run", "study.yaml", "--slurm", "-c 2", "--workers", "2")
	// This is the signal that --signal=B:TERM sends. The first two jobs are followed by one at a time.
	for begun := 2; begun <= 4; begun++ {
		u.awaitSimulating(run, begun)
		running := u.slurm.Jobs("running")
		u.slurm.Run("scancel", append([]string{"--batch", "--signal=TERM"}, running...)...)
	}
	u.ends(run, 1)
	contains(t, run.Output(), "time limit 3 times in a row")
	if all := u.slurm.Jobs("all"); len(all) != 4 {
		t.Errorf("the jobs were %s, want four", all)
	}
}

// This solver stores how many jobs have worked on it, and ends only in the fifth.
const restartingInJobsModel = `import os, signal, sys, time

def f(seed):
    jobs = int(open("state").read()) + 1 if os.path.exists("state") else 1
    stopping = []
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
    os.close(os.open(%q + "/job" + os.environ["SLURM_JOB_ID"], os.O_CREAT))
    while jobs < 5 and not stopping:
        time.sleep(0.05)
    if stopping:
        with open("state", "w") as state:
            state.write(str(jobs))
        sys.exit()
    return {"cost": jobs}
`

func TestASimulationWithRestartFilesMayOutlastManyJobs(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	u.write("model.py", fmt.Sprintf(restartingInJobsModel, u.signs))
	run := u.background("run", "study.yaml", "--slurm=", "--set=replications=1", "--set=model.restart={files: [state]}")
	for begun := 1; begun < 5; begun++ {
		u.awaitSimulating(run, begun)
		u.slurm.Run("scancel", "--batch", "--signal=TERM", u.slurm.Jobs("running")[0])
	}
	u.ends(run, 0)
}

func TestASecondCommandOnSlurmOnlyFollowsTheStudy(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	first := u.background("run", "study.yaml", "--slurm=")
	job := u.awaitSimulating(first, 1)[0]
	second := u.spawn("only follows the study", slices.Concat(u.submits, []string{"run", "study.yaml", "--slurm="})...)
	// The job that takes this one's place must still find a signature that it trusts.
	u.slurm.Run("scancel", job)
	u.awaitSimulating(first, 2)
	u.openGate()
	u.ends(first, 0)
	u.ends(second, 0)
}

func TestSlurmJobsEndByThemselvesAfterAKill(t *testing.T) {
	needsSoak(t)
	u := newSlurmUser(t)
	run := u.background("run", "study.yaml", "--slurm", "-c 2", "--workers", "2")
	u.awaitSimulating(run, 2)
	run.Kill()
	if s := u.status(); s.State != "interrupted" {
		t.Errorf("after the kill the status is %+v", s)
	}
	studytest.Await(t, "the end of the jobs", func() bool { return len(u.slurm.Jobs("")) == 0 })
	u.submit("resume", "study")
	same(t, "after the kill", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestAnIdleWorkerExits(t *testing.T) {
	t.Parallel()
	signs := t.TempDir()
	// The variable makes the model wait at its gate.
	u := newPythonUser(t, fmt.Sprintf(gatedInJobsModel, signs), gatedInJobsStudy).on(commonCluster(t))
	u.worker("--role=control")
	u.submit("run", "study.yaml", "--detach", "--set", "replications=2")
	exits := func(w *worker, status int) {
		t.Helper()
		if got := w.State().ExitCode(); got != status {
			t.Fatalf("the worker's status is %d, want %d", got, status)
		}
	}
	const idle = "--exit-when-idle=3s"
	unfit := u.worker("--role=compute", idle)
	exits(unfit, 1)
	contains(t, unfit.Output(), "could do none of the tasks")

	inJob := slurmUser{user: u.with("SLURM_JOB_ID=1", "SOLVER_TOKEN="+solverToken), signs: signs}
	busy := inJob.worker("--role=compute", idle, "--simulator=study=python:model.py:f")
	inJob.awaitSimulating(busy.Process, 1)
	// A worker that starts later is idle for the whole time, while the first keeps its task.
	exits(u.with("SIMSWEEP_FLEET="+u.fleet+"-other").worker(idle), 0)
	if strings.Contains(busy.Output(), "stopping") {
		t.Fatal("a worker has stopped with a task in hand")
	}
	inJob.openGate()
	exits(busy, 0)
	studytest.Await(t, "the study's end", func() bool { return u.status().State == "done" })

	gone := u.with("TEMPORAL_ADDRESS=" + devcluster.FreeAddress())
	gone.command(1, slices.Concat(u.works, []string{"--exit-when-idle=1ms"})...).says(t, "cannot reach Temporal")
}
