package cli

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

// How long simulations and runs may be done again for.
const (
	longRecheck  = time.Minute
	shortRecheck = 3 * time.Second
)

// A recheck makes sure that a stored study's simulator is still the same, before any result is reused or added to.
//
//   - A file that the simulator reads must not have changed.
//   - Recorded simulations and stored runs are done again, and must give the same results. That finds a change in what
//     no digest covers.
//   - A package may have another version, if many more of those all give the same results.
//   - A package whose code was edited under the same version may be kept only if every stored run does.
type recheck struct {
	program  *Program
	observer *observe.Observer
	stored   *record.Study
	dir      string // the study file's folder
	grows    bool   // the study is to get more runs
	isRaised bool   // or a higher budget
	warn     func(string)

	parsed   *study.Study
	progress record.Progress
	// startTime is how long a process of the simulator may take to start.
	startTime time.Duration
	// suspects say what has changed that may or may not matter, and edits are those of them that are edits of code.
	suspects, edits []string
	// outcome is the first comparison that did not agree, if any.
	outcome  baseline.Comparison
	agreed   int          // how many simulations and runs gave the same results
	agreedIn map[int]bool // the cells of those
	isWhole  bool         // they include all the stored work
	isEmpty  map[int]bool // the cells that are known to have no stored work
}

// addsRuns reports whether anything is going to be computed.
func (r *recheck) addsRuns() bool {
	return r.grows || r.isRaised || !r.progress.Complete || r.progress.Failed > 0
}

func (r *recheck) baseline() *record.Baseline { return r.stored.Simulator.Baseline }

func (r *recheck) simulationTime() time.Duration {
	return time.Duration(r.stored.Simulator.Seconds * float64(time.Second))
}

func (r *recheck) hasAgreedSoFar() bool { return r.outcome == baseline.Comparison{} }

// run returns an error if the study must not go on.
func (r *recheck) run(ctx context.Context) (err error) {
	if r.stored.Simulator == nil {
		return nil
	}
	r.agreedIn, r.isEmpty = map[int]bool{}, map[int]bool{}
	r.progress, err = r.stored.Track().Progress(ctx, 0)
	if err == nil {
		r.parsed, err = r.stored.Parsed(r.program.control.Catalog)
	}
	if err != nil {
		return ctx.Err() // starting the study will meet the error too, and may mend it
	}
	switch {
	case r.baseline() != nil:
		if err := r.compareWithBaseline(ctx); err != nil {
			return err
		}
	case r.isRaised || !r.addsRuns(): // it has only whole runs to compare, which would cost all that is being saved
		return nil
	}
	if r.hasAgreedSoFar() && r.stored.Live == nil {
		r.repeatRuns(ctx)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return r.conclude()
}

func (r *recheck) compareWithBaseline(ctx context.Context) error {
	var first *simulator.Simulator
	for i := range r.parsed.Cells {
		model, _ := r.parsed.Model(i) // the study will meet any error
		if m, isExternal := model.(*simulator.Simulator); isExternal {
			first = m
			break
		}
	}
	if first == nil || first.Available() != nil { // this need not even be the study's folder
		r.outcome.Failure = part.ErrUnavailable
		return nil //nolint:nilerr // The study then goes on unchecked, or says itself what it lacks.
	}
	changed, suspects := observe.CompareReads(r.dir, r.baseline())
	if changed != nil {
		return &study.Changed{Name: r.stored.Name, Differences: changed}
	}
	r.suspects = suspects

	// Loading the function shows which packages there are now, even if no simulation can be afforded.
	first.Expect(r.stored.Simulator.Files)
	began := time.Now()
	r.outcome.Failure = first.Load(ctx)
	r.startTime = time.Since(began)
	if first.SpeaksProtocol() { // whose start is not timed apart
		r.startTime = longRecheck
	}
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
	if isSlow && r.suspects != nil && r.edits == nil && r.addsRuns() && r.hasAgreedSoFar() {
		r.repeatSimulations(ctx)
	}
	return nil
}

// repeatSimulations does the baseline's simulations again. To record them took only a few seconds beyond the first.
func (r *recheck) repeatSimulations(ctx context.Context) {
	const mostBeyondFirst = 10 * time.Second // a study that has often grown may have many
	var began time.Time
	for recorded := range baseline.RecordedIn(&r.stored.Manifest, r.parsed) {
		if simulatorOf(recorded.Cell).Available() != nil {
			continue
		}
		if !began.IsZero() && time.Since(began)+r.simulationTime() > mostBeyondFirst {
			return
		}
		// One that hangs now, as for want of a licence, must not hold the study up for long.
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

func (r *recheck) note(cell int, c baseline.Comparison) {
	r.outcome = c
	if r.hasAgreedSoFar() {
		r.agreed++
		r.agreedIn[cell] = true
	}
}

// conclude refuses the study, or says what the user should know of the comparisons.
func (r *recheck) conclude() error {
	suspects := text.Printable(strings.Join(r.suspects[:min(len(r.suspects), 5)], "; "))
	refuse := func(finding string) error {
		differences := append(slices.Clone(r.suspects), "the simulator: "+secret.Mask(finding))
		return &study.Changed{Name: r.stored.Name, Differences: differences}
	}
	o := r.outcome
	switch {
	case errors.Is(o.Failure, part.ErrUnavailable), errors.Is(o.Failure, schedule.ErrUnfit):
		// It cannot run here, so it adds nothing here. Each worker compares its own packages.
	case o.Difference != "" && !r.grows && r.stored.Lacks.Ranges:
		// The version that began so old a study called simulators in another way, and the study must still finish.
		r.warn("its runs mix two behaviours of the simulator: " + o.Difference)
	case o.Difference != "" && suspects == "":
		return refuse(o.Difference + "; a file that is not in model.files, or a library, may have changed")
	case o.Difference != "":
		return refuse(o.Difference)
	case o.Failure != nil && suspects != "":
		return refuse(fmt.Sprintf("a stored simulation now fails (%v)", o.Failure))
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

func (r *recheck) say(format string, args ...any) { r.program.screen.say("note: "+format, args...) }

// uncheckedCells returns in how many of the cells nothing has been done again, although they may have results.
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
