// Package cli holds the commands. Results go to standard output, and all else to standard error.
package cli

import (
	"context"
	"encoding/json"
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
	"golang.org/x/term"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A Program is the commands, with any models beyond the built-in ones.
type Program struct {
	Models   []part.Entry[part.Model]
	Examples fs.FS

	settings services.Settings
	// These are set once the command line has been understood.
	programs *simulator.Programs
	control  *control.Controller
	screen   screen

	detailedExit bool // a study that has failed gets an exit status of its own
}

// The exit statuses other than 0.
const (
	exitFailed      = 1
	exitBadInput    = 2
	exitCancelled   = 3
	exitStudyFailed = 4 // only with --detailed-exit-status
	exitInterrupted = 130
)

// An exit is an error that sets the exit status. Without a cause, it has already been told.
type exit struct {
	status int
	cause  error
}

func (e exit) Error() string { return fmt.Sprint(e.cause) }

func badInput(format string, args ...any) error {
	return exit{exitBadInput, fmt.Errorf(format, args...)}
}

// Execute runs a root command on the process's arguments, and returns the exit status.
func (p *Program) Execute(root *cobra.Command) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // a second signal kills
	root.Version = version()
	root.SilenceErrors = true
	root.SilenceUsage = true
	p.settings.Declare(root.PersistentFlags())
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	root.PersistentPreRunE = func(*cobra.Command, []string) error {
		if p.screen.events {
			followCaller(interrupt)
		}
		return p.prepare()
	}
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
	case err != nil && p.control == nil:
		e = exit{exitBadInput, fmt.Errorf("%w\nSee %s --help.", err, cmd.CommandPath())} //nolint:revive,staticcheck // It is shown as it is.
	case errors.Is(err, context.Canceled) && ctx.Err() != nil:
		e = exit{status: exitInterrupted}
	}
	if e.cause != nil && p.screen.events {
		p.screen.tell(errorEvent(e.cause))
	} else if e.cause != nil {
		lines := []string{e.cause.Error()}
		if changed := (*study.Changed)(nil); p.control == nil || errors.As(err, &changed) {
			lines = strings.Split(strings.ReplaceAll(lines[0], "\t", "  "), "\n")
		}
		for _, line := range lines {
			p.screen.say("%s", line)
		}
	}
	return e.status
}

func classify(err error) (e exit) {
	mistake := (*study.Error)(nil)
	changed := (*study.Changed)(nil)
	switch {
	case err == nil, errors.As(err, &e):
		return e
	case errors.As(err, &mistake), errors.As(err, &changed), errors.Is(err, record.ErrNoStudy):
		return exit{exitBadInput, err}
	}
	return exit{exitFailed, err}
}

func (p *Program) prepare() (err error) {
	if err := p.settings.Resolve(); err != nil {
		return err
	}
	p.programs, err = simulator.NewPrograms(p.settings.Slots, p.settings.Simulators)
	if err != nil {
		return err
	}
	p.programs.Notify = func(s string) { p.screen.say("%s", s) }
	catalog := study.NewCatalog(slices.Concat([]part.Entry[part.Model]{p.programs.Entry()}, p.Models)...)
	for i, m := range catalog.Models {
		if !study.ValidName(m.Name) || slices.ContainsFunc(catalog.Models[:i], func(other part.Entry[part.Model]) bool { return other.Name == m.Name }) {
			return fmt.Errorf("a Go model is called %q; it needs a name of its own, of letters, digits, - and _", m.Name)
		}
	}
	p.control = &control.Controller{Settings: &p.settings, Catalog: catalog, Notify: func(s string) { p.screen.say("%s", s) }}
	return nil
}

// Submit returns the submit command, with any further subcommands.
func (p *Program) Submit(more ...*cobra.Command) *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "submit",
		Short: "Optimize a simulated system whose inputs are known only from data",
		Long: "submit runs studies and reads their results. With no address for Temporal it\nruns them on this machine, and needs no server.\n\n" +
			"Exit status: 0 done, 1 the study or some runs failed, 2 bad input, 3 cancelled.",
		Example: "  submit init market\n  submit run market.yaml\n  submit report market",
	}
	root.AddCommand(
		p.initCommand(), p.validateCommand(), p.runCommand(), p.listCommand(), p.statusCommand(), p.watchCommand(), p.cancelCommand(),
		p.resumeCommand(), p.replayCommand(), p.deleteCommand(), p.resultsCommand(), p.reportCommand(), p.uiCommand(),
		p.feedCommand(), p.catalogCommand(), p.callsCommand(),
	)
	root.AddCommand(more...)
	root.PersistentFlags().BoolVar(&p.screen.events, "events", false, "for a calling program: write JSON, and stop when standard input ends")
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

// one checks that a command has exactly one argument.
func one(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one %s, and got %d", cmd.Name(), what, len(args))
		}
		return nil
	}
}

// onStudy completes a command whose argument names a stored study.
func (p *Program) onStudy(cmd *cobra.Command, run func(context.Context, *record.Study) error) *cobra.Command {
	cmd.Args = one("study's name")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := p.control.Open(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return run(cmd.Context(), s)
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		if len(args) == 0 && p.settings.Resolve() == nil {
			names, _ = record.Names(cmd.Context(), p.settings.Store) // with none to offer, the user types it
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

// A choice is a flag with a fixed set of values.
type choice struct {
	value   string
	choices []string
}

// choose adds such a flag, whose default is the first choice.
func choose(cmd *cobra.Command, name string, choices []string) *choice {
	c := &choice{choices[0], choices}
	cmd.Flags().Var(c, name, key.Or(choices))
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
	return c
}

func (c *choice) String() string { return c.value }
func (*choice) Type() string     { return "name" }

func (c *choice) Set(value string) error {
	c.value = strings.ToLower(value)
	if !slices.Contains(c.choices, c.value) {
		return errors.New(key.Suggest(value, c.choices))
	}
	return nil
}

func printJSON(v any) error {
	data, err := json.MarshalIndent(v, "", "  ")
	if err == nil {
		_, err = fmt.Println(text.PrintableJSON(data))
	}
	return err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// width returns how many columns a line of standard output may have.
func width() int {
	const most = 100
	if columns, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && columns > 0 {
		return min(columns, most)
	}
	return most
}

func colour() bool {
	return isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}
