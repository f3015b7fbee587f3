// Package venv builds the Python virtual environment that model.requirements asks for, and keeps it for later studies.
//
// Several processes, even on several machines, may share the folder of environments, and any of them may be killed in
// the middle of a build. So each build has a new folder of its own, and counts only once a small file points to it.
// That file is written last. A lock spares a second process the same work, but nothing else rests on the lock.
package venv

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/text"
)

// An Environment is the folder of a finished virtual environment.
type Environment string

// Programs returns the folder that has the environment's programs.
func (e Environment) Programs() string {
	if runtime.GOOS == "windows" {
		return filepath.Join(string(e), "Scripts")
	}
	return filepath.Join(string(e), "bin")
}

// Program returns the path of one of the environment's programs, or "" if it has none of that name.
func (e Environment) Program(name string) string {
	path, err := exec.LookPath(filepath.Join(e.Programs(), name))
	if err != nil {
		return ""
	}
	return path
}

// Python returns the path of the environment's Python, or "" if that has been removed.
func (e Environment) Python() string { return e.Program("python") }

// A Request says which environment is wanted.
type Request struct {
	// Requirements are as [Read] returns them.
	Requirements []string
	// Versions are those that the packages must have. Without any, the installer chooses.
	Versions Versions
	// Interpreter is a command that starts the Python from which the environment is made. It is run in the folder Dir.
	Interpreter []string
	Dir         string
	// Variables are all the environment variables that the installer gets, as NAME=VALUE.
	Variables []string
	// Tell gives the operator a notice.
	Tell func(string)
}

// folderVariable names the folder in which environments are kept, in place of one in the user's cache.
const folderVariable = "SIMSWEEP_ENVIRONMENTS"

// Provide returns the wanted environment. It builds that, unless some process has done so.
func Provide(ctx context.Context, r Request) (Environment, error) {
	// The versions come from the store and go to an installer, so they must be well formed.
	if err := r.Versions.check(); err != nil {
		return "", err
	}
	python, identity, err := r.identifyPython(ctx)
	if err != nil {
		return "", err
	}
	root, err := makeRoot()
	if err != nil {
		return "", fmt.Errorf("there is no folder to keep it in (%w); name one in %s", err, folderVariable)
	}
	// Studies with the same Python, the same requirements and the same versions share one environment.
	placeFor := func(v Versions) place {
		digest := sha256.Sum256(fmt.Appendf(nil, "%q %q %q", identity, r.Requirements, v))
		return place{root: root, key: fmt.Sprintf("%.8x", digest)}
	}
	// The environment in which the installer had the choice has usually got the wanted versions too.
	if e := placeFor("").finished(); e != "" && r.Versions.Allow(e) {
		return e, nil
	}
	place := placeFor(r.Versions)
	if e := place.finished(); e != "" {
		return e, nil
	}

	// Some network file systems have no locks. Two processes may then both build the environment, which does no harm.
	const lookEvery = 100 * time.Millisecond
	lock := flock.New(filepath.Join(root, place.key+".lock"))
	isLocked, _ := lock.TryLockContext(ctx, lookEvery)
	defer func() { _ = lock.Close() }() // The lock ends with this process at the latest.
	if e := place.finished(); e != "" {
		return e, nil
	}
	// Without the lock, an unfinished folder may be another process's build that is under way.
	if isLocked {
		place.removeUnfinished()
	}
	r.Tell("Building the Python environment of model.requirements, which is kept in " + root + ".")
	return place.build(func(e Environment) error { return r.install(ctx, python, e) })
}

// makeRoot returns the absolute path of the folder of environments, which it makes if need be.
func makeRoot() (string, error) {
	root := os.Getenv(folderVariable)
	if root == "" {
		cache, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		root = filepath.Join(cache, "simsweep", "environments")
	}
	if err := os.MkdirAll(root, 0o700); err != nil {
		return "", err
	}
	return filepath.Abs(root)
}

// A place is where the builds of one environment are. Their names all start with its key.
type place struct{ root, key string }

// pointer returns the path of the file that holds the name of the finished build.
func (p place) pointer() string { return filepath.Join(p.root, p.key+".done") }

// finished returns the finished build, or "" if there is none.
func (p place) finished() Environment {
	name, err := os.ReadFile(p.pointer())
	e := Environment(filepath.Join(p.root, string(name)))
	if err != nil || !bytes.HasPrefix(name, []byte(p.key)) || e.Python() == "" {
		return ""
	}
	return e
}

// ownPrefix returns how the names of this machine's builds start.
func (p place) ownPrefix() string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%s-%.2x-", p.key, sha256.Sum256([]byte(host)))
}

// removeUnfinished removes what killed builds have left. It spares those of other machines, which may be under way,
// since a lock does not always reach that far.
func (p place) removeUnfinished() {
	entries, _ := os.ReadDir(p.root) // Whatever stays only takes room.
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), p.ownPrefix()) {
			_ = os.RemoveAll(filepath.Join(p.root, entry.Name()))
		}
	}
}

// build has an environment installed in a new folder, and then points to that. The folder cannot be renamed into its
// place instead, because an environment's scripts hold its path.
func (p place) build(install func(Environment) error) (Environment, error) {
	dir, err := os.MkdirTemp(p.root, p.ownPrefix())
	if err != nil {
		return "", fmt.Errorf("%w; name another folder in %s", err, folderVariable)
	}
	draft := filepath.Join(dir, "pointer")
	err = install(Environment(dir))
	if err == nil {
		err = os.WriteFile(draft, []byte(filepath.Base(dir)), 0o666)
	}
	if err == nil {
		err = os.Rename(draft, p.pointer())
	}
	if err != nil {
		_ = os.RemoveAll(dir) // The next build removes whatever stays.
		return "", err
	}
	return Environment(dir), nil
}

// describePython prints the path of the Python that runs it, and then all else that decides which packages suit it.
const describePython = `import os, sys, sysconfig
print("\n" + os.path.realpath(sys.executable))
print(sysconfig.get_platform(), *sys.version.split())`

// identifyPython returns the path of the interpreter's own Python, and a text that tells it from any other Python.
// The interpreter may be a version manager's shim or a wrapper, and may print something of its own first.
func (r Request) identifyPython(ctx context.Context) (python, identity string, _ error) {
	// With -I, a user's os.py in the folder cannot stand in for Python's own.
	said, err := r.run(ctx, r.Dir, slices.Concat(r.Interpreter, []string{"-I", "-X", "utf8", "-c", describePython})...)
	if err != nil {
		return "", "", fmt.Errorf("Python does not start: %w", err)
	}
	lines := strings.Split(strings.TrimSpace(strings.ReplaceAll(said, "\r", "")), "\n")
	if len(lines) < 2 {
		return "", "", fmt.Errorf("%s is no Python", r.Interpreter[0])
	}
	lines = lines[len(lines)-2:]
	return lines[0], strings.Join(lines, " "), nil
}

// install makes an environment from a Python, and installs the requirements in it, with uv if that is there.
// The installer runs in the environment's own folder, so no requirement can name one of the user's files.
func (r Request) install(ctx context.Context, python string, e Environment) error {
	dir, tool := string(e), "pip"
	own := filepath.Join(e.Programs(), "python")
	create := []string{python, "-I", "-m", "venv", dir}
	// With -I, pip does not take a package on PYTHONPATH for one that is installed.
	install := []string{own, "-I", "-m", "pip", "install", "--no-input", "--disable-pip-version-check"}
	if uv, err := exec.LookPath("uv"); err == nil {
		tool = "uv"
		create = []string{uv, "venv", "--python", python, dir}
		// A simulator writes no bytecode, so without this it would compile its packages at every start.
		install = []string{uv, "pip", "install", "--python", dir, "--compile-bytecode"}
	}
	if _, err := r.run(ctx, dir, create...); err != nil {
		return fmt.Errorf("%s cannot make a virtual environment: %w", create[0], err)
	}
	if len(r.Requirements) == 0 { // A requirements file may be empty.
		return nil
	}
	options, err := r.writeLists(dir)
	if err != nil {
		return err
	}
	_, err = r.run(ctx, dir, slices.Concat(install, options)...)
	switch {
	case err != nil && r.Versions != "":
		return fmt.Errorf("%s fails to install the versions that the study began with: %w", tool, err)
	case err != nil:
		return fmt.Errorf("%s fails: %w", tool, err)
	}
	return nil
}

// writeLists writes what is to be installed into the installer's folder, and returns the options that lead it there.
// Hashes cannot be given on a command line, and a long list would not fit on one.
func (r Request) writeLists(dir string) (options []string, _ error) {
	const requirements, constraints = "requirements.txt", "constraints.txt"
	write := func(name string, lines []string) error {
		return os.WriteFile(filepath.Join(dir, name), []byte(strings.Join(lines, "\n")+"\n"), 0o666)
	}
	if err := write(requirements, r.Requirements); err != nil {
		return nil, err
	}
	options = []string{"-r", requirements}
	switch {
	case slices.ContainsFunc(r.Requirements, hashes.MatchString): // Every package must then have a stated version.
		return append(options, "--require-hashes"), nil
	case r.Versions != "":
		return append(options, "-c", constraints), write(constraints, r.Versions.items())
	}
	return options, nil
}

// run runs a command without a shell, and returns its standard output. Its error has the end of what it complained of.
func (r Request) run(ctx context.Context, dir string, command ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, r.Variables
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	cmd.SysProcAttr = proc.Apart()
	cmd.Cancel = func() error {
		proc.KillAll(cmd.Process) // An installer starts compilers of its own.
		return nil
	}
	cmd.WaitDelay = time.Second
	// Linux kills the child when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := cmd.Run()
	switch {
	case ctx.Err() != nil:
		return "", ctx.Err()
	case err != nil && !errors.Is(err, exec.ErrWaitDelay):
		// An installer complains on standard error, but venv does so on standard output.
		said := stderr.String()
		if strings.TrimSpace(said) == "" {
			said = stdout.String()
		}
		return "", fmt.Errorf("%s (%w)", lastWords(said), err)
	}
	return stdout.String(), nil
}

// lastWords returns the end of what a program has printed, on one line. The address of an index may hold a password.
func lastWords(said string) string {
	const mostWords, mostBytes = 70, 1000
	words := strings.Fields(secret.Mask(said))
	return text.Clip(strings.Join(words[max(len(words)-mostWords, 0):], " "), mostBytes)
}
