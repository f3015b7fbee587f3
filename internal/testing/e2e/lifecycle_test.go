//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// bothWays runs a test on this machine alone, and on a cluster with one worker of two slots.
func bothWays(t *testing.T, test func(*testing.T, *user)) {
	t.Parallel()
	t.Run("local", func(t *testing.T) { test(t, newTester(t)) })
	t.Run("cluster", func(t *testing.T) {
		u := newTester(t).on(commonCluster(t))
		u.worker("--slots=2")
		test(t, u)
	})
}

const counted = "{model: watched-quadratic, data: {stages: 50}, replications: 4, sweep: {seed: [1, 2]}}" // 400 calls

func (u *user) wantCalls(n, repeated int) {
	u.t.Helper()
	if len(u.calls())-u.repeated() != n || u.repeated() > repeated {
		u.t.Errorf("%d calls, of which %d repeated; want %d and at most %d more", len(u.calls()), u.repeated(), n, repeated)
	}
}

func TestCtrlCAndCancel(t *testing.T) {
	bothWays(t, func(t *testing.T, u *user) {
		u.write("study.yaml", counted)
		allowed := u.allow(120)
		p := u.background("run", "study.yaml")
		u.blocked(allowed)
		u.submit("list").says(t, "study running")
		u.submit("run", "study.yaml", "--detach", "--temporal", commonCluster(t).TemporalAddress).says(t, "already running")
		u.fail(1, "delete", "study").says(t, "submit cancel study")
		p.Signal(syscall.SIGINT)
		if p.State().ExitCode() != 130 {
			t.Errorf("Ctrl-C ended it with %s", p.State())
		}
		if u.cluster != nil {
			contains(t, p.Output()+u.status().State, "Detached", "running")
		} else {
			contains(t, p.Output(), "study: cancelled", "submit resume study")
			allowed = u.allow(60)
			u.background("resume", "study")
			u.blocked(allowed)
		}
		u.submit("cancel", "study").says(t, "has stopped")
		if s := u.status(); s.State != "cancelled" || s.OK == 0 || s.Left == 0 || len(u.column("study", "x1")) != s.OK {
			t.Errorf("after cancel: %+v", s)
		}
		u.submit("report", "study")
		contains(t, u.read("study.html"), "not finished")

		u.openGate()
		studytest.Must(t, os.Rename(u.dir+"/study.yaml", u.dir+"/moved"))
		u.submit("resume", "study").says(t, "95% interval")
		u.write("study.yaml", counted)
		same(t, "resumed", u.tables("study"), u.undisturbed("study.yaml"))
		u.wantCalls(400, 4) // those that were stopped at the gate

		u.submit("run", "study.yaml").says(t, "already done")
		u.submit("delete", "study")
		u.fail(2, "status", "study").says(t, "no study is called study")
		if left := u.glob("study/*/*"); len(left) > 0 {
			t.Errorf("delete left %s", left)
		}
	})
}

func TestStatusSaysWhenNobodyIsThere(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", counted)
	u.submit("run", "study.yaml", "--detach")
	u.submit("status", "study").says(t, "waiting: no worker is polling "+u.fleet+"-control")

	c, err := u.cluster.Client()
	studytest.Must(t, err)
	defer c.Close()
	studytest.Must(t, c.TerminateWorkflow(t.Context(), u.workflowID("study"), "", "by the operator"))
	u.submit("status", "study").says(t, "interrupted: its workflow has ended", "submit resume study")
	u.worker()
	u.submit("resume", "study")
	u.wantCalls(400, 0)
}

func TestGrowthComputesOnlyWhatIsNew(t *testing.T) {
	bothWays(t, func(t *testing.T, u *user) {
		const study = "{model: watched-quadratic, data: {file: data.csv}, method: {steps: 10}, replications: 2, sweep: {seed: [2, 4]}}"
		u.write("study.yaml", study)
		u.write("data.csv", "xi\n8\n11\n")
		u.submit("run", "study.yaml")
		u.write("study.yaml", strings.NewReplacer("replications: 2", "replications: 5", "[2, 4]", "[1, 4, 3, 2]").Replace(study))
		u.write("data.csv", "Day;XI\r\nMon;8,0\r\nTue;11\r\n")
		u.submit("run", "study.yaml", "--set", "execution.slice=1s")
		u.wantCalls(4*5*10, 0)
		want := u.undisturbed("study.yaml")
		same(t, "grown", u.tables("study"), want)

		u.fail(2, "run", "study.yaml", "--set", "method.steps=11", "--set", "replications=4", "--set", "sweep.seed=[1, 2, 3]").
			says(t, "method.steps: was 10, now 11", "replications: was 5, now 4", "sweep.seed: no longer has 4")
		u.write("data.csv", "xi\n8\n12\n")
		u.fail(2, "run", "study.yaml").says(t, "data.file: its numbers have changed")
		same(t, "after refusals", u.tables("study"), want)
	})
}

func TestRivalSubmissionsLeaveOneStudy(t *testing.T) {
	bothWays(t, func(t *testing.T, u *user) {
		u.write("study.yaml", counted)
		var rivals []*devcluster.Process
		truths := []string{"model.truth=3", "model.truth=4"}
		for i := range 6 {
			rivals = append(rivals, u.background("run", "study.yaml", "--set", truths[i%2]))
		}
		winner := min(rivals[0].State().ExitCode(), 1)
		for i, p := range rivals {
			if want := 2 * ((i + winner) % 2); p.State().ExitCode() != want {
				t.Errorf("submission %d ended with %s, want %d", i, p.State(), want)
			}
		}
		same(t, "the winner", u.tables("study"), u.undisturbed("study.yaml", "--set", truths[winner]))
		u.wantCalls(400, 0)
	})
}

func TestFailedRunsAreRowsAndAreRetried(t *testing.T) {
	bothWays(t, func(t *testing.T, u *user) {
		u.write("study.yaml", `
replications: 6
model: {name: watched-risk-quadratic, fault_rate: 0.03}
method: {steps: 10}
execution: {timeout: 1s}
sweep: {model.fault: [none, panic, nan, inf, error, slow, hang]}`)
		o := u.fail(1, "run", "study.yaml").says(t, "no mean includes them", `panic: \x1b[31m<b>out of cheese (models_test.go:`,
			"a cost of NaN", "a gradient of +Inf", "no licence", "exceeded execution.timeout of 1s", "the model did not return")
		if strings.Contains(o.stdout+o.stderr+u.tables("study")+u.submit("status", "study").stdout, "\x1b") {
			t.Error("an escape sequence got through")
		}
		// The cells share their random numbers, so the same replications fail, at the same step.
		errs, xs, failed := u.column("study", "error"), u.column("study", "x1"), 0
		for i := 6; i < len(errs); i++ {
			step, _, _ := strings.Cut(errs[6+i%6], ":")
			if errs[i] == "" && xs[i] == xs[i%6] && step == "" {
				continue
			}
			failed++
			if !strings.HasPrefix(step, "step ") || !strings.HasPrefix(errs[i], step+":") || xs[i] != "" {
				t.Errorf("row %d has the error %q and the decision %q", i+1, errs[i], xs[i])
			}
		}
		if s := u.status(); s.Failed != failed || failed == 0 || failed == 36 || s.State != "done" {
			t.Errorf("%+v, with %d failed rows", s, failed)
		}

		u.with("E2E_UNWATCHED=1").submit("resume", "study", "--temporal=")
		same(t, "retried", u.tables("study"), u.undisturbed("study.yaml"))
	})
}

func TestAStudyThatOnlyFailsStopsEarly(t *testing.T) {
	bothWays(t, func(t *testing.T, u *user) {
		u.write("study.yaml", "{replications: 20000, model: {name: watched-risk-quadratic, fault: error, sleep: 10ms}}")
		u.fail(1, "run", "study.yaml").says(t, "stopped early", "step 1: no licence")
		if s := u.status(); s.State != "failed" || s.Left == 0 {
			t.Errorf("%+v", s)
		}
	})
}

func TestDamageIsNamedAndRecomputed(t *testing.T) {
	t.Parallel()
	u := newTester(t)
	u.write("study.yaml", counted)
	damage := func(pattern string) string {
		path := u.glob(pattern)[0]
		data, err := os.ReadFile(path)
		studytest.Must(t, err)
		data[len(data)/2] ^= 1
		studytest.Must(t, os.WriteFile(path, data, 0o666))
		return strings.TrimPrefix(path, u.dir)
	}
	allowed := u.allow(120)
	p := u.background("run", "study.yaml", "--slots=1")
	u.blocked(allowed)
	p.Signal(syscall.SIGINT)
	<-p.Exited()
	u.openGate()
	checkpoint := damage("study/checkpoints/*")
	u.submit("resume", "study").says(t, checkpoint+" is damaged")
	want := u.undisturbed("study.yaml")
	same(t, "after a damaged checkpoint", u.tables("study"), want)

	for _, table := range []string{"final", "trace"} {
		file := damage("study/" + table + "/*")
		u.fail(1, "results", "study", "--table", table).says(t, file+" is damaged", "submit resume study")
		u.submit("resume", "study").says(t, file)
		same(t, "after a damaged result", u.tables("study"), want)
	}

	manifest, err := os.ReadFile(u.stored("study/study.json"))
	studytest.Must(t, err)
	studytest.Must(t, os.WriteFile(u.stored("study/study.json"), bytes.Replace(manifest, fmt.Append(nil, `"format": `, record.Format), fmt.Append(nil, `"format": `, record.Format+1), 1), 0o666))
	for _, args := range [][]string{{"results", "study"}, {"resume", "study"}, {"delete", "study"}, {"run", "study.yaml"}} {
		u.fail(1, args...).says(t, "newer version of simsweep")
	}
}

func TestAFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	u.write("study.yaml", "{model: quadratic, replications: 30, sweep: {data.stages: [2, 1000]}}")
	// Files may grow to some 20 kB, which the second cell's trace does not fit in.
	u.command(1, slices.Concat([]string{"sh", "-c", `ulimit -f 40 && exec "$@"`, "sh"}, u.submits, []string{"run", "study.yaml", "--slots=1"})...).
		says(t, "the store refused to write", "file too large", "30 ok", "submit resume study")
	if litter := u.glob("study/*/.*"); len(litter) > 0 {
		t.Errorf("it left %s", litter)
	}
	u.submit("resume", "study")
	same(t, "resumed", u.tables("study"), u.undisturbed("study.yaml"))
}

func TestARefusedWriteEndsTheStudyClearly(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	var full atomic.Bool
	s3 := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: u.cluster.S3Address})
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if full.Load() && r.Method == http.MethodPut {
			http.Error(w, "<Error><Code>XMinioStorageFull</Code><Message>The disk is full.</Message></Error>", http.StatusInsufficientStorage)
			return
		}
		s3.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	u = u.with("AWS_ENDPOINT_URL=" + front.URL)
	u.write("study.yaml", "{model: quadratic, replications: 3, data: {stages: 5}}")
	u.submit("run", "study.yaml", "--detach")
	full.Store(true)
	u.worker()
	studytest.Await(t, "the study to fail", func() bool { return u.status().State == "failed" })
	u.fail(1, "watch", "study").says(t, "the store refused to write", "The disk is full.")
	full.Store(false)
	u.submit("resume", "study")
	same(t, "resumed", u.tables("study"), u.undisturbed("study.yaml"))
}
