package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// logsCommand returns the command that prints what the simulator printed in one run of a stored study.
func (p *Program) logsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "logs NAME",
		Short: "Print what the simulator printed in one run",
		Long: "Prints the stored logs of one run's simulations, each under a line that names\n" +
			"it. A failed simulation's log is always stored, and with model.keep every log.\n" +
			"A long one has only its beginning and its end.",
		Example: "  submit logs filter --cell 2 --replication 1",
	}
	// The flags --cell and --replication choose the run.
	chosen := runFlags(cmd)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		simulations, err := chosen.logged(ctx, s)
		if err != nil {
			return err
		}
		if len(simulations) == 0 {
			return fmt.Errorf("%s has no log of %s: %s", s.Name, chosen, whyNoLog(s))
		}
		for _, id := range simulations {
			log, err := s.ReadLog(ctx, id)
			if err != nil {
				// If the log is damaged, the error gains the advice to make it again with submit replay.
				return chosen.adviseReplay(s, err)
			}
			printLog(id, log)
		}
		return nil
	})
}

// logged returns the simulations of the chosen run that have a log.
func (r *chosenRun) logged(ctx context.Context, s *record.Study) ([]record.SimulationID, error) {
	// The flags must name a run that the study has. Users count cells from 1, and the store from 0.
	if err := r.check(s); err != nil {
		return nil, err
	}
	return s.Logged(ctx, r.cell-1, r.replication)
}

// whyNoLog explains to a user who has asked for a run's log why there is none.
func whyNoLog(s *record.Study) string {
	if s.Simulator == nil {
		return "only a function or a program has logs, and its model is neither"
	}
	return "none of its simulations has failed, and the others have logs only under model.keep, once they have ended"
}

// printLog prints a log as text in which no character can control the terminal.
func printLog(id record.SimulationID, log *record.Log) {
	where := fmt.Sprintf("seed %d", log.Seed)
	// Variables is a JSON object of the arguments that differ from call to call, and may be empty.
	if log.Variables != "{}" {
		where = log.Variables + ", " + where
	}
	ended := log.Ended.Format(time.DateTime + " MST")
	fmt.Printf("==> simulation %s (%s), ended %s\n", id.Name, text.Printable(where), ended)
	if printed := strings.TrimSuffix(string(text.Decode(log.Text)), "\n"); printed != "" {
		fmt.Println(text.PrintableLines(printed))
	}
	if log.Error != "" {
		fmt.Printf("==> failed: %s\n", text.Printable(log.Error))
	}
}
