//go:build unix

package e2e

import (
	"cmp"
	"encoding/json"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// withPackage returns the user with the checkout's Python package, which runs bin/submit.
// Its one dependency is on the path too, since pyenv's interpreters have no packages.
func (u *user) withPackage() *user {
	dependencies := u.t.TempDir()
	linkCloudpickle(u, dependencies)
	path := filepath.Join(root, "python") + ":" + filepath.Join(root, "python", "tests") + ":" + dependencies
	return u.with("PYTHONPATH="+path, "SIMSWEEP_COMMAND="+filepath.Join(bin, "submit"))
}

// linkCloudpickle puts the system's copy into a folder of packages.
func linkCloudpickle(u *user, folder string) {
	const script = "import importlib.util as u; print(*u.find_spec('cloudpickle').submodule_search_locations)"
	installed := u.command(0, studytest.NeedsPython(u.t, "cloudpickle"), "-c", script).stdout
	studytest.Must(u.t, os.Symlink(strings.TrimSpace(installed), filepath.Join(folder, "cloudpickle")))
}

// oldestAndNewestPython looks among those of the system and of pyenv that the package supports.
func oldestAndNewestPython(t *testing.T) (oldest, newest string) {
	const oldestSupported = 9
	home, _ := os.UserHomeDir() // without one, there is no pyenv either
	pyenv := cmp.Or(os.Getenv("PYENV_ROOT"), filepath.Join(home, ".pyenv"))
	minor := func(path string) int {
		n, _ := strconv.Atoi(strings.TrimPrefix(filepath.Base(path), "python3.")) // python3.11-config has none
		return n
	}
	var found []string
	for _, folder := range []string{"/usr/bin", "/usr/local/bin", filepath.Join(pyenv, "versions", "*", "bin")} {
		paths, err := filepath.Glob(filepath.Join(folder, "python3.*"))
		studytest.Must(t, err)
		found = append(found, slices.DeleteFunc(paths, func(path string) bool { return minor(path) < oldestSupported })...)
	}
	if len(found) == 0 {
		python := studytest.NeedsPython(t, "zoneinfo") // which came with 3.9
		return python, python
	}
	slices.SortStableFunc(found, func(a, b string) int { return minor(a) - minor(b) })
	return found[0], found[len(found)-1]
}

// checkPythonPackage runs some of the package's own tests, or under make soak the main ones, on one interpreter.
//
// Its callers take minutes. They are not subtests of one test, because Go starts parallel subtests only after all the
// tests at the top level. They would then end long after the rest, and leave cores idle.
func checkPythonPackage(t *testing.T, python string, tests ...string) {
	if studytest.Soak() {
		tests = []string{"test_send", "test_client", "test_private", "test_trial", "test_values", "test_data"}
	}
	newUser(t).withPackage().command(0, append([]string{python, "-m", "unittest"}, tests...)...)
}

func TestThePythonPackageOnTheOldestPython(t *testing.T) {
	t.Parallel()
	oldest, _ := oldestAndNewestPython(t)
	checkPythonPackage(t, oldest,
		"test_send", "test_client", "test_private", "test_trial.Files", "test_wheels", "test_decks")
}

func TestThePythonPackageOnTheNewestPython(t *testing.T) {
	t.Parallel()
	_, newest := oldestAndNewestPython(t)
	checkPythonPackage(t, newest,
		"test_send", "test_private.Secrets", "test_client.Client.test_the_models_error_has_its_traceback")
}

func TestThePythonPackageWithPandas(t *testing.T) {
	t.Parallel()
	checkPythonPackage(t, studytest.NeedsPython(t, "pandas"),
		"test_send", "test_values", "test_data", "test_scenarios", "test_trial.Comparison", "test_resources",
		"test_client.Client.test_a_frame_is_read_as_its_file_is",
		"test_client.Client.test_a_file_and_a_dict_give_the_same")
}

// The package refuses the secrets that the command masks, by rules that are written once in each language.
func TestThePackageAndTheCommandAgreeOnWhatIsASecret(t *testing.T) {
	u := newUser(t).withPackage()
	variables := map[string]string{ //nolint:gosec // They are made up.
		"SOLVER_TOKEN": "value-01", "apiKey": "value-02", "MYSQL_PWD": "value-03", "GITHUB_PAT": "value-04",
		"AUTH_HEADER": "Bearer value-05", "DATABASE": "postgres://me:value-06@db/x", "SERVER": "nats://value-07@host",
		"CONNECTION": "Server=db;Pwd=value-08", "SETTINGS": `{"password": "value-09"}`,
		"FEED":     "https://h/?day=value-10",
		"KEYBOARD": "value-11", "COMPASS": "value-12", "PASSWORD_FILE": "value-13", "AWS_ACCESS_KEY_ID": "value-14",
		"GIT_AUTHOR": "value-15", "SIGNING_KEY": "~/value-16",
		"KEY_COLUMN": "value-17", "SORT_KEY": "value-18", "MAX_TOKENS": "value-19", "TOKENIZER": "value-20",
	}
	for name, value := range variables {
		t.Setenv(name, value)
		u = u.with(name + "=" + value)
	}
	const script = "import os; from simsweep import _secrets; print(*_secrets.secrets_among(os.environ).values())"
	refused := strings.Fields(u.command(0, studytest.NeedsPython(t, "zoneinfo"), "-c", script).stdout)
	for name, value := range variables {
		if isMasked := secret.Mask(value) != value; isMasked != slices.Contains(refused, name) {
			t.Errorf("%s=%s: only one of them takes it for a secret; the command: %t", name, value, isMasked)
		}
	}
}

// checkInstalled installs the package in a new environment, and there runs the README's example with no Go on the path.
func checkInstalled(t *testing.T, u *user, source string) {
	python := studytest.NeedsPython(t, "pip, venv")
	u.command(0, python, "-m", "venv", "--without-pip", "env")
	own := filepath.Join(u.dir, "env", "bin")
	u.command(0, python, "-m", "pip", "--python", filepath.Join(own, "python"), "install",
		"--no-index", "--no-deps", "--no-cache-dir", source)
	installed := func(pattern string) string {
		files, _ := filepath.Glob(filepath.Join(u.dir, "env", "lib", "*", "site-packages", pattern))
		if len(files) != 1 {
			t.Fatalf("the package has %q for %s", files, pattern)
		}
		return files[0]
	}
	described := func(name string) string {
		content, err := os.ReadFile(installed("simsweep-*.dist-info/" + name))
		studytest.Must(t, err)
		return string(content)
	}
	installed("simsweep/py.typed")
	contains(t, described("METADATA"), "Metadata-Version: 2.2", "Requires-Dist: cloudpickle")
	contains(t, described("THIRD_PARTY_NOTICES"), "gonum.org/v1/gonum v", "The Gonum Authors", "go.temporal.io/sdk v")
	u.example("bakery")
	want := u.undisturbed("bakery.yaml")

	u = u.with("PATH=" + own)
	u.submits = []string{filepath.Join(own, "simsweep")}
	u.command(1, filepath.Join(own, "python"), "optimize.py").says(t, "SendError", "pip install cloudpickle")
	linkCloudpickle(u, filepath.Dir(installed("simsweep")))
	u.command(0, filepath.Join(own, "python"), "optimize.py").says(t, "loaves")
	var studies []struct{ Name string }
	studytest.Must(t, json.Unmarshal([]byte(u.submit("list", "--json").stdout), &studies))
	same(t, "from Python", u.tables(studies[0].Name), want)
	u.submit("worker", "--help").says(t, "--trust")
}

var wheelFolder struct {
	sync.Once
	path string
}

// builtWheels returns a folder with this platform's two wheels, which are built once for all tests.
func builtWheels(t *testing.T) string {
	wheelFolder.Do(func() {
		path := filepath.Join(os.TempDir(), "wheels") // TestMain has made that folder, and removes it.
		// Most of the time would go into compressing, and into linking the servers again. That is left to the soak.
		flags := ""
		if !studytest.Soak() {
			needsServers(t)
			flags = "--uncompressed --server=bin/simsweep-server"
		}
		newUser(t).command(0, "make", "-C", root, "wheel", "DIST="+path, "VERSION=v0.0.1-3-gabc",
			"PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "WHEEL_FLAGS="+flags)
		wheelFolder.path = path
	})
	if wheelFolder.path == "" {
		t.Fatal("another test has failed to build the wheels")
	}
	return wheelFolder.path
}

func TestAWheelRunsTheReadmesExample(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	wheels, _ := filepath.Glob(filepath.Join(builtWheels(t), "simsweep-0.0.1+3.gabc-py3-none-*.whl"))
	if len(wheels) != 1 {
		t.Fatalf("the wheels are %q", wheels)
	}
	checkInstalled(t, u, wheels[0])
}

func TestPipInstallsFromAGitURL(t *testing.T) {
	if !studytest.Soak() {
		t.Skip("it compiles the whole module again; make soak runs it")
	}
	t.Parallel()
	u, version := published(t)
	checkInstalled(t, u, "git+file://"+filepath.Join(u.dir, "simsweep.git")+"@"+version)
}

func TestTheNotebookIsDoneAfterARestart(t *testing.T) {
	t.Parallel()
	u := newUser(t).withPackage()
	u.example("calls")
	u = u.with("IPYTHONDIR="+t.TempDir(), "JUPYTER_RUNTIME_DIR="+t.TempDir())
	u.command(0, studytest.NeedsPython(t, "pandas, nbclient, ipykernel"), "-m", "unittest", "in_a_kernel")
}

func TestPythonSubmitsToAClusterAndComesBack(t *testing.T) {
	t.Parallel()
	python := studytest.NeedsPython(t, "zoneinfo")
	u, public := newUser(t).withPackage().on(commonCluster(t)).withKey()
	u.write("costs.py", "RATE = 2\n")
	u.write("start.py", `import costs, simsweep
class Shop:
    def __init__(self, wanted):
        self.wanted = wanted
    def day(self, stock, rng):
        return costs.RATE * abs(stock - self.wanted) + rng.random()
result = simsweep.simulate(Shop(2).day, variables={"stock": {"integer": True, "lower": 0, "upper": 5}}, objective="value",
                           sweep={"stock": [1, 2, 3]}, replications=5, wait=False)
print(result.name, result.save("saved"))`)
	started := strings.Fields(u.command(0, python, "start.py").stdout)
	name, file := started[0], started[1]

	u.remoteWorker("--trust", public) // only now, so the study has outlived its caller
	later := u.with()
	later.dir = t.TempDir()
	later.command(0, python, "-c", "import simsweep; print(simsweep.open('"+name+"').wait().decision)").says(t, "{'stock': 2}")
	alone := u.alone()
	alone.submit("run", filepath.Join(u.dir, file))
	same(t, "on the cluster", u.tables(name), alone.tables(name))
}

// Each process pickles the function to other bytes, and nothing but the store is shared between the two callers.
func TestAFunctionsStudyGrowsOnAClusterFromAnotherMachine(t *testing.T) {
	t.Parallel()
	python := studytest.NeedsPython(t, "zoneinfo")
	u, public := newUser(t).withPackage().on(commonCluster(t)).withKey()
	u.with("PYTHONPATH=").remoteWorker("--trust", public) // which has neither the package nor cloudpickle
	start := func(hashSeed, replications string) (created string) {
		caller := u.with("PYTHONHASHSEED=" + hashSeed)
		caller.dir = filepath.Join(t.TempDir(), "notebooks")
		caller.writeIn("start.py", `import simsweep, sys
SITES = {"north", "south", "east", "west"}
def day(rng):
    return sum(float(open(f"../data/{site}.txt").read()) for site in sorted(SITES)) + rng.random() / 100
result = simsweep.simulate(day, name="sites", replications=int(sys.argv[1]))
print(result.status["created"], result.status["ok"], round(result.details["results"]["value"]["mean"]))`)
		for _, site := range []string{"north", "south", "east", "west"} {
			caller.writeIn("../data/"+site+".txt", "3")
		}
		said := strings.Fields(caller.command(0, python, "start.py", replications).stdout)
		if said[1] != replications || said[2] != "12" {
			t.Errorf("%s runs have a mean of %s, want %s and 12", said[1], said[2], replications)
		}
		return said[0]
	}
	if first, grown := start("1", "3"), start("2", "6"); first != grown {
		t.Errorf("the study of %s was replaced by one of %s", first, grown)
	}
}

func TestAWorkerWithAnotherPythonLeavesAFunctionToOthers(t *testing.T) {
	t.Parallel()
	oldest, newest := oldestAndNewestPython(t)
	if filepath.Base(oldest) == filepath.Base(newest) {
		t.Skip("there is only one version of Python")
	}
	u, public := newUser(t).withPackage().on(commonCluster(t)).withKey()
	with := func(python string) *user {
		folder := t.TempDir()
		studytest.Must(t, os.Symlink(python, filepath.Join(folder, "python-here")))
		return u.with("PATH=" + folder + ":" + os.Getenv("PATH"))
	}
	with(newest).command(0, newest, "-c", `import simsweep
simsweep.simulate(lambda rng: rng.random(), name="versions", interpreter="python-here", replications=3, wait=False)`)
	with(oldest).remoteWorker("--trust", public)
	studytest.Await(t, "the worker's reason", func() bool {
		return strings.Contains(u.submit("status", "versions", "--json").stdout, "was sent as the bytecode of Python 3.")
	})
	with(newest).remoteWorker("--trust", public)
	u.submit("watch", "versions")
	contains(t, strings.Join(strings.Fields(u.submit("status", "versions", "--json").stdout), ""), `"ok":3,"failed":0`)
}

func TestTheAnswerIsJSON(t *testing.T) {
	t.Parallel()
	const model = "def f(rota, staff):\n return {'cost': len(rota) + (staff[0] - 2) ** 2 + (staff[1] - 3) ** 2}\n"
	u := newPythonUser(t, model, `{model: {python: model.py:f}, method: {name: optimize, budget: 1000}, decision: {objective: cost,
  variables: {rota: {choices: [early, late]}, staff: {size: 2, lower: 0, upper: 5, integer: true}}}}`)
	running := u.submit("run", "study.yaml")
	var answer struct {
		Answer   string
		Decision json.RawMessage
		Results  map[string]struct{ Mean float64 }
	}
	studytest.Must(t, json.Unmarshal([]byte(u.submit("results", "study", "--table", "answer", "--format", "json").stdout), &answer))
	running.says(t, answer.Answer, "Use the late rota")
	contains(t, strings.Join(strings.Fields(string(answer.Decision)), ""), `{"rota":"late","staff":[2,3]}`)
	if cost := answer.Results["cost"].Mean; cost != 4 {
		t.Errorf("the cost is %g, want 4", cost)
	}
	u.fail(2, "results", "study", "--table", "answer", "--format", "csv").says(t, "--format json")
}

func BenchmarkPackage(b *testing.B) {
	python := studytest.NeedsPython(b, "pandas")
	u := newUser(b).withPackage()
	u.example("bakery")
	var seconds map[string]float64
	for b.Loop() {
		studytest.Must(b, json.Unmarshal([]byte(u.command(0, python, "-m", "timings").stdout), &seconds))
	}
	for name, value := range seconds {
		b.ReportMetric(value, name+"-s")
	}
}
