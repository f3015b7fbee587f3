package baseline

import (
	"archive/zip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/installed"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/program"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// A Gate lets a function add results to a stored study only with the packages that the study was submitted with, or
// with others that give the same results in the baseline's simulations. After a fix it also keeps off a program of any
// kind that still has the old code. It implements [program.Gate].
type Gate struct {
	// Stored is the study, which must have a baseline, and Parsed is its document.
	Stored *record.Manifest
	Parsed *study.Study
	// Client is the cell that is to be simulated.
	Client *program.Client
}

// Packages implements [program.Gate]. It returns the packages with which the cell's function was submitted.
func (g Gate) Packages() record.Packages {
	return g.Stored.Simulator.Baseline.Packages[g.Client.FunctionKey()]
}

// Standard implements [program.Gate]. It returns a text that is equal for gates that ask the same of a session, so that
// a session which has passed one of them can serve them all. After a fix, no process that was started for another study
// will do, since it may have loaded the old code.
func (g Gate) Standard() string {
	if g.Stored.Fix != nil {
		return g.Stored.Identity
	}
	return fmt.Sprint(g.Packages())
}

// Admit implements [program.Gate]. It repeats the baseline if the runner's packages are not the study's, or if the
// function is known to read environment variables, whose values the study does not have. It also does so if the
// simulator has been fixed, and the operator has named the program, since no digest need cover that program's code.
func (g Gate) Admit(ctx context.Context, p *program.Program, locations map[string]string) error {
	// Two edits of one package are described in the same words. The digests that were compared tell them apart.
	var compared strings.Builder
	finder := installed.Finder{IsR: p.Launch().Kind == launch.R, Digest: func(path string) string {
		digest := p.Digest(path)
		compared.WriteString(digest)
		return digest
	}}
	// The locations say where the runner has found each package on this machine.
	changes := finder.Changes(g.Packages(), locations)
	variables := variablesRead(p)
	mayBeOld := g.Stored.Fix != nil && p.Source() == program.FromFlag
	if changes == nil && len(variables) == 0 && !mayBeOld {
		return nil
	}

	// The verdict is remembered under this text, so that the baseline is repeated only once for one study and one state
	// of its packages.
	question := fmt.Sprint(g.Stored.Identity, changes, compared.String())
	return p.Verdict(question, func() (isFinal bool, _ error) {
		comparison, doubt := g.repeatBaseline(ctx, p)
		if ctx.Err() != nil {
			return false, ctx.Err()
		}
		isFinal = comparison.Failure == nil // A failure may pass.
		switch {
		case changes != nil && doubt != nil:
			const message = "%s, and %v; install the study's version, or submit run --fresh"
			return isFinal, fault.OfMachine(fmt.Errorf(message, text.Printable(installed.Words(changes)), doubt))
		case comparison.Difference == "" && comparison.Failure == nil:
			// Unlike a changed package, the program or a variable may well be right. So a mere doubt is not enough.
			return isFinal, nil
		case mayBeOld:
			const message = "its --simulator is not the fixed one, since %v; restart it with the new program"
			return isFinal, fault.OfMachine(fmt.Errorf(message, doubt))
		default:
			const message = "the function reads %s from the environment, and %v; " +
				"give this worker the submitter's values"
			return isFinal, fault.OfMachine(fmt.Errorf(message, text.Printable(strings.Join(variables, ", ")), doubt))
		}
	})
}

// repeatBaseline does the baseline's simulations of the client's launch again, and returns the last comparison.
// Unless they show that the program gives the stored results, it also returns the reason for doubt.
func (g Gate) repeatBaseline(ctx context.Context, p *program.Program) (last Comparison, doubt error) {
	if g.Stored.Simulator.Skipped {
		return last, errors.New("with model.trial false nothing is simulated to tell whether that matters")
	}
	// A twin runs the same launch, on a host and a slot of its own.
	twin, err := p.Twin(ctx) // The session that waits at the gate may hold the program's only slot.
	if err != nil {
		return Comparison{Failure: err}, err
	}
	// The observer notes which packages the function really imports, for the last case below.
	observer := twin.Host().Observe(g.Stored.Simulator.Baseline)
	defer observer.Stop()
	defer twin.Close()

	const timeLimit = 30 * time.Second // After this, no further simulation is begun.
	began := time.Now()
	repeated := 0
	for r := range RecordedIn(g.Stored, g.Parsed) {
		// A sweep may give its cells different simulators, and only this one is in question.
		if r.Client.LaunchID() != g.Client.LaunchID() {
			continue
		}
		r.Target = r.On(twin)
		r.Client.Needs = g.Client.Needs // The twin has no more room than that.
		last = r.Repeat(ctx)
		repeated++
		// The zero Comparison means that the results were the same.
		if last != (Comparison{}) || time.Since(began) > timeLimit {
			break
		}
	}
	switch {
	case repeated == 0:
		return last, errors.New("the study has no trial simulation by which to tell whether that matters")
	case last.Difference != "":
		return last, errors.New(last.Difference)
	case last.Failure != nil:
		return last, fmt.Errorf("a trial simulation now fails (%w)", last.Failure)
	case last.IsUnrepeatable && observer.ChangedPackages() != nil:
		// The observer has seen what was really imported. The function may have extended its import path, and so have
		// found the right packages after all.
		return last, errors.New("the simulator gives different results for one seed, so none can be compared")
	}
	return last, nil
}

// variablesRead returns the names of the environment variables that a function read in its caller's process, if our
// Python package has sent it to this worker. The values stay with the caller, so only a simulation can tell whether
// the worker has the same ones. The names are in an archive beside the function; see python/simsweep/_archive.py.
func variablesRead(p *program.Program) []string {
	l := p.Launch()
	if p.Source() != program.Sent || l.Kind != launch.Python {
		return nil
	}
	archive, err := zip.OpenReader(paths.Within(p.Dir(), strings.TrimSuffix(l.File, ".py")+".zip"))
	if err != nil { // The function is in an ordinary file.
		return nil
	}
	defer func() { _ = archive.Close() }() // It was only read.
	var about struct{ Variables []string }
	content, err := fs.ReadFile(archive, "about.json")
	if err != nil || json.Unmarshal(content, &about) != nil { // The archive is one of the user's own.
		return nil
	}
	return about.Variables
}
