package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/tabulate"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/text"
)

// replayCommand returns the command that does one run of a stored study again, so that a user can debug
// it. A run's random numbers depend only on the study's seed and the replication, so the simulator gets
// the same inputs as it did before.
func (p *Program) replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay NAME",
		Short: "Do one run again here, showing what the simulator prints",
		Long: "Does one run of a stored study again, on the same random numbers, and prints its\n" +
			"result. It stores nothing, and takes the simulator's files as they are now.\n\n" +
			"The simulator is the one that the study's file in this folder names, or --file,\nor --simulator.",
		Example: "  submit replay clinic --cell 2 --replication 17",
	}
	// The flags --cell and --replication choose the run. onStudy opens the study that the argument names.
	chosen := runFlags(cmd)
	file := cmd.Flags().String("file", "", "the study's `file`, if it is not in this folder")
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		if err := chosen.check(s); err != nil {
			return err
		}
		// The simulator may run only if the user's own study file names it.
		// Changes to its files are reported but allowed, since the user may be trying out a fix.
		anySimulator := func(*simulator.Simulator) bool { return true }
		changed, err := p.submitter().TrustStudyFile(cmd.Context(), s, *file, anySimulator)
		if err != nil {
			return err
		}
		for _, line := range changed {
			p.screen.say("%s", line)
		}
		p.programs.Echo = os.Stderr // Show whatever the simulator prints.
		// A user counts cells from 1, and the controller from 0.
		columns, result, err := p.control.Replay(ctx, s, chosen.cell-1, chosen.replication)
		switch {
		case errors.Is(err, schedule.ErrUnfit) && s.Simulator != nil: // The simulator is not available here.
			return fmt.Errorf("%w; or name the study's file with --file", err)
		case err != nil:
			return err
		case result.Error != "":
			return fmt.Errorf("the run failed: %s", result.Error)
		}
		printRun(s, columns, result)
		return nil
	})
}

// printRun prints a run's row of the final table, one column a line.
func printRun(s *record.Study, columns []string, result run.Record) {
	for i, name := range columns {
		switch v := result.Final[i]; {
		// Some columns, such as the run's draw of θ, are only for the store's own files.
		case tabulate.IsHidden(name):
		case math.IsNaN(v):
			fmt.Printf("%s: –\n", name)
		case s.IsChoice(name): // A choice among labels is stored as the label's index.
			fmt.Printf("%s: %s\n", name, text.Printable(s.Variable(name).Label(int(v))))
		default:
			fmt.Printf("%s: %s\n", name, text.Number(v))
		}
	}
	if result.Warning != "" {
		fmt.Printf("warning: %s\n", text.Printable(result.Warning))
	}
}
