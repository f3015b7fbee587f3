//go:build unix

package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// wheelsWithTariff returns a folder with the wheels of a package called tariff, from version 1.0 up to the latest.
// The package has a program of that name too. Its rate is 7 times its version.
func wheelsWithTariff(t *testing.T, latest int) string {
	dir := t.TempDir()
	for version := 1; version <= latest; version++ {
		var wheel bytes.Buffer
		archive := zip.NewWriter(&wheel)
		release := fmt.Sprintf("tariff-%d.0", version)
		about := release + ".dist-info/"
		for name, content := range map[string]string{
			"tariff.py":                fmt.Sprintf("RATE = %d\ndef main():\n    print(RATE)\n", 7*version),
			about + "METADATA":         fmt.Sprintf("Metadata-Version: 2.1\nName: tariff\nVersion: %d.0\n", version),
			about + "WHEEL":            "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
			about + "entry_points.txt": "[console_scripts]\ntariff = tariff:main\n",
			about + "RECORD":           "",
		} {
			file, err := archive.Create(name)
			studytest.Must(t, err)
			_, err = file.Write([]byte(content))
			studytest.Must(t, err)
		}
		studytest.Must(t, archive.Close())
		studytest.Must(t, os.WriteFile(filepath.Join(dir, release+"-py3-none-any.whl"), wheel.Bytes(), 0o666))
	}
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
	u := newTariffUser(t).installingFrom(wheelsWithTariff(t, 1), t.TempDir())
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
	wheels, shared := wheelsWithTariff(t, 1), t.TempDir()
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

func TestAStudyKeepsTheVersionsThatItBeganWith(t *testing.T) {
	t.Parallel()
	u, public := newTariffUser(t).on(commonCluster(t)).withKey()
	early := u.installingFrom(wheelsWithTariff(t, 1), t.TempDir())
	late := u.installingFrom(wheelsWithTariff(t, 2), t.TempDir())
	wantRates := func(study string, want ...string) {
		t.Helper()
		if got := u.column(study, "value"); !slices.Equal(got, want) {
			t.Errorf("%s has the rates %q, want %q", study, got, want)
		}
	}
	// No check would see a change in the packages of a plain program.
	const study = "{model: {run: [tariff], requirements: [tariff], outputs: [value], fixed_seed: true, trial: %t},\n" +
		"method: simulate, replications: 1}"
	u.write("tried.yaml", fmt.Sprintf(study, true))
	u.write("untried.yaml", fmt.Sprintf(study, false))

	// Without a trial the first worker chooses the versions, and with one the submitter does.
	first := early.remoteWorker("--trust", public)
	early.submit("run", "untried.yaml")
	first.Stop(time.Minute)
	late.remoteWorker("--trust", public)
	early.submit("run", "tried.yaml")
	wantRates("tried", "7")
	early.submit("run", "untried.yaml", "--set=replications=2")
	wantRates("untried", "7", "7")

	// A new study of the same files gets the latest version, and the earlier one still keeps its own.
	late.submit("run", "untried.yaml", "--fresh")
	wantRates("untried", "14")
	late.submit("replay", "tried", "--replication=1").says(t, "value: 7")
}
