package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/table"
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

const detachHelp = "leave it running on the cluster, and return at once"

func (p *Program) runCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run FILE",
		Short: "Run a study and print its summary",
		Long: "Runs a study and prints its summary. The same file again resumes it or does\nnothing; more replications, swept values or budget compute only what is new.\n\n" +
			"Ctrl-C stops a local study at a checkpoint, and only detaches from a cluster.\n\n" +
			"With an SSH key's file in SIMSWEEP_KEY, it signs the simulator and sends it with\nthe study, for workers that trust that key.",
		Example: "  submit run market.yaml\n  submit run market.yaml --set name=bolder --set method.alpha=0.7",
	}
	settings := onFile(cmd)
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	fresh := cmd.Flags().Bool("fresh", false, "start anew, and keep any stored study of this name under a dated one")
	unlessCancelled := cmd.Flags().Bool("unless-cancelled", false, "leave a study that was cancelled as it is; for a job that restarts")
	cmd.Flags().BoolVar(&p.detailedExit, "detailed-exit-status", false, "exit with 4 if the study or some runs failed, so that 1 is worth a retry")
	folder := callersFolderFlag(cmd)
	cmd.MarkFlagsMutuallyExclusive("fresh", "unless-cancelled")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		r := reading{program: p, path: args[0], folder: *folder, goesOn: !*fresh}
		d, err := r.draftToRun(ctx, *settings)
		if err != nil {
			return err
		}
		if *unlessCancelled {
			if err := p.refuseCancelled(ctx, d.Name); err != nil {
				return err
			}
		}
		if err := p.sign(ctx, d, r.dir()); err != nil {
			return err
		}
		return p.start(ctx, *detach, func() (*control.Started, error) {
			if *fresh {
				if err := p.control.SetAside(ctx, d.Name); err != nil {
					return nil, err
				}
			}
			return p.control.Submit(ctx, d)
		})
	}
	return cmd
}

// refuseCancelled returns an error if a study of this name has been cancelled.
func (p *Program) refuseCancelled(ctx context.Context, name string) error {
	s, err := p.control.Open(ctx, name)
	if errors.Is(err, record.ErrNoStudy) {
		return nil
	}
	if err != nil {
		return err
	}
	lease, err := s.Lease(ctx)
	if lease.End == nil && lease.Cancel || lease.End != nil && lease.End.State == record.Cancelled {
		return exit{status: exitCancelled, cause: fmt.Errorf("%s was cancelled. Go on with: submit resume %[1]s", name)}
	}
	return err
}

// draftToRun reads a study file, as one that goes on with the stored study of its name unless it is fresh.
func (r *reading) draftToRun(ctx context.Context, settings []string) (*plan.Draft, error) {
	s, err := study.Load(r.path, settings, r.program.control.Catalog)
	if err != nil {
		return nil, err
	}
	d, err := r.draft(ctx, s)
	for _, w := range r.warnings {
		r.program.screen.warn("%s", w)
	}
	return d, err
}

func (p *Program) resumeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resume NAME",
		Short: "Go on with a stored study, and retry its failed runs",
		Long: "Goes on with a study from the store alone, here or on a cluster, wherever it\nbegan. It retries failed runs, and computes damaged results again.\n\n" +
			"It never runs what only the store names. A python, r or run simulator is taken\nfrom the study's file if that is in this folder; name any other with --simulator.",
		Example: "  submit resume market\n  submit resume shop --simulator shop='python3 shop.py'",
	}
	detach := cmd.Flags().Bool("detach", false, detachHelp)
	return p.onStudy(cmd, func(ctx context.Context, s *record.Study) error {
		var warnings []string
		warn := func(warning string) {
			p.screen.warn("%s", warning)
			warnings = append(warnings, warning)
		}
		if err := p.recheckToResume(ctx, s, warn); err != nil {
			return err
		}
		return p.start(ctx, *detach, func() (*control.Started, error) { return p.control.Resume(ctx, s.Name, warnings...) })
	})
}

// recheckToResume refuses to resume a study whose simulator has changed, as far as this folder can tell.
func (p *Program) recheckToResume(ctx context.Context, s *record.Study, warn func(string)) error {
	if s.Simulator == nil {
		return nil
	}
	isClustered := p.settings.Clustered()
	isWanted := func(m *simulator.Simulator) bool {
		return !m.SpeaksProtocol() && (!isClustered || s.Simulator.Baseline != nil)
	}
	changed, err := p.trustStudyFile(s, "", isWanted)
	switch {
	case err != nil:
		return err
	case changed != nil && isClustered: // the workers have the study's own version, and compare their own packages
		return nil
	case changed != nil:
		return &study.Changed{Name: s.Name, Differences: changed}
	}
	observer := p.programs.Observe(s.Simulator.Baseline)
	defer p.programs.EndProcesses()
	defer observer.Stop()
	check := recheck{program: p, observer: observer, stored: s, dir: ".", warn: warn}
	return check.run(ctx)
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
	if s.Until != nil && !s.Complete {
		size = fmt.Sprintf("rounds of up to %s in each of %s", text.Count(s.Replications, "run"), text.Count(len(s.Cells), "cell"))
	}
	var words string
	switch {
	case s.Complete:
		words = fmt.Sprintf("all %s are already done", size)
	case s.Attached:
		words = "already running " + s.Where
	case s.Local != nil:
		words = fmt.Sprintf("%s, on %s", size, text.Count(p.settings.Slots, "slot"))
	default:
		words = fmt.Sprintf("%s, on the fleet %s", size, p.settings.Fleet)
	}
	p.screen.tell(event{
		Event: "started", Text: s.Name + ": " + words, Name: s.Name, Detached: s.Local == nil && !s.Complete,
		Files: sendableFiles(s.Simulator),
	})
	if budgets := s.Budgets(); budgets != nil && s.Cells[0].FormerIDs != nil && !s.Complete {
		p.screen.say("It goes on from its budget of %s. A new study would give the same numbers with budget: %s.",
			text.Count(budgets[len(budgets)-2], ""), strings.ReplaceAll(fmt.Sprint(budgets), " ", ", "))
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
	if err == nil && p.screen.events {
		p.screen.tell(event{Event: "progress", Text: string(status.State), Status: new(toJSON(status))})
	}
	switch {
	case errors.Is(err, context.Canceled):
		p.screen.say("Detached; %s goes on. Follow it with submit watch %[1]s, or stop it with submit cancel %[1]s.", s.Name)
		return err
	case err != nil:
		return err
	case status.State != record.Done:
		// An interrupt has ended ctx. A store that cannot be read leaves only this line out.
		lookUp, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
		defer cancel()
		status.Interim, _ = status.Study.Interim(lookUp)
		for _, line := range statusLines(status) {
			p.screen.say("%s", line)
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if status.State == record.Cancelled {
			return exit{status: exitCancelled}
		}
		if status.State == record.Failed {
			return p.studyFailed()
		}
		return exit{status: exitFailed}
	case !s.Complete && !s.Attached:
		p.screen.say("%s: done in %s; results are in %s", s.Name, roughly(time.Since(began).Seconds()), s.Location())
	}
	sum, err := summary.Of(ctx, status.Study)
	if err != nil {
		return err
	}
	if p.screen.events {
		err = printJSON(table.AnswerOf(sum))
	} else {
		fmt.Print(sum.Text(width(), colour()))
		printFailures(status)
	}
	if err == nil && status.Failed > 0 {
		return p.studyFailed()
	}
	return err
}

// printFailures says why any runs of a finished study failed.
func printFailures(status control.Status) {
	if status.Failed == 0 {
		return
	}
	s := status.Study
	fmt.Print(text.Wrap(fmt.Sprintf("%s of %s failed, and no mean includes them. submit resume %s tries them again.",
		text.Count(status.Failed, ""), text.Count(status.Runs, "run"), s.Name), width(), ""))
	for _, c := range status.Causes {
		fmt.Print(text.Wrap(text.Printable(causeLine(c)), width(), "  "))
	}
	if len(status.Causes) > 0 {
		first := status.Causes[0]
		fmt.Printf("To watch one fail: submit replay %s --cell %d --replication %d\n", s.Name, first.Cell, first.Replication)
	}
}

// studyFailed returns the exit of a study that has failed, or has failed runs.
func (p *Program) studyFailed() exit {
	if p.detailedExit {
		return exit{status: exitStudyFailed}
	}
	return exit{status: exitFailed}
}
