package program

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/artifact"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/output"
	"github.com/simsweep/simsweep/internal/simulator/plain"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/seeds"
)

// Settings are what a study's model block says about running its simulator.
type Settings struct {
	// Name is model.simulator, by which an operator may name a program for the study.
	Name string
	// Launch is the study's own. The program that runs may have another, if it comes from a flag.
	Launch launch.Launch
	// Listed is model.files, followed by any requirements files and the templates.
	Listed []string
	// Templates are the paths of model.templates, with slashes.
	Templates []string
	// Model.read is either OutputFile or Patterns.
	OutputFile string
	Patterns   []plain.Pattern
	// Keep is model.keep.
	Keep []string
	// Restart is model.restart: the files from which a stopped simulation goes on, and when they are stored.
	Restart artifact.Restart
	// Draws is how many values of each input a plain program gets. Unless StatesDraws is set, a trial may raise it.
	Draws       int
	StatesDraws bool
	// Timeout is for one simulation. It is 0 for no limit.
	Timeout time.Duration
	// Retries is model.retries: how often a simulation that fails is tried again.
	Retries int
	// Needs is model.needs.
	Needs capacity.Amounts
	// MissingOnFailure makes a simulation that fails count as one whose outputs are all missing.
	MissingOnFailure bool
}

// leavesFiles reports whether a simulation leaves files that are stored.
func (s *Settings) leavesFiles() bool { return s.Keep != nil || s.Restart.Files != nil }

// Written returns the paths of the files that a plain program is known to write into its folder. Any such file in the
// study's own folder has been left by a run by hand. Patterns are returned as they are, and so equal no path: "*.xml"
// may well match the program's inputs too.
func (s *Settings) Written() (files []string) {
	entries := slices.Concat([]string{s.OutputFile}, s.Keep, s.Restart.Files)
	for _, p := range s.Patterns {
		entries = append(entries, p.File)
	}
	for _, entry := range entries {
		if entry != "" {
			files = append(files, path.Clean(entry))
		}
	}
	return files
}

// A Client is one cell of a study, as a program sees it. Its fields are set, and its methods that change it are called,
// before it simulates. Several goroutines may then simulate for it at once.
type Client struct {
	Settings
	// Model describes the cell's simulator. Arguments and Outputs refer to the same description.
	Model     *part.Description
	Arguments argument.Set
	Outputs   *output.Table
	// Seeds watches the cell's first simulations for a frozen seed.
	Seeds seeds.Watch
	// Memory is the most that the cell's simulations have held in this process's children.
	Memory process.Peak
	// Artifacts stores the simulations' logs, kept files and restart files. It is nil outside a stored study.
	Artifacts *record.Artifacts

	trial record.Trial      // what the study's trial found
	files map[string]string // the digests of the study's files; see package fileset
	gate  Gate              // nil unless the cell adds results to a stored study that has a baseline
	// version stands for the files, and perhaps the packages, that the cell expects. Cells of one version share
	// a program's sessions, and what the program has learnt about its simulator.
	version string

	callTime   atomic.Int64 // the nanoseconds that a call has lately taken; see [Client.CallTime]
	plainRuns  atomic.Int64 // counts a plain program's simulations, so that its draws are checked ever less often
	lacksDraws atomic.Bool  // A plain program has been found to run out of its draws in this cell.
}

// NewClient returns the client of a cell. Tell gives the operator a notice about the cell's outputs.
func NewClient(s Settings, model *part.Description, tell func(notice string)) *Client {
	return &Client{
		Settings:  s,
		Model:     model,
		Arguments: argument.Set{Model: model},
		Outputs:   output.NewTable(model, tell),
	}
}

// LaunchID returns a text that is equal for clients that run the same simulator. A study has one trial for each such
// text, however many cells share it.
func (c *Client) LaunchID() string {
	return strings.Join(append([]string{c.Name, c.Launch.String()}, c.Templates...), " ")
}

// FunctionKey returns the key of the function's packages in a baseline. It is the same on every system, and so leaves
// out a default interpreter, whose name is not.
func (c *Client) FunctionKey() string {
	key := strings.Join(append([]string{c.Name, c.Launch.File}, c.Launch.Requirements...), " ")
	if c.Launch.UsesDefaultPython() {
		return key
	}
	return key + " " + strings.Join(c.Launch.Command, " ")
}

// Expect gives the client the digests of its study's files. It is then served only by a program whose files match.
// Expect also drops any gate, since [Client.SetGate] adds to the version and so must come afterwards.
func (c *Client) Expect(digests map[string]string) {
	c.files = digests
	c.gate = nil
	c.version = fmt.Sprint(digests) // A map is printed in the order of its keys.
}

// Adopt makes the client act on what its study's trial found.
func (c *Client) Adopt(trial record.Trial) {
	c.trial = trial
	if !c.StatesDraws && trial.Draws != 0 {
		c.Draws = trial.Draws
	}
	if trial.Unguarded { // Such a study was begun without any check of its seeds, and must be able to finish.
		c.Model.FixedSeed = true
	}
}

// CheckSignature returns a [fault.Mistake] if a simulator with this signature cannot be given the cell's arguments.
func (c *Client) CheckSignature(signature argument.Signature) error {
	if err := c.Arguments.Check(signature); err != nil {
		return err
	}
	if c.Launch.Kind == launch.R {
		// R cannot hold every whole number that a study may give.
		return c.Arguments.CheckIntegersForR()
	}
	return nil
}

// CallTime returns how long a call has lately taken, or 0 before the first. That time decides how many calls the
// simulator is given at once.
func (c *Client) CallTime() time.Duration { return time.Duration(c.callTime.Load()) }

// timeout returns how long one simulation may take. Only the user can know what is too long, so by default the limit is
// one that is never reached.
func (c *Client) timeout() time.Duration {
	const never = 30 * 365 * 24 * time.Hour // It leaves room in a Duration for what is added to it.
	return cmp.Or(c.Timeout, never)
}
