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
		if len(args) == 0 && p.settings.Resolve() == nil {
			names, _ = record.Names(cmd.Context(), p.settings.Store) // After an error, no name is offered.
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

// choose adds a flag that takes one of the given choices, in any letter case. Its default is the first choice.
func choose(cmd *cobra.Command, name string, choices []string) *choice {
	c := &choice{choices[0], choices}
	cmd.Flags().Var(c, name, key.Or(choices))
	// This could fail only if the flag did not exist, or had a completion already.
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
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
