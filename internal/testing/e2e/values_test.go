//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"pgregory.net/rapid"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// Each of these simulators gives the checksum of what it got, described as studytest.Describe does.
const (
	echoInPython = `
import json, sys
def describe(v):
    if type(v) is list:
        return "[" + ",".join(map(describe, v)) + "]"
    if type(v) is dict:
        return "[" + ",".join(k + "=" + describe(v[k]) for k in sorted(v)) + "]"
    forms = {int: "int %d", float: "float %.16e", str: "text %s"}
    return forms[type(v)] % v if type(v) in forms else json.dumps(v)
def checksum(v):
    total = 1
    for byte in describe(v).encode():
        total = (total * 257 + byte) % 2147483647
    return total
def echo(p="default", q="default"):
    return {"got_p": checksum(p), "got_q": checksum(q)}
if __name__ == "__main__":
    for request in map(json.loads, sys.stdin.buffer):
        got = echo(**request["parameters"])
        print(json.dumps({"outputs": {k: [got[k]] * request["count"] for k in got}}), flush=True)
`
	echoInR = `
describe <- function(v) {
  if (is.null(v)) return("null")
  if (is.list(v) || length(v) != 1) {
    parts <- vapply(v, describe, "", USE.NAMES = FALSE)
    if (is.null(names(v)) && length(v) == 1) return(parts)
    if (!is.null(names(v))) parts <- paste0(names(v), "=", parts)
    return(paste0("[", paste(parts, collapse = ","), "]"))
  }
  switch(typeof(v), logical = tolower(v), double = tolower(sprintf("float %.16e", v)), character = paste("text", v))
}
checksum <- function(v) {
  Reduce(function(total, byte) (total * 257 + byte) %% 2147483647, as.numeric(charToRaw(describe(v))), 1)
}
echo <- function(p = "default", q = "default") list(got_p = checksum(p), got_q = checksum(q))
`
	// A plain program has only the text of its arguments to give the checksum of.
	echoInShell = `
printf '%s\0%s\0' "$1" "$2" | od -An -v -tu1 | awk '
  BEGIN { total = 1 }
  { for (i = 1; i <= NF; i++) if ($i) total = (total * 257 + $i) % 2147483647; else { got[n++] = total; total = 1 } }
  END { printf "{\"got_p\": %d, \"got_q\": %d}\n", got[0], got[1] }'
`
)

func newEchoUser(t *testing.T) *user {
	studytest.Needs(t, "python3")
	u := newUser(t)
	u.write("echo.py", echoInPython)
	u.write("echo.R", echoInR)
	u.write("echo.sh", echoInShell)
	return u
}

// rows returns a table of the study called study, from its JSON.
func (u *user) rows(table string) (rows []map[string]json.RawMessage) {
	u.t.Helper()
	written := u.submit("results", "study", "--table", table, "--format", "json").stdout
	studytest.Must(u.t, json.Unmarshal([]byte(written), &rows))
	return rows
}

func wantChecksum(t testing.TB, what string, got json.RawMessage, described string) {
	t.Helper()
	if sum, _ := strconv.ParseFloat(string(got), 64); sum != studytest.Checksum(described) {
		t.Errorf("%s did not arrive as %q", what, described)
	}
}

// waysToSend run a study in which p is swept over some values and q is one value. Model is a few keys of JSON.
var waysToSend = map[string]func(u *user, model string, p, q studytest.Value){
	"YAML": func(u *user, model string, p, q studytest.Value) {
		u.write("study.yaml", fmt.Sprintf("method: simulate\nmodel: {%s, parameters: {p: 0, q: %s}}\nsweep:\n  p: %s",
			model, q.YAML, p.YAML))
		u.submit("run", "study.yaml", "--fresh")
	},
	"JSON": func(u *user, model string, p, q studytest.Value) {
		u.write("study.json", fmt.Sprintf(
			`{"method":"simulate","model":{%s,"parameters":{"p":0,"q":%s}},"sweep":{"p":%s}}`,
			model, q.JSON, p.JSON))
		u.submit("run", "study.json", "--fresh")
	},
	"--set": func(u *user, model string, p, q studytest.Value) {
		u.write("study.yaml", fmt.Sprintf("method: simulate\nmodel: {%s, parameters: {p: 0, q: 0}}", model))
		u.submit("run", "study.yaml", "--fresh", "--set", "sweep.p="+p.YAML, "--set", "q="+q.YAML)
	},
}

func TestValuesReachASimulatorAndItsTableUnchanged(t *testing.T) {
	t.Parallel()
	anyValues := rapid.OneOf(studytest.Nested(2), studytest.Nested(2), studytest.LargeIntegers)
	for _, kind := range []struct {
		name, model string
		values      *rapid.Generator[studytest.Value]
	}{
		{"Python", `"python": "echo.py:echo"`, anyValues},
		{"R", `"r": "echo.R:echo"`, studytest.Nested(2)},
		{"protocol", `"command": ["python3", "echo.py"]`, anyValues},
		{"plain", `"run": ["sh", "echo.sh", "{p}", "{q}"]`, rapid.OneOf(studytest.Scalars, studytest.LargeIntegers)},
	} {
		for w, way := range []string{"YAML", "JSON", "--set"} {
			t.Run(kind.name+" by "+way, func(t *testing.T) {
				t.Parallel()
				if kind.name == "R" {
					studytest.Needs(t, "Rscript")
				}
				u := newEchoUser(t)
				values := studytest.DistinctValues(studytest.AwkwardValues, kind.values, studytest.Size(30, 1500), w)
				fixed := w + 1 // FALSE, ~ or +3
				waysToSend[way](u, kind.model, studytest.ListOf(values), values[fixed])

				// What each value must arrive as. A plain program must get what the CSV table shows.
				var want []string
				for _, v := range values {
					want = append(want, studytest.Describe(v.JSON, kind.name == "R"))
				}
				if kind.name == "plain" {
					want = argumentsFor(t, values, u.column("study", "p"))
				}
				rows := u.rows("final")
				if len(rows) != len(values) {
					t.Fatalf("there are %d rows for %d values", len(rows), len(values))
				}
				for i, row := range rows {
					if studytest.Describe(string(row["p"]), false) != studytest.Describe(values[i].JSON, false) {
						t.Errorf("the table shows %s for %s", row["p"], values[i].YAML)
					}
					wantChecksum(t, values[i].YAML, row["got_p"], want[i])
				}
				wantChecksum(t, values[fixed].YAML, rows[0]["got_q"], want[fixed])
			})
		}
	}
}

// fromPython sweeps the values of a JSON file, and prints what the package's table then has for each.
const fromPython = `
import json, simsweep
from echo import checksum, echo
values = json.load(open("values.json", encoding="utf-8"))
table = simsweep.simulate(echo, parameters={"p": 0, "q": values}, sweep={"p": values}, replications=1).table()
columns = ("p", "got_p", "got_q")
rows = [[row[c] for c in columns] for row in table] if type(table) is list else zip(*(table[c] for c in columns))
print(json.dumps([{"shown": checksum(shown), "got_p": p, "got_q": q} for shown, p, q in rows]))
`

func TestValuesFromPythonReachTheFunctionAndItsTableUnchanged(t *testing.T) {
	t.Parallel()
	python := studytest.NeedsPython(t, "pandas")
	for name, prelude := range map[string]string{"pandas": "", "dicts": `import sys; sys.modules["pandas"] = None`} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newEchoUser(t).withPackage()
			random := rapid.OneOf(studytest.Nested(2), studytest.Nested(2), studytest.LargeIntegers)
			values := studytest.DistinctValues(studytest.AwkwardValues, random, studytest.Size(30, 300), len(name))
			all := studytest.ListOf(values).JSON
			u.write("values.json", all)
			u.write("main.py", prelude+fromPython)
			var rows []map[string]json.RawMessage
			studytest.Must(t, json.Unmarshal([]byte(u.command(0, python, "main.py").stdout), &rows))
			if len(rows) != len(values) {
				t.Fatalf("there are %d rows for %d values", len(rows), len(values))
			}
			for i, row := range rows {
				want := studytest.Describe(values[i].JSON, false)
				wantChecksum(t, "the table's "+values[i].JSON, row["shown"], want)
				wantChecksum(t, values[i].JSON, row["got_p"], want)
			}
			wantChecksum(t, "the list of all", rows[0]["got_q"], studytest.Describe(all, false))
		})
	}
}

func TestValuesReachASignedSimulatorOnAClusterUnchanged(t *testing.T) {
	t.Parallel()
	u, public := newEchoUser(t).on(commonCluster(t)).withKey()
	u.remoteWorker("--trust", public)
	values := studytest.AwkwardValues
	waysToSend["YAML"](u, "python: echo.py:echo", studytest.ListOf(values), values[0])
	rows := u.rows("final")
	for i, v := range values {
		wantChecksum(t, v.YAML, rows[i]["got_p"], studytest.Describe(v.JSON, false))
	}
}

// argumentsFor returns what a plain program must get for some single values: a text itself,
// and for any other value its label in the CSV table, which must mean that value.
func argumentsFor(t *testing.T, values []studytest.Value, labels []string) []string {
	arguments := slices.Clone(labels)
	for i, v := range values {
		if v.JSON[0] == '"' {
			studytest.Must(t, json.Unmarshal([]byte(v.JSON), &arguments[i]))
			continue
		}
		hasExponent := strings.Contains(v.JSON, "e") // such a float is written without a point if it is whole
		shown := strings.Replace(labels[i], "Infinity", "1e999", 1)
		if studytest.Describe(shown, hasExponent) != studytest.Describe(v.JSON, hasExponent) {
			t.Errorf("the table shows %s for %s", labels[i], v.YAML)
		}
	}
	return arguments
}

func TestEveryTableFormatKeepsTheTypesOfSweptValuesAndChoices(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(code, fast, desks, level, cap, rate): return rate + cap", `
model: {python: model.py:f}
decision: {variables: {cap: {choices: [3]}, code: {choices: ["1.10", "1.1", "007"]}, rate: {lower: 0}}}
method: simulate
sweep: {code: ["007", "1.10"], fast: [True], desks: [9007199254740993, null], level: [2.0], rate: [1]}`)
	u.submit("run", "study.yaml")
	columns := []string{"code", "fast", "desks", "level", "rate", "cap"}
	inJSON := func(row map[string]json.RawMessage) (values []string) {
		for _, column := range columns {
			values = append(values, string(row[column]))
		}
		return values
	}
	for _, table := range []string{"final", "summary"} {
		equal(t, table, inJSON(u.rows(table)[0]), `"007"`, "true", "9007199254740993", "2.0", "1.0", "3")
		equal(t, table, inJSON(u.rows(table)[3]), `"1.10"`, "true", "null", "2.0", "1.0", "3")
	}
	equal(t, "the CSV table", u.column("study", "code"), "007", "007", "1.10", "1.10")

	written := u.submit("results", "study", "--format", "parquet").stdout
	reader := parquet.NewReader(strings.NewReader(written))
	for _, want := range []string{
		"string 007, bool true, int64 9007199254740993, float64 2, float64 1, int64 3",
		"string 007, bool true, <nil> <nil>, float64 2, float64 1, int64 3",
	} {
		row := map[string]any{}
		studytest.Must(t, reader.Read(&row))
		var got []string
		for _, column := range columns {
			got = append(got, fmt.Sprintf("%T %[1]v", row[column]))
		}
		equal(t, "a row of Parquet", got, strings.Split(want, ", ")...)
	}
}

func TestAnInfiniteResultIsNotShownAsMissing(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(): return {'value': 1, 'slack': float('-inf')}",
		"{model: {python: model.py:f}, method: simulate}")
	u.submit("run", "study.yaml")
	equal(t, "in CSV", u.column("study", "slack"), "-inf")
	equal(t, "in JSON", []string{string(u.rows("final")[0]["slack"])}, "-1e999")
	u.submit("results", "study", "--table", "answer").says(t, `"mean": -1e999`)
}

func TestANameThatNothingTakesIsRefused(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, `
def shop(stock, price=2, demand=None): return {"sold": price * stock[0]}
def kiosk(stock, rent=1): return {"sold": rent}
def anything(**given): return {"sold": 1}
`, `model:
  python: model.py:shop
  parameters: {price: 5}
decision: {variables: {stock: {size: 2, start: 1}}, objective: sold}
method: simulate`)
	validate := func(status int, settings ...string) outcome {
		t.Helper()
		args := []string{"validate", "study.yaml"}
		for _, setting := range settings {
			args = append(args, "--set", setting)
		}
		return u.fail(status, args...)
	}
	validate(2, "price=", "prise=5").says(t, "the parameter prise has no effect", "did you mean price?")
	validate(2, "Price=6").says(t, "the parameter Price has no effect", "did you mean price?")
	validate(2, "model.python=model.py:kiosk").
		says(t, "study.yaml:3: the parameter price", "remove it, or use stock or rent")
	validate(2, "decision.variables.shelf.start=1").says(t, "the variable shelf has no effect")
	validate(2, "model.inputs=[{name: demnd, guess: {mean: 5, sd: 1}}]").
		says(t, "the input demnd", "did you mean demand?")
	validate(2, "sweep.model.parameters=[{}, {price: 1}, {price: 2}, {prize: 3}, {price: 4}]").
		says(t, "prize has no effect")
	validate(2, "model.python=", `model.run=[sh, -c, "echo 1", "{stock}"]`, "decision.objective=").
		says(t, "the parameter price has no effect")

	// One formula or one function that takes a name is enough.
	validate(0, "wage=3", "sweep.decision.objective=[sold, sold + 1, sold + 2, sold - wage, sold + 3]")
	validate(0, "decision.variables.shelf={size: 2, start: 1}", "decision.objective=sold + shelf2")
	validate(0, "rent=3", "sweep.model.python=[model.py:shop, model.py:kiosk]")
	validate(0, "model.python=model.py:anything", "prise=5")
}

func TestRIsNotSentAnIntegerThatItWouldRound(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "Rscript")
	u := newEchoUser(t)
	u.write("study.yaml", "method: simulate\nmodel: {r: echo.R:echo, parameters: {p: [1, 9007199254740993]}}")
	u.fail(2, "run", "study.yaml").says(t, "p has 9007199254740993, which has more digits than R can hold")
}

func TestTheReleasesStudiesKeepTheirValues(t *testing.T) {
	t.Parallel()
	dir := releaseDir(t)
	const function = `
import os
def f(p=7):
    if os.path.exists(os.environ["BROKEN"]) and p != 1:
        raise ValueError
    return {"is_float": type(p) is float, "is_default": p == 7, "is_text": type(p) is str}
`
	for name, c := range map[string]struct {
		sweep, column, want, refusal string
	}{
		"range":   {"{from: 1, to: 2, step: 0.5}", "is_float", "0 1 0", ""},
		"null":    {"[1, null]", "is_default", "0 1", "model.parameters.p was not given and would now be null"},
		"capital": {"[1, True]", "is_text", "0 1", "no longer has True"},
		"yes":     {"[1, yes]", "is_text", "0 1", `or "yes" in quotes`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			today := newPythonUser(t, function,
				"model: {python: model.py:f, retries: 0, parameters: {spare: 1}}\n"+
					"method: simulate\nsweep: {p: "+c.sweep+"}")
			// The release leaves failed runs, which today's program does again.
			today.released(dir).with("BROKEN=/").fail(1, "run", "study.yaml")
			today = today.with("BROKEN=/no/such/file")
			today.submit("resume", "study")
			equal(t, c.column, today.column("study", c.column), strings.Fields(c.want)...)
			if c.refusal != "" {
				today.fail(2, "run", "study.yaml", "--set", "replications=2").says(t, c.refusal)
				return
			}
			for _, replications := range []string{"2", "3"} {
				today.submit("run", "study.yaml", "--set", "replications="+replications).
					says(t, "was 1 and would now be 1.0")
			}
			equal(t, c.column, today.column("study", c.column), strings.Fields("0 0 0 1 1 1 0 0 0")...)
		})
	}
}
