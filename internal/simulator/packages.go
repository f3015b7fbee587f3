package simulator

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/installed"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/text"
)

// functionKey returns the key of the simulator's packages in a baseline. It is the same on every system.
func (m *Simulator) functionKey() string {
	key := m.name + " " + m.launch.file
	if m.launch.kind == python && slices.Equal(m.launch.command, usualPython()) {
		return key
	}
	return key + " " + strings.Join(m.launch.command, " ")
}

// AddPackages adds to a baseline the packages that the functions have imported, and that it does not have yet.
func (o *Observer) AddPackages(b *record.Baseline) {
	var digests digestCache
	for function, log := range o.logs() {
		finder := installed.Finder{IsR: o.functions[function] == rScript, Digest: digests.of}
		packages := record.Packages{}
		for name, files := range log.imported {
			if _, isCopy := o.usersPath(log.locations[name]); isCopy { // it is among the study's files
				continue
			}
			slices.Sort(files)
			p, isInstalled := finder.Identify(name, log.locations[name], slices.Compact(files))
			if !slices.Contains(log.path, finder.FolderOf(name, log.locations[name])) {
				p.Location = log.locations[name]
			}
			if isInstalled {
				packages[name] = p
			}
		}
		maps.Copy(packages, b.Packages[function])
		if len(packages) > 0 {
			b.Packages[function] = packages
		}
	}
}

// ChangedPackages says how the packages of the functions that have been loaded differ from the stored study's.
func (o *Observer) ChangedPackages() (changes []installed.Change) {
	var digests digestCache
	logs := o.logs()
	for _, function := range slices.Sorted(maps.Keys(logs)) {
		finder := installed.Finder{IsR: o.functions[function] == rScript, Digest: digests.of}
		changes = append(changes, finder.Changes(o.stored[function], logs[function].locations)...)
	}
	return changes
}

// Load loads the simulator's function, and simulates nothing. It does nothing for a program.
func (m *Simulator) Load(ctx context.Context) error {
	if p := m.program(); p != nil && p.launch.kind.isFunction() {
		return p.withSession(ctx, m, func(*session) error { return nil })
	}
	return nil
}

// An origin is the stored study that a simulator adds results to.
type origin struct {
	stored *record.Manifest
	parsed *study.Study
}

// ExpectPackages has a function run only with the packages that its study was submitted with, or with others that
// give the same results. Call it after [Simulator.Expect].
func (m *Simulator) ExpectPackages(stored *record.Manifest, parsed *study.Study) {
	if stored.Simulator.Baseline == nil {
		return
	}
	m.origin = &origin{stored: stored, parsed: parsed}
	// A worker must not lend this study a process that was checked for another. A command that has trusted
	// a study file serves only that study, and may go on with its trial's process.
	if m.programs.trusted[m.launch.String()] == nil {
		m.version += fmt.Sprint(m.expectedPackages())
	}
}

func (m *Simulator) expectedPackages() record.Packages {
	if m.origin == nil {
		return nil
	}
	return m.origin.stored.Simulator.Baseline.Packages[m.functionKey()]
}

// packagesLog returns the file in which a runner that is not observed says where its packages are.
func packagesLog(w *workspace.Workspace) string { return filepath.Join(w.Path, "packages") }

// logSettings returns the environment that makes a runner keep a log, or nil if it need not.
func (p *program) logSettings(m *Simulator, w *workspace.Workspace) (_ []string, err error) {
	log, packages, isObserved := packagesLog(w), m.expectedPackages(), ""
	if o := p.programs.observer; o != nil {
		log, err = o.logFor(m, p.launch.kind, w)
		packages, isObserved = o.stored[m.functionKey()], "1"
	} else if packages == nil {
		return nil, nil
	}
	names := strings.Join(slices.Sorted(maps.Keys(packages)), " ")
	return []string{"SIMSWEEP_LOG=" + log, "SIMSWEEP_PACKAGES=" + names, "SIMSWEEP_OBSERVED=" + isObserved}, err
}

// packageVerdicts say whether a program may run a study with other packages than its own. The zero value is ready.
type packageVerdicts struct {
	mu    sync.Mutex // held while one is reached, so that the other slots wait for it
	known map[string]error
}

// checkPackages returns an error if the runner that has just started in a workspace must not add results to the study.
// That is in doubt if its packages have changed, or if its function is known to read the worker's environment.
func (p *program) checkPackages(ctx context.Context, m *Simulator, w *workspace.Workspace) error {
	if m.origin == nil || p.programs.observer != nil {
		return nil
	}
	read := "" // the digests of the files that are compared, which tell one edit from the next
	digest := func(path string) string {
		digest := p.digests.of(path)
		read += digest
		return digest
	}
	finder := installed.Finder{IsR: p.launch.kind == rScript, Digest: digest}
	changes := finder.Changes(m.expectedPackages(), readRunnerLog(packagesLog(w)).locations)
	variables := p.callersVariables()
	if changes == nil && len(variables) == 0 {
		return nil
	}
	p.verdicts.mu.Lock()
	defer p.verdicts.mu.Unlock()
	key := fmt.Sprint(m.origin.stored.Identity, changes, read)
	if verdict, isKnown := p.verdicts.known[key]; isKnown {
		return verdict
	}
	comparison, err := p.repeatBaseline(ctx, m)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var verdict error
	switch {
	case err != nil && changes != nil:
		const message = "%s, and %v; install the study's version, or submit run --fresh"
		verdict = ofMachine(fmt.Errorf(message, text.Printable(installed.Words(changes)), err))
	case comparison.Difference != "" || comparison.Failure != nil:
		const message = "the function reads %s from the environment, and %v; give this worker the submitter's values"
		verdict = ofMachine(fmt.Errorf(message, text.Printable(strings.Join(variables, ", ")), err))
	}
	if comparison.Failure == nil { // which may pass
		if p.verdicts.known == nil {
			p.verdicts.known = map[string]error{}
		}
		p.verdicts.known[key] = verdict
	}
	return verdict
}

// repeatBaseline does the simulations of a study's baseline again. It returns an error, and the comparison behind it,
// unless they show that the program's packages make no difference.
func (p *program) repeatBaseline(ctx context.Context, m *Simulator) (Comparison, error) {
	// The caller holds one of the program's turns, and perhaps the only one. So these simulations get their own.
	apart := &Programs{slots: 1, stop: p.programs.stop}
	twin, err := apart.newProgram(p.launch, p.dir)
	if err != nil {
		return Comparison{Failure: err}, err
	}
	twin.byFlag, twin.isSent = p.byFlag, p.isSent
	observer := apart.Observe(m.origin.stored.Simulator.Baseline)
	defer observer.Stop()
	defer twin.workspaces.Close()
	defer apart.sessions.retire(func(*session) bool { return true })

	const patience = 30 * time.Second // after which no further simulation is begun
	began := time.Now()
	var comparison Comparison
	repeated := 0
	for r := range RecordedIn(m.origin.stored, m.origin.parsed) {
		own := modelOf(r.Cell)
		if own.Launch() != m.Launch() {
			continue
		}
		own.sent.Store(&sentProgram{program: twin})
		comparison = r.Repeat(ctx)
		repeated++
		if comparison != (Comparison{}) || time.Since(began) > patience {
			break
		}
	}
	switch {
	case repeated == 0:
		return comparison, errors.New("the study has no trial simulation by which to tell whether that matters")
	case comparison.Difference != "":
		return comparison, errors.New(comparison.Difference)
	case comparison.Failure != nil:
		return comparison, fmt.Errorf("a trial simulation now fails (%w)", comparison.Failure)
	// The function may have extended its import path, and so have imported the right packages after all.
	case comparison.IsUnrepeatable && observer.ChangedPackages() != nil:
		return comparison, errors.New("the simulator gives different results for one seed, so none can be compared")
	}
	return comparison, nil
}
