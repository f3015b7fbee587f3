//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// proxy serves a loopback address that passes requests on to a server, if allow does not answer them itself. Either function may be nil.
func proxy(t testing.TB, address string, grpc bool, allow func(http.ResponseWriter, *http.Request) bool, alter func(*http.Response) error) string {
	protocols := new(http.Protocols)
	protocols.SetHTTP1(!grpc)
	protocols.SetUnencryptedHTTP2(grpc)
	forward := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: address})
	forward.Transport = &http.Transport{Protocols: protocols}
	forward.ModifyResponse = alter
	forward.FlushInterval = -1
	forward.ErrorLog = log.New(io.Discard, "", 0)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		if allow == nil || allow(out, r) {
			forward.ServeHTTP(out, r)
		}
	}))
	server.Config.Protocols = protocols
	server.Start()
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

// behindProxy returns the user with such a proxy before the S3 server.
func (u *user) behindProxy(allow func(http.ResponseWriter, *http.Request) bool, alter func(*http.Response) error) *user {
	return u.with("AWS_ENDPOINT_URL=http://" + proxy(u.t, u.cluster.S3Address, false, allow, alter))
}

// A tap counts requests by their kind.
type tap struct {
	mu    sync.Mutex
	kinds map[string]int
}

func (c *tap) note(_ http.ResponseWriter, r *http.Request) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.kinds == nil {
		c.kinds = map[string]int{}
	}
	c.kinds[r.Method+" "+path.Base(r.URL.Path)+" "+r.URL.Query().Get("prefix")]++
	return true
}

// drain returns what has been counted, and starts again.
func (c *tap) drain() (total int, kinds map[string]int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	kinds, c.kinds = c.kinds, nil
	for _, n := range kinds {
		total += n
	}
	return total, kinds
}

// A slower machine only makes fewer requests in the time.
func TestIdlenessCostsUnderOneRequestInFiveSeconds(t *testing.T) {
	t.Parallel()
	const settle, window = 12 * time.Second, 55 * time.Second // in which each long poll ends once
	taps := map[string]*tap{}
	tapped := func(u *user, who string) *user {
		store, temporal := new(tap), new(tap)
		taps[who+" of the store"] = store
		taps[who+" of Temporal"] = temporal
		return u.behindProxy(store.note, nil).with("TEMPORAL_ADDRESS=" + proxy(t, u.cluster.TemporalAddress, true, temporal.note, nil))
	}
	tapped(newUser(t).on(commonCluster(t)), "an idle worker").worker("--slots=16")

	u := newUser(t).on(commonCluster(t))
	u.write("study.yaml", "{model: quadratic, data: {subject: "+u.fleet+".idle, stages: 1}}")
	u.worker("--role=compute")
	live := tapped(u, "an idle live study, with its worker and submit run,")
	live.worker("--role=control")
	run := live.background("run", "study.yaml")
	studytest.Await(t, "the study to begin", func() bool { return len(u.glob("study/claims/*.beat")) > 0 })
	time.Sleep(settle)
	for _, c := range taps {
		c.drain()
	}
	start := time.Now()
	time.Sleep(window)
	for who, c := range taps {
		total, kinds := c.drain()
		most := time.Since(start).Seconds() / 5
		if strings.Contains(who, "live") {
			most *= 2 // one for the study, and one for its worker
		}
		t.Logf("%s: %v", who, kinds)
		if total == 0 || float64(total) >= most {
			t.Errorf("%s made %d requests: %v", who, total, kinds)
		}
	}
	u.write("data.csv", "xi\n9\n")
	u.submit("feed", "data.csv", "--subject", u.fleet+".idle")
	if !run.State().Success() {
		t.Errorf("it ended with %s", run.State())
	}
}

var modifiedTime = regexp.MustCompile(`<LastModified>([^<]*)`)

// withClockOff returns the user with an S3 server whose answers seem to come from a clock that is off.
func (u *user) withClockOff(by time.Duration) *user {
	return u.behindProxy(nil, func(r *http.Response) error {
		r.Header.Set("Date", time.Now().Add(by).UTC().Format(http.TimeFormat))
		if !r.Request.URL.Query().Has("list-type") {
			return nil
		}
		body, err := io.ReadAll(r.Body)
		body = modifiedTime.ReplaceAllFunc(body, func(element []byte) []byte {
			at, _ := time.Parse(time.RFC3339, string(modifiedTime.FindSubmatch(element)[1]))
			return []byte("<LastModified>" + at.Add(by).Format(time.RFC3339))
		})
		r.Body = io.NopCloser(bytes.NewReader(body))
		r.Header.Set("Content-Length", strconv.Itoa(len(body)))
		return err
	})
}

func TestAStoresClockMayBeOff(t *testing.T) {
	t.Parallel()
	u := newTester(t).on(commonCluster(t)).with("TEMPORAL_ADDRESS=")
	u.write("study.yaml", endless)
	run := u.background("run", "study.yaml")
	u.blocked(0)
	studytest.Await(t, "a beat", func() bool { return len(u.glob("study/claims/*.beat")) > 0 })
	for _, by := range []time.Duration{-15 * time.Second, -10 * time.Minute} {
		behind := u.withClockOff(by)
		equal(t, fmt.Sprint("the state at ", by), []string{behind.status().State}, "running")
		behind.fail(1, "delete", "study").says(t, "is running")
	}
	run.Signal(syscall.SIGSTOP)
	ahead := u.withClockOff(time.Hour)
	studytest.Await(t, "a silent run to be missed", func() bool { return ahead.status().State == "interrupted" })
}
