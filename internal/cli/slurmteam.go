package cli

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/cluster/serve"
	"github.com/simsweep/simsweep/internal/cluster/slurm"
	"github.com/simsweep/simsweep/internal/text"
)

// This file is what --slurm adds to the command serve: jobs that come and go with the demand of all the studies.

// restAfterFailure is how long serve submits no job after its pool has given up. A team's cluster must not go down with
// its jobs, nor stay without any once Slurm has been mended.
const restAfterFailure = 15 * time.Minute

// keepJobsForTeam keeps jobs for a cluster until ctx ends, and then cancels them.
func (p *Program) keepJobsForTeam(ctx context.Context, flags *slurmFlags, cluster *serve.Cluster) error {
	// The cluster's own settings reach it by an address that holds only on this machine.
	public, err := cluster.Settings().Joined(cluster.WorkerFile())
	if err != nil {
		return err
	}
	temporal, err := quietTemporal(cluster.Settings())
	if err != nil {
		return err
	}
	defer temporal.Close()
	r, err := flags.request(p, public, filepath.Dir(cluster.WorkerFile()))
	r.MovedBy = "--data"
	r.Demand = func(ctx context.Context) ([]fleet.Wanted, error) {
		return fleet.WantedByFleet(ctx, cluster.Settings(), temporal)
	}
	pool, err := openPool(r, err)
	if err != nil {
		return err
	}
	// A mistake in the options is best heard of now, and not when a colleague's study waits.
	if err = pool.TryOptions(ctx); err == nil {
		p.screen.say("Up to %s will come and go with the demand.", text.Count(flags.workers, "Slurm job"))
	}
	for err == nil && ctx.Err() == nil {
		if failure := pool.Keep(ctx); failure != nil {
			for line := range strings.SplitSeq(failure.Error(), "\n") {
				p.screen.say("%s", line)
			}
			if errors.Is(failure, slurm.ErrTooShort) {
				p.screen.say("The cluster goes on, and tries Slurm again when its work has changed.")
				continue
			}
			p.screen.say("The cluster goes on, and tries Slurm again in %s.", text.Roughly(restAfterFailure.Seconds()))
			select {
			case <-ctx.Done():
			case <-time.After(restAfterFailure):
			}
		}
	}
	if err := pool.Close(context.WithoutCancel(ctx)); err != nil {
		p.screen.warn("%v", err)
	}
	return err
}
