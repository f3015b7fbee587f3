// Package cli holds the commands: submit with its subcommands, and worker.
// Results go to standard output, so that they can be piped, and messages and progress go to standard error.
//
// Most commands have a file of their own name. The commands run and validate first turn a study file into a draft,
// which includes a trial of the user's simulator. Package submission does that work.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/cluster/slurm"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/submission"
)

// A Program holds what all the commands of one executable share. A user's own executable may add Go models to it.
type Program struct {
	Models   []part.Entry[part.Model] // Models are offered to studies beside the built-in ones.
	Examples fs.FS                    // Examples has a folder for each example that "submit init" can write.

	settings services.Settings
	// programs runs users' simulators, and control acts on stored studies. Both are nil until the command line has
	// been parsed and its settings accepted.
	programs *simulator.Programs
	control  *control.Controller
	// The screen writes messages to standard error, as text or, with --events, as JSON.
	screen screen

	slurm        *slurmStudy // slurm is nil unless the command is run or resume, with --slurm.
	detailedExit bool        // With --detailed-exit-status, a study that has failed gets an exit status of its own.
}

// The exit statuses other than 0.
const (
	exitFailed      = 1
	exitBadInput    = 2
	exitCancelled   = 3
	exitStudyFailed = 4   // This is used only with --detailed-exit-status.
	exitInterrupted = 130 // Shells give this status to a program that Ctrl-C has ended.
)

// An exit is an error that sets the exit status. Its cause is printed.
// The cause is nil if the user has been told already.
type exit struct {
	status int
	cause  error
}

func (e exit) Error() string { return fmt.Sprint(e.cause) }

// badInput returns the error for a mistake of the user's, which exits with status 2.
func badInput(format string, args ...any) error {
	return exit{exitBadInput, fmt.Errorf(format, args...)}
}

// Execute runs a root command on the process's arguments, and returns the exit status.
func (p *Program) Execute(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // The first signal asks for an orderly stop. A second one then kills the process.
	if proc.InSlurmJob() {
		// Slurm may send SIGTERM more than once as it ends a job, and has its own SIGKILL for a process that stays.
		signal.Notify(make(chan os.Signal, 1), syscall.SIGTERM)
	}
	root.Version = version()
	root.SilenceErrors = true
	root.SilenceUsage = true
	p.settings.Declare(root.PersistentFlags())
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Name() == serveName {
			if err := p.prepareToServe(cmd); err != nil {
				return err
			}
		}
		if p.screen.events {
			// A calling program, such as the Python package, stops the command by closing its standard input.
			followCaller(interrupt)
		}
		return p.prepare()
	}
	// Cobra would add these two commands only as it executes, which is too late to give them examples.
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	completionExamples(root)
	cmd, err := root.ExecuteContextC(ctx)
	if p.control != nil {
		p.programs.Close()
		p.control.Close()
	}
	e := classify(err)
	switch {
	case err != nil && p.control == nil: // The command never began, so the mistake is in its command line or settings.
		//nolint:revive,staticcheck // It is shown as it is.
		e = exit{exitBadInput, fmt.Errorf("%w\nSee %s --help.", err, cmd.CommandPath())}
	case errors.Is(err, context.Canceled) && ctx.Err() != nil:
		e = exit{status: exitInterrupted}
	}
	if e.cause != nil && p.screen.events {
		p.screen.tell(errorEvent(e.cause))
	} else if e.cause != nil {
		// A message is printed as one line, with its control characters made harmless.
		// Only a mistake in the command line, a list of changes to a study and a job's log have several lines.
		lines := []string{e.cause.Error()}
		_, isChanged := errors.AsType[*study.Changed](err)
		_, hasLog := errors.AsType[*slurm.Failure](err)
		if p.control == nil || isChanged || hasLog {
			lines = strings.Split(strings.ReplaceAll(lines[0], "\t", "  "), "\n")
		}
		for _, line := range lines {
			p.screen.say("%s", line)
		}
	}
	return e.status
}

// classify gives a command's error its exit status. A nil error gets the status 0.
func classify(err error) (e exit) {
	mistake := (*study.Error)(nil)
	changed := (*study.Changed)(nil)
	// This is the error of a sent function that gives other results here than in the Python process that sent it.
	var notCallers submission.NotCallersError
	switch {
	case err == nil, errors.As(err, &e):
		return e
	case errors.As(err, &mistake), errors.As(err, &changed), errors.As(err, &notCallers),
		errors.Is(err, record.ErrNoStudy):
		return exit{exitBadInput, err}
	}
	return exit{exitFailed, err}
}

// prepare resolves the settings, and builds the catalog of models and the controller. It runs before every command.
func (p *Program) prepare() (err error) {
	if err := p.settings.Resolve(); err != nil {
		return err
	}
	p.programs, err = simulator.NewPrograms(p.settings.Slots, p.settings.Simulators)
	if err != nil {
		return err
	}
	// The simulators' processes are held to what this machine has, such as its GPUs.
	p.programs.Declare(p.settings.Machine)
	p.programs.Notify = func(s string) { p.screen.say("%s", s) }
	// The programs' entry is the model "external", which stands for any simulator of a user's own.
	catalog := study.NewCatalog(slices.Concat([]part.Entry[part.Model]{p.programs.Entry()}, p.Models)...)
	for i, m := range catalog.Models {
		hasSameName := func(other part.Entry[part.Model]) bool { return other.Name == m.Name }
		if !study.ValidName(m.Name) || slices.ContainsFunc(catalog.Models[:i], hasSameName) {
			return fmt.Errorf("a Go model is called %q; it needs a name of its own, of letters, digits, - and _",
				m.Name)
		}
	}
	p.control = &control.Controller{
		Settings: &p.settings, Catalog: catalog, Notify: func(s string) { p.screen.say("%s", s) },
	}
	return nil
}

// submitter returns what drafts and checks a study before a command starts it.
func (p *Program) submitter() *submission.Submitter {
	s := &submission.Submitter{
		Settings: &p.settings, Programs: p.programs, Control: p.control,
		// KeyFile is the SSH key that signs a simulator's files for the workers.
		Version: version(), KeyFile: os.Getenv("SIMSWEEP_KEY"),
		Say: p.screen.say, Warn: p.screen.warn,
	}
	if isTerminal(os.Stdin) {
		s.AskPassphrase = askPassphrase
	}
	return s
}

// Submit returns the submit command, with any further subcommands. The executable simsweep adds worker in that way.
func (p *Program) Submit(more ...*cobra.Command) *cobra.Command {
	// The help lists the commands in the order below, which is that of their use.
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "submit",
		Short: "Optimize a simulated system whose inputs are known only from data",
		Long: "submit runs studies and reads their results. With no address for Temporal it\n" +
			"runs them on this machine, and needs no server.\n\n" +
			"Exit status: 0 done, 1 the study or some runs failed, 2 bad input, 3 cancelled.",
		Example: "  submit init market\n  submit run market.yaml\n  submit report market",
	}
	root.AddCommand(
		p.initCommand(), p.validateCommand(), p.offerSlurm(p.runCommand()), p.listCommand(), p.statusCommand(),
		p.watchCommand(), p.cancelCommand(), p.offerSlurm(p.resumeCommand()), p.replayCommand(), p.deleteCommand(),
		p.resultsCommand(), p.logsCommand(), p.filesCommand(),
		p.reportCommand(), p.uiCommand(), p.feedCommand(), p.catalogCommand(), p.callsCommand(),
	)
	root.AddCommand(more...)
	root.PersistentFlags().BoolVar(&p.screen.events, "events", false,
		"for a calling program: write JSON, and stop when standard input ends")
	return root
}

// completionExamples gives cobra's own commands the examples that ours have.
func completionExamples(root *cobra.Command) {
	for _, cmd := range root.Commands() {
		if cmd.Name() == "help" {
			cmd.Example = "  " + root.Name() + " help completion"
		}
		if cmd.Name() != "completion" {
			continue
		}
		cmd.Example = "  source <(" + root.Name() + " completion bash)"
		for _, shell := range cmd.Commands() {
			shell.Example = fmt.Sprintf("  %s completion %s > %[1]s.%[2]s", root.Name(), shell.Name())
		}
	}
}

// released is the version of a release's archives, set by the linker.
var released string

// version returns simsweep's version: the release's, or else that of the module as Go has recorded it. The module is a
// dependency when a user's own main package adds Go models.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if released != "" || !ok {
		return released
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == "github.com/simsweep/simsweep" && m.Version != "" {
			return strings.Trim(m.Version, "()")
		}
	}
	return "devel"
}
