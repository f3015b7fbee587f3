// Package stall describes a request that a service has stopped answering, and passes that news to whoever waits for it.
//
// A client often repeats such a request by itself, so its caller may never see an error, or see one only much later.
// A reporter in the context hears of each stall at once. That is how submit status learns what a study waits for.
package stall

import (
	"context"
	"fmt"
	"time"
)

// An Error is a request that was given up because it made no progress.
//
// It does not match [context.DeadlineExceeded], which callers take to mean that their own time has run out.
type Error struct {
	Service string        // with its address, as in "NATS at nats://host:4222"
	Request string        // what was asked, as in "read s3://bucket/key"
	Silence time.Duration // how long nothing was heard
}

func (e *Error) Error() string {
	const precision = 100 * time.Millisecond
	return fmt.Sprintf("%s stalled: no progress for %s on the request to %s",
		e.Service, e.Silence.Round(precision), e.Request)
}

// reporterKey is the key under which a context holds its reporter.
type reporterKey struct{}

// WithReporter returns a context in which [Report] calls f, and also any reporters that ctx already has.
// The function may be called from any goroutine, and must not block.
func WithReporter(ctx context.Context, f func(*Error)) context.Context {
	return context.WithValue(ctx, reporterKey{}, func(stalled *Error) {
		f(stalled)
		Report(ctx, stalled)
	})
}

// Report tells the context's reporters, if it has any, of a stall. The client of a service, such as the store in S3,
// calls it each time that it gives up an attempt.
func Report(ctx context.Context, stalled *Error) {
	if report, ok := ctx.Value(reporterKey{}).(func(*Error)); ok {
		report(stalled)
	}
}
