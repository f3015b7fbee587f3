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
