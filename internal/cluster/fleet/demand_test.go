package fleet

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestTheDemandIsAnsweredInTimeWhenTemporalIsSlow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const kedaWaits, kedaAsksEvery = 3 * time.Second, 10 * time.Second
		var takes time.Duration
		var failure error
		measurements := 0
		handler := &demandHandler{measure: func(context.Context) (demand, error) {
			measurements++
			time.Sleep(takes)
			return demand{Wanted: measurements}, failure
		}}
		ask := func(when string, status int, body string) {
			t.Helper()
			reply := httptest.NewRecorder()
			began := time.Now()
			handler.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/demand", nil))
			took := time.Since(began)
			if took >= kedaWaits || reply.Code != status || !strings.Contains(reply.Body.String(), body) {
				t.Errorf("%s it answered %d after %s: %s", when, reply.Code, took, reply.Body)
			}
			time.Sleep(kedaAsksEvery)
		}

		takes = 9 * time.Second
		ask("before any measurement", http.StatusServiceUnavailable, "Temporal is slow")
		ask("while Temporal is slow", http.StatusOK, `"wanted":1`)
		ask("while it stays slow", http.StatusOK, `"wanted":2`)
		time.Sleep(demandLife)
		ask("long after the last measurement", http.StatusServiceUnavailable, "Temporal is slow")

		takes = time.Second
		ask("when Temporal is quick", http.StatusOK, `"wanted":5`)
		failure = errors.New("no connection")
		ask("in an outage", http.StatusServiceUnavailable, "no connection")
	})
}
