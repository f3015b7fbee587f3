//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestAToolInstallRunsAFunctionInTheUsersEnvironment(t *testing.T) {
	t.Parallel()
	python := studytest.NeedsPython(t, "cloudpickle")
	u := newUser(t).with("SIMSWEEP_COMMAND="+filepath.Join(bin, "submit"), "PYTHONPATH="+filepath.Join(root, "python"),
		"PYTHONDONTWRITEBYTECODE=1", "VIRTUAL_ENV=", "CONDA_PREFIX=")
	u.command(0, python, "-m", "venv", "--without-pip", "--system-site-packages", "tool", "project")
	u.write("model.py", "import sys\ndef f(): return sys.prefix.endswith('project')")
	u.write("study.yaml", "{model: {python: model.py:f}, method: simulate}")
	u.submits = []string{filepath.Join(u.dir, "tool/bin/python"), "-m", "simsweep"}
	project := filepath.Join(u.dir, "project")
	onPath := u.with("PATH=" + project + "/bin:" + os.Getenv("PATH"))
	isInProject := func(u *user) []string {
		u.submit("run", "study.yaml", "--fresh")
		return u.column("study", "value")
	}
	equal(t, "from an ordinary environment", isInProject(onPath), "0")
	equal(t, "with another environment active", isInProject(onPath.with("VIRTUAL_ENV="+project)), "1")
	u.write("tool/pipx_metadata.json", "{}")
	equal(t, "as pipx installs it", isInProject(onPath), "1")
}
