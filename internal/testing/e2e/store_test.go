//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestTheUsersFolderOfAStudysNameSurvivesEveryCommand(t *testing.T) {
	t.Parallel()
	u := newUser(t).with("SIMSWEEP_STORE=.")
	u.write("clinic.yaml", "{model: quadratic, data: {stages: 2}}")
	u.writeIn("clinic/data/visits.csv", "minutes\n7\n")
	u.fail(1, "run", "clinic.yaml").says(t, "clinic is a folder that simsweep did not make")
	u.fail(1, "run", "clinic.yaml", "--fresh").says(t, "did not make")
	u.fail(2, "delete", "clinic").says(t, "the folder of that name holds no study")
	same(t, "the user's data", u.read("clinic/data/visits.csv"), "minutes\n7\n")
}

// The simulator waits at a gate once its study is stored, so that its run can be frozen in the middle of a block.
const waitingFunction = `
import os, time
def f():
    if "GATE" in os.environ and os.path.exists(os.environ["STORED"]):
        open(os.environ["GATE"], "w").close()
        while os.path.exists(os.environ["GATE"]):
            time.sleep(0.01)
    return %d`

func TestARunThatWasSuspendedLeavesTheFixedStudyAlone(t *testing.T) {
	t.Parallel()
	u := newPythonUser(t, fmt.Sprintf(waitingFunction, 641), "{model: {python: model.py:f}, method: simulate, replications: 1}")
	suspended := u.gated("simsweep-results/study/study.json").background("run", "study.yaml")
	u.awaitFile("waiting")
	suspended.Signal(syscall.SIGSTOP)
	u.write("model.py", fmt.Sprintf(waitingFunction, 2))
	studytest.Await(t, "the claim to lapse", func() bool { return u.status().State == "interrupted" })
	u.submit("run", "study.yaml", "--fresh")
	want := u.tables("study")

	studytest.Must(t, os.Remove(filepath.Join(u.dir, "waiting")))
	suspended.Signal(syscall.SIGCONT)
	<-suspended.Exited()
	said, err := os.ReadFile(suspended.Log)
	studytest.Must(t, err)
	contains(t, string(said), "another study has taken its name")
	equal(t, "the value", u.column("study", "value"), "2")
	same(t, "the tables", u.tables("study"), want)
	if files := u.glob("study/final/*"); len(files) != 1 {
		t.Errorf("a program that reads the results in place would find %s", files)
	}
}

func TestASignedStudyGoesOnUnderAHigherBudget(t *testing.T) {
	t.Parallel()
	u, public := newSender(t)
	u.write("study.yaml", "{model: {python: model.py:f}, decision: {start: 2, lower: -3, upper: 3}, method: {name: optimize, budget: 40}}")
	u.remoteWorker("--trust", public)
	u.submit("run", "study.yaml")
	u.submit("run", "study.yaml", "--set", "method.budget=80", "--detach")
	studytest.Await(t, "the worker to finish or refuse it", func() bool {
		s := u.status()
		if strings.Contains(s.Message, "signed") {
			t.Fatal(s.Message)
		}
		return s.State == "done"
	})
	same(t, "the final table", u.runs(), func() string {
		alone := u.alone()
		alone.submit("run", "study.yaml", "--set", "method.budget=[40, 80]")
		return alone.runs()
	}())
}

func TestListAsksLittleAndSideBySide(t *testing.T) {
	t.Parallel()
	const studies = 8
	u := newUser(t).on(commonCluster(t)).with("TEMPORAL_ADDRESS=")
	u.write("study.yaml", "{model: quadratic, data: {stages: 2}}")
	for i := range studies {
		u.submit("run", "study.yaml", "--set", fmt.Sprint("name=s", i))
	}
	// No manifest is served until two have been asked for, so a list that reads them one after another cannot go on.
	var requests tap
	var first sync.Once
	second := make(chan struct{})
	closeSecond := sync.OnceFunc(func() { close(second) })
	listed := u.behindProxy(func(out http.ResponseWriter, r *http.Request) bool {
		if strings.HasSuffix(r.URL.Path, "/study.json") {
			isFirst := false
			first.Do(func() { isFirst = true })
			if !isFirst {
				closeSecond()
			}
			select {
			case <-second:
			case <-time.After(time.Minute):
				t.Error("the studies are read one after another")
			}
		}
		return requests.note(out, r)
	}, nil).submit("list")
	if got := strings.Count(listed.stdout, " done "); got != studies {
		t.Errorf("it lists\n%s", listed.stdout)
	}
	// Each study takes its manifest, a listing of its claims, the claim and its end. The store itself is listed twice.
	if total, kinds := requests.drain(); total > 4*studies+2 {
		t.Errorf("it made %d requests: %v", total, kinds)
	}
}
