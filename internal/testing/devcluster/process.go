//go:build unix

package devcluster

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
)

// This file runs one server or worker as a child process, with its output in a log. Tests of recovery kill such a
// process and start it again, so a Process outlasts any one start.

// A Process is a program that can be stopped, killed and started again.
type Process struct {
	Args []string
	Env  []string // the whole environment
	Dir  string
	Log  string // the file that its output is appended to
	// Root and User, if set, confine it: Root is the folder that it sees as /. They need a superuser.
	Root string
	User *syscall.Credential
	// Ready, if set, returns nil once the program serves.
	Ready func(context.Context) error

	cmd    *exec.Cmd
	exited chan struct{}
}

// Start starts the program and waits until it is ready.
func (p *Process) Start(ctx context.Context) error {
	log, err := os.OpenFile(p.Log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	cmd := exec.Command(p.Args[0], p.Args[1:]...) //nolint:noctx // Stop ends it.
	exited := make(chan struct{})
	cmd.Env = p.Env
	cmd.Dir = p.Dir
	cmd.Stdout = log
	cmd.Stderr = log
	// In a group of its own it does not see Ctrl-C, so workers can stop before the servers.
	cmd.SysProcAttr = proc.Apart()
	cmd.SysProcAttr.Chroot = p.Root
	cmd.SysProcAttr.Credential = p.User
	if err := cmd.Start(); err != nil {
		return err
	}
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // State tells how it ended.
		close(exited)
	}()
	return p.await(ctx)
}

// await polls the readiness check, if there is one, until it passes. A program that takes too long is killed.
func (p *Process) await(ctx context.Context) error {
	if p.Ready == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	for {
		err := p.Ready(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("%s ended at its start:\n%s", p.Args[0], p.Tail())
		case <-ctx.Done():
			p.Kill()
			return fmt.Errorf("%s did not become ready: %w\n%s", p.Args[0], err, p.Tail())
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// Output returns all that the program has written.
func (p *Process) Output() string {
	data, _ := os.ReadFile(p.Log)
	return string(data)
}

// Tail returns the end of its output. It is for the message of a test that has failed.
func (p *Process) Tail() string {
	out := p.Output()
	return out[max(0, len(out)-2000):]
}

// PID returns the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Exited is closed when the process has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// State waits for the process to end, and returns how it did.
func (p *Process) State() *os.ProcessState {
	<-p.exited
	return p.cmd.ProcessState
}

// Signal signals the process, unless it has ended. Tests use it to freeze a process or to stop it in good order.
func (p *Process) Signal(s os.Signal) { _ = p.cmd.Process.Signal(s) }

// Kill ends the process as kill -9 does, and waits until it has gone.
func (p *Process) Kill() {
	if p.cmd != nil {
		p.Signal(syscall.SIGKILL)
		<-p.exited
	}
}

// Stop asks the process to end, and kills it if it has not within the grace period.
func (p *Process) Stop(grace time.Duration) {
	if p.cmd == nil {
		return
	}
	p.Signal(syscall.SIGTERM)
	select {
	case <-p.exited:
	case <-time.After(grace):
		p.Kill()
	}
}
