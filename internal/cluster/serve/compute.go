package serve

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"
)

// This file runs the cluster's own compute worker. It is a process of its own, so that a model which crashes or takes
// all memory does not take the servers with it.

// Compute runs "worker" of this program with some further flags, until ctx ends and the worker has checkpointed.
// The worker's log goes to log. A worker that dies is replaced, unless it died before it was ready, since its
// successor would fare no better.
func (c *Cluster) Compute(ctx context.Context, flags []string, log io.Writer, notify func(string)) error {
	const pause = time.Second // It keeps a worker that dies again and again from taking the whole machine.
	self, err := os.Executable()
	if err != nil {
		return err
	}
	// Under --events a command stops when its standard input ends. The fleet is named although the file has it, since
	// SIMSWEEP_FLEET would take precedence over the file.
	arguments := append([]string{
		"worker", "--events", "--role=compute", "--cluster=" + c.LocalWorkerFile(), "--fleet=" + c.settings.Fleet,
	}, flags...)
	for {
		var readiness readinessWatch
		cmd := exec.Command(self, arguments...) //nolint:noctx // It is stopped through its standard input.
		cmd.Stderr = io.MultiWriter(&readiness, log)
		worker, err := startChild(cmd)
		if err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			worker.stop()
			return nil
		case <-worker.ended:
		}
		if !readiness.seen.Load() {
			return fmt.Errorf("the compute worker could not start (%s)", cmd.ProcessState)
		}
		select {
		case <-ctx.Done(): // A service manager has signalled both of us.
			return nil
		case <-time.After(pause):
			notify(fmt.Sprintf("the compute worker has ended (%s); starting another", cmd.ProcessState))
		}
	}
}

// A readinessWatch reads a worker's log, and notes the line in which the worker says that it is ready.
type readinessWatch struct{ seen atomic.Bool }

func (w *readinessWatch) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(`"msg":"ready"`)) {
		w.seen.Store(true)
	}
	return len(p), nil
}
