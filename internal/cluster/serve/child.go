package serve

import (
	"io"
	"os/exec"
	"runtime"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
)

// A child is a process that stops when its standard input ends. So it never outlives this one, even after kill -9.
type child struct {
	cmd   *exec.Cmd
	stdin io.WriteCloser
	ended chan struct{} // ended is closed when the process has ended. Then cmd.ProcessState says how.
}

// startChild starts a command as a child.
func startChild(cmd *exec.Cmd) (_ *child, err error) {
	c := &child{cmd: cmd, ended: make(chan struct{})}
	// In a process group of its own it does not get the terminal's Ctrl-C, so we can stop the children in order.
	cmd.SysProcAttr = proc.Apart()
	cmd.WaitDelay = time.Second // A process that the child has started may keep its output open.
	if c.stdin, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	started := make(chan error)
	go func() {
		// Linux kills the child when the thread that started it ends, so that thread is kept.
		runtime.LockOSThread()
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait()
			close(c.ended)
		}
	}()
	return c, <-started
}

// stop asks the child to end, and waits until it has.
func (c *child) stop() {
	_ = c.stdin.Close()
	<-c.ended
}
