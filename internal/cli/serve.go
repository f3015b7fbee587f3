package cli

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"strconv"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/sync/errgroup"

	"github.com/simsweep/simsweep/internal/cluster/serve"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
	"github.com/simsweep/simsweep/internal/text"
)

const serveName = "serve"

// Serve returns the serve command, which runs a whole cluster. Package serve does the work. The program must have the
// worker command too, since that is the cluster's compute worker.
func (p *Program) Serve() *cobra.Command {
	cmd := &cobra.Command{
		Use:   serveName,
		Short: "Start a cluster that other machines can join",
		Long: "Runs a cluster until it is stopped: Temporal, NATS, an S3 server, a control\n" +
			"worker, and a compute worker with --slots, which may be 0. All are behind one\n" +
			"port, with TLS and a secret.\n\n" +
			"Once it is ready it writes two files into --data. Give cluster.json to --cluster\n" +
			"to run studies, and worker.json to start a worker. Whoever has cluster.json can\n" +
			"run programs on every worker, so keep it as secret as a login.\n\n" +
			"Started again on the same folder, it keeps its secrets, --listen, --store and\n" +
			"--fleet, and resumes the studies that were running.",
		Example: "  simsweep serve --data ~/sweeps --listen lab1:7400\n" +
			"  simsweep serve --data ~/sweeps --listen 0.0.0.0:7400 --slots 0 --store s3://bucket/team",
		Args: cobra.NoArgs,
	}
	var o serve.Options
	cmd.Flags().StringVar(&o.Dir, "data", "simsweep-cluster", "the `folder` of the cluster's secrets and studies")
	cmd.Flags().StringVar(&o.Listen, "listen", "",
		"the `host:port` at which workers and commands reach it (default "+serve.UsualAddress+")")
	trustFile := cmd.Flags().String("trust", "",
		"a `file` of further public SSH keys whose simulators may run here [SIMSWEEP_TRUST] (default none)")
	jobs := addSlurmFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := jobs.check(); err != nil {
			return err
		}
		for _, flag := range []string{"has", "simulator", "trust"} {
			if cmd.Flags().Changed(flag) && p.settings.Slots == 0 && !jobs.isGiven() {
				return badInput("with --slots 0 nothing is simulated here, so give --%s to the workers", flag)
			}
		}
		if o.Listen != "" {
			if err := serve.CheckAddress(o.Listen); err != nil {
				return exit{exitBadInput, err}
			}
		}
		if err := (bundle.Trust{File: cmp.Or(*trustFile, os.Getenv("SIMSWEEP_TRUST"))}).Check(); err != nil {
			return badInput("--trust: %v", err)
		}
		if cmd.Flags().Changed("store") {
			o.Store = p.settings.StoreLocation()
		}
		o.Base, o.Catalog, o.Version = &p.settings, p.control.Catalog, version()
		o.Log = slog.New(slog.NewJSONHandler(os.Stderr, nil))
		o.Notify = func(line string) { p.screen.say("%s", line) }
		cluster, err := serve.Start(cmd.Context(), o)
		if err != nil {
			return err
		}
		defer cluster.Stop()
		return p.serve(cmd.Context(), cluster, computeFlags(cmd.Flags(), p.settings.Slots), jobs)
	}
	return cmd
}

// prepareToServe adjusts the settings that all commands share, before they are resolved. Serve makes a cluster and
// joins none. So it refuses the flags that name one, and passes over the variables, which the user's shell may well
// have for this very cluster.
func (p *Program) prepareToServe(cmd *cobra.Command) error {
	for _, flag := range []string{"cluster", "temporal", "nats"} {
		if cmd.Flags().Changed(flag) {
			return fmt.Errorf("serve runs its own servers, and so takes no --%s", flag)
		}
	}
	p.settings.MayHaveNoSlots = true
	for _, variable := range []string{"SIMSWEEP_CLUSTER", "SIMSWEEP_STORE"} {
		if err := os.Unsetenv(variable); err != nil {
			return err
		}
	}
	return nil
}

// computeFlags returns those of serve's flags that are meant for its compute worker.
func computeFlags(flags *pflag.FlagSet, slots int) []string {
	passed := []string{"--slots=" + strconv.Itoa(slots)}
	for _, name := range []string{"has", "simulator"} {
		values, _ := flags.GetStringArray(name) // Both flags are of that type.
		for _, value := range values {
			passed = append(passed, "--"+name+"="+value)
		}
	}
	if trust := flags.Lookup("trust"); trust.Changed {
		passed = append(passed, "--trust="+trust.Value.String())
	}
	return passed
}

// serve runs what computes for a cluster that has started, until ctx ends or something fails.
func (p *Program) serve(ctx context.Context, cluster *serve.Cluster, workerFlags []string, jobs *slurmFlags) error {
	if jobs.isGiven() {
		var stop context.CancelFunc
		ctx, stop = stopOnHangUp(ctx)
		defer stop()
	}
	p.screen.say("The cluster is ready at %s, with %s here. Its studies are in %s.",
		cluster.Address, text.Count(p.settings.Slots, "slot"), cluster.Store)
	p.screen.say("  To run a study:   simsweep run STUDY --cluster %s", cluster.ClusterFile())
	p.screen.say("  To add a worker:  simsweep worker --cluster %s", cluster.WorkerFile())
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		select {
		case <-ctx.Done():
		case <-cluster.Done():
		}
		return cluster.Err()
	})
	if p.settings.Slots > 0 {
		notify := func(line string) { p.screen.say("%s", line) }
		group.Go(func() error { return cluster.Compute(ctx, workerFlags, os.Stderr, notify) })
	}
	if jobs.isGiven() {
		group.Go(func() error { return p.keepJobsForTeam(ctx, jobs, cluster) })
	}
	return group.Wait()
}
