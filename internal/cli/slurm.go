package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.temporal.io/sdk/client"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/cluster/slurm"
)

// The commands run, resume and serve take the flags --slurm and --workers. This file reads those, and turns the
// command's own settings into those of the workers in the jobs. Package slurm keeps the jobs.
// slurmstudy.go has what run and resume do with them, and slurmteam.go what serve does.

// slurmFlags are a command's flags for Slurm.
type slurmFlags struct {
	cmd     *cobra.Command
	line    string // line is the value of --slurm.
	workers int

	// These are set by check.
	options slurm.Options
	program []string // program is the command line of a worker, without its flags.
}

func addSlurmFlags(cmd *cobra.Command) *slurmFlags {
	f := &slurmFlags{cmd: cmd}
	cmd.Flags().StringVar(&f.line, "slurm", "", "run workers as Slurm jobs, with these `options` of sbatch")
	cmd.Flags().IntVar(&f.workers, "workers", 1, "with --slurm, the largest `number` of jobs at once")
	return f
}

// isGiven reports whether the command has --slurm. Its value may be empty, for a site's defaults.
func (f *slurmFlags) isGiven() bool { return f.cmd.Flags().Changed("slurm") }

// check refuses whatever can be known to fail before anything is started.
func (f *slurmFlags) check() (err error) {
	if !f.isGiven() {
		if f.cmd.Flags().Changed("workers") {
			return badInput("--workers counts Slurm jobs, and so needs --slurm; --slots sets the cores to use here")
		}
		return nil
	}
	if f.workers < 1 {
		return badInput("--workers is %d; it must be at least 1", f.workers)
	}
	if f.options, err = slurm.ParseOptions(f.line); err != nil {
		return badInput("--slurm %v", err)
	}
	if err := slurm.FindCommands(); err != nil {
		return badInput("--slurm %v", err)
	}
	f.program, err = workerProgram(f.cmd.Root())
	return err
}

// workerProgram returns the command that starts a worker with this program's models.
func workerProgram(root *cobra.Command) ([]string, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(root.Commands(), func(c *cobra.Command) bool { return c.Name() == "worker" }) {
		return []string{self, "worker"}, nil
	}
	// The program submit has no such command, and is shipped beside the program worker.
	beside, err := exec.LookPath(filepath.Join(filepath.Dir(self), "worker"))
	if err != nil {
		return nil, badInput("--slurm needs the program worker beside %s; or use simsweep, which is both", self)
	}
	return []string{beside}, nil
}

// request returns the part of a pool's request that says how to start a worker of the cluster in the settings. It makes
// the pool's folder within parent.
func (f *slurmFlags) request(p *Program, s *services.Settings, parent string) (r slurm.Request, err error) {
	r = slurm.Request{
		Options: f.options, Most: f.workers, Notify: func(line string) { p.screen.say("%s", line) },
		Worker: slices.Concat(f.program, []string{"--role=compute", "--exit-when-idle=" + slurm.IdleTime.String()}),
	}
	for _, simulator := range p.settings.Simulators {
		r.Worker = append(r.Worker, "--simulator="+simulator)
	}
	// Slurm says what cores, memory and GPUs a job has. Any other counts, such as licences, hold for each job too.
	counts := maps.Clone(p.settings.Machine.Has)
	maps.DeleteFunc(counts, func(name string, _ int64) bool {
		return name == capacity.Cores || name == capacity.Memory || name == capacity.GPU
	})
	// A flag's value may hold a password, so the workers get each as its variable, which goes in a private file.
	r.Settings = map[string]string{"SIMSWEEP_FLEET": s.Fleet, "SIMSWEEP_HAS": counts.String(), "SIMSWEEP_CLUSTER": ""}
	for flag, variable := range map[string]string{
		"store": "SIMSWEEP_STORE", "temporal": "TEMPORAL_ADDRESS", "nats": "NATS_URL", "trust": "SIMSWEEP_TRUST",
	} {
		if given := f.cmd.Flags().Lookup(flag); given != nil && given.Changed {
			r.Settings[variable] = given.Value.String()
		}
	}

	if err := os.MkdirAll(parent, 0o777); err != nil {
		return r, err
	}
	// No study's name starts with a dot, so the folder can lie in a store. Only its owner can enter it.
	if r.Folder, err = os.MkdirTemp(parent, ".slurm-"); err != nil {
		return r, err
	}
	if r.Folder, err = filepath.Abs(r.Folder); err != nil {
		return r, err
	}
	if s.Cluster != nil {
		r.Settings["SIMSWEEP_CLUSTER"] = filepath.Join(r.Folder, "worker.json")
		err = s.Cluster.ForWorkers().Write(r.Settings["SIMSWEEP_CLUSTER"])
	}
	return r, err
}

// folderForJobs returns a folder that the nodes are likely to see, and the setting that chooses it. A store that is a
// folder must be seen by them anyway. Otherwise it is in the user's home, and not the working folder, whose files a
// later study may send to its workers.
func folderForJobs(s *services.Settings) (folder, movedBy string, _ error) {
	if store := s.Store.String(); !strings.Contains(store, "://") {
		return store, "--store", nil
	}
	cache, err := os.UserCacheDir()
	return filepath.Join(cache, "simsweep"), "XDG_CACHE_HOME", err
}

// quietTemporal returns a client of the cluster's Temporal that logs nothing, with which to measure the demand.
func quietTemporal(s *services.Settings) (client.Client, error) {
	return s.Temporal(slog.New(slog.DiscardHandler), nil)
}

// openPool writes the files of a pool, or removes its folder if an earlier step has failed with err.
func openPool(r slurm.Request, err error) (pool *slurm.Pool, _ error) {
	if err == nil {
		pool, err = slurm.NewPool(r)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write the files of the Slurm jobs: %w", errors.Join(err, os.RemoveAll(r.Folder)))
	}
	return pool, nil
}
