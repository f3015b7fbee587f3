package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/submission"
)

// This file has the commands that set a study going, run and resume, and the command watch. All three end by following
// the study until it stops; see follow.go.

// onFile sets up a command whose one argument is a study file. It adds the flag --set, and returns that flag's values.
func onFile(cmd *cobra.Command) *[]string {
	cmd.Args = one("study file")
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml", "json"},
		cobra.ShellCompDirectiveFilterFileExt)
	return cmd.Flags().StringArray("set", nil, "`key=value` in place of the file's; repeatable")
}

const detachHelp = "leave it running on the cluster, and return at once"

// runCommand returns the command that drafts a study from its file, signs its simulator if there is a key, and submits
// the draft.
func (p *Program) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a study and print its summary",
		Long: "Runs a study and prints its summary. The same file again resumes it or does\n" +
			"nothing; more replications, swept values or budget compute only what is new.\n\n" +
			"Ctrl-C stops a local study at a checkpoint, and only detaches from a cluster.\n\n" +
			"With an SSH key's file in SIMSWEEP_KEY, it signs the simulator and sends it with\n" +
			"the study, for workers that trust that key.",
		Example: "  submit run market.yaml\n  submit run market.yaml --set name=bolder --set method.alpha=0.7\n" +
			"  submit run market.yaml --slurm '-p short -t 4:00:00 -c 32' --workers 20",
	}
	settings := onFile(cmd)
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	fresh := cmd.Flags().Bool("fresh", false, "start anew, and keep any stored study of this name under a dated one")
	fixed := cmd.Flags().Bool("fixed", false, "the simulator was repaired: keep the cells whose results stay the same")
	unlessCancelled := cmd.Flags().Bool("unless-cancelled", false,
		"leave a study that was cancelled as it is; for a job that restarts")
	cmd.Flags().BoolVar(&p.detailedExit, "detailed-exit-status", false,
		"exit with 4 if the study or some runs failed, so that 1 is worth a retry")
	// The Python package writes the study's file elsewhere. By this hidden flag it names the folder from which the
	// simulator's paths start.
	folder := callersFolderFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("fresh", "unless-cancelled")
	cmd.MarkFlagsMutuallyExclusive("fresh", "fixed")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		submitter := p.submitter()
		// GoesOn tells that the draft continues any stored study of its name. A fresh or a fixed one replaces that
		// study.
		request := submission.Request{
			Path: args[0], Overrides: *settings, Folder: *folder, GoesOn: !*fresh && !*fixed, IsFixed: *fixed,
		}
		d, warnings, err := submitter.Draft(ctx, request)
		for _, w := range warnings {
			p.screen.warn("%s", w)
		}
		if err != nil {
			return err
		}
		if *unlessCancelled {
			if err := p.refuseCancelled(ctx, d.Name); err != nil {
				return err
			}
		}
		if err := submitter.Sign(ctx, d, request.Dir()); err != nil {
			return exit{exitBadInput, err}
		}
		if p.slurm != nil {
			const remedy = "set SIMSWEEP_KEY to an SSH key's file, so that it is sent with the study"
			if err := p.checkJobsCanRun(&d.Manifest, d.Sign != nil, remedy); err != nil {
				return err
			}
		}
		// start calls the function, says what has been started, and then follows the study unless it is to detach.
		return p.start(ctx, *detach, func() (*control.Started, error) {
			if *fresh {
				if err := p.control.SetAside(ctx, d.Name); err != nil {
					return nil, err
				}
			}
			return p.control.Submit(ctx, d)
		})
	}
	return cmd
}

// refuseCancelled returns an error if the stored study of this name has been cancelled, or has been asked to stop.
// It keeps a job that restarts by itself, as on Kubernetes, from undoing a user's cancellation.
func (p *Program) refuseCancelled(ctx context.Context, name string) error {
	s, err := p.control.Open(ctx, name)
	if errors.Is(err, record.ErrNoStudy) {
		return nil
	}
	if err != nil {
		return err
	}
	lease, err := s.Lease(ctx)
	// A claim has no End until it is over. Cancel tells that somebody has asked it to stop.
	isStopping := lease.End == nil && lease.Cancel
	wasCancelled := lease.End != nil && lease.End.State == record.Cancelled
	if isStopping || wasCancelled {
		return exit{status: exitCancelled, cause: fmt.Errorf("%s was cancelled. Go on with: submit resume %[1]s", name)}
	}
	return err
}

// resumeCommand returns the command that goes on with a stored study, after checking that its simulator is unchanged.
func (p *Program) resumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume NAME",
		Short: "Go on with a stored study, and retry its failed runs",
		Long: "Goes on with a study from the store alone, here or on a cluster, wherever it\n" +
			"began. It retries failed runs, and computes damaged results again.\n\n" +
			"It never runs what only the store names. A python, r or run simulator is taken\n" +
			"from the study's file if that is in this folder; name any other with --simulator.",
		Example: "  submit resume market\n  submit resume shop --simulator shop='python3 shop.py'",
	}
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		// The check's warnings are shown now, and are also stored with the study.
		var warnings []string
		warn := func(warning string) {
			p.screen.warn("%s", warning)
			warnings = append(warnings, warning)
		}
		if err := p.submitter().RecheckToResume(ctx, s, warn); err != nil {
			return err
		}
		if p.slurm != nil {
			if err := p.prepareJobsToResume(ctx, s); err != nil {
				return err
			}
		}
		return p.start(ctx, *detach, func() (*control.Started, error) {
			return p.control.Resume(ctx, s.Name, warnings...)
		})
	})
}

func (p *Program) watchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "watch NAME", Short: "Show a study's progress until it stops, then its summary",
		Example: "  submit watch market",
	}
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		// Watching starts nothing, so the study is followed as one that was found already running.
		return p.follow(ctx, &control.Started{Study: s, Attached: true})
	})
}
