package studytest

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

// Lacks ends a test that cannot run here for want of something. The test is left out, except under CI, where it fails.
func Lacks(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal("this test needs", what)
	}
	t.Skip("this test needs", what)
}

// Needs returns the path of the first of some programs that is installed; see [Lacks].
func Needs(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Lacks(t, names[0])
	return ""
}

// NeedsDocker is [Needs] for a Docker engine. It returns the command of Compose.
func NeedsDocker(t testing.TB) []string {
	t.Helper()
	if exec.CommandContext(t.Context(), "docker", "info").Run() != nil {
		Lacks(t, "a Docker engine")
	}
	if exec.CommandContext(t.Context(), "docker", "compose", "version").Run() == nil {
		return []string{"docker", "compose"}
	}
	return []string{Needs(t, "docker-compose")}
}

// pythons holds the path of a Python by the module that it has.
var pythons sync.Map

// NeedsPython is [Needs] for a Python that has a module. A version manager's may hide the system's, which has it.
func NeedsPython(t testing.TB, module string) string {
	t.Helper()
	python := FindPython(module)
	if python == "" {
		Lacks(t, "Python with "+module)
	}
	return python
}

// FindPython returns the path of such a Python, or "". It is that of the program itself, and not of a version manager's slow shim.
func FindPython(module string) string {
	if known, ok := pythons.Load(module); ok {
		return known.(string)
	}
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		out, err := exec.CommandContext(context.Background(), python, "-c", "import sys, "+module+"; print(sys.executable)").Output()
		if path := strings.TrimSpace(string(out)); err == nil {
			pythons.Store(module, path)
			return path
		}
	}
	return ""
}
