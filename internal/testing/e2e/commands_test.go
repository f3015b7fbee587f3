//go:build unix

package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestMistakesAreOneLineAndStartNothing(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.submit("init", "market")
	for setting, want := range map[string]string{
		"method.alhpa=0.9":       "did you mean alpha?",
		"method.alpha=95":        "did you mean 0.95?",
		"method.step_size=1/(t+": "not a formula",
		"data.file=absent.csv":   "absent.csv cannot be read",
		"name=../other":          "letters, digits",
	} {
		if o := u.fail(2, "run", "market.yaml", "--set", setting).says(t, want); strings.Count(o.stderr, "\n") != 1 || o.stdout != "" {
			t.Errorf("%s: %s%s", setting, o.stdout, o.stderr)
		}
	}
	for _, args := range [][]string{{"status", "../x"}, {"delete", ".."}, {"run"}, {"run", "market.yaml", "--detach"}, {"rnu"}, {"list", "--slots=0"}, {"results", "x", "--format=xml"}} {
		u.fail(2, args...)
	}
	u.fail(2, "validate", "market.yaml", "--json", "--set", "seed=x").says(t, `"valid": false`)
	if _, err := os.Stat(u.stored("")); err == nil {
		t.Error("a store was made")
	}
	u.write("market.yaml", "mine")
	u.fail(2, "init", "market")
	if u.read("market.yaml") != "mine" {
		t.Error("init replaced a file")
	}
}

func TestEveryFormatHasTheSameTable(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("study.yaml", `{replications: 3, model: quadratic, data: {stages: 4}, sweep: {model.truth: [-2, 90], belief: {"=1+1": mle, "\e[2J,\"": known}}}`)
	if o := u.submit("run", "study.yaml"); strings.Contains(o.stdout+o.stderr, "\x1b") {
		t.Errorf("an escape sequence in a pipe: %q", o.stdout)
	}
	contains(t, u.tables("study"), "1,-2,'=1+1,1,ok", `"\x1b[2J,"""`)
	type row struct {
		Cell   int     `json:"cell" parquet:"cell"`
		Truth  float64 `json:"model.truth" parquet:"model.truth"`
		Belief string  `json:"belief" parquet:"belief"`
		X      float64 `json:"x1" parquet:"x1"`
	}
	var fromJSON []row
	studytest.Must(t, json.Unmarshal([]byte(u.submit("results", "study", "--format=json").stdout), &fromJSON))
	file := u.submit("results", "study", "--format=parquet").stdout
	fromParquet, err := parquet.Read[row](strings.NewReader(file), int64(len(file)))
	studytest.Must(t, err)
	if !slices.Equal(fromJSON, fromParquet) || fromJSON[0].Belief != "=1+1" {
		t.Errorf("JSON has %+v, and Parquet %+v", fromJSON, fromParquet)
	}
	for i, x := range u.numbers("study", "x1") {
		if x != fromJSON[i].X {
			t.Errorf("row %d: %g in CSV, and %g in JSON", i+1, x, fromJSON[i].X)
		}
	}
	u.submit("list", "--json").says(t, `"name": "study"`, `"ok": 12`)
}

func TestTheCommandLineExplainsItself(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	_, listing, _ := strings.Cut(u.submit("--help").stdout, "Available Commands:")
	commands := regexp.MustCompile(`(?m)^  ([a-z]+) `).FindAllStringSubmatch(listing, -1)
	if len(commands) < 14 {
		t.Fatalf("only %s", commands)
	}
	for _, c := range commands {
		u.submit(c[1], "--help").says(t, "Examples:")
	}
	u.submit("completion", "zsh", "--help").says(t, "Examples:")
	u.command(0, u.works[0], "--help").says(t, "Examples:")
	u.submit("--version").says(t, "submit version")
	u.submit("completion", "bash").says(t, "__start_submit")
	u.submit("__complete", "catalog", "").says(t, "four-point")
	u.submit("catalog", "sgd").says(t, "step_size")

	for file, format := range map[string]string{"reference.md": "markdown", "study.schema.json": "schema"} {
		committed, err := os.ReadFile(filepath.Join(root, "docs", file))
		studytest.Must(t, err)
		if string(committed) != u.submit("catalog", "--format", format).stdout {
			t.Errorf("docs/%s is out of date; run make generate", file)
		}
	}
}

func TestEveryExampleIsValid(t *testing.T) {
	t.Parallel()
	folders, err := os.ReadDir(filepath.Join(root, "examples"))
	studytest.Must(t, err)
	for _, folder := range folders {
		u := newPythonUser(t, "", "{model: response}")
		studytest.Needs(t, "Rscript")
		u.submit("init", folder.Name())
		files, _ := filepath.Glob(filepath.Join(u.dir, "*.yaml"))
		if len(files) == 1 {
			t.Errorf("init %s wrote no study", folder.Name())
		}
		// An example with a model in Go needs a program of its own. install_test.go builds and runs that.
		if exists(filepath.Join(u.dir, "main.go")) {
			continue
		}
		for _, file := range files {
			u.submit("validate", file)
		}
	}
}
