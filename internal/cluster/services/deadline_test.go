package services

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/simsweep/simsweep/internal/stall"
)

// neverAnswer stands for a server that has stalled.
func neverAnswer(ctx context.Context, _ string, _, _ any, _ *grpc.ClientConn, _ ...grpc.CallOption) error {
	<-ctx.Done()
	return status.FromContextError(ctx.Err()).Err()
}

func TestEveryRequestToTemporalEndsAndLongPollsGetTheirMinute(t *testing.T) {
	type history = workflowservice.GetWorkflowExecutionHistoryRequest
	for _, c := range []struct {
		name    string
		request any
		isPoll  bool
	}{
		{"DescribeTaskQueue", nil, false},
		{"GetWorkflowExecutionHistory", &history{}, false},
		{"GetWorkflowExecutionHistory", &history{WaitNewEvent: true}, true},
		{"PollActivityTaskQueue", nil, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 10*365*24*time.Hour) // as an activity's has
			defer cancel()
			d := &deadlines{service: "Temporal at host:7233"}
			began := time.Now()
			err := d.intercept(ctx, "/WorkflowService/"+c.name, c.request, nil, nil, neverAnswer)
			took := time.Since(began)
			if status.Code(err) != codes.DeadlineExceeded || (took > time.Minute) != c.isPoll || took > 2*time.Minute {
				t.Errorf("%s ended after %s with %v", c.name, took, err)
			}
			isNamed := strings.Contains(err.Error(), "Temporal at host:7233") && strings.Contains(err.Error(), c.name)
			if !c.isPoll && !isNamed {
				t.Errorf("the error is %v", err)
			}
		})
	}
}

func TestOneLateHeartbeatIsNoStall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stalls := 0
		d := new(deadlines)
		beat := func(invoke grpc.UnaryInvoker) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			ctx = stall.WithReporter(ctx, func(*stall.Error) { stalls++ })
			_ = d.intercept(ctx, "/WorkflowService/RecordActivityTaskHeartbeat", nil, nil, nil, invoke)
		}
		for range 10 {
			beat(neverAnswer)
			beat(func(context.Context, string, any, any, *grpc.ClientConn, ...grpc.CallOption) error { return nil })
		}
		if stalls != 0 {
			t.Errorf("a server that answers every other beat has stalled %d times", stalls)
		}
		for range 10 {
			beat(neverAnswer)
		}
		if stalls == 0 {
			t.Error("a server that answers no beat has not stalled")
		}
	})
}
