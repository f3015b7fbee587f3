//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// wheelsWithTariff returns a folder with the wheel of a package called tariff, which has a program of that name too.
func wheelsWithTariff(t *testing.T) string {
	var wheel bytes.Buffer
	archive := zip.NewWriter(&wheel)
	for name, content := range map[string]string{
		"tariff.py":                             "RATE = 7\ndef main():\n    print(RATE)\n",
		"tariff-1.0.dist-info/METADATA":         "Metadata-Version: 2.1\nName: tariff\nVersion: 1.0\n",
		"tariff-1.0.dist-info/WHEEL":            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
		"tariff-1.0.dist-info/entry_points.txt": "[console_scripts]\ntariff = tariff:main\n",
		"tariff-1.0.dist-info/RECORD":           "",
	} {
		file, err := archive.Create(name)
		studytest.Must(t, err)
		_, err = file.Write([]byte(content))
		studytest.Must(t, err)
	}
	studytest.Must(t, archive.Close())
	dir := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "tariff-1.0-py3-none-any.whl"), wheel.Bytes(), 0o666))
	return dir
}

// installingFrom returns the user with installers that know only a folder of wheels, and a folder for environments.
func (u *user) installingFrom(wheels, environments string) *user {
	return u.with("PIP_NO_INDEX=1", "PIP_FIND_LINKS="+wheels, "PIP_CONFIG_FILE="+os.DevNull,
		"UV_OFFLINE=1", "UV_FIND_LINKS="+wheels, "UV_NO_CONFIG=1", "UV_NO_CACHE=1",
		"SIMSWEEP_ENVIRONMENTS="+environments)
}

func newTariffUser(t *testing.T) *user {
	python := studytest.NeedsPython(t, "ensurepip")
	u := newUser(t).with("PATH=" + filepath.Dir(python) + ":" + os.Getenv("PATH"))
	u.write("model.py", "import tariff\ndef f(rng):\n return tariff.RATE + rng.random()\n")
	u.write("requirements.txt", "tariff==1.0  # the rates\n")
	u.write("study.yaml", "{model: {python: model.py:f, requirements: requirements.txt}, method: simulate,\n"+
		"replications: 40, execution: {heartbeat: 6s}}")
	return u
}

func TestEveryKindOfSimulatorRunsInItsEnvironment(t *testing.T) {
	t.Parallel()
	u := newTariffUser(t).installingFrom(wheelsWithTariff(t), t.TempDir())
	u.fail(2, "run", "study.yaml", "--set=model.requirements=[--pre, tariff]").says(t, "an option is not allowed")
	u.submit("run", "study.yaml").says(t, "Building the Python environment")

	// The same requirements in a list give the same environment.
	u.write("script.py", "import tariff\nprint(tariff.RATE)\n")
	for name, command := range map[string]string{
		"script": "[python3, script.py]", "installed": "[tariff]", "shell": "[sh, -c, tariff]",
	} {
		u.write(name+".yaml", "{model: {run: "+command+", requirements: [tariff==1.0]}, method: simulate}")
		said := u.submit("run", name+".yaml").stderr
		if got := u.column(name, "value"); !slices.Equal(got, []string{"7"}) || strings.Contains(said, "Building") {
			t.Errorf("%s gives %q, and says %s", command, got, said)
		}
	}

	// A fix may change the requirements, as when the bug is in a package.
	const listed = "--set=model.requirements=[tariff==1.0]"
	u.fail(2, "run", "study.yaml", listed).says(t, "model.requirements: was", "--fixed")

	u.write("requirements.txt", "tariff==2.0\n")
	u.fail(2, "run", "study.yaml").says(t, "requirements.txt: has changed")
	u.fail(2, "run", "study.yaml", "--fresh").says(t, "study.yaml:1", "cannot be built", "tariff==2.0")
	u.submit("run", "study.yaml", listed, "--fixed").says(t, "keeping 40 runs")
}

func TestWorkersBuildTheEnvironmentOfASignedStudy(t *testing.T) {
	t.Parallel()
	wheels, shared := wheelsWithTariff(t), t.TempDir()
	unsigned := newTariffUser(t).on(commonCluster(t)).installingFrom(wheels, t.TempDir())
	unsigned.fail(2, "run", "study.yaml").says(t, "model.requirements needs a signed study")
	u, public := unsigned.withKey()
	u.submit("run", "study.yaml", "--detach")
	awaitObstacle := func(words string) {
		t.Helper()
		studytest.Await(t, "status to say: "+words, func() bool { return strings.Contains(u.status().Message, words) })
	}

	// A worker that has the function, but trusts no key, builds nothing.
	u.worker("--role=control")
	distrustful := u.installingFrom(wheels, shared).worker("--role=compute", "--simulator=default=python:model.py:f")
	awaitObstacle("only for a study that is signed")
	distrustful.Kill()
	if built, _ := os.ReadDir(shared); len(built) > 0 {
		t.Errorf("it has built %v", built)
	}

	// A worker that lacks the package says so, and fails no run.
	u.installingFrom(t.TempDir(), t.TempDir()).remoteWorker("--role=compute", "--trust", public)
	awaitObstacle("cannot be built")

	for range 2 {
		u.installingFrom(wheels, shared).remoteWorker("--role=compute", "--trust", public)
	}
	u.submit("watch", "study")
	same(t, "on the cluster", u.tables("study"), u.undisturbed("study.yaml"))
	if builds, _ := filepath.Glob(filepath.Join(shared, "*", "pyvenv.cfg")); len(builds) != 1 {
		t.Errorf("two workers have made the builds %q", builds)
	}
}
