package simsweep_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// asExample is the environment variable that makes this test program into the one of [ExampleMain]. That example ends
// its process, so go test cannot run it by itself.
const asExample = "RUN_EXAMPLE_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(asExample) != "" {
		ExampleMain()
	}
	os.Exit(m.Run())
}

func TestTheExampleOfMainRunsTheStudyInItsComment(t *testing.T) {
	source, err := os.ReadFile("example_main_test.go")
	studytest.Must(t, err)
	var study strings.Builder
	for line := range strings.Lines(string(source)) {
		if quoted, isQuoted := strings.CutPrefix(line, "//\t"); isQuoted {
			study.WriteString(quoted)
		}
	}
	dir := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "bakery.yaml"), []byte(study.String()), 0o600))
	demand, err := os.ReadFile("examples/bakery/demand.csv")
	studytest.Must(t, err)
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "demand.csv"), demand, 0o600))

	program, err := os.Executable()
	studytest.Must(t, err)
	cmd := exec.CommandContext(t.Context(), program, "run", "bakery.yaml")
	cmd.Dir = dir
	cmd.Env = []string{asExample + "=1"} // Nothing else is passed on, so that no setting can name a cluster or a store.
	output, err := cmd.CombinedOutput()
	if err != nil || !regexp.MustCompile(`Use 1\d\d loaves: profit`).Match(output) {
		t.Errorf("%v\n%s", err, output)
	}
}
