package simulator

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/simsweep/simsweep/internal/simulator/workspace"
)

// pythonStart is valid in every Python, so that one which is too old can say so. Its first argument is the runner's folder.
// It takes the working folder off the import path, since a user's random.py must not stand in for Python's.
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

// startFunction starts a runner in a workspace, and waits until it has loaded the function.
func (p *program) startFunction(ctx context.Context, m *Simulator, w *workspace.Workspace) (*process, error) {
	runnerDir := filepath.Join(w.Path, "runner")
	if err := os.CopyFS(runnerDir, runners); err != nil {
		return nil, noRoom(err)
	}
	file := ""
	if p.entry.file != "" {
		file = w.CopyOf(within(p.dir, p.entry.file))
	}
	s := setup{dir: w.Home, files: w, echo: p.programs.Echo}
	s.environment = append(repeatable(), "SIMSWEEP_FILE="+file, "SIMSWEEP_FUNCTION="+p.launch.function)
	logSettings, err := p.logSettings(m, w)
	if err != nil {
		return nil, noRoom(err)
	}
	s.environment = append(s.environment, logSettings...)
	if p.launch.kind == python {
		s.command = append(slices.Clip(p.command), "-c", pythonStart, runnerDir)
		s.environment = append(s.environment,
			"SIMSWEEP_MODULE="+p.entry.module, "SIMSWEEP_ROOT="+w.CopyOf(within(p.dir, p.entry.root)),
			"SIMSWEEP_COPY="+w.Root(), "SIMSWEEP_HOME="+w.RealHome())
		if os.Getenv(tracebackVariable) != "" {
			s.environment = append(s.environment, "SIMSWEEP_RAW_TRACEBACK="+rawTraceback(w))
		}
	} else {
		script := filepath.Join(runnerDir, "runner.R")
		if logSettings != nil {
			// Rscript takes one file, and to source the runner from another would add frames to the user's errors.
			reads, _ := fs.ReadFile(runners, "runner_reads.R") // both are embedded
			runner, _ := fs.ReadFile(runners, "runner.R")
			if err := os.WriteFile(script, slices.Concat(reads, runner), 0o600); err != nil {
				return nil, noRoom(err)
			}
		}
		s.command = append(slices.Clip(p.command), script)
	}
	started, err := start(s)
	if err != nil {
		return nil, err
	}
	if err := started.greet(ctx, p.launch, m.patience(p.launch.kind)); err != nil {
		started.close()
		return nil, loadFailure{err}
	}
	if err := p.checkPackages(ctx, m, w); err != nil {
		started.close()
		return nil, err
	}
	return started, nil
}

// repeatable returns the settings under which a simulation gives the same result in every process, and takes one core.
func repeatable() []string {
	return []string{"PYTHONHASHSEED=0", "PYTHONDONTWRITEBYTECODE=1", "PYTHONUTF8=1", "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1"}
}
