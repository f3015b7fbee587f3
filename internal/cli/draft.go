package cli

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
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

// A reading is one of a study file, for run or validate.
type reading struct {
	program  *Program
	path     string
	folder   string // that the simulator's paths start from, if it is not the study file's
	thorough bool   // for validate
	quiet    bool   // of the data, which JSON will describe
	goesOn   bool   // with any stored study of its name

	stored    *record.Study // that study, or nil
	study     *study.Study
	found     record.Simulator
	warnings  []string
	fileNotes []string // on files that are stored or left out
	observer  *observe.Observer
	recorder  baseline.Recorder
	unsent    []string // the files that the simulator has read in its copy, and that workers will not get
	names     trial.Names
	// These are by launch.
	launches []string
	cells    map[string][]*study.Cell // a few, to try it on
	trials   map[string]trial.Findings
}

func (r *reading) dir() string { return cmp.Or(r.folder, filepath.Dir(r.path)) }

func (r *reading) warn(warning string) {
	warning = secret.Mask(warning)
	if !slices.Contains(r.warnings, warning) {
		r.warnings = append(r.warnings, warning)
	}
}

// draft checks a study, and tries any simulator of its own.
func (r *reading) draft(ctx context.Context, s *study.Study) (*plan.Draft, error) {
	r.study = s
	r.found = record.Simulator{Files: map[string]string{}, StudyFile: filepath.Base(r.path)}
	r.cells = map[string][]*study.Cell{}
	r.trials = map[string]trial.Findings{}
	opening := r.openStored(ctx)
	d, err := plan.NewDraft(s, version(), r.collect)
	if err != nil {
		return nil, err
	}
	r.describeData(d)
	if opening != nil { // a mistake in the study comes first
		return nil, opening
	}
	if r.launches == nil {
		return d, nil
	}
	if err := r.compareFiles(); err != nil {
		return nil, err
	}
	r.observer = r.program.programs.Observe(r.found.Baseline)
	defer r.observer.Stop()
	for _, launch := range r.launches {
		if err := r.try(ctx, launch); err != nil {
			return nil, err
		}
	}
	if err := r.compareWithCaller(ctx); err != nil {
		return nil, err
	}
	if err := r.dropWrittenFiles(); err != nil {
		return nil, err
	}
	s.Outputs = r.found.Outputs
	notesBeforeTrial := d.Notes
	d, err = plan.NewDraft(s, version(), r.complete)
	if err != nil {
		return nil, err
	}
	// Some things about the data are settled only once the trial has shown the outputs, such as a series' length.
	for _, note := range d.Notes {
		if !r.quiet && !slices.Contains(notesBeforeTrial, note) {
			r.program.screen.say("note: %s", note)
		}
	}
	// A study that an earlier version began may have a name that nothing takes, and must still be able to grow.
	if r.stored == nil || !r.stored.Lacks.Identity && !d.HasDocumentOf(&r.stored.Manifest) {
		if err := r.names.Check(ctx); err != nil {
			return nil, err
		}
	}
	d.Simulator = &r.found
	newCells, err := r.recheck(ctx, d)
	if err != nil {
		return nil, err
	}
	r.takeBaseline(ctx, d, newCells)
	r.withholdPrivateFiles(ctx)
	for _, note := range text.Distinct(r.fileNotes) {
		if !r.quiet && signingKey() != "" { // without a key, no file is stored
			r.program.screen.say("note: %s", note)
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
func (r *reading) sends() bool { return r.program.settings.Clustered() && signingKey() != "" }

// recheck checks that the simulator still gives the results of any stored study that the draft goes on with.
// It returns the indices of the draft's cells that are new.
func (r *reading) recheck(ctx context.Context, d *plan.Draft) (newCells []int, _ error) {
	if r.stored == nil {
		return r.allCells(), nil
	}
	// A command that the workers' operator names need not be the one that the study names.
	isOperators := func(launch string) bool { return simulatorOf(r.cells[launch][0]).SpeaksProtocol() && !r.sends() }
	if r.program.settings.Clustered() && slices.ContainsFunc(r.launches, isOperators) {
		return nil, nil
	}
	next, grows, err := d.Over(r.stored, r.program.control.Catalog)
	if err != nil {
		return nil, err
	}
	base := plan.Base(r.stored, next)
	isStored := map[string]bool{}
	for _, c := range base.Cells {
		isStored[c.ID] = true
	}
	for i, c := range next.Cells {
		if !isStored[c.ID] && c.FormerIDs == nil {
			newCells = append(newCells, i)
		}
	}
	check := recheck{
		program: r.program, observer: r.observer, stored: base, dir: r.dir(), warn: r.warn,
		grows: grows && next.Runs() > base.Runs(), isRaised: len(plan.RaisedCells(base, next)) > 0,
	}
	return newCells, check.run(ctx)
}

// stopObserving ends the observation of the simulator. A process that was observed stays a little slower for life.
// A short study still gains more from a process that has already started.
func (r *reading) stopObserving(d *plan.Draft) {
	const longStudy = 30 * time.Second
	r.observer.Stop()
	if d.Estimate() > longStudy {
		r.program.programs.EndProcesses()
	}
}

// tryAsSent checks that a simulator which is sent gives with the study's files what it gives in its folder.
func (r *reading) tryAsSent(ctx context.Context) error {
	if !r.sends() {
		return nil
	}
	for _, launch := range r.launches {
		cells := r.cells[launch]
		m := simulatorOf(cells[0])
		if err := m.Client().CheckSendable(r.dir()); err != nil {
			return cells[0].Errorf(m.Key(), "%v", err)
		}
		if m.Available() != nil || r.found.Seconds == 0 { // it has not simulated here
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

// openStored finds the study that this one goes on with, if any.
func (r *reading) openStored(ctx context.Context) error {
	if !r.goesOn {
		return nil
	}
	stored, err := r.program.control.Open(ctx, r.study.Name)
	switch {
	case errors.Is(err, record.ErrNoStudy):
		return nil
	case err != nil:
		return err
	}
	r.stored = stored
	return nil
}

// describeData says what has been read.
func (r *reading) describeData(d *plan.Draft) {
	r.warnings = slices.Clone(d.Warnings)
	if r.quiet {
		return
	}
	for i := range d.Inputs {
		r.program.screen.say("%s", summary.InputLine(&d.Inputs[i]))
	}
	// Validation accounts for every row. A run speaks only of the files of which something is left out.
	accounts := slices.DeleteFunc(slices.Clone(d.Accounts), func(account part.RowAccount) bool {
		return !r.thorough && len(account.LeftOut) == 0
	})
	for _, line := range summary.AccountLines(accounts) {
		r.program.screen.say("%s", line)
	}
	for _, note := range d.Notes {
		r.program.screen.say("note: %s", note)
	}
}

// collect notes a cell's simulator and its files. It keeps the first, a middle and the last cell of each launch.
func (r *reading) collect(c *study.Cell) error {
	m, ok := c.Plan.Model.(*simulator.Simulator)
	if !ok || c.Plan.Problem.Excluded {
		return nil
	}
	r.names.Add(c)
	const kept = plan.TriedCells
	cells := r.cells[m.Launch()]
	switch {
	case cells == nil:
		r.launches = append(r.launches, m.Launch())
		notes, err := r.program.filesOf(m, r.dir(), r.found.Files)
		if err != nil {
			return c.Errorf("model.files", "%v", err)
		}
		r.fileNotes = append(r.fileNotes, notes...)
	case len(cells) == kept && c.Index <= r.study.Cells/2:
		cells = cells[:1]
	case len(cells) == kept:
		cells = cells[:kept-1]
	}
	r.cells[m.Launch()] = append(cells, c)
	return nil
}

// compareFiles refuses to go on with a stored study whose simulator has changed, and takes over what was found of it.
func (r *reading) compareFiles() error {
	if r.stored == nil || r.stored.Simulator == nil {
		return nil
	}
	before := r.stored.Simulator
	if changed := changedFiles(r.dir(), before.Files, r.found.Files); changed != nil {
		return &study.Changed{Name: r.stored.Name, Differences: changed}
	}
	maps.Copy(r.found.Files, before.Files)
	for _, file := range fileset.Withheld(before.Files) {
		fileset.Withhold(r.found.Files, file)
	}
	r.found.Trial = before.Trial
	r.found.Baseline = before.Baseline
	return nil
}

// dropWrittenFiles leaves out of the simulator's files any that its trial changed, such as a log that its command names.
func (r *reading) dropWrittenFiles() error {
	after := map[string]string{}
	for launch := range r.trials {
		if _, err := r.program.filesOf(simulatorOf(r.cells[launch][0]), r.dir(), after); err != nil {
			return err
		}
	}
	maps.DeleteFunc(r.found.Files, func(file, digest string) bool { return after[file] != "" && after[file] != digest })
	return nil
}

func simulatorOf(c *study.Cell) *simulator.Simulator { return c.Plan.Model.(*simulator.Simulator) }

// trustStudyFile lets a stored study's simulator run if the study's own file, in
// this folder or at the given path, names it. Nothing that only the store names ever runs.
// It returns what has changed of the simulator's files.
func (p *Program) trustStudyFile(s *record.Study, path string, wanted func(*simulator.Simulator) bool) (changed []string, _ error) {
	if s.Simulator == nil && path == "" {
		return nil, nil
	}
	given := path != ""
	if !given {
		path = filepath.Base(s.Simulator.StudyFile)
	}
	own, err := study.Load(path, nil, p.control.Catalog)
	files := map[string]string{}
	seen := map[string]bool{}
	for i := 0; err == nil && i < own.Cells; i++ {
		var model part.Model
		model, err = own.Model(i)
		if m, ok := model.(*simulator.Simulator); ok && err == nil && wanted(m) && !seen[m.Launch()] {
			seen[m.Launch()] = true
			_, err = p.filesOf(m, filepath.Dir(path), files)
			err = cmp.Or(p.programs.Trust(m, filepath.Dir(path)), err)
		}
	}
	switch {
	case err != nil && given:
		return nil, err
	case s.Simulator == nil:
		return nil, nil
	}
	// Without the file, the study says what it lacks.
	return changedFiles(filepath.Dir(path), s.Simulator.Files, files), nil
}
