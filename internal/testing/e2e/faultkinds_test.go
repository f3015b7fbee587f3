//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A faultKind is one way to harm a running study.
type faultKind struct {
	name string
	// do begins while a call of the victim stands at the gate. It reports whether the fault met work in flight.
	do        func(*victim) bool
	weight    int  // how often it comes, against the other kinds
	needsNATS bool // it cannot harm a study that sends nothing over NATS
}

// The weights. The longer a fault takes to recover from, the rarer it is.
const (
	quickFault  = 8
	slowFault   = 4 // the recovery waits for 10 s or more
	sharedFault = 1 // it is done to a server, and every victim has to recover
)

// The services, by the names that faults use.
const (
	temporalService = "Temporal"
	natsService     = "NATS"
	s3Service       = "S3"
)

var faultKinds = []faultKind{
	{"kill a worker", (*victim).killWorker, quickFault, false},
	{"stop a worker", (*victim).stopWorker, quickFault, false},
	{"freeze a worker", (*victim).freezeWorker, slowFault, false},
	{"kill a local run", (*victim).killLocalRun, quickFault, false},
	{"freeze a local run", (*victim).freezeLocalRun, slowFault, false},
	{"replace a study with --fresh", func(v *victim) bool { return v.replaceStudy(true) }, slowFault, false},
	{"replace a study after delete", func(v *victim) bool { return v.replaceStudy(false) }, slowFault, false},

	{"stall a reply of Temporal", stallReply(temporalService), slowFault, false},
	{"stall a reply of NATS", stallReply(natsService), slowFault, true},
	{"stall a reply of S3", stallReply(s3Service), quickFault, false},
	{"break a connection to Temporal", breakConnection(temporalService), quickFault, false},
	{"break a connection to NATS", breakConnection(natsService), quickFault, true},
	{"break a connection to S3", breakConnection(s3Service), quickFault, false},

	{"kill Temporal", killServer(temporalService), sharedFault, false},
	{"kill NATS", killServer(natsService), sharedFault, true},
	{"kill S3", killServer(s3Service), sharedFault, false},
	{"freeze Temporal", freezeServer(temporalService), sharedFault, false},
	{"freeze NATS", freezeServer(natsService), sharedFault, true},
	{"freeze S3", freezeServer(s3Service), sharedFault, false},
	{"wipe Temporal and NATS", (*victim).wipeServers, sharedFault, false},
}

func (v *victim) killWorker() bool {
	busy := v.takeBusyWorker()
	if busy == nil {
		return false
	}
	busy.Kill()
	v.addWorker()
	return true
}

func (v *victim) stopWorker() bool {
	busy := v.takeBusyWorker()
	if busy == nil {
		return false
	}
	v.terminate(busy)
	v.addWorker()
	return true
}

// terminate sends SIGTERM to a worker, which must store what it has and end well.
func (v *victim) terminate(w *worker) {
	w.Signal(syscall.SIGTERM)
	v.await("a worker to stop", func() bool { return hasEnded(w.Process) })
	if !w.State().Success() {
		v.t.Fatalf("a stopped worker ended with %s", w.State())
	}
}

// freezeWorker stops a worker until another has redone its work and gone past it, and then lets it write.
func (v *victim) freezeWorker() bool {
	frozen := v.takeBusyWorker()
	if frozen == nil {
		return false
	}
	frozen.Signal(syscall.SIGSTOP)
	wipes := v.wipes
	spare := v.addWorker()
	v.await("another worker to take over", func() bool {
		calls := v.calls()
		takesOver := func(c call) bool {
			isRepeat := int(c.PID) != frozen.PID() && slices.Contains(calls[v.first:], call{c.ID, uint64(frozen.PID())})
			return isRepeat || int(c.PID) == spare.PID()
		}
		// A new claim may begin with other work.
		return slices.ContainsFunc(v.atGate(), takesOver) || v.wipes != wipes
	})
	v.recover()
	v.thaw(frozen)
	return true
}

// thaw lets a frozen worker go on beside the others for a while. It returns once the worker has written all it will.
func (v *victim) thaw(frozen *worker) {
	frozen.Signal(syscall.SIGCONT)
	v.step()
	v.terminate(frozen)
}

// replaceStudy freezes a worker, and replaces its study by one of an edited simulator, whose cells have the same IDs.
// The worker then wakes up with work of the old simulator, which has got further than the new study has.
func (v *victim) replaceStudy(fresh bool) bool {
	frozen := v.takeBusyWorker()
	if frozen == nil {
		return false
	}
	frozen.Signal(syscall.SIGSTOP)
	v.addWorker()
	v.cancel()
	v.editSimulator()
	if fresh {
		v.startStudy("--fresh")
	} else {
		v.order("delete", "study")
		v.startStudy()
	}
	v.thaw(frozen)
	return true
}

// moveHere cancels the study, and resumes it in a process of its own, which it returns once that is well under way.
func (v *victim) moveHere() *devcluster.Process {
	v.cancel()
	var run *devcluster.Process
	v.whileServersAreUp(func() {
		run = v.proxied.background("resume", "study", "--temporal=", "--slots=2")
		v.await("the local run to begin", func() bool {
			if hasEnded(run) {
				v.t.Fatalf("the local run ended with %s", run.State())
			}
			return v.isAtGate(run.PID())
		})
	})
	v.step()
	return run
}

func (v *victim) killLocalRun() bool {
	run := v.moveHere()
	met := v.isAtGate(run.PID())
	run.Kill()
	if s := v.state(); s.State != "interrupted" {
		v.t.Fatalf("a dead study is %s: %s", s.State, s.Message)
	}
	v.moveToCluster()
	return met
}

// freezeLocalRun stops a local run, as Ctrl-Z does, until the cluster has redone its work and gone past it.
func (v *victim) freezeLocalRun() bool {
	run := v.moveHere()
	met := v.isAtGate(run.PID())
	run.Signal(syscall.SIGSTOP)
	time.Sleep(record.LeastPatience) // status would not miss it sooner, and costs processor time
	v.await("a silent run to be missed", func() bool { return v.state().State == "interrupted" })
	v.moveToCluster()
	v.recover()
	run.Signal(syscall.SIGCONT)
	v.step()
	// An interrupt makes it store whatever it still has. It may have ended by itself.
	run.Signal(os.Interrupt)
	v.await("the run that woke up to end", func() bool { return hasEnded(run) })
	return met
}

func stallReply(service string) func(*victim) bool {
	return func(v *victim) bool { return v.spoilReply(service, true) }
}

func breakConnection(service string) func(*victim) bool {
	return func(v *victim) bool { return v.spoilReply(service, false) }
}

// spoilReply has a proxy cut a reply to one of the victim's workers in half. The connection then stalls or breaks.
func (v *victim) spoilReply(service string, stall bool) bool {
	const mostSkipped, mostSteps = 4, 3
	trap := &devcluster.Trap{Skip: v.random.IntN(mostSkipped), Stall: stall}
	v.proxies[service].Set(trap)
	for steps := 0; steps < mostSteps && !trap.Sprung(); steps++ {
		v.step()
	}
	v.proxies[service].Set(nil)
	if !trap.Sprung() {
		return false
	}
	// The proxy never ends a stalled connection, so this rests on the worker's own deadlines.
	v.await("the worker to give the connection up", trap.Over)
	return true
}

func (f *trial) server(service string) *devcluster.Process {
	c := f.cluster
	return map[string]*devcluster.Process{temporalService: c.Temporal, natsService: c.NATS, s3Service: c.S3}[service]
}

// outage calls harm while no command that needs the servers is running. It reports whether work was in flight.
func (v *victim) outage(harm func()) bool {
	f := v.trial
	f.servers.Lock()
	defer f.servers.Unlock()
	f.outagesBegun.Add(1)
	defer f.outagesEnded.Add(1)
	met := slices.ContainsFunc(v.workers, func(w *worker) bool { return v.isAtGate(w.PID()) })
	harm()
	return met
}

// workOn lets the victim's study go on, into an outage, for a random time in a range.
func (v *victim) workOn(shortest, longest time.Duration) {
	v.release()
	time.Sleep(shortest + time.Duration(v.random.Int64N(int64(longest-shortest))))
}

func killServer(service string) func(*victim) bool {
	return func(v *victim) bool {
		server := v.trial.server(service)
		return v.outage(func() {
			server.Kill()
			v.workOn(500*time.Millisecond, 2*time.Second)
			studytest.Must(v.t, server.Start(v.t.Context()))
		})
	}
}

func freezeServer(service string) func(*victim) bool {
	return func(v *victim) bool {
		server := v.trial.server(service)
		return v.outage(func() {
			server.Signal(syscall.SIGSTOP)
			v.workOn(time.Second, 7*time.Second) // some outlast a heartbeat, and some a request's deadline too
			server.Signal(syscall.SIGCONT)
		})
	}
}

// wipeServers restarts Temporal and NATS without their data. Each victim then has to resume its study.
func (v *victim) wipeServers() bool {
	c := v.trial.cluster
	return v.outage(func() {
		for dir, server := range map[string]*devcluster.Process{"temporal": c.Temporal, "nats": c.NATS} {
			server.Kill()
			studytest.Must(v.t, os.RemoveAll(filepath.Join(c.Dir, dir)))
			studytest.Must(v.t, os.Mkdir(filepath.Join(c.Dir, dir), 0o777))
			studytest.Must(v.t, server.Start(v.t.Context()))
		}
		v.trial.wipes.Add(1)
	})
}

func hasEnded(p *devcluster.Process) bool {
	select {
	case <-p.Exited():
		return true
	default:
		return false
	}
}
