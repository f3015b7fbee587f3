package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/record"
)

// This file has the kinds of argument and flag that several commands share, with their checks and shell completion.

// one returns a check that a command has exactly one argument. What describes the argument in the error.
func one(what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one %s, and got %d", cmd.Name(), what, len(args))
		}
		return nil
	}
}

// onStudy sets up a command whose one argument names a stored study. The command opens that study and passes it to run.
// The shell can complete the argument from the names in the store.
func (p *Program) onStudy(cmd *cobra.Command, run func(context.Context, *record.Study) error) *cobra.Command {
	cmd.Args = one("study's name")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s, err := p.control.Open(cmd.Context(), args[0])
		if err != nil {
			return err
		}
		return run(cmd.Context(), s)
	}
	cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, _ string) (names []string,
		_ cobra.ShellCompDirective) {
		// Resolve opens the store that the flags or the environment name.
		if len(args) == 0 && p.settings.Resolve() == nil {
			names, _ = record.Names(cmd.Context(), p.settings.Store) // After an error, no name is offered.
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
	return cmd
}

// A chosenRun is the run of a stored study that the flags --cell and --replication name. Both are counted from 1.
type chosenRun struct{ cell, replication int }

// runFlags adds those two flags to a command. The commands logs, files and replay each act on one run.
func runFlags(cmd *cobra.Command) *chosenRun {
	r := &chosenRun{}
	cmd.Flags().IntVar(&r.cell, "cell", 1, "the run's cell")
	cmd.Flags().IntVar(&r.replication, "replication", 1, "the run's replication")
	return r
}

func (r *chosenRun) String() string {
	return fmt.Sprintf("cell %d, replication %d", r.cell, r.replication)
}

// check refuses a run that the study does not have.
func (r *chosenRun) check(s *record.Study) error {
	if r.cell < 1 || r.cell > len(s.Cells) || r.replication < 1 || r.replication > s.Replications {
		return badInput("%s has cells 1 to %d, and replications 1 to %d", s.Name, len(s.Cells), s.Replications)
	}
	return nil
}

// adviseReplay adds the remedy to the error of a log or of kept files that are damaged. It returns any other as it is.
// The remedy is to replay the run, which makes them again on this machine.
func (r *chosenRun) adviseReplay(s *record.Study, err error) error {
	if !errors.Is(err, record.ErrDamaged) {
		return err
	}
	return fmt.Errorf("%w; submit replay %s --cell %d --replication %d does that run again here",
		err, s.Name, r.cell, r.replication)
}

// A choice is a flag with a fixed set of values.
type choice struct {
	value   string
	choices []string
}

// choose adds a flag that takes one of the given choices, in any letter case. Its default is the first choice.
func choose(cmd *cobra.Command, name string, choices []string) *choice {
	c := &choice{choices[0], choices}
	cmd.Flags().Var(c, name, key.Or(choices))
	// This could fail only if the flag did not exist, or had a completion already.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	return c
}

// These methods make a choice a flag's value for cobra. Type gives the word that stands for the value in the help.
func (c *choice) String() string { return c.value }
func (*choice) Type() string     { return "name" }

func (c *choice) Set(value string) error {
	c.value = strings.ToLower(value)
	if !slices.Contains(c.choices, c.value) {
		return errors.New(key.Suggest(value, c.choices))
	}
	return nil
}
