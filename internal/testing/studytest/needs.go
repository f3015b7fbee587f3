package studytest

import (
	"os"
	"os/exec"
	"testing"
)

// Needs returns the path of the first of some programs that is installed.
// Without one the test is left out, except under CI, where it fails.
func Needs(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatalf("%s is not installed", names[0])
	}
	t.Skipf("%s is not installed", names[0])
	return ""
}

// NeedsDocker is [Needs] for a Docker engine. It returns the command of Compose.
func NeedsDocker(t testing.TB) []string {
	t.Helper()
	if exec.CommandContext(t.Context(), "docker", "info").Run() != nil {
		Needs(t, "a Docker engine")
	}
	if exec.CommandContext(t.Context(), "docker", "compose", "version").Run() == nil {
		return []string{"docker", "compose"}
	}
	return []string{Needs(t, "docker-compose")}
}

// NeedsPython is [Needs] for a Python that has a package. A version manager's may hide the system's, which has it.
func NeedsPython(t testing.TB, module string) string {
	t.Helper()
	for _, python := range []string{"python3", "/usr/bin/python3"} {
		if exec.CommandContext(t.Context(), python, "-c", "import "+module).Run() == nil {
			return Needs(t, python)
		}
	}
	return Needs(t, "Python with "+module)
}
