package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/cluster/serve"
	"github.com/simsweep/simsweep/internal/cluster/slurm"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/study"
)

// This file is what --slurm adds to the commands run and resume. With no cluster in the settings, they start a private
// one. They then keep jobs for their study while they follow it.

// A slurmStudy is the state of a command that has --slurm.
type slurmStudy struct {
	*slurmFlags
	private *serve.Cluster // private is nil if the settings name a cluster.
	// usesStudyFile tells that the workers are to take the simulator from the study's file, as a local resume does.
	usesStudyFile bool
}

// everyInterface is where a private cluster listens unless it is told otherwise. We cannot know by which network the
// nodes reach this machine, and several users may each need a port.
const everyInterface = "0.0.0.0:0"

// offerSlurm adds the flags for Slurm to run or resume, and wraps the command's work in what they ask for.
func (p *Program) offerSlurm(cmd *cobra.Command) *cobra.Command {
	flags := addSlurmFlags(cmd)
	listen := cmd.Flags().String("listen", "",
		"with --slurm, the `host:port` of a private cluster [SIMSWEEP_LISTEN] (default any free port)")
	work := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if detach, _ := cmd.Flags().GetBool("detach"); detach && flags.isGiven() {
			return badInput("--detach cannot go with --slurm, since this command replaces and cancels the jobs; " +
				"run it under nohup or tmux, or give --slurm to simsweep serve")
		}
		if err := flags.check(); err != nil {
			return err
		}
		isPrivate := flags.isGiven() && !p.settings.Clustered()
		if *listen != "" && !isPrivate {
			return badInput("--listen is only for the private cluster that --slurm starts when no cluster is set")
		}
		if !flags.isGiven() {
			return work(cmd, args)
		}
		ctx, stop := stopOnHangUp(cmd.Context())
		defer stop()
		cmd.SetContext(ctx)
		p.slurm = &slurmStudy{slurmFlags: flags}
		if isPrivate {
			address := cmp.Or(*listen, os.Getenv("SIMSWEEP_LISTEN"), everyInterface)
			stopCluster, err := p.startPrivateCluster(ctx, address)
			if err != nil {
				return err
			}
			defer stopCluster()
		}
		err := work(cmd, args)
		if errors.Is(err, context.Canceled) && ctx.Err() != nil {
			return exit{status: exitInterrupted}
		}
		return err
	}
	return cmd
}

// stopOnHangUp returns a context that also ends when the terminal is lost, so that the jobs are cancelled then too.
// Under nohup it does not.
func stopOnHangUp(ctx context.Context) (context.Context, context.CancelFunc) {
	// Neither a write to a pipe whose reader has gone, nor a second SIGTERM as from the program timeout, may kill this
	// process before it has tidied up. A second Ctrl-C still does.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE, syscall.SIGTERM)
	if signal.Ignored(syscall.SIGHUP) {
		return context.WithCancel(ctx)
	}
	return signal.NotifyContext(ctx, syscall.SIGHUP)
}

// startPrivateCluster starts a cluster around the user's own store, and points the settings at it.
func (p *Program) startPrivateCluster(ctx context.Context, listen string) (stop func(), _ error) {
	if err := serve.CheckAddress(listen); err != nil {
		return nil, exit{exitBadInput, err}
	}
	// Nothing in this folder outlasts the command, and its database is better off on a local disk.
	dir, err := os.MkdirTemp("", "simsweep-cluster-")
	if err != nil {
		return nil, err
	}
	cluster, err := serve.Start(ctx, serve.Options{
		Dir: dir, Listen: listen, Store: p.settings.StoreLocation(), OpensStore: true,
		// Live data comes by the user's own NATS, since no other program could reach the private one.
		NATS: p.settings.NATS,
		Base: &p.settings, Catalog: p.control.Catalog, Version: version(),
		// The study's status tells of whatever holds the control worker up.
		Log: slog.New(slog.DiscardHandler), Notify: p.control.Notify,
	})
	if err != nil {
		// An error that sends the user to the servers' log needs that log to stay.
		if !strings.Contains(err.Error(), dir) {
			_ = os.RemoveAll(dir)
		}
		return nil, fmt.Errorf("--slurm needs a cluster, and cannot start a private one: %w", err)
	}
	stop = func() {
		cluster.Stop()
		_ = os.RemoveAll(dir) // What stays is only the user's to read, and admits to nothing any more.
	}
	if err := p.settings.JoinPrivate(cluster.ClusterFile()); err != nil {
		stop()
		return nil, err
	}
	p.slurm.private = cluster
	return stop, nil
}

// checkJobsCanRun refuses a study that the jobs would only wait for. CanSimulate tells that they will be allowed to run
// its simulator, and remedy says what to do if not.
func (p *Program) checkJobsCanRun(m *record.Manifest, canSimulate bool, remedy string) error {
	if m.Live != nil && p.slurm.private != nil && p.settings.Cluster.NATS == "" {
		return badInput("data.subject needs NATS: set --nats or NATS_URL")
	}
	if m.Simulator != nil && !canSimulate && len(p.settings.Simulators) == 0 {
		return badInput("the Slurm jobs could not run the simulator of %s; %s", m.Name, remedy)
	}
	return nil
}

// prepareJobsToResume finds out how the jobs can get a stored study's simulator. A private cluster's key lasts only
// as long as its command, and a local study may not be signed at all. So the jobs take the simulator from the study's
// file in this folder where they can.
func (p *Program) prepareJobsToResume(ctx context.Context, s *record.Study) error {
	isFound := false
	changed, err := p.submitter().TrustStudyFile(ctx, s, "", func(m *simulator.Simulator) bool {
		isFound = isFound || isResumedFromFile(m)
		return isResumedFromFile(m)
	})
	if err != nil {
		return err
	}
	p.slurm.usesStudyFile = isFound && changed == nil
	isTrusted := s.Simulator != nil && p.jobsTrustSignature(ctx, s)
	if changed != nil && !isTrusted {
		return study.ChangedSimulator(s.Name, changed)
	}
	return p.checkJobsCanRun(&s.Manifest, p.slurm.usesStudyFile || isTrusted,
		"go on with submit run, the study's file and --slurm, or name the simulator with --simulator")
}

// jobsTrustSignature reports whether the jobs would accept the simulator that is stored with a study.
func (p *Program) jobsTrustSignature(ctx context.Context, s *record.Study) bool {
	signed, err := s.Signature(ctx)
	if err != nil {
		return false
	}
	trusts := []bundle.Trust{{File: os.Getenv("SIMSWEEP_TRUST")}, {ClusterKey: ownKeyForJobs()}}
	if p.settings.Cluster != nil {
		trusts = append(trusts, bundle.Trust{ClusterKey: p.settings.Cluster.TrustedKey})
	}
	return slices.ContainsFunc(trusts, func(t bundle.Trust) bool {
		_, err := t.Open(signed, bundle.Subject{Name: s.Name, Document: s.Document, Files: s.Simulator.Files})
		return err == nil
	})
}

// ownKeyForJobs returns the public half of SIMSWEEP_KEY, which the jobs trust since they run under the user's own
// account. It returns "" if there is no such key, or if SIMSWEEP_TRUST says whom to trust.
func ownKeyForJobs() string {
	if os.Getenv("SIMSWEEP_TRUST") != "" {
		return ""
	}
	return bundle.PublicKey(os.Getenv("SIMSWEEP_KEY"))
}

// isResumedFromFile reports whether resume takes a simulator from the study's file. One that speaks the protocol must
// be named with --simulator.
func isResumedFromFile(m *simulator.Simulator) bool { return !m.SpeaksProtocol() }

// followWithJobs is like the controller's Follow, but keeps jobs for the study meanwhile, and cancels them at the end.
// A study on a private cluster cannot go on after this command, so it is then stopped too.
func (p *Program) followWithJobs(ctx context.Context, s *control.Started) (control.Status, error) {
	if s.Attached && !p.runsOnOwnCluster(ctx, s.Study) {
		p.screen.say("Jobs of this command could not join in there, so it submits none, and only follows the study.")
		return p.control.Follow(ctx, s, p.screen.show)
	}
	temporal, err := quietTemporal(&p.settings)
	if err != nil {
		return control.Status{}, err
	}
	defer temporal.Close()
	pool, err := p.poolFor(s.Study, func(ctx context.Context) ([]fleet.Wanted, error) {
		return fleet.WantedByStudy(ctx, p.settings.Fleet, temporal, s.Study)
	})
	var status control.Status
	// The tidying up must go on after an interrupt.
	tidying := context.WithoutCancel(ctx)
	if err == nil {
		status, err = p.followAndKeep(ctx, s, pool)
		if err := pool.Close(tidying); err != nil {
			p.screen.warn("%v", err)
		}
	}
	if err == nil {
		return status, nil
	}
	// Another command may have taken the study over.
	if p.slurm.private == nil || !p.runsOnOwnCluster(tidying, s.Study) {
		if ctx.Err() == nil {
			p.screen.say("%s waits for other workers. To stop it: submit cancel %[1]s", s.Name)
		}
		return status, err
	}
	if _, stopping := p.control.Cancel(tidying, s.Study); stopping != nil || ctx.Err() == nil {
		return status, err
	}
	return p.control.Status(tidying, s.Study)
}

// runsOnOwnCluster reports whether a study's latest claim is known to be on the cluster of this command's settings.
func (p *Program) runsOnOwnCluster(ctx context.Context, s *record.Study) bool {
	lease, err := s.Lease(ctx)
	return err == nil && lease.Queue != "" && lease.Cluster == p.settings.ClusterID()
}

// poolFor returns a pool whose workers can run a study.
func (p *Program) poolFor(s *record.Study, demand func(context.Context) ([]fleet.Wanted, error)) (*slurm.Pool, error) {
	parent, movedBy, err := folderForJobs(&p.settings)
	if err != nil {
		return nil, err
	}
	r, err := p.slurm.request(p, &p.settings, parent)
	r.MovedBy, r.Demand, r.MustFit = movedBy, demand, true
	if p.slurm.usesStudyFile {
		r.Worker = append(r.Worker, "--"+resumesFlag+"="+s.Name)
	}
	if key := ownKeyForJobs(); err == nil && key != "" {
		r.Settings["SIMSWEEP_TRUST"] = filepath.Join(r.Folder, "trusted_keys")
		err = os.WriteFile(r.Settings["SIMSWEEP_TRUST"], []byte(key), 0o600)
	}
	return openPool(r, err)
}

// followAndKeep follows a study while a pool keeps jobs for it. It returns early with the error of the pool or of a
// private cluster.
func (p *Program) followAndKeep(ctx context.Context, s *control.Started, pool *slurm.Pool) (control.Status, error) {
	following, stop := context.WithCancelCause(ctx)
	kept := make(chan struct{})
	go func() {
		defer close(kept)
		stop(pool.Keep(following))
	}()
	if cluster := p.slurm.private; cluster != nil {
		go func() {
			<-cluster.Done()
			stop(cluster.Err())
		}()
	}
	status, err := p.control.Follow(following, s, func(status control.Status) {
		if status.LacksWorker { // The usual advice to start a worker would mislead here.
			status.Message = "its Slurm jobs have yet to start"
		}
		p.screen.show(status)
	})
	if err != nil && following.Err() != nil && ctx.Err() == nil {
		err = context.Cause(following)
	}
	stop(nil)
	<-kept
	return status, err
}
