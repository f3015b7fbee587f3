package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/submission"
	"github.com/simsweep/simsweep/internal/text"
)

// A validation is the result of "submit validate", which checks a study and estimates its cost without running or
// storing it. Users' programs read its JSON, so the names of the fields must stay.
type validation struct {
	Name        string            `json:"name"`
	Valid       bool              `json:"valid"`
	Error       string            `json:"error,omitempty"`
	Cells       int               `json:"cells"`
	Runs        int               `json:"runs"`
	Simulations int               `json:"simulations"`       // This is an estimate.
	Seconds     *float64          `json:"cpu_seconds"`       // This is null if the time is unknown.
	AtMost      bool              `json:"at_most,omitempty"` // The study has "until", so it may need fewer runs.
	Warnings    []string          `json:"warnings"`
	Inputs      []part.Profile    `json:"inputs,omitempty"` // These describe each input's data.
	Rows        []part.RowAccount `json:"rows,omitempty"`   // These say which rows of each file were used.
	Notes       []string          `json:"notes,omitempty"`  // These say how the data was read.
}

func (p *Program) validateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate FILE",
		Short: "Check a study, and estimate its cost",
		Long: "Checks a study and its data, and prints its size and a rough processor time.\n" +
			"It runs your own simulator a few times, to check its arguments and its seed.",
		Example: "  submit validate market.yaml\n  submit validate market.yaml --set replications=1000 --json",
	}
	// onFile makes the study file the command's one argument, and adds the flag --set, whose values it returns.
	settings, asJSON := onFile(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		v, err := p.validate(cmd.Context(), args[0], *settings, *asJSON)
		switch {
		case *asJSON && err != nil:
			v.Error = err.Error()
			_ = printJSON(v) // The study's mistake matters more than a failure to print.
			return err
		case *asJSON:
			return printJSON(v)
		case err != nil:
			return err
		}
		cost := "processor time unknown"
		if v.Seconds != nil {
			cost = "roughly " + text.Roughly(*v.Seconds) + " of processor time"
		}
		runs := text.Count(v.Runs, "run")
		if v.AtMost {
			runs = "at most " + runs
		}
		fmt.Printf("%s: %s, %s, %s, for %s\n", v.Name, text.Count(v.Cells, "cell"), runs, cost,
			text.Count(v.Simulations, "simulation"))
		for _, w := range v.Warnings {
			p.screen.warn("%s", w)
		}
		return nil
	}
	return cmd
}

// jsonFlag adds the flag --json to a command.
func jsonFlag(cmd *cobra.Command) *bool { return cmd.Flags().Bool("json", false, "print JSON") }

// validate drafts the study at path as "submit run" would, but with a more thorough trial of its simulator.
// Settings are the values of --set. After an error, the validation has only the warnings that were found before it.
func (p *Program) validate(ctx context.Context, path string, settings []string, asJSON bool) (validation, error) {
	v := validation{Warnings: []string{}}
	// Quiet keeps the notes from being printed, since the JSON has them.
	request := submission.Request{Path: path, Overrides: settings, Thorough: true, Quiet: asJSON}
	d, warnings, err := p.submitter().Draft(ctx, request)
	v.Warnings = append(v.Warnings, warnings...)
	if err != nil {
		return v, err
	}
	v.Name = d.Name
	v.Valid = true
	v.Inputs = d.Inputs
	v.Rows = d.Accounts
	v.Notes = d.Notes
	v.AtMost = d.Until != nil
	v.Cells = len(d.Cells)
	v.Runs = d.Runs()
	v.Simulations = int(min(d.Simulations, 1e18)) // The estimate is a float64, and may be too large for an int.
	if seconds := d.Estimate().Seconds(); seconds > 0 {
		v.Seconds = &seconds
	}
	return v, nil
}
