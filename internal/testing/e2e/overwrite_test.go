//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAReportReplacesNoFileOfTheUsers(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(x): return x()",
		"{model: {python: model.py:f, inputs: [{column: x}]}, data: {file: data.csv}, method: simulate}")
	u.write("data.csv", "x\n1\n2\n4\n7\n")
	u.submit("run", "study.yaml")

	u.write("study.html", "my own page")
	u.fail(2, "report", "study", "--plots", "plots").says(t, "study.html is already there", "--output")
	contains(t, u.read("study.html"), "my own page")
	if exists(filepath.Join(u.dir, "plots")) {
		t.Error("a report that was refused wrote its plots")
	}
	u.submit("report", "study", "-o", "study.html")
	u.submit("report", "study")

	studytest.Must(t, os.Symlink("data.csv", filepath.Join(u.dir, "link.html")))
	u.write("renamed.csv", u.read("data.csv"))
	u.write("model.py", "def f(x): return 2 * x()")
	for _, input := range []string{"study.yaml", "model.py", "data.csv", "link.html", "renamed.csv"} {
		before := u.read(input)
		u.fail(2, "report", "study", "-o", input).says(t, "one of the files that study was made from")
		equal(t, input, []string{u.read(input)}, before)
	}
}

func TestInitWritesThroughNoLink(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	studytest.Must(t, os.Symlink("elsewhere", filepath.Join(u.dir, "market.yaml")))
	u.fail(2, "init", "market").says(t, "market.yaml is already here")
	if files, _ := os.ReadDir(u.dir); len(files) != 1 {
		t.Errorf("the folder has %v", files)
	}
}
