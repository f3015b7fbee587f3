package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/submission"
	"github.com/simsweep/simsweep/internal/text"
)

// This file has the part that the commands run, resume and watch share. It announces a study, shows its progress, and
// prints its summary or the reason why it stopped.

// start calls the given function to submit or resume a study, and tells the user what has been started. It then follows
// the study, unless detach is set.
func (p *Program) start(ctx context.Context, detach bool, start func() (*control.Started, error)) error {
	if detach && !p.settings.Clustered() {
		return badInput("--detach needs a cluster: set --cluster, or --temporal or TEMPORAL_ADDRESS")
	}
	s, err := start()
	if err != nil {
		return err
	}
	// The processes of the trial and the checks must not keep their GPUs and licences while this command only watches.
	// Local is nil unless the study runs in this process. The held needs are all but the cores.
	if s.Local == nil && len(s.Needs().Held()) > 0 {
		p.programs.EndSessions()
		p.settings.Machine.ReleaseGPUs()
	}
	size := fmt.Sprintf("%s in %s", text.Count(s.Runs(), "run"), text.Count(len(s.Cells), "cell"))
	if s.Until != nil && !s.Complete {
		size = fmt.Sprintf("rounds of up to %s in each of %s", text.Count(s.Replications, "run"),
			text.Count(len(s.Cells), "cell"))
	}
	var words string
	switch {
	case s.Complete:
		words = fmt.Sprintf("all %s are already done", size)
	// Another command or a cluster runs the study, and this one only follows it.
	case s.Attached:
		words = "already running " + s.Where
	case s.Local != nil:
		words = fmt.Sprintf("%s, on %s", size, text.Count(p.settings.Slots, "slot"))
		// A study whose simulations need more than the usual one core has a class, and the user is told how many fit. A
		// resumed study may not fit at all, which its first task is about to report.
		if atOnce := p.settings.Machine.Has.Fits(s.Needs()); s.Needs().Class() != "" && atOnce > 0 {
			words += fmt.Sprintf(", %d at a time with %s each", atOnce, s.Needs())
		}
	case p.slurm != nil:
		words = fmt.Sprintf("%s, on up to %s", size, text.Count(p.slurm.workers, "Slurm job"))
	default:
		words = fmt.Sprintf("%s, on the fleet %s", size, p.settings.Fleet)
	}
	// Under --events this is a line of JSON for another program, which also lists the simulator's files.
	endsWithCommand := s.Local != nil || p.slurm != nil && p.slurm.private != nil && !s.Attached
	p.screen.tell(event{
		Event: "started", Text: s.Name + ": " + words, Name: s.Name, Detached: !endsWithCommand && !s.Complete,
		Files: submission.SendableFiles(s.Simulator),
	})
	// A raised budget is spent in steps, which gives other numbers than the same total at once. So the user is told
	// how to reproduce the result. Only a cell whose budget was raised has former IDs.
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

// follow shows a study's progress until the study stops. It then prints the summary of a study that is done, or says
// why the study stopped. Its error sets the command's exit status.
func (p *Program) follow(ctx context.Context, s *control.Started) error {
	began := time.Now()
	var status control.Status
	var err error
	if p.slurm != nil && !s.Complete {
		status, err = p.followWithJobs(ctx, s)
	} else {
		status, err = p.control.Follow(ctx, s, p.screen.show)
	}
	p.screen.hide()
	// With --events, the reader gets the last status too.
	if err == nil && p.screen.events {
		p.screen.tell(event{Event: "progress", Text: string(status.State), Status: new(toJSON(status))})
	}
	switch {
	case errors.Is(err, context.Canceled):
		p.screen.say("Detached; %s goes on. Follow it with submit watch %[1]s, or stop it with submit cancel %[1]s.",
			s.Name)
		return err
	case err != nil:
		return err
	case status.State != record.Done:
		// Show the best decision so far. An interrupt may have ended ctx, so this read gets a context of its own.
		// If the store cannot be read, only that line is left out.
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
		took := text.Roughly(time.Since(began).Seconds())
		p.screen.say("%s: done in %s; results are in %s", s.Name, took, s.Location())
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
		if s.Simulator != nil {
			fmt.Printf("To read one's log: submit logs %s --cell %d --replication %d\n", s.Name, first.Cell,
				first.Replication)
		}
		fmt.Printf("To watch one fail: submit replay %s --cell %d --replication %d\n", s.Name, first.Cell,
			first.Replication)
	}
	if s.Simulator != nil {
		fmt.Println("To keep the good cells after you have repaired the simulator, add --fixed to submit run.")
	}
}

// studyFailed returns the exit of a study that has failed, or has failed runs. It differs from that of other errors
// only under --detailed-exit-status.
func (p *Program) studyFailed() exit {
	if p.detailedExit {
		return exit{status: exitStudyFailed}
	}
	return exit{status: exitFailed}
}
