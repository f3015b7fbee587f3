package storage

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// A connection to S3 can go silent without ever failing.
// A fixed deadline would catch that, but would also cut off a large object on a slow link.
// So this file watches the bytes of each request and reply, and gives up only when they stop.

// errNoProgress is the cause with which a watchdog ends its context.
var errNoProgress = errors.New("the transfer made no progress")

// A watchdog cancels one attempt at a request to S3 when no byte has moved for as long as its patience.
//
// The watchdog is passed in the attempt's context, through minio-go to our transport, since only the
// transport sees the bytes move. It runs only while the transport has a request, so the time to get
// credentials or to hash a body does not count.
type watchdog struct {
	patience time.Duration
	giveUp   context.CancelCauseFunc
}

type watchdogKey struct{}

// withWatchdog calls f with a context that has a watchdog. It returns errNoProgress if the watchdog ended the call.
func withWatchdog(ctx context.Context, patience time.Duration, f func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	err := f(context.WithValue(ctx, watchdogKey{}, watchdog{patience: patience, giveUp: cancel}))
	if err != nil && errors.Is(context.Cause(ctx), errNoProgress) {
		return errNoProgress
	}
	return err
}

// slowestCommit is the lowest rate, in bytes a second, at which a server is expected to store a body
// that it has received.
const slowestCommit = 4 << 20

// roundTripWatched sends a request under the watchdog in its context. The watch lasts until the reply's body is closed.
func roundTripWatched(next http.RoundTripper, request *http.Request) (*http.Response, error) {
	dog, ok := request.Context().Value(watchdogKey{}).(watchdog)
	if !ok {
		return nil, errors.New("a request to S3 was made without a deadline")
	}
	expire := func() { dog.giveUp(errNoProgress) }

	// The first timer runs until the reply's header arrives.
	// It starts again whenever a part of the request's body is sent.
	sending := time.AfterFunc(dog.patience, expire)
	answered := make(chan struct{})
	if request.Body != nil && request.Body != http.NoBody {
		var sent int64
		request = request.Clone(request.Context())
		request.Body = &watchedBody{ReadCloser: request.Body, moved: func(bytes int) {
			sent += int64(bytes)
			wait := dog.patience
			if sent >= request.ContentLength { // The server now needs time to store the body.
				wait += time.Duration(sent/slowestCommit) * time.Second
			}
			sending.Reset(wait)
			select {
			case <-answered:
				// A server may answer before it has read the whole body. The timer must then stay stopped.
				sending.Stop()
			default:
			}
		}}
	}
	reply, err := next.RoundTrip(request)
	close(answered)
	sending.Stop()
	if err != nil {
		return nil, err
	}

	// The second timer runs while the caller reads the reply's body.
	receiving := time.AfterFunc(dog.patience, expire)
	reply.Body = &watchedBody{
		ReadCloser: reply.Body,
		moved:      func(int) { receiving.Reset(dog.patience) },
		closed:     func() { receiving.Stop() },
	}
	return reply, nil
}

// A watchedBody is the body of a request or a reply. It calls moved after each read that yields bytes.
type watchedBody struct {
	io.ReadCloser
	moved  func(bytes int)
	closed func() // It is called when the body is closed, and may be nil.
}

func (b *watchedBody) Read(p []byte) (int, error) {
	// A read of a chunked reply returns only when p or the chunk is full, so a large p would hide slow progress.
	const longestRead = 32 << 10
	n, err := b.ReadCloser.Read(p[:min(len(p), longestRead)])
	if n > 0 {
		b.moved(n)
	}
	return n, err
}

func (b *watchedBody) Close() error {
	if b.closed != nil {
		b.closed()
	}
	return b.ReadCloser.Close()
}
