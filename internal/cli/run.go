package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// onFile completes a command whose argument is a study file, and returns its --set values.
func onFile(cmd *cobra.Command) *[]string {
	cmd.Args = one("study file")
	cmd.ValidArgsFunction = cobra.FixedCompletions([]string{"yaml", "yml", "json"}, cobra.ShellCompDirectiveFilterFileExt)
	return cmd.Flags().StringArray("set", nil, "`key=value` in place of the file's; repeatable")
}

// draft reads and checks a study file. It shows each cell that has an external simulator to visit.
func (p *Program) draft(path string, settings []string, visit func(*study.Cell, *simulator.Simulator) error) (*record.Draft, error) {
	s, err := study.Load(path, settings, p.control.Catalog)
	if err != nil {
		return nil, err
	}
	return record.NewDraft(s, version(), func(c *study.Cell) error {
		if m, ok := c.Plan.Model.(*simulator.Simulator); ok {
			return visit(c, m)
		}
		return nil
	})
}

// trust lets the simulator of a cell from the file at path run here.
func (p *Program) trust(path string, c *study.Cell, m *simulator.Simulator) error {
	if err := p.programs.Trust(m, filepath.Dir(path)); err != nil {
		return c.Errorf("model.command", "%v", err)
	}
	return nil
}

const detachHelp = "leave it running on the cluster, and return at once"

func (p *Program) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a study and print its summary",
		Long: "Runs a study and prints its summary. The same file again resumes it or does\nnothing; more replications or swept values compute only what is new.\n\n" +
			"Ctrl-C stops a local study at a checkpoint, and only detaches from a cluster.",
		Example: "  submit run market.yaml\n  submit run market.yaml --set name=bolder --set method.alpha=0.7",
	}
	settings := onFile(cmd)
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var warnings []string
		tried := false
		probed := map[string]bool{}
		d, err := p.draft(args[0], *settings, func(c *study.Cell, m *simulator.Simulator) error {
			if p.settings.Clustered() {
				return nil
			}
			if err := p.trust(args[0], c, m); err != nil || tried && (!needsGradients(c) || probed[c.Problem]) {
				return err
			}
			tried = true
			probed[c.Problem] = true
			t, err := probe(cmd.Context(), c)
			if t.warning != "" && warnings == nil {
				p.screen.say("warning: %s", t.warning)
				warnings = append(warnings, t.warning)
			}
			if !needsGradients(c) { // the runs will meet the failure, and record it
				return cmd.Context().Err()
			}
			return err
		})
		if err != nil {
			return err
		}
		d.Warnings = warnings
		return p.start(cmd.Context(), *detach, func() (*control.Started, error) { return p.control.Submit(cmd.Context(), d) })
	}
	return cmd
}

func (p *Program) resumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume NAME",
		Short: "Go on with a stored study, and retry its failed runs",
		Long: "Goes on with a study from the store alone, here or on a cluster, wherever it\nbegan. It retries failed runs, and computes damaged results again.\n\n" +
			"It never runs a stored command: name an external simulator with --simulator.",
		Example: "  submit resume market\n  submit resume shop --simulator shop='python3 shop.py'",
	}
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		return p.start(ctx, *detach, func() (*control.Started, error) { return p.control.Resume(ctx, s.Name) })
	})
}

func (p *Program) watchCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "watch NAME", Short: "Show a study's progress until it stops, then its summary", Example: "  submit watch market"}
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		return p.follow(ctx, &control.Started{Study: s, Attached: true})
	})
}

func (p *Program) start(ctx context.Context, detach bool, start func() (*control.Started, error)) error {
	if detach && !p.settings.Clustered() {
		return badInput("--detach needs a cluster: set --temporal or TEMPORAL_ADDRESS")
	}
	s, err := start()
	if err != nil {
		return err
	}
	size := fmt.Sprintf("%s in %s", text.Count(s.Runs(), "run"), text.Count(len(s.Cells), "cell"))
	switch {
	case s.Complete:
		p.screen.say("%s: all %s are already done", s.Name, size)
	case s.Attached:
		p.screen.say("%s: already running", s.Name)
	case s.Local != nil:
		p.screen.say("%s: %s, on %s", s.Name, size, text.Count(p.settings.Slots, "slot"))
	default:
		p.screen.say("%s: %s, on the fleet %s", s.Name, size, p.settings.Fleet)
	}
	if detach {
		p.screen.say("Follow it with: submit watch %s", s.Name)
		return nil
	}
	return p.follow(ctx, s)
}

// follow shows a study's progress, and then its summary or why it stopped.
func (p *Program) follow(ctx context.Context, s *control.Started) error {
	began := time.Now()
	status, err := p.control.Follow(ctx, s, p.screen.show)
	p.screen.hide()
	switch {
	case errors.Is(err, context.Canceled):
		p.screen.say("Detached; %s goes on. Follow it with submit watch %[1]s, or stop it with submit cancel %[1]s.", s.Name)
		return err
	case err != nil:
		return err
	case status.State != record.Done:
		for _, line := range statusLines(status) {
			p.screen.say("%s", line)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return exit{status: exitFailed}
	case !s.Complete && !s.Attached:
		p.screen.say("%s: done in %s; results are in %s", s.Name, roughly(time.Since(began).Seconds()), s.Location())
	}
	sum, err := summary.Of(ctx, status.Study)
	if err != nil {
		return err
	}
	fmt.Print(sum.Text(width(), colour()))
	if status.Failed == 0 {
		return nil
	}
	fmt.Print(text.Wrap(fmt.Sprintf("%s of %s failed, and no mean includes them. submit resume %s tries them again.",
		text.Count(status.Failed, ""), text.Count(status.Runs, "run"), s.Name), width(), ""))
	for _, c := range status.Causes {
		fmt.Print(text.Wrap(text.Printable(causeLine(c)), width(), "  "))
	}
	return exit{status: exitFailed}
}
