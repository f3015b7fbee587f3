package studytest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// This file finds the outside programs that some tests need. A developer may lack them, and those tests are then left
// out. Under CI they fail instead, so that no test is left out there unnoticed.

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

// pythons holds what FindPython has found: for each module, the path of a Python that has it.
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

// FindPython returns the path of a Python that has a module, or "". It is the path of the program itself, and not of a
// version manager's slow shim.
func FindPython(module string) string {
	if known, ok := pythons.Load(module); ok {
		return known.(string)
	}
	script := "import sys, " + module + "; print(sys.executable)"
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		out, err := exec.CommandContext(context.Background(), python, "-c", script).Output()
		if err == nil {
			path := strings.TrimSpace(string(out))
			pythons.Store(module, path)
			return path
		}
	}
	return ""
}

// BypassPythonShim puts the real python3 first on this process's path. A version manager's shim takes longer to start
// than Python itself. It is for the TestMain of a package whose tests start Python many times.
func BypassPythonShim() {
	if python := FindPython("os"); python != "" {
		// Setenv fails only for an invalid name or value.
		_ = os.Setenv("PATH", filepath.Dir(python)+string(os.PathListSeparator)+os.Getenv("PATH"))
	}
}
