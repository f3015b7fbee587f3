package submission

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/simulator/observe"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file refuses to go on with a stored study whose simulator has changed. Both a submission over a stored study and
// a resume use it. recheckruns.go has its last step.

// These limit the time that is spent on repeating stored work. The short limit is for a routine check. The long one
// applies where more is at stake, as when something is known to have changed.
const (
	longRecheck  = time.Minute
	shortRecheck = 3 * time.Second
)

// A recheck makes sure that a stored study's simulator is still the same, before any result is reused or added to.
// Otherwise a user who has edited the simulator would get old results, or a mixture of old and new, without knowing.
//
// It compares the simulator with the study's baseline, which holds fingerprints of the files that the simulator read,
// its packages' versions, and a few recorded simulations. The rules are these:
//
//   - A file that the simulator reads must not have changed.
//   - Recorded simulations and stored runs are done again, and must give the same results. That finds a change in what
//     no digest covers.
//   - A package may have another version, if many more stored runs than usual all give the same results.
//   - A package whose code was edited under the same version may be kept only if every stored run gives the
//     same result again.
//   - Under model.trial false nothing is done again. So no change in a package can be shown to be harmless, and the
//     study may not get further runs after one.
type recheck struct {
	submitter *Submitter
	observer  *observe.Observer // It notes which files and packages the simulator uses now.
	stored    *record.Study
	dir       string // dir is the study file's folder.
	grows     bool   // The study is to get more runs.
	isRaised  bool   // The study is to get a higher budget.
	warn      func(string)
	// skipsSimulations tells that the study has model.trial false, so that only files and packages are compared.
	skipsSimulations bool

	parsed   *study.Study    // The stored study's cells are built from this, to be simulated again.
	progress record.Progress // It tells whether runs are still to be added, and which have failed.
	// startTime is how long a process of the simulator may take to start.
	startTime time.Duration
	// suspects describes each change that may or may not affect the results, such as a package's new version.
	// edits has those of the suspects in which a package's code has changed under the same version.
	suspects, edits []string
	// outcome is the first comparison that did not agree, if any.
	outcome  baseline.Comparison
	agreed   int          // agreed counts the simulations and runs that gave the same results again.
	agreedIn map[int]bool // agreedIn has their cells, so that the others can be tried next.
	isWhole  bool         // Every stored run has been repeated, and has agreed.
	isEmpty  map[int]bool // isEmpty has the cells that are known to have no stored work to check.
}

// addsRuns reports whether anything is going to be computed.
func (r *recheck) addsRuns() bool {
	return r.grows || r.isRaised || !r.progress.Complete || r.progress.Failed > 0
}

func (r *recheck) baseline() *record.Baseline { return r.stored.Simulator.Baseline }

// simulationTime returns how long one simulation took in the study's trial.
func (r *recheck) simulationTime() time.Duration {
	return time.Duration(r.stored.Simulator.Seconds * float64(time.Second))
}

func (r *recheck) hasAgreedSoFar() bool { return r.outcome == baseline.Comparison{} }

// run makes the comparisons, and returns an error if the study must not go on.
func (r *recheck) run(ctx context.Context) (err error) {
	if r.stored.Simulator == nil {
		return nil
	}
	r.agreedIn, r.isEmpty = map[int]bool{}, map[int]bool{}
	// Only the counts of runs are needed, so no claim is named.
	r.progress, err = r.stored.Track().Progress(ctx, 0)
	if err == nil {
		r.parsed, err = r.stored.Parsed(r.submitter.Control.Catalog)
	}
	if err != nil {
		// The error is dropped, unless the user has interrupted. Starting the study will meet it too, and may mend it.
		return ctx.Err()
	}
	switch {
	case r.baseline() != nil:
		if err := r.compareWithBaseline(ctx); err != nil {
			return err
		}
	case r.isRaised || !r.addsRuns():
		// Without a baseline, only whole runs can be compared. To repeat those would cost the very work that the user
		// saves by raising a budget, or by reusing a finished study.
		return nil
	}
	// A run on live data may never end, and so is not repeated.
	if r.hasAgreedSoFar() && r.stored.Live == nil && !r.skipsSimulations {
		r.repeatRuns(ctx)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return r.conclude()
}

// compareWithBaseline compares the simulator's files, packages and recorded simulations with the baseline.
// It returns an error if a file has surely changed. It leaves its other findings in r.outcome, r.suspects and r.edits.
func (r *recheck) compareWithBaseline(ctx context.Context) error {
	var first *simulator.Simulator
	for i := range r.parsed.Cells {
		model, _ := r.parsed.Model(i) // Starting the study will report any error.
		if m, isExternal := model.(*simulator.Simulator); isExternal {
			first = m
			break
		}
	}
	// If the simulator may not run here, this need not even be the study's folder, so its files say nothing.
	if first == nil || first.Available() != nil {
		r.outcome.Failure = part.ErrUnavailable
		return nil //nolint:nilerr // The study then goes on unchecked, or says itself what it lacks.
	}
	changed, suspects := observe.CompareReads(r.dir, r.baseline())
	if changed != nil {
		return study.ChangedSimulator(r.stored.Name, changed)
	}
	r.suspects = suspects

	// Loading the function shows which packages there are now, even if no simulation can be afforded. From here on the
	// simulator runs only on files that match the stored study's digests.
	first.Expect(r.stored.Simulator.Files)
	began := time.Now()
	r.outcome.Failure = first.Load(ctx)
	r.startTime = time.Since(began)
	if first.SpeaksProtocol() { // Load does not time the start of such a simulator, so allow it plenty.
		r.startTime = longRecheck
	}
	// A fast simulator repeats its simulations first, so that the observer sees the packages which they import.
	isSlow := r.simulationTime() > longRecheck
	if !isSlow && r.hasAgreedSoFar() {
		r.repeatSimulations(ctx)
	}
	for _, change := range r.observer.ChangedPackages() {
		r.suspects = append(r.suspects, change.Words)
		if change.IsEdit {
			r.edits = append(r.edits, change.Words)
		}
	}
	// A slow simulator repeats them only if that can settle whether a suspect matters to runs that will be added.
	if isSlow && r.suspects != nil && r.edits == nil && r.addsRuns() && r.hasAgreedSoFar() {
		r.repeatSimulations(ctx)
	}
	return nil
}

// repeatSimulations does the baseline's simulations again, until one disagrees. After the first simulation it keeps to
// a time limit. Each recording took only a few seconds, but a study that has often grown has had many recordings.
func (r *recheck) repeatSimulations(ctx context.Context) {
	if r.skipsSimulations {
		return
	}
	const mostBeyondFirst = 10 * time.Second
	var began time.Time // This is set when the first simulation has ended.
	for recorded := range baseline.RecordedIn(&r.stored.Manifest, r.parsed) {
		// A cell's simulator is unavailable if the operator has not allowed it to run here.
		if simulatorOf(recorded.Cell).Available() != nil {
			continue
		}
		if !began.IsZero() && time.Since(began)+r.simulationTime() > mostBeyondFirst {
			return
		}
		// A simulation may hang, as when it waits for a licence. It gets a generous multiple of the expected time.
		limited, cancel := context.WithTimeout(ctx, 10*time.Second+4*r.startTime+10*r.simulationTime())
		r.note(recorded.Cell.Index, recorded.Repeat(limited))
		cancel()
		if !r.hasAgreedSoFar() {
			return
		}
		if began.IsZero() {
			began = time.Now()
		}
	}
}

// note takes in the outcome of one comparison in a cell.
func (r *recheck) note(cell int, c baseline.Comparison) {
	r.outcome = c
	if r.hasAgreedSoFar() {
		r.agreed++
		r.agreedIn[cell] = true
	}
}

// conclude turns the findings into a verdict: it refuses the study, warns, adds a note, or says nothing. The first case
// that applies decides.
func (r *recheck) conclude() error {
	const mostShown = 5
	suspects := text.Printable(strings.Join(r.suspects[:min(len(r.suspects), mostShown)], "; "))
	refuse := func(finding string) error {
		differences := append(slices.Clone(r.suspects), "the simulator: "+secret.Mask(finding))
		return study.ChangedSimulator(r.stored.Name, differences)
	}
	o := r.outcome
	switch {
	case errors.Is(o.Failure, part.ErrUnavailable), errors.Is(o.Failure, schedule.ErrUnfit):
		// The simulator cannot run on this machine, so it adds no results here. Each worker compares its own packages.
	case o.Difference != "" && !r.grows && r.stored.Lacks.Ranges:
		// A study that lacks ranges was begun by an early release, which called simulators in another way. Its results
		// may differ for that reason alone, and the study must still be able to finish.
		r.warn("its runs mix two behaviours of the simulator: " + o.Difference)
	case o.Difference != "" && suspects == "":
		return refuse(o.Difference + "; a file that is not in model.files, or a library, may have changed")
	case o.Difference != "":
		return refuse(o.Difference)
	case o.Failure != nil && suspects != "":
		return refuse(fmt.Sprintf("a stored simulation now fails (%v)", o.Failure))
	case r.skipsSimulations && suspects != "" && r.addsRuns():
		return refuse("with model.trial false nothing is simulated again, " +
			"so nothing can show that this changes no result")
	case r.edits != nil && !r.isWhole:
		return refuse("only doing all its runs again could show that the edit changes no result")
	case o.IsUnrepeatable && suspects != "" && r.addsRuns():
		return refuse("it gives different results for one seed, so nothing can show that this changes no result")
	case o.IsUnrepeatable && r.addsRuns():
		r.warn("the simulator gives different results for one seed, so a change in it would not be noticed")
	case o.Failure != nil:
		r.say("a stored simulation now fails, so a change in the simulator would not be noticed: %v",
			secret.MaskError(o.Failure))
	case suspects != "" && r.addsRuns() && r.uncheckedCells() > 0:
		r.warn(fmt.Sprintf("%s. That changed no result in %s, but the other %s would take too long to compare",
			suspects, text.Count(len(r.agreedIn), "cell"), text.Count(r.uncheckedCells(), "")))
	case suspects != "" && r.agreed > 0:
		r.say("%s. The stored results are kept, since %s gave the same results again",
			suspects, text.Count(r.agreed, "stored simulation"))
	case suspects != "":
		r.say("%s. The stored results are from before that", suspects)
	case r.agreed == 0 && r.simulationTime() > longRecheck:
		r.say("no simulation is done again to see that the simulator is unchanged, since one takes over a minute")
	}
	return nil
}

func (r *recheck) say(format string, args ...any) { r.submitter.Say("note: "+format, args...) }

// uncheckedCells counts the cells that may have stored results, but in which nothing has been repeated.
func (r *recheck) uncheckedCells() (count int) {
	if r.isWhole {
		return 0
	}
	for i, c := range r.stored.Cells {
		if !c.Excluded && !r.agreedIn[i] && !r.isEmpty[i] {
			count++
		}
	}
	return count
}
