//go:build unix

package e2e

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func newBaker(t *testing.T, rest string) *user {
	u := newPythonUser(t, `
def f(loaves, demand):
    wanted = demand()
    return {"profit": 3 * min(loaves, wanted) - loaves, "sold_out": wanted > loaves}`, `
model: {python: model.py:f, inputs: [{column: demand, family: normal}]}
data: {file: demand.csv}
decision: {variables: {loaves: {lower: 0, upper: 300, integer: true}}, objective: profit, goal: max}
`+rest)
	u.write("demand.csv", "demand\n96\n131\n84\n110\n152\n101\n77\n118\n93\n140\n105\n89\n")
	return u
}

func TestASweepsRangesAndWorthsAreTheSameOnTheCluster(t *testing.T) {
	t.Parallel()
	u := newBaker(t, "method: simulate\nreplications: 3000\nsweep: {loaves: [105, 120, 135]}").on(commonCluster(t))
	u.worker("--simulator=default=python:model.py:f")
	u.submit("run", "study.yaml").says(t, "Use 120 loaves", "The ranges are what 12 observations allow", "stays best unless the mean of demand is")
	same(t, "on the cluster", u.tables("study"), u.undisturbed("study.yaml"))
	if worth := u.summaryNumber("demand_worth", 0); !(worth > 0 && worth < u.summaryNumber("data_worth", 0)) {
		t.Errorf("demand_worth is %g", worth)
	}
	u.submit("report", "study")
	contains(t, u.read("study.html"), "profit against the mean of demand", "12 observations allow")
}

func TestALiveDecisionHasItsRanges(t *testing.T) {
	t.Parallel()
	u := newBaker(t, "name: baking\nmethod: {name: optimize, budget: 1500}").on(commonCluster(t))
	u.worker("--simulator=default=python:model.py:f")
	conn, _ := u.nats()
	decisions := listen(t, conn, "simsweep.decisions.baking.1.1")
	subject := u.fleet + ".demand"
	u.submit("feed", "demand.csv", "--subject", subject, "--batch", "6")
	u.submit("run", "study.yaml", "--set", "data={stages: 2, subject: "+subject+"}", "--set", "decision.constraints=[sold_out <= 0.2]")
	var last struct {
		Stage      int
		Ranges     map[string][2]float64
		ChanceKept float64 `json:"chance_kept"`
	}
	for last.Stage < 2 {
		m, err := decisions.NextMsg(time.Minute)
		studytest.Must(t, err)
		last.Ranges = nil
		studytest.Must(t, json.Unmarshal(m.Data, &last))
		if len(last.Ranges) != 3 {
			t.Fatalf("a decision lacks some range: %s", m.Data)
		}
	}
	final := func(column string) float64 { return u.numbers("baking", column)[0] }
	if last.Ranges["profit"] != [2]float64{final("profit_range_low"), final("profit_range_high")} || last.ChanceKept != final("chance_kept") {
		t.Errorf("the last decision is not that of the table: %+v", last)
	}
}
