package process

import (
	"io"
	"syscall"
	"time"
)

// A simulator that has to stop is first sent SIGTERM, together with all that it has started. A solver can then write
// its restart files, and a launcher such as srun can release what it holds on other machines. Whatever is left when
// the grace is over is killed. Windows has no such signal, so there the process is killed at once.

const (
	// usualGrace is for a process whose Setup has none. It is well within the time that a worker has to stop.
	usualGrace = 2 * time.Second
	// briefGrace is for a process that has run out of time. The engine waits only a second for such a call.
	briefGrace = 500 * time.Millisecond
)

// stop asks the process to end, kills it if it has not after some time, and wakes a goroutine that is waiting for
// a line. Nothing that the process answers from now on is read. It may be called from any goroutine.
func (p *Process) stop(grace time.Duration) {
	p.stopMu.Lock()
	defer p.stopMu.Unlock()
	wasAlive := p.IsAlive()
	p.stopping.Store(true)
	// A deadline that has passed is what wakes the reader.
	_ = p.stdout.SetReadDeadline(time.Now())
	if wasAlive {
		time.AfterFunc(grace, p.kill)
		p.terminate()
		_ = p.stdin.Close() // A runner whose function has handled the signal would wait for more work.
	}
}

// outlastStop waits until a process that is being stopped has ended. Meanwhile it takes what the process prints,
// since that would otherwise block on a full pipe.
func (p *Process) outlastStop() {
	p.stopMu.Lock()
	isStopping := p.stopping.Load()
	if isStopping {
		// This lifts the deadline that stop has set. The lock keeps the two in order.
		_ = p.stdout.SetReadDeadline(time.Time{})
	}
	p.stopMu.Unlock()
	if !isStopping {
		return
	}
	go func() {
		<-p.exited
		// A child that has left the process group may keep the pipe open for ever.
		_ = p.stdout.SetReadDeadline(time.Now().Add(pipeDelay))
	}()
	_, _ = io.Copy(&p.stderr, p.lines) // It ends with the pipe, or with a deadline.
	<-p.exited
}

// awaitChildren waits for what the process has started, if the process has just ended on a signal to stop. A shell dies
// of that signal at once, while the solver that it has started may still be writing its restart files.
// The signal need not be ours, since a batch system sends it to every process of a job.
func (p *Process) awaitChildren(g group) {
	const interval = 20 * time.Millisecond
	if !p.stopping.Load() && !p.endedByTerm() {
		return
	}
	deadline := time.Now().Add(p.grace)
	// The group has the simulator and all that it has started.
	for g.hasMembers() {
		if p.killed.Load() || time.Now().After(deadline) {
			// What is left has not ended in time, and Ending must say so.
			p.killed.Store(true)
			return
		}
		time.Sleep(interval)
	}
}

// A shell whose child dies of a signal exits with this number plus the signal's.
const shellsOffset = 128

// hasCrashed reports whether the process has died of a signal that is no request to stop, or is a shell that says so of
// its child.
func (p *Process) hasCrashed() bool {
	const lastSignal = 31
	signal := p.cmd.ProcessState.ExitCode() - shellsOffset
	tellsOfSignal := signal > int(syscall.SIGINT) && signal <= lastSignal
	return (!p.cmd.ProcessState.Exited() || tellsOfSignal) && !p.endedByTerm()
}

// endedByTerm reports whether the process has died of SIGTERM, or is a shell that says so of its child.
func (p *Process) endedByTerm() bool {
	status, _ := p.cmd.ProcessState.Sys().(syscall.WaitStatus)
	return status.Signaled() && status.Signal() == syscall.SIGTERM ||
		status.ExitStatus() == shellsOffset+int(syscall.SIGTERM)
}

// An Ending says how a process came to its end.
type Ending struct {
	// InTime tells that we did not have to kill it, and that it did not crash.
	InTime bool
	// Succeeded tells that its exit status was 0.
	Succeeded bool
	// OfSignal tells that it died of SIGTERM, or had the status with which a shell says so.
	OfSignal bool
}

// Ending returns that of a process that has been closed.
func (p *Process) Ending() Ending {
	return Ending{
		InTime:    !p.killed.Load() && !p.hasCrashed(),
		Succeeded: p.cmd.ProcessState.Success(),
		OfSignal:  p.endedByTerm(),
	}
}
