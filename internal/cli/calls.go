package cli

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/simulator/runner"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/submission"
)

// callsCommand returns the hidden command with which the Python package begins to check the function that it sends.
// See submission/caller.go.
func (p *Program) callsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "calls FILE",
		Short: "List simulations for the Python package to make",
		Long: "Prints a few simulations of each Python function, and writes the runner's\n" +
			"files into a folder called runner beside the study file.",
		Example: "  submit calls study.json",
		Hidden:  true,
		Args:    one("study file"),
		RunE: func(_ *cobra.Command, args []string) error {
			// The nil says that no key of the file is overridden on the command line.
			s, err := study.Load(args[0], nil, p.control.Catalog)
			if err != nil {
				return err
			}
			calls, err := submission.CallsToCompare(s)
			if err != nil {
				return err
			}
			// The package needs the runner's scripts to make those simulations as a worker would.
			if err := os.CopyFS(filepath.Join(filepath.Dir(args[0]), "runner"), runner.Scripts()); err != nil {
				return err
			}
			return printJSON(calls)
		},
	}
}

// callersFolderFlag adds the hidden flag by which the Python package names the caller's working folder. The package
// writes the study's file elsewhere. But if the caller gives the simulator as a path or a command, that must find its
// files as if the study's file were in the working folder.
func callersFolderFlag(cmd *cobra.Command) *string {
	folder := cmd.Flags().String("callers-folder", "", "the `folder` that the simulator's paths start from")
	cmd.Flags().Lookup("callers-folder").Hidden = true
	return folder
}
