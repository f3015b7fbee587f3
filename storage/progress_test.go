//go:build unix

package storage_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// transferSize is far more than a connection's buffers hold.
const transferSize = 8 << 20

// A slowLink serves objects of transferSize zeros, and takes writes, in the way that each object's name says.
type slowLink struct {
	attempts sync.Map // of each name
	ended    <-chan struct{}
}

func (s *slowLink) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name := path.Base(r.URL.Path)
	count, _ := s.attempts.LoadOrStore(name, new(atomic.Int32))
	isFirst := count.(*atomic.Int32).Add(1) == 1
	w.Header().Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
	from, to := io.Reader(r.Body), io.Discard
	if r.Method == http.MethodGet {
		w.Header().Set("Content-Length", fmt.Sprint(transferSize))
		from, to = bytes.NewReader(make([]byte, transferSize)), w
	}
	switch {
	case strings.HasPrefix(name, "slow"):
		// The transfer ends at a crawl, which lasts longer than a request may be silent.
		const steps, step = 28, 64 << 10
		_, _ = io.CopyN(to, from, transferSize-steps*step)
		for range steps {
			time.Sleep(250 * time.Millisecond)
			_, _ = io.CopyN(to, from, step)
		}
	case !isFirst:
	case strings.HasPrefix(name, "silent"):
		_, _ = io.Copy(io.Discard, r.Body)
		<-s.ended
	case strings.HasPrefix(name, "stalled"):
		_, _ = io.CopyN(to, from, transferSize/8)
		<-s.ended
	case strings.HasPrefix(name, "broken"):
		_, _ = io.CopyN(to, from, transferSize/8)
		panic(http.ErrAbortHandler)
	}
	_, _ = io.Copy(to, from)
}

func TestATransferIsRepeatedOnlyWhenItMakesNoProgress(t *testing.T) {
	studytest.Slow(t)
	newMock(t, nil) // for its settings
	link := &slowLink{ended: t.Context().Done()}
	server := httptest.NewUnstartedServer(link)
	// Linux would let the server's buffer grow until it held a whole write, and the client would then see no crawl.
	server.Config.ConnState = func(conn net.Conn, state http.ConnState) {
		if state == http.StateNew {
			_ = conn.(*net.TCPConn).SetReadBuffer(128 << 10)
		}
	}
	server.Start()
	t.Cleanup(server.Close)
	t.Setenv("AWS_ENDPOINT_URL", server.URL)
	s := open(t, "s3://bucket")

	var all sync.WaitGroup
	for how, want := range map[string]struct{ attempts, stalls int32 }{
		"slow": {1, 0}, "silent": {2, 1}, "stalled": {2, 1}, "broken": {2, 0},
	} {
		for _, verb := range []string{"read", "write"} {
			all.Go(func() {
				key := how + "-" + verb
				var stalls atomic.Int32
				ctx := stall.WithReporter(t.Context(), func(stalled *stall.Error) {
					stalls.Add(1)
					if stalled.Service != "S3 at "+server.URL || stalled.Request != verb+" s3://bucket/"+key {
						t.Errorf("%s: it reports that %v", key, stalled)
					}
				})
				var err error
				if verb == "write" {
					err = s.Put(ctx, key, make([]byte, transferSize))
				} else if data, reading := s.Get(ctx, key); len(data) != transferSize {
					err = errors.Join(reading, fmt.Errorf("it read %d bytes", len(data)))
				}
				count, _ := link.attempts.LoadOrStore(key, new(atomic.Int32))
				attempts := count.(*atomic.Int32).Load()
				if err != nil || attempts != want.attempts || stalls.Load() != want.stalls {
					t.Errorf("%s: %v, after %d attempts and %d stalls, want %+v", key, err, attempts, stalls.Load(), want)
				}
			})
		}
	}
	all.Wait()
}
