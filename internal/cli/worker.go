package cli

import (
	"cmp"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/simulator/bundle"
)

// Worker returns the worker command, which makes this process one of a cluster's workers. The command only reads the
// flags, and package fleet does the work.
func (p *Program) Worker() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "worker",
		Short: "Serve a cluster until stopped",
		Long: "Serves a cluster's studies until it is stopped, and then checkpoints and hands\n" +
			"its work back. It waits for Temporal, NATS and the store, and logs JSON.\n\n" +
			"A control worker runs the workflows, and a compute worker the simulations. A\n" +
			"fleet needs one of each, or one that is both.",
		Example: "  worker --cluster worker.json\n" +
			"  worker --temporal localhost:7233 --nats localhost:4222 --store s3://simsweep\n" +
			"  worker --role compute --simulator clinic=python:clinic.py:simulate --listen :9090\n" +
			"  worker --trust authorized_keys --has gpu=2,abaqus=1",
		Args: cobra.NoArgs,
	}
	// The flag --role takes one of these words, and the first is its default.
	role := choose(cmd, "role", []string{"both", "control", "compute"})
	listen := cmd.Flags().String("listen", "", "the `host:port` of /healthz, /readyz and /metrics (default none)")
	trustFile := cmd.Flags().String("trust", "",
		"a `file` of the public SSH keys whose simulators may run here [SIMSWEEP_TRUST] (default none)")
	idle := cmd.Flags().Duration("exit-when-idle", 0, "exit after this `time` without work, as in 2m (default never)")
	job := addJobFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("exit-when-idle") && *idle <= 0 {
			return badInput("--exit-when-idle is %s; it must be a time above 0, such as 2m", *idle)
		}
		if !p.settings.Clustered() {
			return badInput("a worker needs Temporal: start a cluster with simsweep serve, and give its worker.json " +
				"to --cluster; for servers of your own, set --temporal or TEMPORAL_ADDRESS")
		}
		// A study may bring its own simulator, signed with its author's SSH key. The worker runs such code only if the
		// key is in this file, or is the cluster's own.
		trust := bundle.Trust{File: cmp.Or(*trustFile, os.Getenv("SIMSWEEP_TRUST"))}
		if p.settings.Cluster != nil {
			trust.ClusterKey = p.settings.Cluster.TrustedKey
		}
		if err := trust.Check(); err != nil {
			return badInput("--trust: %v", err)
		}
		w := &fleet.Worker{
			Settings: &p.settings, Catalog: p.control.Catalog, Log: slog.New(slog.NewJSONHandler(os.Stderr, nil)),
			Control: role.value != "compute", Compute: role.value != "control", Listen: *listen, Version: version(),
			Trust: trust,
			// To wait for a cluster that is not there is to be idle too.
			ExitWhenIdle: *idle, Patience: *idle,
		}
		if err := p.runWorker(cmd.Context(), w, job); err != nil {
			w.Log.Error("cannot go on", "error", err)
			return exit{status: exitFailed} // The error is in the JSON log, and is not printed again.
		}
		return nil
	}
	return cmd
}
