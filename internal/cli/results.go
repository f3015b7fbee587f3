package cli

import (
	"context"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/text"
)

// resultsCommand returns the command that exports a stored study's results, for other programs to read. Package table
// writes them. The command refuses a table that the study does not have, and says so if the study is unfinished.
func (p *Program) resultsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "results NAME",
		Short: "Write one of a study's tables to standard output",
		Long: "Writes a table: final has a row a run, trace some rows a run, summary a row a\n" +
			"cell, series a row for each item of an output that is a list, draws those of a\n" +
			"calibration, and live the data that a study has read from its subject.\n" +
			"simulations has each point that optimize or calibrate tried, and usage each\n" +
			"cell's time and memory.\n\n" +
			"answer is one JSON object, with the decision and what to expect of it.",
		Example: "  submit results market > market.csv\n" +
			"  submit results market --table trace --format parquet > trace.parquet",
	}
	// Each of these flags takes one of the listed words, and the first is its default.
	name := choose(cmd, "table", append(slices.Clone(table.Names), "answer"))
	format := choose(cmd, "format", table.Formats)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		if name.value == "answer" {
			if cmd.Flags().Changed("format") && format.value != "json" {
				return badInput("the answer is one JSON object; use --format json, or --table summary")
			}
			return printAnswer(ctx, s)
		}
		if format.value == "parquet" && isTerminal(os.Stdout) {
			return badInput("Parquet is not for a terminal; add > %s.parquet", s.Name)
		} else if name.value == "live" && s.Live == nil {
			return badInput("%s has no data.subject, so it has no live table", s.Name)
		}
		if name.value == "series" && s.SeriesNames() == nil {
			return badInput("%s has no output that is a list, so it has no series table", s.Name)
		}
		if name.value == "draws" && !s.AnyKind(part.Kind.Calibrates) {
			return badInput("%s does not calibrate, so it has no draws table", s.Name)
		}
		if name.value == "simulations" && !s.HasPoints() {
			return badInput("%s has no simulations table, which only optimize and calibrate keep, "+
				"in studies that this version has begun; --table trace has some of a search's steps", s.Name)
		}
		// The 0 names no claim, since it does not matter here which failures are new.
		progress, err := s.Track().Progress(ctx, 0)
		if err != nil {
			return err
		}
		switch {
		case progress.Complete || name.value == "live": // The table is not partial, so no remark is needed.
		case s.BeforeRaise != nil && s.WasDoneBeforeRaise && name.value != table.Usage:
			// The study had finished, and was then given a higher budget. Its earlier results stand in meanwhile.
			p.screen.say("%s has not yet spent its higher budget, so these are its results from before that", s.Name)
		default:
			p.screen.say("%s is not finished: %s of %s have ended", s.Name, text.Count(progress.OK+progress.Failed, ""),
				text.Count(progress.Runs, "run"))
		}
		return table.Write(ctx, os.Stdout, s, name.value, format.value)
	})
}

// printAnswer prints the study's answer as JSON: the decision that it has found, and what to expect of that decision.
func printAnswer(ctx context.Context, s *record.Study) error {
	sum, err := summary.Of(ctx, s)
	if err != nil {
		return err
	}
	return printJSON(table.AnswerOf(sum))
}
