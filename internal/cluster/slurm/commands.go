package slurm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/proc"
)

// This file runs Slurm's three commands: sbatch, squeue and scancel.

// FindCommands returns an error unless Slurm's commands are on the path.
func FindCommands() error {
	for _, name := range []string{"sbatch", "squeue", "scancel"} {
		if _, err := exec.LookPath(name); err != nil {
			return fmt.Errorf("needs Slurm's %s, which is not on the PATH; "+
				"run this on the cluster's login node, or load Slurm's module first", name)
		}
	}
	return nil
}

// A scheduler is what a pool needs of Slurm. Tests have one of their own.
type scheduler interface {
	submit(context.Context) (id string, _ error)
	try(context.Context) error // try asks whether a job would be taken, and submits none.
	// list returns the pool's jobs, with those that have lately ended. Known has the numbers of some of them.
	list(_ context.Context, known []string) ([]job, error)
	cancel(_ context.Context, ids []string) error
}

// commands is the real scheduler.
type commands struct {
	options     Options
	folder      folder
	environment []string // environment is that of the commands, which sbatch passes on to the job.
}

// commandPatience bounds a command. Slurm's own commands give up on a silent controller well within it.
const commandPatience = 2 * time.Minute

// run runs one command, and returns its standard output. An error has the command's own words.
func (c commands) run(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, commandPatience)
	defer cancel()
	cmd := exec.CommandContext(ctx, name, args...)
	var complaints bytes.Buffer
	cmd.Env, cmd.Stderr = c.environment, &complaints
	// A Ctrl-C must reach neither an sbatch that is about to name its job, nor the scancel that tidies up.
	cmd.SysProcAttr = proc.Apart()
	cmd.WaitDelay = time.Second // A site's wrapper may leave a child that holds the pipes.
	out, err := cmd.Output()
	switch {
	case err == nil:
		return string(out), nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return "", fmt.Errorf("%s timed out", name)
	}
	words := strings.ReplaceAll(strings.TrimSpace(complaints.String()), "\n", "; ")
	return "", errors.New(cmp.Or(words, fmt.Sprintf("%s: %v", name, err)))
}

// outage matches what Slurm's commands say when the controller is down or overloaded, as against a refusal.
var outage = regexp.MustCompile(`(?i)timed out|unable to contact|temporarily|try again|zero bytes|` +
	`connection (refused|reset)|(connect|send|receive) failure|standby mode`)

// jobNumber finds the line of sbatch --parsable, after anything that a site's wrapper prints. The cluster's name may
// follow the number.
var jobNumber = regexp.MustCompile(`(?m)^(?:Submitted batch job )?(\d+)(?:;\S+)?$`)

// sbatch runs sbatch on the pool's script, with any further options.
func (c commands) sbatch(ctx context.Context, further ...string) (string, error) {
	// The user's options come after ours, and so win. A percent sign in a log's path would start a placeholder.
	logs := folder(strings.ReplaceAll(string(c.folder), "%", "%%"))
	ours := []string{"--parsable", "--job-name=simsweep", "--nodes=1", "--ntasks=1", "--output=" + logs.log("%j")}
	return c.run(ctx, "sbatch", slices.Concat(ours, c.options.words, further, []string{c.folder.script()})...)
}

func (c commands) try(ctx context.Context) error {
	_, err := c.sbatch(ctx, "--test-only")
	return err
}

func (c commands) submit(ctx context.Context) (string, error) {
	// If sbatch were interrupted, the job might exist without our knowing.
	out, err := c.sbatch(context.WithoutCancel(ctx))
	if err != nil {
		return "", err
	}
	found := jobNumber.FindStringSubmatch(out)
	if found == nil {
		return "", fmt.Errorf("sbatch named no job, but printed %q", out)
	}
	return found[1], nil
}

func (c commands) list(ctx context.Context, known []string) ([]job, error) {
	// The fields are a job's number, state and node, the reason for its state, and its script.
	out, err := c.run(ctx, "squeue", "--noheader", "--all", "--states=all", "--user="+strconv.Itoa(os.Getuid()),
		"--format=%i|%T|%N|%r|%o")
	return parseQueue(out, c.folder.script(), known), err
}

// parseQueue returns a pool's jobs in squeue's output, whatever the user has named them. A job is the pool's if its
// number is known, since a site's wrapper of sbatch may submit a copy of the script. It also is if it runs the pool's
// own script, which finds one whose sbatch failed after submitting it.
func parseQueue(out, script string, known []string) (jobs []job) {
	const columns = 5 // The script comes last, because its path may have the separator in it.
	for line := range strings.Lines(out) {
		fields := strings.SplitN(strings.TrimSpace(line), "|", columns)
		if len(fields) == columns && (fields[4] == script || slices.Contains(known, fields[0])) {
			jobs = append(jobs, job{id: fields[0], state: fields[1], node: fields[2], reason: fields[3]})
		}
	}
	return jobs
}

func (c commands) cancel(ctx context.Context, ids []string) error {
	// With --quiet it is no error that a job has ended already.
	_, err := c.run(ctx, "scancel", append([]string{"--quiet"}, ids...)...)
	return err
}
