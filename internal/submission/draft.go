package submission

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/simulator"
	"github.com/simsweep/simsweep/internal/simulator/baseline"
	"github.com/simsweep/simsweep/internal/simulator/fileset"
	"github.com/simsweep/simsweep/internal/simulator/observe"
	"github.com/simsweep/simsweep/internal/simulator/trial"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// This file turns a loaded study file into a draft, which is a checked study that is ready to be
// stored. The commands run and validate both use it. With a built-in model, that takes only building
// the cells. A user's own simulator is also given a trial, to learn its outputs and to find mistakes
// early, and is compared with any stored study of the same name.
// [reading.draft] lists the steps.
//
// A launch is one thing to run, such as a command or a Python function.
// A study usually has one, but a sweep may vary it.

// A reading is the state of one command's work on a study file, from the file's path to its draft.
type reading struct {
	Request
	submitter *Submitter

	stored    *record.Study    // stored is the study that is continued, or nil.
	study     *study.Study     // study is the file as it has just been read.
	found     record.Simulator // found is what has been learnt of the simulator. It is stored with the study.
	warnings  []string
	fileNotes []string          // fileNotes tell the user which of the simulator's files are stored or left out.
	observer  *observe.Observer // observer notes which files and packages the simulator uses.
	recorder  baseline.Recorder // recorder keeps simulations by which to notice a later change in the simulator.
	unsent    []string          // unsent are files that the simulator has read, but that workers will not get.
	names     trial.Names       // names are those that the study gives to the simulator, which must all be used.

	unmetNeeds error // unmetNeeds refuses a stored local study that does not fit this machine, if it has work left.

	placeholders simulator.Placeholders // placeholders checks that each cell's values fit a plain program.

	launches []string                  // launches has the ID of each launch, in the order of the cells.
	cells    map[string][]*study.Cell  // cells has, for each launch, the few cells on which it is tried.
	trials   map[string]trial.Findings // trials has the findings of each launch that has been tried.

	gradientUsers []gradientUser // gradientUsers are the cells whose methods take the simulator's gradients.
}

// warn adds a warning, with any secrets masked, unless it has been given already.
func (r *reading) warn(warning string) {
	warning = secret.Mask(warning)
	if !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

// draft checks a study, tries the user's simulator if the study has one, and returns the study's draft.
func (r *reading) draft(ctx context.Context, s *study.Study) (*plan.Draft, error) {
	r.study = s
	r.found = record.Simulator{Files: map[string]string{}, StudyFile: filepath.Base(r.Path)}
	r.cells = map[string][]*study.Cell{}
	r.trials = map[string]trial.Findings{}

	// Build and check every cell. That also collects the simulator's launches and files.
	storeErr := r.openStored(ctx)
	// A key that does nothing is refused in a new study, but a stored study that has one must still be able to grow.
	s.GoesOn = r.stored != nil
	if r.stored != nil && r.stored.Simulator != nil {
		s.Gradients = r.stored.Simulator.Gradients
	}
	d, err := plan.NewDraft(s, r.submitter.Version, r.collect)
	if err != nil {
		return nil, err
	}
	r.describeData(d)
	if storeErr != nil { // It was held back, so that a mistake in the study is reported first.
		return nil, storeErr
	}
	if r.launches == nil { // The study has no simulator of the user's to try.
		return d, nil
	}

	// Try the simulator, and observe meanwhile which files and packages it uses.
	if err := r.compareFiles(); err != nil {
		return nil, err
	}
	r.found.Skipped = r.skipsTrial()
	r.observer = r.submitter.Programs.Observe(r.found.Baseline)
	defer r.observer.Stop()
	for _, launch := range r.launches {
		if err := r.try(ctx, launch); err != nil {
			return nil, err
		}
	}
	// A function that was sent from Python must give the results that the caller's own has given.
	if err := r.compareWithCaller(ctx); err != nil {
		return nil, err
	}
	if err := r.dropWrittenFiles(); err != nil {
		return nil, err
	}

	// The simulator's outputs are known at last, so build the cells again and check them against those.
	s.Outputs = r.found.Outputs
	s.Gradients = r.found.Gradients
	notesBeforeTrial := d.Notes
	d, err = plan.NewDraft(s, r.submitter.Version, r.complete)
	if err != nil {
		return nil, err
	}
	// Some things about the data are settled only once the trial has shown the outputs, such as a series' length.
	for _, note := range d.Notes {
		if !r.Quiet && !slices.Contains(notesBeforeTrial, note) {
			r.submitter.Say("note: %s", note)
		}
	}
	// Refuse a name that neither the simulator nor a formula takes. A stored study is spared if its settings are
	// unchanged, or if an early release began it: it may have such a name, and must still be able to grow.
	if r.stored == nil || (!r.stored.Lacks.Identity && !d.HasDocumentOf(&r.stored.Manifest)) {
		if err := r.names.Check(ctx); err != nil {
			return nil, err
		}
	}

	// Compare the simulator with the stored study's, and record what a later comparison will need.
	d.Simulator = &r.found
	newCells, err := r.recheck(ctx, d)
	if err != nil {
		return nil, err
	}
	if err := r.checkGradients(ctx, d, newCells); err != nil {
		return nil, err
	}
	r.takeBaseline(ctx, d, newCells)
	// A private file that only a folder or a pattern has swept up, such as the raw data, is not sent.
	r.withholdPrivateFiles(ctx)
	for _, note := range text.Distinct(r.fileNotes) {
		if !r.Quiet && r.submitter.hasKey() { // Without a key, no file is stored.
			r.submitter.Say("note: %s", note)
		}
	}
	r.stopObserving(d)
	if err := r.tryAsSent(ctx); err != nil {
		return nil, err
	}
	d.Warnings = r.warnings
	return d, nil
}

// sends reports whether workers will run the simulator from the files that are sent with the study.
func (r *reading) sends() bool { return r.submitter.Settings.Clustered() && r.submitter.hasKey() }

// recheck checks that the simulator still gives the results of any stored study that the draft goes on with.
// It returns the indices of the draft's cells that are new.
func (r *reading) recheck(ctx context.Context, d *plan.Draft) (newCells []int, _ error) {
	if r.stored == nil {
		return r.allCells(), nil
	}
	// On a cluster, the workers' operator chooses the command of a protocol simulator that is not sent.
	// That need not be the command which the study names, so a comparison here would show nothing.
	isOperators := func(launch string) bool { return simulatorOf(r.cells[launch][0]).SpeaksProtocol() && !r.sends() }
	if r.submitter.Settings.Clustered() && slices.ContainsFunc(r.launches, isOperators) {
		return nil, nil
	}
	next, grows, err := d.Over(r.stored, r.submitter.Control.Catalog)
	if err != nil {
		return nil, err
	}
	// The base is the stored study, or if the draft takes back a raise, that study as it was before the raise.
	base := plan.Base(r.stored, next)
	isStored := map[string]bool{}
	for _, c := range base.Cells {
		isStored[c.ID] = true
	}
	// A cell with former IDs is a stored cell whose budget has been raised, and so is not new.
	for i, c := range next.Cells {
		if !isStored[c.ID] && c.FormerIDs == nil {
			newCells = append(newCells, i)
		}
	}
	check := recheck{
		submitter: r.submitter, observer: r.observer, stored: base, dir: r.Dir(), warn: r.warn,
		skipsSimulations: r.found.Skipped,
		grows:            grows && next.Runs() > base.Runs(), isRaised: len(plan.RaisedCells(base, next)) > 0,
	}
	if err := check.run(ctx); err != nil {
		return nil, err
	}
	if check.addsRuns() {
		return newCells, r.unmetNeeds
	}
	return newCells, nil
}

// stopObserving ends the observation of the simulator. A process that has been observed stays a little slower for the
// rest of its life, so a long study gets new processes. A short study gains more by keeping those that have started.
func (r *reading) stopObserving(d *plan.Draft) {
	const longStudy = 30 * time.Second
	r.observer.Stop()
	if d.Estimate() > longStudy {
		r.submitter.Programs.EndProcesses()
	}
}

// tryAsSent checks that a simulator which will be sent to workers gives the same results with only the files that are
// sent as it gives in its own folder. That finds a file which the simulator needs and the workers would lack.
func (r *reading) tryAsSent(ctx context.Context) error {
	if !r.sends() {
		return nil
	}
	for _, launch := range r.launches {
		cells := r.cells[launch]
		m := simulatorOf(cells[0])
		if err := m.Client().CheckSendable(r.Dir()); err != nil {
			return cells[0].Errorf(m.Key(), "%v", err)
		}
		if m.SkipsTrial() && r.unsent != nil {
			r.submitter.Say("note: the workers will not get %s; if the simulator reads such a file, list it in "+
				"model.files", text.Printable(strings.Join(r.unsent, ", ")))
		}
		hasSimulatedHere := m.Available() == nil && r.found.Seconds > 0
		if !hasSimulatedHere || m.SkipsTrial() {
			continue
		}
		for _, c := range cells {
			simulatorOf(c).Expect(r.found.Files)
		}
		warnings, err := r.trier().TryAsSent(ctx, cells, r.found.Seconds, r.unsent)
		if err != nil {
			return cmp.Or(ctx.Err(), cells[0].Errorf(m.Key(), "%v", secret.MaskError(err)))
		}
		for _, w := range warnings {
			r.warn(w)
		}
	}
	return nil
}

// openStored sets r.stored to the stored study that this one continues, if there is one.
func (r *reading) openStored(ctx context.Context) error {
	// The request says whether the command may continue a stored study at all.
	if !r.GoesOn {
		return nil
	}
	stored, err := r.submitter.Control.Open(ctx, r.study.Name)
	switch {
	case errors.Is(err, record.ErrNoStudy):
		return nil
	case err != nil:
		return err
	}
	r.stored = stored
	return nil
}

// describeData tells the user what has been read from the study's data, and takes over the draft's warnings.
func (r *reading) describeData(d *plan.Draft) {
	r.warnings = slices.Clone(d.Warnings)
	if r.Quiet {
		return
	}
	for i := range d.Inputs {
		r.submitter.Say("%s", summary.InputLine(&d.Inputs[i]))
	}
	// Validation accounts for every row. A run speaks only of the files of which something is left out.
	accounts := slices.DeleteFunc(slices.Clone(d.Accounts), func(account part.RowAccount) bool {
		return !r.Thorough && len(account.LeftOut) == 0
	})
	for _, line := range summary.AccountLines(accounts) {
		r.submitter.Say("%s", line)
	}
	for _, note := range d.Notes {
		r.submitter.Say("note: %s", note)
	}
}

// collect is called with each cell in order. It notes the cell's launch, and that launch's files if it is new.
// The cells of a large sweep cannot all be tried, so it keeps three for each launch: the first, a
// middle one and the last.
func (r *reading) collect(c *study.Cell) error {
	m, ok := c.Plan.Model.(*simulator.Simulator)
	if !ok || c.Plan.Problem.Excluded {
		return nil
	}
	// Note the cell's names, which must all be used, and its needs, since the study is scheduled by the largest.
	r.names.Add(c)
	if err := r.addNeeds(c); err != nil {
		return err
	}
	if err := r.placeholders.Check(c, m, r.Dir()); err != nil {
		return err
	}
	const kept = plan.TriedCells
	cells := r.cells[m.Launch()]
	switch {
	case cells == nil:
		r.launches = append(r.launches, m.Launch())
		if err := r.checkRequirements(c); err != nil {
			return err
		}
		notes, err := r.submitter.filesOf(m, r.Dir(), r.found.Files)
		if err != nil {
			return c.Errorf("model.files", "%v", err)
		}
		r.fileNotes = append(r.fileNotes, notes...)
	case len(cells) == kept && c.Index <= r.study.Cells/2:
		cells = cells[:1] // In the first half of the study, the newest cell becomes the middle one.
	case len(cells) == kept:
		cells = cells[:kept-1] // In the second half, the newest cell replaces the last.
	}
	r.cells[m.Launch()] = append(cells, c)
	return nil
}

// compareFiles refuses to continue a stored study if any of its simulator's files has changed.
// Otherwise it takes over the stored study's list of files, the findings of its trial, its baseline and its
// packages' versions.
func (r *reading) compareFiles() error {
	if r.stored == nil || r.stored.Simulator == nil {
		return nil
	}
	before := r.stored.Simulator
	if changed := changedFiles(r.Dir(), before.Files, r.found.Files); changed != nil {
		return study.ChangedSimulator(r.stored.Name, changed)
	}
	// A private file that was withheld from the workers when the study began must stay withheld.
	maps.Copy(r.found.Files, before.Files)
	for _, file := range fileset.Withheld(before.Files) {
		fileset.Withhold(r.found.Files, file)
	}
	r.found.Trial = before.Trial
	r.found.Baseline = before.Baseline
	r.found.Versions = before.Versions
	return nil
}

// dropWrittenFiles removes from the simulator's files any that changed during the trial, such as a log that its command
// names. Those are the simulator's output, and would otherwise look like a change to the simulator on the next run.
func (r *reading) dropWrittenFiles() error {
	after := map[string]string{}
	for launch := range r.trials {
		if _, err := r.submitter.filesOf(simulatorOf(r.cells[launch][0]), r.Dir(), after); err != nil {
			return err
		}
	}
	maps.DeleteFunc(r.found.Files, func(file, digest string) bool { return after[file] != "" && after[file] != digest })
	return nil
}

// simulatorOf returns a cell's model, which must be a user's simulator.
func simulatorOf(c *study.Cell) *simulator.Simulator { return c.Plan.Model.(*simulator.Simulator) }
