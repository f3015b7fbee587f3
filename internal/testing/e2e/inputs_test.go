//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// callLog has the times of calls over two days, and of most their lengths. Its last two columns always sum to 10.
func callLog() string {
	var s random.Stream
	s.Open(random.NewKey(1))
	lines := []string{"Arrived,Handling time,a,b"}
	at := time.Date(2024, 3, 1, 9, 0, 0, 0, time.UTC)
	for i := range 120 {
		at = at.Add(time.Duration(90 * s.Exponential() * float64(time.Second)))
		if i == 60 {
			at = at.Add(16 * time.Hour)
		}
		length := time.Unix(int64(60*s.Gamma(3)), 0).UTC().Format(time.TimeOnly)
		if i%10 == 0 {
			length = ""
		}
		a := int(10 * s.Uniform())
		lines = append(lines, fmt.Sprintf("%s,%s,%d,%d", at.Format(time.DateTime), length, a, 10-a))
	}
	return strings.Join(lines, "\n")
}

const logInputs = `inputs: [{column: Arrived, name: gap, gaps: true, unit: minutes, longest_gap: 2h},
	{column: Handling time, unit: seconds, family: empirical}, {columns: [a, b], name: pair}]`

func TestALogAsItWasRecordedReachesEveryKindOfSimulator(t *testing.T) {
	for simulator, source := range map[string]string{
		`python: "model:f"`: "def f(gap, handling_time, pair):\n return {'value': gap(), 'length': handling_time(), 'both': sum(pair()) + sum(pair(2)[1])}",
		`r: "model:f"`:      "f <- function(gap, handling_time, pair) list(value = gap(), length = handling_time(), both = sum(pair()) + sum(pair(2)[2, ]))",
		`draws: 2, run: [sh, model, "{gap}", "{handling_time}", "{pair}"]`: `{ read -r g; } < $1; { read -r h; } < $2; { IFS=, read -r a b; IFS=, read -r c d; } < $3
			echo "{\"value\": $g, \"length\": $h, \"both\": $((a + b + c + d))}"`,
	} {
		t.Run(simulator[:1], func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t)
			u.write("model", source)
			u.write("calls.csv", callLog())
			u.write("study.yaml", fmt.Sprintf("{model: {%s, %s}, data: {file: calls.csv}, method: simulate, replications: 300}", simulator, logInputs))
			ran := u.submit("run", "study.yaml").says(t, "Arrived: 118 gaps, 0 blanks, 1 break left out", "minutes;", "(auto)", "Handling time: 108 observations, 12 blanks")
			if strings.Contains(ran.stdout, "Warning") {
				t.Error(ran.stdout)
			}
			u.numbers("study", "value").Near(t, "the gap", u.numbers("study", "theta1")[0], 0)
			u.numbers("study", "length").Near(t, "the length", u.numbers("study", "theta3")[0], 0)
			if both := u.numbers("study", "both"); slices.Min(both) != 20 || slices.Max(both) != 20 {
				t.Errorf("rows were torn apart: %g", both)
			}
		})
	}
}

func TestALogGivesTheSameBytesFromAFileAndLiveOnTheCluster(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(x, gap, handling_time, pair):\n return (x[0] - handling_time() / 60 - gap() - pair()[0]) ** 2",
		"{model: {python: \"model.py:f\", "+logInputs+"}, decision: {lower: 0, upper: 30}, method: {name: optimize, budget: 2500, risk: cvar, alpha: 0.7}, "+
			fmt.Sprintf("replications: %d}", studytest.Size(1, 2)))
	u.write("calls.csv", callLog())
	c := u.on(commonCluster(t))
	c.worker("--slots=2", "--simulator=default=python:model.py:f")
	subject := c.fleet + ".calls"
	c.submit("feed", "calls.csv", "--subject", subject, "--batch", "60", "--columns", "Arrived,Handling time,a,b")
	c.submit("run", "study.yaml", "--set", "data={stages: 2, subject: "+subject+"}", "--set", "execution={batches: 2, slice: 20ms}")
	same(t, "live", c.tables("study"), u.undisturbed("study.yaml", "--set", "data={file: calls.csv, batch: 60}"))
	c.submit("report", "study")
	contains(t, u.read("study.html"), `id="inputs"`, "The data of Handling time", "108 observations, 12 blanks")
}

func TestValidateDescribesTheDataAndItsContradictions(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(demand): return demand()", "{model: {python: \"model.py:f\", inputs: [{column: demand, family: exponential}]}, data: {file: d.csv}, method: simulate}")
	u.write("d.csv", "day,demand\n"+strings.Repeat("x,90\nx,110\nx,100\nx,100\n", 10)+"Total,4000")
	described := []string{"demand: 40 observations, 0 blanks; min 90, mean 100, max 110; exponential", "left out row 42 (Total)", "fits the data of demand poorly"}
	u.submit("validate", "study.yaml").says(t, described...)
	u.submit("validate", "study.yaml", "--json").says(t, `"count": 40`, "row 42", "poorly")
	u.submit("run", "study.yaml").says(t, append(described, "Warning: the exponential family")...)

	for setting, want := range map[string]string{
		"model.inputs=[{column: demand, columns: [demand]}]":                            "both column and columns",
		"model.inputs=[{columns: [demand], family: normal}]":                            "no family but empirical",
		"model.inputs=[{column: demand, longest_gap: 5}]":                               "needs gaps: true",
		"model.inputs=[{column: demand, gaps: true, longest_gap: long}]":                "such as 90m",
		"model.inputs=[{column: demand, gaps: true, longest_gap: 1e-3, family: gamma}]": "gives 0 observations of demand; it needs 2",
	} {
		u.fail(2, "validate", "study.yaml", "--set", setting).says(t, want)
	}
	u.fail(2, "validate", "study.yaml", "--set", "model.inputs=[{column: demand}]", "--set", "belief=grid").says(t, "no fixed parameters; use mle or conjugate")
	u.write("study.json", "{\"model\": \"quadratic\",\n // a note\n \"seed\": 2}")
	u.fail(2, "validate", "study.json").says(t, "study.json:2", "JSON has no //")
}
