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
	"testing"

	"github.com/simsweep/simsweep/internal/secret"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// withPackage returns the user with the checkout's Python package, which runs bin/submit.
func (u *user) withPackage() *user {
	path := filepath.Join(root, "python") + ":" + filepath.Join(root, "python", "tests")
	return u.with("PYTHONPATH="+path, "SIMSWEEP_COMMAND="+filepath.Join(bin, "submit"))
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

func TestThePythonPackage(t *testing.T) {
	t.Parallel()
	oldest, newest := oldestAndNewestPython(t)
	withPandas := studytest.NeedsPython(t, "pandas")
	for name, run := range map[string][]string{
		"oldest": {oldest, "test_send", "test_client", "test_private"},
		"newest": {newest, "test_send", "test_private.Secrets", "test_client.Client.test_the_models_error_has_its_traceback"},
		"pandas": {withPandas, "test_send", "test_client.Client.test_a_frame_is_read_as_its_file_is", "test_client.Client.test_a_file_and_a_dict_give_the_same"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tests := run[1:]
			if studytest.Soak() {
				tests = []string{"test_send", "test_client", "test_private"}
			}
			newUser(t).withPackage().command(0, append([]string{run[0], "-m", "unittest"}, tests...)...)
		})
	}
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
	u.command(0, python, "-m", "pip", "--python", filepath.Join(own, "python"), "install", "--no-index", "--no-cache-dir", source)
	if typed, _ := filepath.Glob(filepath.Join(u.dir, "env", "lib", "*", "site-packages", "simsweep", "py.typed")); typed == nil {
		t.Error("the package does not say that it has types")
	}
	u.example("bakery")
	want := u.undisturbed("bakery.yaml")

	u = u.with("PATH=" + own)
	u.submits = []string{filepath.Join(own, "simsweep")}
	u.command(0, filepath.Join(own, "python"), "optimize.py").says(t, "loaves")
	var studies []struct{ Name string }
	studytest.Must(t, json.Unmarshal([]byte(u.submit("list", "--json").stdout), &studies))
	same(t, "from Python", u.tables(studies[0].Name), want)
	u.submit("worker", "--help").says(t, "--trust")
}

func TestAWheelRunsTheReadmesExample(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.command(0, "make", "-C", root, "wheel", "DIST="+u.dir, "VERSION=v0.0.1-3-gabc", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)
	wheels, _ := filepath.Glob(filepath.Join(u.dir, "simsweep-0.0.1+3.gabc-py3-none-*.whl"))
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
