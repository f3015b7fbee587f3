//go:build unix

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestFeedingAFileIsReadingIt(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.example("live")
	u.worker()
	conn, _ := u.nats()
	decisions := listen(t, conn, "simsweep.decisions.live.1.1")
	want := u.undisturbed("live.yaml", "--set", "data={file: arrivals.csv, batch: 10}")

	u.submit("run", "live.yaml", "--detach")
	u.submit("feed", "arrivals.csv", "--subject", "queue.arrivals", "--batch", "10", "--rate", "25").says(t, "500 rows in 50 messages")
	u.submit("watch", "live")
	same(t, "on the cluster", u.tables("live"), want)

	var d struct {
		Stage, Observations int
		X, Theta            []float64
	}
	for stage := 1; stage <= 50; stage++ {
		m, err := decisions.NextMsg(time.Minute)
		studytest.Must(t, err)
		studytest.Must(t, json.Unmarshal(m.Data, &d))
		if d.Stage != stage || d.Observations != 10*stage {
			t.Fatalf("decision %d is %s", stage, m.Data)
		}
	}
	if x, theta := u.numbers("live", "x1")[0], u.numbers("live", "theta1")[0]; d.X[0] != x || d.Theta[0] != theta {
		t.Errorf("the last decision is %+v, and the table has %g and %g", d, x, theta)
	}

	u.submit("feed", "arrivals.csv", "--subject", "queue.arrivals", "--batch", "10").says(t, "already had 50")
	here := u.with("TEMPORAL_ADDRESS=")
	here.submit("run", "live.yaml", "--set", "name=here")
	same(t, "on this machine", u.tables("here"), want)

	// The store has the data, so the study grows without NATS.
	here.with("NATS_URL=").submit("run", "live.yaml", "--set", "replications=2")
	same(t, "replayed", u.tables("live"), u.undisturbed("live.yaml", "--set", "data={file: arrivals.csv, batch: 10}", "--set", "replications=2"))
	u.write("copy.csv", u.submit("results", "live", "--table", "live").stdout)
	same(t, "exported", u.undisturbed("live.yaml", "--set", "data={file: copy.csv, batch: 10}"), want)
}

func TestEachLiveMessageCountsOnce(t *testing.T) {
	t.Parallel()
	c := onCommonTemporal(t)
	studytest.Must(t, errors.Join(c.NATS.Start(t.Context()), c.S3.Start(t.Context())))
	u := newUser(t).on(c)
	w := u.worker()
	conn, js := u.nats()
	// The server forgets an ID at once, so only the study can tell a repeat.
	_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "mine", Subjects: []string{"shop.>"}, Duplicates: 100 * time.Millisecond})
	studytest.Must(t, err)
	u.write("study.yaml", "{model: quadratic, data: {subject: shop.xi}, replications: 2, execution: {heartbeat: 3s}}")
	u.write("other.yaml", "{model: risk-quadratic}")
	u.submit("run", "study.yaml", "--detach")

	file, stages, repeats := "xi\n", 0, 0
	publish := func(subject, id, body string) bool {
		studytest.Await(t, "NATS", conn.IsConnected)
		ack, err := js.PublishMsg(t.Context(), &nats.Msg{Subject: subject, Data: []byte(body)}, jetstream.WithMsgID(id))
		studytest.Must(t, err)
		return !ack.Duplicate
	}
	burst := func() {
		for range 5 {
			stages++
			file += fmt.Sprintln(stages * 3 % 7)
			publish("shop.xi", fmt.Sprint(stages), fmt.Sprintf(`{"XI": %d, "note": "ignored"}`, stages*3%7))
		}
		publish("shop.other", "", `{"xi": 1000}`)
		studytest.Await(t, "a repeat to be stored", func() bool { return publish("shop.xi", fmt.Sprint(stages-2), `{"xi": 1000}`) })
		repeats++
	}
	caughtUp := func() {
		studytest.Await(t, "the messages", func() bool { return u.status().Live.Duplicates == repeats })
	}

	burst()
	publish("shop.xi", "", `{"xi": "nine"}`)
	publish("shop.xi", "", "\x1b[2J")
	caughtUp()
	u.submit("run", "other.yaml") // the only slot is free while the study waits
	burst()
	w.Kill()
	burst()
	u.worker()
	caughtUp()
	u.cluster.NATS.Kill()
	studytest.Must(t, u.cluster.NATS.Start(t.Context()))
	burst()
	caughtUp()
	u.submit("status", "study").says(t, "running", "shop.xi: 20 stages, 4 duplicates dropped, 2 malformed messages set aside", `\x1b[2J`)

	u.write("data.csv", file)
	want := u.undisturbed("study.yaml", "--set", "data={file: data.csv, batch: 1}")
	studytest.Await(t, "the runs to take the last stage", func() bool {
		return strings.Contains(want, u.submit("results", "study", "--table", "trace").stdout+"cell,runs")
	})
	u.submit("cancel", "study").says(t, "has stopped")
}

func TestDroppedMessagesStopTheStudy(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	_, js := u.nats()
	_, err := js.CreateStream(t.Context(), jetstream.StreamConfig{Name: u.fleet, Subjects: []string{u.fleet + ".xi"}, MaxMsgs: 3})
	studytest.Must(t, err)
	u.write("study.yaml", "{model: quadratic, data: {stages: 5, subject: "+u.fleet+".xi}}")
	u.write("data.csv", "xi\n1\n2\n3\n4\n5\n")
	u.submit("run", "study.yaml", "--detach")
	u.submit("feed", "data.csv", "--subject", u.fleet+".xi")
	u.worker()
	u.fail(1, "watch", "study").says(t, "dropped messages 1 to 2 before the study read them")
}

func TestAGuessAndBlocksTakeLiveDataAsTheyDoAFile(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, "def f(sales, lead): return sum(sales(6)) * lead()", `{method: simulate, replications: 20, model: {python: "model.py:f",
inputs: [{column: sales, blocks: 3}, {column: lead, guess: {low: 1, likely: 2, high: 6}}]}}`)
	u.write("weeks.csv", "sales,lead\n"+strings.Repeat("12,2.5\n15,1.5\n19,3.5\n14,2.25\n9,4.5\n8,1.75\n", 3))
	c := u.on(commonCluster(t)).with("TEMPORAL_ADDRESS=")
	subject := c.fleet + ".weeks"
	c.submit("feed", "weeks.csv", "--subject", subject, "--batch", "9", "--columns", "sales,lead")
	c.submit("run", "study.yaml", "--set", "data={stages: 2, subject: "+subject+"}")
	same(t, "live", c.tables("study"), u.undisturbed("study.yaml", "--set", "data={file: weeks.csv, batch: 9}"))
}
