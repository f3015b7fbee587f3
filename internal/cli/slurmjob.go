package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/cluster/slurm"
	"github.com/simsweep/simsweep/internal/engine/isolate"
)

// This file is the other side of --slurm: the hidden flags of the worker that runs in a job.

// resumesFlag names the study whose simulator the worker takes from the study's file; see prepareJobsToResume.
const resumesFlag = "slurm-resumes"

// jobPatience is how long a job's worker tries to reach its cluster. The cluster was up when the job was submitted, so
// a longer silence means that the node has no way to it, or that it has ended.
const jobPatience = 20 * time.Second

// jobFlags are the hidden flags of a worker that a pool has started.
type jobFlags struct {
	job     *slurm.Job // job is nil for any other worker.
	resumes string
}

func addJobFlags(cmd *cobra.Command) *jobFlags {
	f := &jobFlags{}
	// The job's settings are read as the flag is parsed, which is before the worker's own are resolved.
	cmd.Flags().Func(slurm.JobFlag, "", func(folder string) (err error) {
		f.job, err = slurm.EnterJob(folder)
		return err
	})
	cmd.Flags().StringVar(&f.resumes, resumesFlag, "", "")
	cmd.Flags().Lookup(slurm.JobFlag).Hidden = true
	cmd.Flags().Lookup(resumesFlag).Hidden = true
	return f
}

// runWorker runs a worker, and keeps any pool that has started it informed.
func (p *Program) runWorker(ctx context.Context, w *fleet.Worker, f *jobFlags) error {
	if f.resumes != "" {
		s, err := p.control.Open(ctx, f.resumes)
		if err == nil {
			_, err = p.submitter().TrustStudyFile(ctx, s, "", isResumedFromFile)
		}
		if err != nil {
			return err
		}
	}
	if f.job == nil || isolate.IsChild() {
		return w.Run(ctx)
	}
	defer f.job.ReportEnd()
	defer f.job.ReportProgress(w.Progress)()
	w.OnCutOff = f.job.ReportCutOff
	w.Patience = jobPatience
	// If the command was killed, nobody will cancel this job, and one simulation could hold its node for days.
	w.EndsWithCluster = true
	w.OnReady = func() {
		if err := f.job.ReportReady(w.Machine.Has); err != nil {
			w.Log.Warn("cannot report to the command that submitted this job", "error", err)
		}
	}
	return w.Run(ctx)
}
