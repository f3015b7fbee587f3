package trial

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/probe"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// TryAsSent checks that a simulator will work on the workers, which get only the study's files. It simulates some
// cells, which must all have the same launch, both in the study's folder and with only those files. If the results
// differ, its error names the files that are missing.
//
// Seconds is how long a simulation took in the trial, and unsent are the further files that it read there.
func (t Trier) TryAsSent(
	ctx context.Context, cells []*study.Cell, seconds float64, unsent []string,
) (warnings []string, _ error) {
	targets := targetsOf(cells)
	p, c := targets[0].Program, targets[0].Client
	// A flag's program is not the one that is sent. Files outside the folder are reported when the study is signed.
	// Such a program is one that the operator has named on the command line, in place of the study's.
	if p.Source() == program.FromFlag || c.HasFilesOutside() {
		return nil, nil
	}
	// A slow simulator is not tried again unless something suggests that it uses further files.
	if seconds > slowSimulation.Seconds() && unsent == nil && p.FurtherFiles(ctx, c) == nil {
		return nil, nil
	}
	// This is the same program as a worker would have it, with only the files that are sent.
	sent, err := p.AsSent(ctx, c)
	if err != nil {
		return nil, err
	}
	defer sent.Close()

	// A cell that the trial has not timed may be far slower, or never end.
	timeLimit := 2*slowSimulation + time.Duration(4*seconds*float64(time.Second))
	for seed, target := range targets {
		limited, cancel := context.WithTimeout(ctx, timeLimit)
		// Make 1 simulation in the study's folder. The cell's place in the list serves as the number of its seed.
		sample, err := t.simulate(limited, target, seed, 1, program.Options{})
		cancel()
		if err != nil { // That is for the trial or the study to judge.
			break
		}
		if err := t.compareAsSent(ctx, success{target: target, seed: seed, sample: sample}, sent); err != nil {
			suspects := text.Distinct(slices.Concat(unsent, p.FurtherFiles(ctx, c)))
			return nil, fmt.Errorf("%w; %s", err, adviceOnUnsent(p.Dir(), suspects))
		}
		if sample.Took > slowSimulation {
			break
		}
	}

	// The simulator has done as well without those files. That settles it for a secret, which gives access and no data.
	// But any other file may matter on a seed or at a decision that has not been tried.
	isSecret := func(name string) bool { return secret.InFile(paths.Within(p.Dir(), name)) != "" }
	unsent = slices.DeleteFunc(slices.Clone(unsent), isSecret)
	if len(unsent) > 0 {
		const warning = "the simulator reads files that are not sent to the workers; "
		warnings = append(warnings, warning+adviceOnUnsent(p.Dir(), unsent))
	}
	return warnings, ctx.Err()
}

// compareAsSent returns an error if the sent program gives other results in a cell than the study's own program does.
// First is one simulation of that cell by the study's own.
func (t Trier) compareAsSent(ctx context.Context, first success, sent *program.Program) error {
	// A quick simulator is compared on several simulations, and a slow one on the one that has been made.
	count := quickCount(first.sample.Took)
	simulateOn := func(p *program.Program) (probe.Sample, error) {
		return t.simulate(ctx, first.target.On(p), first.seed, count, program.Options{})
	}
	own := first.target.Program
	here := first.sample
	if count > 1 {
		var err error
		if here, err = simulateOn(own); err != nil { // The files that are sent are not to blame for that.
			return ctx.Err()
		}
	}
	there, err := simulateOn(sent)
	if err != nil {
		return fmt.Errorf("fails with only the files that are sent to the workers (%w)", err)
	}
	if there.Equals(here) {
		return nil
	}
	// The difference means nothing if the simulator also differs from itself, perhaps only in another process.
	own.Host().EndSessions()
	if again, err := simulateOn(own); err != nil || !again.Equals(here) {
		return ctx.Err()
	}
	inHere, inThere := describeDifference(here, there)
	return fmt.Errorf("gives %s here, but %s with only the files that are sent to the workers", inHere, inThere)
}

// adviceOnUnsent says what to do about the files that a simulator uses, and that are not sent.
// Their paths start from dir, the study file's folder.
func adviceOnUnsent(dir string, unsent []string) string {
	if len(unsent) == 0 {
		return "add those that it reads to model.files"
	}
	var advice, addable []string
	for _, name := range unsent {
		path := paths.Within(dir, name)
		switch reason := secret.InFile(path); {
		case reason != "":
			const cure = "give the workers what it holds in another way"
			advice = append(advice, fmt.Sprintf("%s %s and is never sent, so %s", name, reason, cure))
		case secret.MayBeIn(path):
			advice = append(advice, name+" may hold a secret, so it is sent only if model.files names it")
		case !filepath.IsLocal(name):
			advice = append(advice, "move "+name+" into the study's folder")
		default:
			addable = append(addable, name)
		}
	}
	if addable != nil {
		const mostNamed = 8
		names := strings.Join(addable[:min(len(addable), mostNamed)], ", ")
		if len(addable) > mostNamed {
			names += fmt.Sprintf(" and %d more", len(addable)-mostNamed)
		}
		advice = append(advice, "add "+names+" to model.files")
	}
	return text.Printable(strings.Join(advice, "; "))
}
