//go:build unix

package e2e

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// In these studies ODD stands for a text with control characters. Between them they have every kind of plot.
var studiesWithOddLabels = map[string]struct{ source, plots string }{
	"sweep": {`
model:
  python: model.py:day
  inputs:
    - {column: "kindODD", name: kind}
    - {column: "talkODD", name: talk, by: "kindODD", family: exponential}
    - {column: "waitODD", name: patience, censored: served, family: exponential}
    - {column: "atODD", name: gap, gaps: true, cycle: day, starts: "9:00"}
  parameters: {"rateODD": 1}
  retries: 0
data: {file: log.csv}
decision:
  variables: {rota: {choices: ["aODD", "bODD"]}}
  objective: cost
  constraints: [late <= 5]
method: simulate
sweep: {rota: ["aODD", "bODD"], "model.parameters.rateODD": [1, 2, 3]}
replications: 20`, "sweep2-cost comparison series-queue risk-outcome outcomes-cost input-1 input-2 input-4 input-5"},
	"race": {`
model: {python: model.py:close, inputs: [{column: "talkODD", name: talk, family: exponential}]}
data: {file: log.csv}
decision: {variables: {rota: {choices: ["aODD", "bODD"]}}, objective: cost, constraints: [late <= 5]}
method: simulate
sweep: {rota: ["aODD", "bODD"]}
replications: 400`, "limit-late tipping"},
	"rounds": {`
model: {python: model.py:plain, parameters: {p: 1}}
decision: {objective: cost}
method: simulate
sweep: {p: {"aODD": 1, "bODD": 1.1, "cODD": 5}}
until: {best_within: 0.05}
replications: 400`, "rounds runs"},
	"front": {`
model: {python: model.py:plain, parameters: {p: 1}}
decision: {objective: cost, tradeoff: [cost, late]}
method: simulate
sweep: {p: {"aODD": 1, "bODD": 2, "cODD": 5}}
replications: 10`, "tradeoff"},
	"samples": {`
model: {python: model.py:plain, parameters: {p: 1, "rateODD": 1}}
method: simulate
samples: 30
sweep: {p: {from: 1, to: 2}, "model.parameters.rateODD": {from: 1, to: 2}}`, "sweep2-cost"},
	"search": {`
model: {python: model.py:staffing, parameters: {p: 1}}
decision: {variables: {staff: {size: 2, lower: 0, upper: 5, integer: true}}}
method: {name: optimize, budget: 300}
sweep: {p: {"aODD": 1, "bODD": 20}}
replications: 3`, "list-staff final-staff1"},
	"calibration": {`
model: {python: model.py:plain, unknowns: {p: {lower: 0, upper: 5}}}
observed: {file: log.csv, outputs: [cost]}
method: {name: calibrate, budget: 500}
sweep: {seed: {"aODD": 1, "bODD": 2}}`, "unknown-p observed-cost"},
	"papers": {`
model: response
method: {name: four-point, budget: 400}
sweep: {seed: {"aODD": 1, "bODD": 2}}
replications: 40`, "coverage-1 trace-value"},
}

const modelsForOddLabels = `
def day(rota, kind, talk, patience, gap, rng, **rest):
    if rota[0] == "a" and 2 in rest.values():
        raise ValueError(rota)
    return {"cost": ord(rota[0]) + talk[kind()](), "late": rng.random(), "queue": [patience(), gap(), 1]}
def close(rota, talk, rng):
    return {"cost": sum(talk() for _ in range(200)) / 200 if rota[0] == "a" else 4, "late": rng.random()}
def plain(p, rng, **rest):
    return {"cost": p + rng.gauss(0, 1), "late": 1 / (1 + p)}
def staffing(staff, p, rng):
    return p + (staff[0] - 2) ** 2 + (staff[1] - 3) ** 2 + rng.random()
`

func TestControlCharactersInLabelsAreSpelledOutEverywhere(t *testing.T) {
	t.Parallel()
	const (
		odd       = "\x1b\u202e"
		oddInYAML = `\u001b\u202e`
		spelled   = `\x1b\u202e`
		// U+FFFD is what an HTML template makes of a NUL that has not been spelled out.
		forbidden = "\x00\x1b\u202e\ufffd"
		languages = "שלום\u200f مرحبا 👩\u200d👧"
	)
	log := "kindODD,talkODD,waitODD,served,atODD,cost\n"
	for i := range 40 {
		log += fmt.Sprintf("%cODD,%d,%d,%d,2026-03-%02d %02d:%02d,%.1f\n",
			'x'+i%2, 1+i%7, 1+i%5, i%3%2, 2+i/10, 8+i%10, 7*i%60, 1+0.3*float64(i%9))
	}
	for name, study := range studiesWithOddLabels {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			source := `description: "ODD\u0000 ` + languages + `" # ` + "\u202e" + study.source
			u := newPythonUser(t, modelsForOddLabels, strings.ReplaceAll(source, "ODD", oddInYAML))
			u.write("log.csv", strings.ReplaceAll(log, "ODD", odd))
			status := 0
			if name == "sweep" { // some of its runs fail, with a label for their message
				status = 1
			}
			ran := u.fail(status, "run", "study.yaml")
			u.submit("report", "study", "--plots", "plots")
			pages := u.ui()
			_, list := get(t, pages.at("/"))
			_, page := get(t, pages.at("/studies/study"))
			shown := map[string]string{
				"the terminal": ran.stdout + ran.stderr, "the report": u.read("study.html"), "the list": list, "the page": page,
			}
			for place, text := range shown {
				if at := strings.IndexAny(text, forbidden); at >= 0 {
					t.Errorf("%s has %q", place, text[max(at-80, 0):at+1])
				}
			}
			contains(t, shown["the report"], spelled+`\x00 `+languages)
			if regexp.MustCompile(`data-readings="[^"]*\\u001b`).MatchString(page) { // where JSON has only escaped it
				t.Error("a plot's readings have a control character")
			}

			files, _ := filepath.Glob(filepath.Join(u.dir, "plots", "*.svg"))
			for plot := range strings.FieldsSeq(study.plots) {
				if !exists(filepath.Join(u.dir, "plots", plot+".svg")) {
					t.Errorf("there is no plot %s among %s", plot, strings.ReplaceAll(fmt.Sprint(files), u.dir, ""))
				}
			}
			for _, file := range files {
				if words := textOfSVG(t, file); strings.ContainsAny(words, forbidden) {
					t.Errorf("%s has %q", filepath.Base(file), words)
				}
			}
		})
	}
}

// textOfSVG returns all the text of a plot, and fails the test unless that is well-formed XML.
func textOfSVG(t *testing.T, file string) (text string) {
	source, err := os.ReadFile(file)
	studytest.Must(t, err)
	decoder := xml.NewDecoder(strings.NewReader(string(source)))
	for {
		token, err := decoder.Token()
		if err != nil {
			if !errors.Is(err, io.EOF) {
				t.Errorf("%s: %v", filepath.Base(file), err)
			}
			return text
		}
		if data, isText := token.(xml.CharData); isText {
			text += string(data)
		}
	}
}
