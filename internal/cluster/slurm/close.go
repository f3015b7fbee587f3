package slurm

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/simsweep/simsweep/internal/text"
)

// This file ends a pool, so that it leaves neither a job nor a secret behind.

// Close cancels the jobs, and waits until their workers have stored their work and gone. It then removes the pool's
// folder, or only the secrets in it if the log of a job is worth reading.
func (p *Pool) Close(ctx context.Context) error {
	if len(p.jobs) > 0 {
		p.request.Notify("cancelling " + text.Count(len(p.jobs), "Slurm job"))
	}
	err := p.cancelAll(ctx)
	if !p.hasSetback {
		// On a network's file system, a log that is still open cannot be removed. That does no harm.
		_ = os.RemoveAll(string(p.folder))
		return err
	}
	entries, _ := os.ReadDir(string(p.folder))
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".log" {
			err = errors.Join(err, os.RemoveAll(filepath.Join(string(p.folder), entry.Name())))
		}
	}
	_ = os.Remove(string(p.folder)) // This succeeds only if no job has written a log.
	return err
}

// cancelAll cancels every job, and waits for them to end. It returns an error if some could not be cancelled.
func (p *Pool) cancelAll(ctx context.Context) error {
	// By default Slurm kills a job 30 s after it has asked it to stop. A site may allow time for a long upload.
	const patience, firstWait = 3 * time.Minute, 500 * time.Millisecond
	// If Slurm does not answer, the user should not have to wait as long as that.
	const mostFailures = 4
	cancelled := map[string]bool{}
	isUncancelled := func(j job) bool { return !cancelled[j.id] }
	var failure error
	began, failures := time.Now(), 0
	for len(p.jobs) > 0 || p.isUnsure {
		if ids := idsOf(p.jobs, isUncancelled); len(ids) > 0 {
			failure = p.scheduler.cancel(ctx, ids)
			if failure != nil {
				failures++
			}
			for _, id := range ids {
				cancelled[id] = failure == nil
			}
		}
		if failures >= mostFailures || time.Since(began) > patience {
			break
		}
		time.Sleep(firstWait + time.Since(began)/2)
		if _, err := p.refresh(ctx); err != nil {
			failures++
		}
	}
	if left := idsOf(p.jobs, isUncancelled); len(left) > 0 {
		return fmt.Errorf("the Slurm jobs %v could not be cancelled, and will end by themselves once they are idle: %w",
			left, failure)
	}
	return nil
}
