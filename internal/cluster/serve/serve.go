// Package serve runs a whole cluster from one folder: the servers, a control worker, and the files with which others
// join it. It is behind the command "simsweep serve".
//
// The servers are Temporal, NATS and an S3 server. They run in a second program, simsweep-server, whose source is in
// /server. folder.go says what the folder holds, identity.go makes the secrets, address.go works out the addresses,
// store.go checks the place for the studies, and servers.go starts that program.
package serve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/cluster/clusterfile"
	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/fleet"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/study"
)

// Options say what cluster to start.
type Options struct {
	Dir string // Dir is the cluster's private folder. It is made if need be.
	// Listen is the host and port at which others reach the cluster. The port 0 means any that is free.
	// If Listen is empty it is as at the last start in this folder, and at the first it is [UsualAddress].
	Listen string
	// Store is a folder, which the cluster's S3 server then serves, or s3://bucket/prefix. If it is empty it is as at
	// the last start, and at the first it is a folder within Dir.
	Store string
	// OpensStore has every machine open a folder store by itself, as on a shared file system. No S3 server runs then.
	OpensStore bool
	NATS       string // NATS is the URL of a server to use in place of the cluster's own, or "".

	Base    *services.Settings // Base has the command's fleet and machine.
	Catalog *study.Catalog
	Version string
	Log     *slog.Logger // Log is the control worker's.
	Notify  func(string) // Notify shows the user a line of text.
}

// A Cluster is a running cluster. It has no compute worker of its own.
type Cluster struct {
	folder   *folder
	servers  *servers
	settings *services.Settings
	// Address is where others reach the cluster, and Store is the folder or bucket that holds its studies.
	Address, Store string

	life    context.Context // life ends when the cluster is stopped, or with the cause of a failure.
	end     context.CancelCauseFunc
	working sync.WaitGroup // working waits for the control worker.
}

// Start starts a cluster, resumes the studies that were running on it, and writes cluster.json and worker.json.
// The context bounds only the start. The cluster then runs until [Cluster.Stop], or until this process ends.
func Start(ctx context.Context, o Options) (*Cluster, error) {
	program, err := findProgram()
	if err != nil {
		return nil, err
	}
	c := new(Cluster)
	if c.folder, err = openFolder(o.Dir); err != nil {
		return nil, err
	}
	c.life, c.end = context.WithCancelCause(context.WithoutCancel(ctx))
	if err := c.start(ctx, program, o); err != nil {
		c.Stop()
		return nil, err
	}
	return c, nil
}

// start takes the steps of a start, in a folder that has been locked.
func (c *Cluster) start(ctx context.Context, program string, o Options) error {
	state, err := c.folder.readState()
	if err != nil {
		return err
	}
	place, err := placeOf(ctx, o.Listen, state.Listen)
	if err != nil {
		return err
	}
	if state.Store, err = storeOf(o.Store, state.Store); err != nil {
		return err
	}
	c.Store = cmp.Or(state.Store, c.folder.ownStore())
	// The studies that are resumed keep their fleet, so its workers must too.
	state.Fleet = cmp.Or(o.Base.ChosenFleet(), state.Fleet, o.Base.Fleet)
	contents := state.contents()
	contents.Fleet, contents.NATS = state.Fleet, o.NATS
	served := ""
	if o.OpensStore || isBucket(c.Store) {
		contents.Store = c.Store
	} else {
		served = c.Store
		if err := c.folder.prepareToServe(served); err != nil {
			return err
		}
	}

	if c.servers, err = startServers(ctx, program, c.folder, state.identity, place.bind(), served); err != nil {
		return err
	}
	go func() { c.end(c.servers.wait()) }()
	place.port = c.servers.port

	// The studies are resumed through a port on loopback, before the public one opens. Otherwise a command that waits
	// for a study could find Temporal without the study's workflow, and take the study for interrupted.
	contents.Addresses = []string{c.servers.local}
	if err := contents.ForWorkers().Write(c.LocalWorkerFile()); err != nil {
		return err
	}
	if c.settings, err = o.Base.Joined(c.LocalWorkerFile()); err != nil {
		return err
	}
	if err := c.resume(ctx, o); err != nil {
		return err
	}
	if err := c.servers.open(); err != nil {
		return err
	}
	c.startControlWorker(o)

	// The state is saved before the files that depend on it, and only once its settings have proved to work.
	state.Listen = place.String()
	if err := c.folder.writeState(state); err != nil {
		return err
	}
	contents.Addresses = place.addresses()
	c.Address = contents.Addresses[0]
	return c.publish(contents, o.Notify)
}

// resume checks that the store and Temporal answer, and starts the workflows of the studies that were running.
func (c *Cluster) resume(ctx context.Context, o Options) error {
	controller := &control.Controller{Settings: c.settings, Catalog: o.Catalog, Notify: o.Notify}
	defer controller.Close()
	if err := controller.CheckStore(ctx); err != nil {
		return err
	}
	return controller.Revive(ctx)
}

// startControlWorker runs a control worker in this process. That is safe, since it runs no simulation.
func (c *Cluster) startControlWorker(o Options) {
	c.settings.Slots = max(c.settings.Slots, 1) // A worker has at least one, even if it computes nothing.
	w := &fleet.Worker{Settings: c.settings, Catalog: o.Catalog, Log: o.Log, Version: o.Version, Control: true}
	c.working.Go(func() {
		if err := w.Run(c.life); err != nil {
			c.end(fmt.Errorf("the control worker cannot go on: %w", err))
		}
	})
}

// publish writes the two files, and tells the user if copies of the earlier ones may no longer work.
func (c *Cluster) publish(contents clusterfile.Contents, notify func(string)) error {
	if earlier, err := clusterfile.Read(c.ClusterFile()); err == nil {
		isReachable := slices.Contains(contents.Addresses, earlier.Addresses[0])
		if !isReachable || earlier.Store != contents.Store || earlier.Fleet != contents.Fleet {
			notify("note: the address, store or fleet has changed, so copy the two files to other machines again")
		}
	}
	// A script that waits for cluster.json can then count on worker.json too.
	if err := contents.ForWorkers().Write(c.WorkerFile()); err != nil {
		return err
	}
	return contents.Write(c.ClusterFile())
}

// ClusterFile returns the path of cluster.json.
func (c *Cluster) ClusterFile() string { return filepath.Join(c.folder.path, "cluster.json") }

// WorkerFile returns the path of worker.json.
func (c *Cluster) WorkerFile() string { return filepath.Join(c.folder.path, "worker.json") }

// LocalWorkerFile returns the path of a file like worker.json that holds only on this machine, and only until the
// cluster stops.
func (c *Cluster) LocalWorkerFile() string { return c.folder.inner("local.json") }

// Settings returns settings that have joined the cluster, as its own control worker has.
func (c *Cluster) Settings() *services.Settings { return c.settings }

// Done returns a channel that is closed when the cluster has failed or is being stopped.
func (c *Cluster) Done() <-chan struct{} { return c.life.Done() }

// Err returns the reason why the cluster has failed, or nil if it has not.
func (c *Cluster) Err() error {
	if err := context.Cause(c.life); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

// Stop stops the control worker and then the servers, and frees the folder. Running studies stay running in the store,
// so the next start resumes them.
func (c *Cluster) Stop() {
	c.end(nil)
	c.working.Wait()
	if c.servers != nil {
		c.servers.stop()
	}
	c.folder.close()
}
