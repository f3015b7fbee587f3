package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/present/reference"
)

// catalogCommand returns the command that documents what a study file may say. The catalog is the list of this
// program's models, beliefs and methods, each with its keys. The command prints an index of them, or the keys of one.
// It can also print the whole catalog as Markdown, for the reference manual, or as a JSON Schema, for editors.
func (p *Program) catalogCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "catalog [NAME]",
		Short:   "List the models, beliefs and methods, or the keys of one",
		Example: "  submit catalog\n  submit catalog sgd\n  submit catalog --format schema > study.schema.json",
		Args:    cobra.MaximumNArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			if p.control == nil { // The settings have not been resolved, so there is no catalog to complete from.
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return reference.Names(p.control.Catalog), cobra.ShellCompDirectiveNoFileComp
		},
	}
	// This adds the flag --format, whose default is the first of its choices.
	format := choose(cmd, "format", []string{"text", "markdown", "schema"})
	cmd.RunE = func(_ *cobra.Command, args []string) (err error) {
		var out []byte
		switch c := p.control.Catalog; {
		case len(args) > 0 && format.value != "text":
			return badInput("--format %s describes the whole catalog; leave out %s", format.value, args[0])
		case len(args) > 0:
			// Topic describes one entry, wrapped to the width of the output. It is empty if no entry has that name.
			out = []byte(reference.Topic(c, args[0], width()))
			if len(out) == 0 {
				return badInput("the catalog has no %s; %s", args[0], key.Suggest(args[0], reference.Names(c)))
			}
		case format.value == "schema":
			out, err = reference.Schema(c)
			if err != nil {
				return fmt.Errorf("a model has a default that JSON cannot hold: %w", err)
			}
		case format.value == "markdown":
			out = []byte(reference.Markdown(c))
		default:
			out = []byte(reference.Index(c, width()))
		}
		_, err = os.Stdout.Write(out)
		return err
	}
	return cmd
}
