//go:build unix

// Package devslurm runs a real Slurm of one node for a test. It listens on loopback only.
package devslurm

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A Slurm is a controller, a node and the daemon by which they know their users.
type Slurm struct {
	t   testing.TB
	dir string
}

// configuration is slurm.conf, with places for the folder and the two ports. The node claims more cores than the
// machine may have, and confines no job. A job for the partition "brief" may last ten minutes at most.
const configuration = `ClusterName=simsweep
SlurmctldHost=localhost
SlurmctldPort=%[2]s
SlurmdPort=%[3]s
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=%[1]s/munge
StateSaveLocation=%[1]s/controller
SlurmdSpoolDir=%[1]s/node
SlurmctldPidFile=%[1]s/controller.pid
SlurmdPidFile=%[1]s/node.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=512
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost CPUs=16 RealMemory=16384
PartitionName=main Nodes=localhost Default=YES
PartitionName=brief Nodes=localhost MaxTime=10
`

// ForTest starts a Slurm, which is stopped with all its jobs when the test ends. Under make quick the test is left out.
func ForTest(t testing.TB) *Slurm {
	t.Helper()
	studytest.Slow(t)
	// No installation would give the test these rights, so without them it is left out even under CI.
	if os.Geteuid() != 0 {
		t.Skip("Slurm's daemons need a superuser")
	}
	if exec.CommandContext(t.Context(), studytest.Needs(t, "unshare"), "--uts", "true").Run() != nil {
		t.Skip("Slurm's daemons need a namespace, which this container does not allow")
	}
	studytest.Needs(t, "sbatch")
	// The folder's path must be short, for a socket's sake, and munged wants everybody to be able to reach that socket.
	dir, err := os.MkdirTemp("/tmp", "slurm") //nolint:usetesting // See above.
	studytest.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	s := &Slurm{t: t, dir: dir}
	controller, node := devcluster.FreeAddress(), devcluster.FreeAddress()
	settings := fmt.Sprintf(configuration, dir, devcluster.Port(controller), devcluster.Port(node))
	studytest.Must(t, errors.Join(
		os.Chmod(dir, 0o755),
		os.WriteFile(s.path("slurm.conf"), []byte(settings), 0o644),
		os.WriteFile(s.path("key"), []byte(rand.Text()+rand.Text()), 0o600),
	))
	hasSocket := func(context.Context) error {
		_, err := os.Stat(s.path("munge"))
		return err
	}
	s.start(hasSocket, "munged", "--foreground", "--socket="+s.path("munge"), "--key-file="+s.path("key"),
		"--pid-file="+s.path("munge.pid"), "--seed-file="+s.path("seed"))
	s.start(devcluster.Listening(controller), "slurmctld", "-D", "-i")
	s.start(devcluster.Listening(node), "slurmd", "-D")
	studytest.Await(t, "Slurm's node", func() bool { return s.Run("sinfo", "--noheader", "--format=%t") == "idle" })
	t.Cleanup(func() {
		// A job would outlive the daemons.
		s.Run("scancel", "--user=root")
		studytest.Await(t, "the end of the jobs", func() bool { return len(s.Jobs("")) == 0 })
	})
	return s
}

func (s *Slurm) path(name string) string { return filepath.Join(s.dir, name) }

// start starts a daemon. Slurm's daemons listen on the address of the machine's name, so each gets a namespace in which
// that name is localhost.
func (s *Slurm) start(ready func(context.Context) error, name string, args ...string) {
	s.t.Helper()
	const asLocalhost = `hostname localhost && exec "$@"`
	command := []string{"unshare", "--uts", "sh", "-c", asLocalhost, "sh"}
	command = append(command, studytest.Needs(s.t, name, "/usr/sbin/"+name))
	p := &devcluster.Process{
		Args: append(command, args...), Env: []string{s.Env(), "PATH=" + os.Getenv("PATH")},
		Log: s.path(name + ".log"), Ready: ready,
	}
	s.t.Cleanup(func() { p.Stop(5 * time.Second) })
	studytest.Must(s.t, p.Start(s.t.Context()))
}

// Env returns the environment variable that points Slurm's commands at this Slurm.
func (s *Slurm) Env() string { return "SLURM_CONF=" + s.path("slurm.conf") }

// Run runs one of Slurm's commands, which must succeed, and returns its output.
func (s *Slurm) Run(name string, args ...string) string {
	s.t.Helper()
	// The test's own context has ended by the time that its jobs are cancelled.
	cmd := exec.CommandContext(context.WithoutCancel(s.t.Context()), name, args...)
	cmd.Env = []string{s.Env(), "PATH=" + os.Getenv("PATH")}
	out, err := cmd.CombinedOutput()
	if err != nil {
		s.t.Fatalf("%s %s: %v\n%s", name, args, err, out)
	}
	return strings.TrimSpace(string(out))
}

// Jobs returns the numbers of the jobs in some states, as in "running,timeout" or "all". With no state it returns those
// that have not ended.
func (s *Slurm) Jobs(states string) []string {
	s.t.Helper()
	args := []string{"--noheader", "--format=%i", "--sort=i"}
	if states != "" {
		args = append(args, "--states="+states)
	}
	return strings.Fields(s.Run("squeue", args...))
}

// EnvironmentOf returns the environment that the controller has stored for a job.
func (s *Slurm) EnvironmentOf(job string) string {
	s.t.Helper()
	paths, err := filepath.Glob(s.path("controller/hash.*/job." + job + "/environment"))
	if err != nil || len(paths) != 1 {
		s.t.Fatalf("job %s has the environments %q: %v", job, paths, err)
	}
	content, err := os.ReadFile(paths[0])
	studytest.Must(s.t, err)
	return string(content)
}
