//go:build unix

package e2e

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"go.temporal.io/api/enums/v1"
	"go.temporal.io/sdk/client"
	temporalworker "go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// awaitMessage waits until the status of the study called study has a message with all the given parts.
func (u *user) awaitMessage(parts ...string) {
	u.t.Helper()
	studytest.Await(u.t, "status to say "+strings.Join(parts, " and "), func() bool {
		message := u.status().Message
		for _, part := range parts {
			if !strings.Contains(message, part) {
				return false
			}
		}
		return true
	})
}

func TestALiveStudyOutlastsABrokenRequestToNATS(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	subject := u.fleet + ".xi"
	u.write("study.yaml", "{model: quadratic, data: {subject: "+subject+", stages: 2}}")
	u.write("data.csv", "xi\n7\n9\n")
	nats := devcluster.NewProxy(t, u.cluster.NATSAddress)
	nats.Set(&devcluster.Trap{Request: "CONSUMER.CREATE"})
	u.with("NATS_URL=nats://" + nats.Address).worker()
	u.submit("run", "study.yaml", "--detach")
	u.awaitMessage("NATS at nats://"+nats.Address+" stalled", "create a consumer of "+subject)
	u.submit("feed", "data.csv", "--subject", subject)
	u.submit("watch", "study")
	want := u.undisturbed("study.yaml", "--set=data={file: data.csv, batch: 1}")
	same(t, "after the broken request", u.tables("study"), want)
}

// A stalledBody never gives more than its first byte.
type stalledBody struct {
	io.ReadCloser
	ctx   context.Context
	begun bool
}

func (b *stalledBody) Read(p []byte) (int, error) {
	if b.begun {
		<-b.ctx.Done()
		return 0, b.ctx.Err()
	}
	b.begun = true
	return b.ReadCloser.Read(p[:1])
}

func TestStatusNamesAReplyOfS3ThatStalls(t *testing.T) {
	t.Parallel()
	// Where the worker's writes stall too, it cannot tell the store. Its heartbeats then tell Temporal.
	for name, writesStall := range map[string]bool{"only reads": false, "writes too": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u := newUser(t).on(commonCluster(t))
			u.write("study.yaml", quickStudy)
			var mended atomic.Bool
			holdWrites := func(_ http.ResponseWriter, r *http.Request) bool {
				if !writesStall || r.Method != http.MethodPut || mended.Load() {
					return true
				}
				_, _ = io.Copy(io.Discard, r.Body)
				<-r.Context().Done()
				return false
			}
			stallManifest := func(reply *http.Response) error {
				if strings.HasSuffix(reply.Request.URL.Path, "/study.json") && !mended.Load() {
					reply.Body = &stalledBody{ReadCloser: reply.Body, ctx: reply.Request.Context()}
				}
				return nil
			}
			u.behindProxy(holdWrites, stallManifest).worker()
			u.submit("run", "study.yaml", "--detach")
			u.awaitMessage("S3 at http://127.0.0.1", "stalled", "read s3://simsweep/"+u.fleet+"/study/study.json")
			mended.Store(true)
			u.submit("watch", "study")
			same(t, "after the stall", u.tables("study"), u.undisturbed("study.yaml"))
		})
	}
}

func TestACommandSaysWhichServiceHasStalled(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t))
	u.write("study.yaml", endless)
	u.allow(0)
	u.worker()
	u.submit("run", "study.yaml", "--detach")
	u.blocked(0)
	neverAnswer := func(_ http.ResponseWriter, r *http.Request) bool {
		<-r.Context().Done()
		return false
	}
	temporal := proxy(t, u.cluster.TemporalAddress, true, neverAnswer, nil)
	noStore, noTemporal := u.behindProxy(neverAnswer, nil), u.with("TEMPORAL_ADDRESS="+temporal)
	commands := map[*devcluster.Process][]string{
		noStore.background("status", "study"):    {"status 1", "S3 at", "stalled", "list s3://"},
		noStore.background("run", "study.yaml"):  {"status 1", "S3 at", "stalled", "list s3://"},
		noTemporal.background("status", "study"): {"status 0", "Temporal at " + temporal + " stalled"},
	}
	for command, want := range commands {
		contains(t, command.State().String()+" "+command.Output(), want...)
	}
	u.submit("cancel", "study")
}

func TestAWorkerOutlastsAStallAtItsStart(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	// The SDK makes this request as it starts, after the worker has found that Temporal answers.
	var stalled atomic.Bool
	stallOnce := func(_ http.ResponseWriter, r *http.Request) bool {
		if !strings.HasSuffix(r.URL.Path, "/GetSystemInfo") || stalled.Swap(true) {
			return true
		}
		<-r.Context().Done()
		return false
	}
	w := u.with("TEMPORAL_ADDRESS=" + proxy(t, u.cluster.TemporalAddress, true, stallOnce, nil)).worker()
	contains(t, w.Output(), "waiting for a service")
	u.write("study.yaml", quickStudy)
	u.submit("run", "study.yaml")
}

func TestAStudyWhoseWorkflowIsOutdatedCanBeResumed(t *testing.T) {
	t.Parallel()
	u := newUser(t).on(commonCluster(t))
	u.write("study.yaml", quickStudy)
	temporal, err := u.cluster.Client()
	studytest.Must(t, err)
	defer temporal.Close()

	// This stands in for a worker of the first release, whose studies waited for a kind of lane that no longer exists.
	first := temporalworker.New(temporal, u.fleet+"-control", temporalworker.Options{})
	first.RegisterWorkflowWithOptions(func(ctx workflow.Context, _ any) error {
		return workflow.ExecuteChildWorkflow(ctx, "simsweep.Lane").Get(ctx, nil)
	}, workflow.RegisterOptions{Name: "simsweep.Study"})
	studytest.Must(t, first.Start())
	u.submit("run", "study.yaml", "--detach")
	outdated := u.workflowID("study")
	describe := func() *client.WorkflowExecutionDescription {
		described, err := temporal.DescribeWorkflow(t.Context(), outdated, "")
		studytest.Must(t, err)
		return described
	}
	studytest.Await(t, "the lane to start", func() bool { return len(describe().RawResponse.GetPendingChildren()) > 0 })
	first.Stop()

	u.worker()
	u.submit("status", "study").says(t, "interrupted", "an earlier release began its workflow", "submit resume")
	u.submit("resume", "study")
	same(t, "under a new workflow", u.tables("study"), u.undisturbed("study.yaml"))
	if status := describe().Status; status != enums.WORKFLOW_EXECUTION_STATUS_TERMINATED {
		t.Errorf("the outdated workflow is %s", status)
	}
}
