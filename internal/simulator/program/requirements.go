package program

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/venv"
)

// This file runs a program in the Python environment that its launch's requirements ask for.

// A build is the outcome of a program's latest attempt to get its environment.
type build struct {
	environment venv.Environment
	python      string        // the path of the environment's Python
	versions    venv.Versions // those that were required
	failure     error
	ended       time.Time
}

// failureLife is how long a failed build is not tried again. Every task would otherwise ask the package index anew.
const failureLife = time.Minute

// builds holds a program's latest build.
type builds struct {
	latest atomic.Pointer[build]
	// versions are those that the program's study has for its packages, or nil while those are not known.
	versions atomic.Pointer[venv.Versions]
	// turn is a semaphore with room for one, so that a slot which waits for another's build can be stopped.
	turn chan struct{}
}

// current returns the latest build, or nil if another attempt is due. A user may remove an environment at any time.
func (b *builds) current() *build {
	last := b.latest.Load()
	switch {
	case last == nil || last.versions != b.requiredVersions():
		return nil
	case last.failure != nil && time.Since(last.ended) > failureLife:
		return nil
	case last.failure == nil && last.environment.Python() == "":
		return nil
	}
	return last
}

// RequireVersions has the program run only with the versions of packages that its study has. Call it before the program
// simulates. A program that has requirements serves only one study.
func (p *Program) RequireVersions(versions venv.Versions) { p.builds.versions.Store(&versions) }

// HasVersions reports whether [Program.RequireVersions] has been called. The simulator then need not look the versions
// up in the store again.
func (p *Program) HasVersions() bool { return p.builds.versions.Load() != nil }

// InstalledVersions builds the environment if need be, and returns the versions of the packages in it. Those of a
// study's first build are recorded, and later workers must install the same.
func (p *Program) InstalledVersions(ctx context.Context, c *Client) (venv.Versions, error) {
	if err := p.Prepare(ctx, c); err != nil {
		return "", err
	}
	last := p.builds.latest.Load() // Another slot may have built again meanwhile.
	if last.failure != nil {
		return "", last.failure
	}
	return last.environment.Versions(), nil
}

// requiredVersions returns the versions that the packages must have, which are none while the installer may choose.
func (b *builds) requiredVersions() venv.Versions {
	if versions := b.versions.Load(); versions != nil {
		return *versions
	}
	return ""
}

var errNotSigned = errors.New("model.requirements cannot go with a simulator that --simulator names; " +
	"a worker builds an environment only for a study that is signed by a key in its --trust")

// Prepare makes sure that the program has the environment which a client's requirements ask for.
// A failure is a mistake of this machine, so it fails no run.
func (p *Program) Prepare(ctx context.Context, c *Client) error {
	// Only the program's own launch has been trusted. That of a flag never has requirements.
	switch {
	case !slices.Equal(c.Launch.Requirements, p.launch.Requirements):
		return fault.OfMachine(errNotSigned)
	case p.launch.Requirements == nil:
		return nil
	}
	select {
	case p.builds.turn <- struct{}{}:
		defer func() { <-p.builds.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if last := p.builds.current(); last != nil {
		return last.failure
	}
	if err := p.CheckFiles(c); err != nil { // A requirements file is among them.
		return err
	}
	versions := p.builds.requiredVersions()
	environment, err := p.provideEnvironment(ctx, versions)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	outcome := &build{versions: versions, ended: time.Now()}
	if err != nil {
		outcome.failure = fault.OfMachine(fmt.Errorf("the environment of model.requirements cannot be built: %w", err))
	} else {
		outcome.environment, outcome.python = environment, environment.Python()
	}
	p.builds.latest.Store(outcome)
	return outcome.failure
}

// provideEnvironment finds or builds the environment. It is made from the launch's own Python, or else from the usual
// one.
func (p *Program) provideEnvironment(ctx context.Context, versions venv.Versions) (venv.Environment, error) {
	requirements, err := venv.Read(p.launch.Requirements, p.dir)
	if err != nil {
		return "", fmt.Errorf("it %w", err)
	}
	interpreter := launch.DefaultPython()
	switch {
	case p.launch.Kind.IsFunction():
		interpreter = p.command
	case isPython(p.command[0]) && filepath.IsAbs(p.command[0]): // The program is a script, and names its Python.
		interpreter = p.command[:1]
	}
	return venv.Provide(ctx, venv.Request{
		Requirements: requirements, Versions: versions, Interpreter: interpreter, Dir: p.dir,
		Variables: process.InheritedEnvironment(), Tell: p.host.Tell,
	})
}

var pythonsName = regexp.MustCompile(`^python[0-9.]*(\.exe)?$`)

func isPython(word string) bool { return pythonsName.MatchString(filepath.Base(word)) }

// mayComeWithEnvironment reports whether a launch's program may be one that its requirements install. Such a program
// need not be on the PATH before the environment has been built.
func mayComeWithEnvironment(l launch.Launch, program string) bool {
	return l.Requirements != nil && !l.Kind.IsFunction() && launch.IsBareName(program)
}

// inEnvironment returns a command of the program's, changed to run in its environment if it has one.
func (p *Program) inEnvironment(command []string) []string {
	last := p.builds.latest.Load()
	if last == nil || last.failure != nil {
		return command
	}
	command = slices.Clone(command)
	switch at := slices.IndexFunc(command, isPython); {
	case at == 0, at > 0 && p.launch.Kind.IsFunction(): // An interpreter keeps its options, and any wrapper.
		command[at] = last.python
	case p.launch.Kind.IsFunction(): // It is a launcher such as py, which has only chosen the Python to build from.
		command = []string{last.python}
	// The launch names its program without a folder, so one that the environment has installed comes first.
	case p.bareName != "":
		command[0] = cmp.Or(last.environment.Program(p.bareName), command[0])
	}
	return command
}

// environmentVariables returns the variables under which a script, too, finds the programs of the environment first.
func (p *Program) environmentVariables() []string {
	last := p.builds.latest.Load()
	if last == nil || last.failure != nil {
		return nil
	}
	return []string{
		"VIRTUAL_ENV=" + string(last.environment),
		"PATH=" + last.environment.Programs() + string(os.PathListSeparator) + os.Getenv("PATH"),
	}
}
