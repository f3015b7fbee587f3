package study

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// cells builds up to 200 cells of a study.
func cells(source string, settings ...string) (all []*Cell, _ error) {
	s, err := Parse("study.yaml", []byte(source), settings, NewCatalog())
	if err != nil {
		return nil, err
	}
	for i := range min(s.Cells, 200) {
		c, err := s.Cell(i)
		if err != nil {
			return all, err
		}
		all = append(all, c)
	}
	return all, nil
}

const (
	market = "model: market\ndata: {batch: 10, at: 10}\n"
	risk   = "model: risk-quadratic\n"
)

var mistakes = map[string]string{
	risk + "decision: {variables: {a: {size: 600}, b: {size: 600}, c: {size: 600}}}": "has 1200 values or more",
	risk + "decision: {variables: {x: {lower: 0, log: true}}}":                       "decision.variables.x.log needs a lower bound above 0",
	risk + "decision: {variables: {x: {lower: 1, step: 0.25, start: 1.3}}}":          "the nearest is 1.25",
	risk + "decision: {variables: {x: {lower: 1, step: 0.5, integer: true}}}":        "must be a whole number",
	risk + "decision: {variables: {x: {lower: 1, step: 0.5}}}":                       "cannot handle a step",
	risk + "sweep: {method.alpha: {from: 0.1, to: 0.9, log: true}}":                  "one with a count",
	risk + "sweep: {method.alpha: {from: 0, to: 0.9, count: 3, log: true}}":          "a range",
	risk + "method:\n  alpha: 95":                                                    "study.yaml:3: method.alpha is 95; it must be between 0 and 1 (did you mean 0.95?)",
	risk + "method:\n  stepsize: 1":                                                  "study.yaml:3: method.stepsize is not a key of method sgd; did you mean step_size?",
	risk + "replicatons: 3":                                                          "study.yaml:2: replicatons is not a key of a study; did you mean replications?",
	risk + "method: {step_size: 1/(t+}":                                              "study.yaml:2: method.step_size is 1/(t+, which is not a formula",
	risk + "method: {step_size: 1/n}":                                                "n is not a variable here",
	risk + "method: {step_size: 1/(200-t)}":                                          "study.yaml:2: method.step_size is +Inf at step 200",
	risk + "method: {risk: cvr}":                                                     "did you mean",
	risk + "method: {risk: var}\n\nsweep:\n  method.alpha: [0.5, 2]":                 "study.yaml:5: method.alpha is 2",
	risk + "sweep: {method.alpha: [0.5, 5e-1]}":                                      "twice",
	risk + "sweep: {replications: [1, 2]}":                                           "cannot be swept",
	risk + "seed: 1\nSeed: 2":                                                        "study.yaml:3: Seed is given twice; it is also on line 2",
	risk + "replications: 2.5":                                                       "a whole number",
	risk + "decision: {start: 11}":                                                   "outside the bounds",
	risk + "decision: {start: [1, 2]}":                                               "the decision has 1",
	risk + "data: {stages: 3}":                                                       "this model takes no data",
	risk + "name: a/b":                                                               "letters, digits",
	risk + "---\n" + risk:                                                            "a second document",
	"model: markte":                                                                  "did you mean market?",
	"model: market":                                                                  "data is missing",
	"model: queue\ndata: {file: absent.csv}":                                         "study.yaml:2: data.file absent.csv cannot be read",
	"model: queue\ndata: {subject: a.*}":                                             "with no wildcard",
	"model: queue\ndata: {subject: a.>}":                                             "with no wildcard",
	"model: queue\ndata: {subject: simsweep.a}":                                      "which the workers use",
	"model: portfolio\ndata: {batch: 2}":                                             "needs 5 observations",
	"":                                                                               "this is not a study",

	market + "belief: conjugate":                    "has no closed form; use known, mle, grid, metropolis, langevin or normal",
	market + "method: {gradient: score}":            "does not offer; use forward, central or pathwise",
	"model: response\nmethod: {gradient: pathwise}": "does not offer; use forward or central",
	risk + "belief: mle":                            "takes no data; use normal",
	market + "belief: grid":                         "customer sensitivity, provider sensitivity",

	risk + "#" + strings.Repeat("x", 1<<20):          "at most 1 MiB",
	"a: " + strings.Repeat("[", 10_000):              "nested more than 32 deep",
	risk + "replications: 1e8\nsweep: {seed: [1,2]}": "the limit is 100,000,000",
	risk + "sweep: {seed: {from: 1, to: 100001}}":    "100,000 cells",
	risk + "method: {outer: 1e9}":                    "method.outer is 1e+09",
	risk + "method: {outer: 1e6, inner: 1e6}":        "method.inner is 1e+06",
	market + "belief: {name: grid, points: [{from: 0.1, to: 0.2, step: 1e-5}, {from: 0.1, to: 0.2, step: 1e-5}]}": "above the limit of 20000000 points",
}

func TestMistakesSayWhereAndWhat(t *testing.T) {
	bomb := "a0: &a0 [1, 1]\n"
	for i := range 15 {
		bomb += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d, *a%[2]d, *a%[2]d]\n", i+1, i)
	}
	try := func(source, want string) {
		var mistake *Error
		if _, err := cells(source); !errors.As(err, &mistake) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s\n gives %v\n want %s", source, err, want)
		}
	}
	try(bomb, "aliases expand")
	for source, want := range mistakes {
		try(source, want)
	}
}

func TestOneStudyHoweverItIsWritten(t *testing.T) {
	const clean = "description: café\nmodel:\n  name: risk-quadratic\nmethod:\n  risk: cvar\n  step_size: 1/(t+1)\n  mean_weight: 0.001\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	latin, _ := charmap.Windows1252.NewEncoder().String(clean)
	want, err := cells(clean)
	if err != nil {
		t.Fatal(err)
	}
	for _, source := range []string{
		"\uFEFF" + clean, utf16, latin, strings.ReplaceAll(clean, "\n", "\r\n"), strings.ReplaceAll(clean, "\n", "\r"), strings.ReplaceAll(clean, "  ", "\u00a0\u00a0"),
		"MODEL: Risk-Quadratic\nMethod: {Name: SGD, Risk: CVaR, step_size: 1 / (t + 1), mean_weight: 1e-3, alpha: 0.9}",
		"{\n\t\"model\": \"risk-quadratic\", \"method\": {\"risk\": \"cvar\", \"step_size\": \"1\\/(t+1)\", \"mean_weight\": 1E-3}}",
	} {
		if got, err := cells(source); err != nil || got[0].ID != want[0].ID {
			t.Errorf("%q is another study: %v", source, err)
		}
	}
	if other, _ := cells(clean, "method.mean_weight=0.002"); other[0].ID == want[0].ID {
		t.Error("different studies have one ID")
	}
}

func TestSweepsAndSettings(t *testing.T) {
	const source = market + `
sweep:
  method.alpha: {from: 0.1, to: 0.3, step: 0.1}
  method: {quick: {steps: 5}, look: evaluate}
  decision.start: [[7]]`
	for _, c := range []struct {
		settings []string
		want     string
	}{
		{nil, "0.1 quick 7 sgd 0.1|0.1 look 7 evaluate 0.1|0.2 quick 7 sgd 0.2|0.2 look 7 evaluate 0.2|0.3 quick 7 sgd 0.3|0.3 look 7 evaluate 0.3"},
		{[]string{"method.alpha=0.6"}, "quick 7 sgd 0.6|look 7 evaluate 0.6"},
		{[]string{"method=lbfgs", "sweep.method.alpha=[0.4]", "decision.start="}, "0.4 lbfgs 0.4"},
	} {
		all, err := cells(source, c.settings...)
		var got []string
		for i := range all {
			got = append(got, strings.Join(append(all[i].Labels, all[i].settings["method.name"], all[i].settings["method.alpha"]), " "))
		}
		if err != nil || strings.Join(got, "|") != c.want {
			t.Errorf("with %s: %q, %v", c.settings, got, err)
		}
	}
}

func TestAColumnCanGiveTheDecisionInForce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "data.csv")
	source := fmt.Sprintf("{model: market, data: {file: %q, at_columns: price}}", path)
	for content, want := range map[string]string{
		"Price,provider,customer\n10,2,1\n20,4,3\n": "",
		"price,provider,customer\n-10,2,1\n":        `row 2, column price: "-10" must be from 1 to 500`,
		"price,provider,customer\n10,-2,1\n":        `row 2, column provider: "-2" must be at least 0`,
	} {
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
		all, err := cells(source)
		if want == "" && (err != nil || !slices.Equal(all[0].Table.Values, []float64{1, 2, 10, 3, 4, 20})) || want != "" && !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v", content, err)
		}
	}
}

// Whatever is accepted must come back from the store as the same study.
func FuzzStudy(f *testing.F) {
	for source := range mistakes {
		f.Add(source[:min(len(source), 300)], "seed=2")
	}
	f.Add(market+"sweep: {belief: {a: &a mle, b: *a}, method.risk: [var]}", "belief.name=known")
	f.Add(`{"model": {"name": "newsvendor", "dependent": true}, "data": {"stages": 1e3, "batch": "k == 1 ? 10 : k"}}`, "method={name: four-point}")
	f.Fuzz(func(t *testing.T, source, setting string) {
		s, err := Parse("study.yaml", []byte(source), []string{setting}, NewCatalog())
		if err != nil {
			return
		}
		s.dir = "" // no file is read
		back, err := Restore(s.Document(), s.Tables, s.catalog)
		if err != nil {
			t.Fatal(err)
		}
		for i := range min(s.Cells, 3) {
			if c, err := s.Cell(i); err == nil {
				if again, err := back.Cell(i); err != nil || again.ID != c.ID {
					t.Fatalf("cell %d of %s is not restored: %v", i, s.Document(), err)
				}
			}
		}
	})
}

func TestARangeWithACountIsEvenOnItsScale(t *testing.T) {
	for sweep, want := range map[string]string{
		"{from: 0.001, to: 1, count: 4, log: true}": "0.001 0.01 0.1 1",
		"{from: -0.3, to: 0.3, count: 4}":           "-0.3 -0.1 0.1 0.3",
	} {
		all, err := cells(risk + "sweep: {decision.start: " + sweep + "}")
		if err != nil {
			t.Fatal(err)
		}
		var labels []string
		for _, c := range all {
			labels = append(labels, c.Labels...)
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("%s gives %s", sweep, got)
		}
	}
}
