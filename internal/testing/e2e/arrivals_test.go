//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// deliveryLog has twelve nights from 22:00 to 2:00. Parcels come in pairs: every half hour on two nights of three,
// and every hour on the third. So a night has 16 or 8 of them, and 40/3 on average.
func deliveryLog() string {
	lines := []string{"at"}
	for night := range 12 {
		every := 30
		if night%3 == 2 {
			every = 60
		}
		for minute := 0; minute < 240; minute += every {
			at := time.Date(2026, 1, 5+night, 22, minute, 0, 0, time.UTC).Format(time.DateTime)
			lines = append(lines, at, at)
		}
	}
	return strings.Join(lines, "\n")
}

// Each of these counts the arrivals in the first 240 minutes, and in the 240 that begin a day later.
const (
	nightsInPython = `import itertools
def f(gap):
    times = list(itertools.accumulate([gap()] + gap(199)))
    return {"value": sum(t < 240 for t in times), "second": sum(1440 <= t < 1680 for t in times)}
`
	nightsInR = `f <- function(gap) {
		times <- cumsum(c(gap(), gap(199)))
		list(value = sum(times < 240), second = sum(times >= 1440 & times < 1680))
	}`
	nightsInAwk = `{ t += $1; first += t < 240; second += t >= 1440 && t < 1680 }
		END { printf "{\"value\": %d, \"second\": %d}\n", first, second }`
	// nightOnTheProtocol follows the manual's account of the key replay, for a simulation within one recorded day.
	nightOnTheProtocol = `import json, random, sys
for line in sys.stdin:
    request = json.loads(line)
    gap, rng = request["inputs"]["gap"], random.Random(request["seed"])
    assert gap["family"] == "cycle" and sum(gap["lengths"][0]) == 1440 and len(gap["rates"]) == 1
    replay = gap["replay"]
    pool, starts = replay["pools"][0], replay["starts"]
    days = rng.choices(pool["stretches"], pool["weights"], k=request["count"])
    counts = [sum(0 <= (t - starts) / replay["per_unit"] < 240 for t in day[:-1]) for day in days]
    print(json.dumps({"values": counts}), flush=True)
`
)

const nightlyGaps = `{column: at, name: gap, gaps: true, unit: minutes, cycle: day, starts: "22:00"}`

func deliveryStudy(t *testing.T, simulator, source, input string) *user {
	t.Helper()
	u := newUser(t)
	u.write("model", source)
	u.write("log.csv", deliveryLog())
	u.write("study.yaml", fmt.Sprintf(
		"{model: {%s, inputs: [%s]}, data: {file: log.csv}, method: simulate, replications: 300}", simulator, input))
	return u
}

func wantRecordedNights(t *testing.T, u *user, output string) {
	t.Helper()
	nights := u.numbers("study", output)
	nights.Near(t, output, 40.0/3, 0)
	for _, count := range nights {
		if count != 8 && count != 16 {
			t.Fatalf("%s is %g, as no recorded night is", output, count)
		}
	}
}

func TestRecordedArrivalsReachEveryKindOfSimulator(t *testing.T) {
	for simulator, source := range map[string]string{
		`python: "model:f"`: nightsInPython,
		`r: "model:f"`:      nightsInR,
		`draws: 200, run: [awk, -f, model, "{gap}"]`: nightsInAwk,
	} {
		t.Run(simulator[:1], func(t *testing.T) {
			t.Parallel()
			studytest.Needs(t, "python3")
			studytest.Needs(t, "Rscript")
			u := deliveryStudy(t, simulator, source, nightlyGaps)
			u.submit("run", "study.yaml").says(t, "replays recorded days")
			wantRecordedNights(t, u, "value")
			wantRecordedNights(t, u, "second")

			// Without a cycle the clock stops between the nights, and a simulation begins at any moment of them.
			// The log's 159 gaps then fill twelve times 240 minutes, less the hour after its last arrival.
			u = deliveryStudy(t, simulator, source, `{column: at, name: gap, gaps: true, unit: minutes}`)
			u.submit("run", "study.yaml").says(t, "recorded order")
			u.numbers("study", "value").Near(t, "the arrivals in 240 open minutes", 240*159.0/(12*240-60), 0)
		})
	}
}

func TestRecordedArrivalsReachAProgramOnTheProtocol(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	u := deliveryStudy(t, "command: [python3, model]", nightOnTheProtocol, nightlyGaps)
	u.submit("run", "study.yaml").says(t, "follows the key replay")
	wantRecordedNights(t, u, "value")
}

func TestAStoredStudyReplaysItsArrivalsWithoutTheFile(t *testing.T) {
	t.Parallel()
	studytest.Needs(t, "python3")
	u := deliveryStudy(t, `python: "model:f"`, nightsInPython, nightlyGaps)
	c := u.on(commonCluster(t))
	c.worker("--slots=2", "--simulator=default=python:model:f")
	c.submit("run", "study.yaml", "--set", "execution={batches: 2, slice: 20ms}")
	wantRecordedNights(t, c, "value")
	same(t, "the cluster", c.tables("study"), u.undisturbed("study.yaml"))
}

// shopLog has a customer every ten minutes from 9:00 until 17:00 on five days, which is 48 a day.
func shopLog() string {
	lines := []string{"at"}
	for day := range 5 {
		for minute := 0; minute < 480; minute += 10 {
			lines = append(lines, time.Date(2026, 1, 5+day, 9, minute, 0, 0, time.UTC).Format(time.DateTime))
		}
	}
	return strings.Join(lines, "\n")
}

func TestArrivalsWithoutACycleFollowTheirOpeningHours(t *testing.T) {
	t.Parallel()
	const model = `import itertools
def f(gap):
    times = list(itertools.accumulate(gap(200)))
    return {"value": sum(t < 480 for t in times), "whole_day": sum(t < 1440 for t in times)}
`
	u := newPythonUser(t, model, `{model: {python: "model.py:f", inputs: [{column: at, name: gap, gaps: true, `+
		`unit: minutes}]}, data: {file: log.csv}, method: simulate, replications: 10}`)
	u.write("log.csv", shopLog())
	u.submit("run", "study.yaml").says(t, "a simulation begins at 9:00")
	for _, output := range []string{"value", "whole_day"} {
		if counts := u.numbers("study", output); slices.Min(counts) != 48 || slices.Max(counts) != 48 {
			t.Errorf("%s is %v; want 48 in every run", output, counts)
		}
	}
	u.submit("validate", "study.yaml", "--set", "belief=mle").says(t, "count only open time")
}
