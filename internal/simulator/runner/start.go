package runner

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/simulator/argument"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/simulator/process"
	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// A Setup says which function a runner is to load, and how.
type Setup struct {
	Launch launch.Launch
	// Interpreter is the launch's command, with the full path of its program.
	Interpreter []string
	Entry       launch.EntryPoint
	// UsersDir is the user's folder from which the paths of Entry start.
	UsersDir string
	// Log says what the runner is to log about packages and files. It is nil for no log.
	Log *LogSettings
	// Timeout is how long one simulation may take.
	Timeout time.Duration
	// Echo, unless it is nil, is given all that the function prints.
	Echo io.Writer
	// Start starts the runner's process.
	Start process.Starter
}

// A Runner is a process that has loaded a function. One goroutine uses it at a time.
type Runner struct {
	*process.Process
	// Signature lists the function's parameters.
	Signature argument.Signature
	// CanFork tells that the runner can make each simulation in a fork of its process.
	CanFork bool

	language  launch.Kind
	workspace *workspace.Workspace
	request   []byte // kept for its memory
}

// Start starts a runner in a workspace, and waits until it has loaded the function.
// If the function cannot be loaded, the error is a [fault.LoadFailure].
func Start(ctx context.Context, w *workspace.Workspace, s Setup) (*Runner, error) {
	command, err := s.install(filepath.Join(w.Path, "runner"))
	// The scripts could not be written, which is a mistake of this machine.
	if err != nil {
		return nil, fault.NoRoom(err)
	}
	p, err := s.Start(process.Setup{
		Command: command, Dir: w.Home, Workspace: w, Defaults: s.environment(w), Echo: s.Echo,
	})
	if err != nil {
		return nil, err
	}
	r := &Runner{Process: p, language: s.Launch.Kind, workspace: w}
	if err := r.readGreeting(ctx, s); err != nil {
		r.Close()
		return nil, fault.LoadFailure{Err: err}
	}
	return r, nil
}

// pythonStart is the code that Python is started with. Its first argument is the folder of the runner's scripts.
// It is valid in every version of Python, so that one which is too old can say so.
// It takes the working folder off the import path, since a user's random.py must not stand in for Python's own.
const pythonStart = `import sys
if sys.version_info < (3, 8):
    sys.stdout.write('\x1eold\t%d.%d\n' % sys.version_info[:2])
    sys.exit()
sys.path[:] = [sys.argv.pop(1)] + [folder for folder in sys.path if folder]
import os, runpy
if 'SIMSWEEP_LOG' in os.environ:
    import runner_reads
    runner_reads.start()
runpy.run_module('runner', run_name='__main__')`

// install writes the runner's scripts into a folder, and returns the command that starts them.
func (s Setup) install(dir string) (command []string, _ error) {
	if err := os.CopyFS(dir, Scripts()); err != nil {
		return nil, err
	}
	if s.Launch.Kind == launch.Python {
		return slices.Concat(s.Interpreter, []string{"-c", pythonStart, dir}), nil
	}
	script := filepath.Join(dir, "runner.R")
	if s.Log != nil {
		// Rscript takes one file, and to source the runner from another would add frames to the user's errors.
		// So the code that logs is put in front of the runner's own. Both are embedded, and can always be read.
		logging, _ := fs.ReadFile(Scripts(), "runner_reads.R")
		main, _ := fs.ReadFile(Scripts(), "runner.R")
		if err := os.WriteFile(script, slices.Concat(logging, main), 0o600); err != nil {
			return nil, err
		}
	}
	return slices.Concat(s.Interpreter, []string{script}), nil
}

// environment returns the variables that tell the scripts what to load. With SIMSWEEP_COPY and SIMSWEEP_HOME, Python
// points its import path at the copy of the study's folder.
func (s Setup) environment(w *workspace.Workspace) []string {
	file := "" // An installed module has no file in the workspace.
	if s.Entry.File != "" {
		file = w.CopyOf(paths.Within(s.UsersDir, s.Entry.File))
	}
	// The repeatable defaults make a simulation give the same result in every process, on one core.
	variables := append(process.RepeatableDefaults(), "SIMSWEEP_FILE="+file, "SIMSWEEP_FUNCTION="+s.Launch.Function)
	if s.Log != nil {
		variables = append(variables, s.Log.environment()...)
	}
	if s.Launch.Kind != launch.Python {
		return variables
	}
	variables = append(variables,
		"SIMSWEEP_MODULE="+s.Entry.Module,
		"SIMSWEEP_ROOT="+w.CopyOf(paths.Within(s.UsersDir, s.Entry.Root)),
		"SIMSWEEP_COPY="+w.Root(),
		"SIMSWEEP_HOME="+w.RealHome())
	if os.Getenv(tracebackVariable) != "" {
		variables = append(variables, "SIMSWEEP_RAW_TRACEBACK="+rawTracebackPath(w))
	}
	return variables
}

// readGreeting reads what the runner says once it has tried to load the function. That is one of these messages:
//
//	takes  the function's signature. The message "forks" comes before it if the runner can fork.
//	has    the functions that the file has, which lack the one that is wanted
//	old    the version of a Python that is too old
//	error  why the file could not be loaded
func (r *Runner) readGreeting(ctx context.Context, s Setup) error {
	const leastTimeout = time.Minute // Loading may take far longer than a simulation does.
	// The watchdog ends a runner that takes too long, or whose context ends.
	watchdog := r.Watch(ctx, max(s.Timeout, leastTimeout))
	defer watchdog.Stop()
	m, err := r.readMessage()
	if err == nil && m.name() == "forks" {
		r.CanFork = true
		m, err = r.readMessage()
	}
	if err != nil {
		return r.Fail(ctx, err, watchdog)
	}

	interpreter, file, function := s.Interpreter[0], path.Base(s.Launch.File), s.Launch.Function
	switch m.name() {
	case "takes":
		r.Signature = m.fields()
		return nil
	case "old":
		const problem = "%s is Python %s, and a function needs 3.8 or later; name another model.interpreter"
		return fault.OfMachine(fmt.Errorf(problem, interpreter, m.last()))
	case "has":
		if len(m.fields()) == 0 {
			return fault.Mistakef("%s has no function %s", file, function)
		}
		return fault.Mistakef("%s has no function %s; %s", file, function, key.Suggest(function, m.fields()))
	}
	said := r.reportError(m)
	err = fmt.Errorf("%s cannot be loaded: %s", file, said)
	if fault.SaysNotInstalled(said) {
		err = fmt.Errorf("%w; install it for %s, or name another model.interpreter", err, interpreter)
		return fault.OfMachine(err)
	}
	return &fault.Mistake{Err: err}
}
