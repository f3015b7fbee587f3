//go:build unix

// Command cluster runs Temporal, NATS, an S3 server and two workers on loopback until Ctrl-C, so that a person can try
// a cluster on one machine. Its arguments go to the workers. It is run by make cluster, which builds those programs
// into the same folder as this one.
package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	self, err := os.Executable()
	if err != nil {
		return err
	}
	dir, err := filepath.Abs(cmp.Or(os.Getenv("CLUSTER_DIR"), ".cluster"))
	if err != nil {
		return err
	}
	bin := filepath.Dir(self)
	// True lays out a cluster for a person, with the servers' usual ports where they are free, and Temporal's UI.
	c, err := devcluster.New(bin, dir, true)
	if err != nil {
		return err
	}

	// Two clusters must not share their data, so the folder is locked for as long as this one runs.
	lock, err := os.Open(dir)
	if err != nil {
		return err
	}
	if syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		return fmt.Errorf("a cluster is already running in %s; its settings are in the file env there", dir)
	}
	defer func() { _ = lock.Close() }()
	defer devcluster.Stop(c.Temporal, c.NATS, c.S3)
	if err := c.Start(ctx); err != nil {
		return err
	}

	// The workers trust this key, so they run any simulator that is submitted with it.
	key := filepath.Join(dir, "key")
	if err := devcluster.MakeKey(key); err != nil {
		return err
	}
	halfTheCores := (runtime.GOMAXPROCS(0) + 1) / 2
	workers := make([]*devcluster.Process, 2)
	for i := range workers {
		// The clean environment lacks the developer's own settings, which could point a worker at a real cluster.
		workers[i] = &devcluster.Process{
			Args: append([]string{filepath.Join(bin, "worker"), fmt.Sprint("--slots=", halfTheCores)}, os.Args[1:]...),
			Env:  slices.Concat(devcluster.CleanEnv(), c.Env(), []string{"SIMSWEEP_TRUST=" + key + ".pub"}),
			Log:  filepath.Join(dir, fmt.Sprintf("worker%d.log", i+1)),
		}
		// Start waits until the worker's log says that it is ready.
		workers[i].Ready = workers[i].Logged(devcluster.WorkerReady)
	}
	defer devcluster.Stop(workers...)
	for _, w := range workers {
		if err := w.Start(ctx); err != nil {
			return err
		}
	}

	quotedKey := "'" + strings.ReplaceAll(key, "'", `'\''`) + "'" // as a shell reads it
	exports := "export " + strings.Join(c.Env(), "\nexport ") + "\nexport SIMSWEEP_KEY=" + quotedKey + "\n"
	if err := os.WriteFile(filepath.Join(dir, "env"), []byte(exports), 0o666); err != nil {
		return err
	}
	fmt.Printf("Temporal, NATS, S3 and two workers are running, with data and logs in %s.\n"+
		"In another terminal, source the file env there, or paste:\n\n%s\n"+
		"Temporal's UI is at http://%s. Ctrl-C stops everything.\n", dir, exports, c.UIAddress)
	<-ctx.Done()
	return nil
}
