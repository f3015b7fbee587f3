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
		"model.inputs=[{columns: [demand], family: gamma}]":                             "columns cannot go with family: gamma",
		"model.inputs=[{column: demand, longest_gap: 5}]":                               "needs gaps: true",
		"model.inputs=[{column: demand, gaps: true, longest_gap: long}]":                "such as 90m",
		"model.inputs=[{column: demand, gaps: true, longest_gap: 1e-3, family: gamma}]": "gives 0 observations of demand; it needs 2",
	} {
		u.fail(2, "validate", "study.yaml", "--set", setting).says(t, want)
	}
	u.fail(2, "validate", "study.yaml", "--set", "model.inputs=[{column: demand}]", "--set", "belief=grid").says(t, "no fixed parameters", "use mle or conjugate")
	u.write("study.json", "{\"model\": \"quadratic\",\n // a note\n \"seed\": 2}")
	u.fail(2, "validate", "study.json").says(t, "study.json:2", "JSON has no //")
}

// kindsLog has two days of calls from 9:00 to 11:00, at one a minute and then one in ten minutes. A slow call takes over 100, and a quick one under 2.
func kindsLog() string {
	lines := []string{"date,time,type,talk,queued,served,week"}
	for i := range 2 * 66 {
		minute, kind, talk := i%66, "quick", 1+float64(i)/200
		if minute >= 60 {
			minute = 60 + 10*(minute-60) + 9
		}
		if i%4 == 0 {
			kind, talk = "très lent", talk+100
		}
		lines = append(lines, fmt.Sprintf("2025-01-%02d,%d:%02d:30,%s,%g,%d,%t,%d", 6+i/66, 9+minute/60, minute%60, kind, talk, 5+i%2*10, i%3 > 0, i))
	}
	return strings.Join(lines, "\n")
}

const kindsInputs = `inputs: [{columns: [date, time], name: gap, gaps: true, unit: minutes, cycle: day, starts: "9:00"}, {column: type, name: kind},
	{column: talk, by: type}, {column: queued, name: patience, censored: served, family: exponential}, {column: week, blocks: 4},
	{name: rest, guess: {low: 0, likely: 3, high: 9}}, {column: minutes, name: pause, file: breaks.csv, where: minutes < 50}]`

const kindsInPython = `def f(gap, kind, talk, patience, week, rest, pause):
    t, early = gap(), 0
    while t < 50:
        t, early = t + gap(), early + 1
    label, first, rest_of = kind(), week(), week(3)
    return {"value": early, "slow": label == "très lent", "fits": (talk[label]() > 100) == (label != "quick"), "waits": patience(),
            "run": (rest_of[2] - first) % 132, "rests": rest(), "pauses": pause()}
`

func TestEveryKindOfInputReachesEveryKindOfSimulator(t *testing.T) {
	for simulator, source := range map[string]string{
		`python: "model:f"`: kindsInPython,
		`r: "model:f"`: `f <- function(gap, kind, talk, patience, week, rest, pause) {
			label <- kind(); first <- week()
			list(value = sum(cumsum(gap(200)) < 50), slow = label != "quick", fits = (talk[[label]]() > 100) == (label != "quick"),
			     waits = patience(), run = (week(3)[3] - first) %% 132, rests = rest(), pauses = pause())
		}`,
		`draws: 200, run: [awk, -f, model, "{gap}", "{kind}", "{talk}", "{patience}", "{week}", "{rest}", "{pause}"]`: `BEGIN { FS = "," }
			FNR == 1 { file++; first[file] = $1 }
			file == 1 { t += $1; early += t < 50 }
			file == 3 && FNR == 2 { fits = first[3] == "quick" && $1 < 2 && $2 > 100 }
			file == 5 && FNR == 4 { run = ($1 - first[5] + 132) % 132 }
			END { printf "{\"value\": %d, \"slow\": %d, \"fits\": %d, \"waits\": %s, \"run\": %d, \"rests\": %s, \"pauses\": %s}\n",
				early, first[2] != "quick", fits, first[4], run, first[6], first[7] }`,
	} {
		t.Run(simulator[:1], func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := newUser(t)
			u.write("model", source)
			u.write("calls.csv", kindsLog())
			u.write("breaks.csv", "minutes\n5\n7\n60\n9\n")
			u.write("study.yaml", fmt.Sprintf("{model: {%s, %s}, data: {file: calls.csv}, method: simulate, replications: 200}", simulator, kindsInputs))
			u.submit("run", "study.yaml")
			// The mean of the patience is that of an inverse gamma: the total time over one less than those who left.
			for output, want := range map[string]float64{"value": 50, "slow": 0.25, "fits": 1, "waits": 1320.0 / 43, "run": 3, "rests": 4, "pauses": 7} {
				u.numbers("study", output).Near(t, output, want, 0)
			}
		})
	}
}

func TestEveryKindOfInputGivesTheSameBytesOnTheCluster(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, kindsInPython, fmt.Sprintf("{model: {python: \"model.py:f\", %s}, data: {file: calls.csv}, method: simulate, replications: 40}", kindsInputs))
	u.write("calls.csv", kindsLog())
	u.write("breaks.csv", "minutes\n5\n7\n60\n9\n")
	c := u.on(commonCluster(t))
	c.worker("--slots=2", "--simulator=default=python:model.py:f")
	c.submit("run", "study.yaml", "--set", "execution={batches: 2, slice: 20ms}")
	same(t, "the cluster", c.tables("study"), u.undisturbed("study.yaml"))
	c.submit("report", "study")
	contains(t, u.read("study.html"), "allows for the mean rate", "The data of talk très lent", "Kaplan and Meier", "The guess at rest", "The data of type")
	c.fail(2, "run", "study.yaml", "--set", "name=live", "--set", "data={stages: 2, subject: calls}").says(t, "gap", "needs a file")
}

// BenchmarkALongLog reports the seconds in which a million rows with a cycle, ten groups and a where are ready.
func BenchmarkALongLog(b *testing.B) {
	var s random.Stream
	s.Open(random.NewKey(1))
	var log strings.Builder
	log.WriteString("date,time,type,talk\n")
	at := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	for range 1_000_000 {
		at = at.Add(time.Duration((20 + float64(at.Hour())) * s.Exponential() * float64(time.Second)))
		fmt.Fprintf(&log, "%s,type %d,%.1f\n", at.Format("2006-01-02,15:04:05"), int(10*s.Uniform()), 60*s.Gamma(3))
	}
	u := newUser(b)
	u.write("model.py", "def f(gap, talk): return gap() + talk['type 1']()")
	u.write("calls.csv", log.String())
	u.write("study.yaml", `{model: {python: "model.py:f", inputs: [{columns: [date, time], name: gap, gaps: true, unit: seconds, cycle: day, starts: "0:00"},
		{column: talk, by: type}]}, data: {file: calls.csv, where: 'weekday(date) != "sun"'}, method: simulate}`)
	for b.Loop() {
		u.submit("validate", "study.yaml")
	}
}

func TestInputsThatCannotBeAreRefused(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("model.py", "def f(**inputs): return 0")
	u.write("calls.csv", "at,type,v,done\n"+strings.Repeat("2025-01-06 09:00:00,a,1,yes\n2025-01-06 09:30:00,b,2,yes\n", 5))
	for input, want := range map[string]string{
		`column: at, gaps: true, unit: minutes, cycle: day`:                   `starts: "`,
		`column: at, gaps: true, unit: minutes, cycle: week, starts: "7:00"`:  "mon",
		`column: at, gaps: true, unit: minutes, cycle: month, starts: "7:00"`: "day or week",
		`column: v, cycle: day, starts: "7:00"`:                               "gaps: true",
		`column: v, by: kind`:                                                 "kind",
		`column: type, family: normal`:                                        "type",
		`column: v, censored: done`:                                           "censored",
		`column: v, censored: 'type = "a"'`:                                   "formula",
		`column: v, blocks: 50`:                                               "needs",
		`column: v, where: 'type == "c"'`:                                     `no row with "c" under type`,
		`column: v, file: nowhere.csv`:                                        "nowhere.csv",
		`column: v}, {guess: {low: 1, likely: 2, high: 3}`:                    "name",
		`name: g, guess: {low: 3, likely: 2, high: 1}`:                        "low",
		`name: g, guess: {low: 1, p50: 2, high: 3}`:                           "p10",
		`name: g, guess: {mean: 1, sd: -1}`:                                   "sd",
		`name: g, guess: {mean: 1, sd: 1, worth: 0}`:                          "worth",
	} {
		u.write("study.yaml", fmt.Sprintf("{model: {python: \"model.py:f\", inputs: [{%s}]}, data: {file: calls.csv}, method: simulate}", input))
		u.fail(2, "validate", "study.yaml").says(t, want)
	}
}
