package services

import (
	"context"
	"path"
	"strings"
	"sync"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/simsweep/simsweep/internal/stall"
)

// A request to Temporal whose reply is lost would wait for as long as its context allows, which may be for ever. This
// file has a gRPC interceptor that gives every request a deadline. It also reports a stall when Temporal has answered
// nothing for a while, so that the user can be told why a study is not getting on.

const (
	// requestPatience is how long a request to Temporal may take. The SDK allows its own calls as long.
	requestPatience = 10 * time.Second
	// longPoll is the time allowed for a request that Temporal holds open, for up to a minute, until it has something
	// to say. It is therefore also the longest time between two polls of an idle worker.
	longPoll = 70 * time.Second
	// worthReporting is how long Temporal must have answered nothing before that counts as a stall.
	// A heartbeat is given up after a second, which a server that is merely busy may take now and then.
	worthReporting = 5 * time.Second
)

// deadlines gives every request of one client of Temporal a deadline, whatever the context that it is made with.
type deadlines struct {
	service string // service names the server in errors.

	mu          sync.Mutex
	silentSince time.Time // silentSince is when the present series of unanswered requests began, or zero.
}

// intercept is a [grpc.UnaryClientInterceptor].
func (d *deadlines) intercept(
	ctx context.Context, method string, request, reply any,
	conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	name := path.Base(method)
	if isLongPoll(name, request) {
		// A poll that runs out of time is nothing unusual, so its error stays as it is.
		polling, cancel := context.WithTimeout(ctx, longPoll)
		defer cancel()
		return invoke(polling, method, request, reply, conn, options...)
	}

	limited, cancel := context.WithTimeout(ctx, requestPatience)
	defer cancel()
	began := time.Now()
	err := invoke(limited, method, request, reply, conn, options...)
	code := status.Code(err)
	if code == codes.Canceled { // The caller gave up, which says nothing about Temporal.
		return err
	}
	// Any other error came from Temporal itself, and so counts as an answer.
	answered := code != codes.DeadlineExceeded && code != codes.Unavailable
	if silence := d.note(began, answered); silence >= worthReporting {
		// The report goes to the reporter that the context carries, if it has one. The engine's stores it as the
		// study's obstacle.
		stall.Report(ctx, &stall.Error{Service: d.service, Request: "do " + name, Silence: silence})
	}
	if code != codes.DeadlineExceeded {
		return err
	}
	// The SDK keeps only an error's gRPC code and its text, so the stall is returned as text under the same code.
	stalled := &stall.Error{Service: d.service, Request: "do " + name, Silence: time.Since(began)}
	return status.Error(code, stalled.Error())
}

// note records whether a request was answered, and returns for how long Temporal has answered no request.
func (d *deadlines) note(began time.Time, answered bool) time.Duration {
	d.mu.Lock()
	defer d.mu.Unlock()
	if answered {
		d.silentSince = time.Time{}
		return 0
	}
	if d.silentSince.IsZero() {
		d.silentSince = began
	}
	return time.Since(d.silentSince)
}

// isLongPoll reports whether Temporal holds a request open on purpose.
func isLongPoll(name string, request any) bool {
	if history, ok := request.(*workflowservice.GetWorkflowExecutionHistoryRequest); ok {
		return history.GetWaitNewEvent()
	}
	return strings.HasPrefix(name, "Poll")
}
