package fleet

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/singleflight"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/workflows"
)

// This file serves a worker's /demand endpoint, which says how many slots the whole fleet could use.
// An autoscaler, such as KEDA on Kubernetes, polls it to decide how many workers to run.

// A demand is what an autoscaler is told of the whole fleet.
type demand struct {
	schedule.Census
	// Wanted is the slots that are busy, and one more for each task that waits.
	Wanted int `json:"wanted"`
}

// measureDemand asks Temporal for the fleet's slots and backlog, and for what each lane of each running study wants.
func (w *Worker) measureDemand(ctx context.Context) (demand, error) {
	var census schedule.Census
	var lanes []schedule.Demand
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		census, err = w.census(ctx)
		return err
	})
	group.Go(func() (err error) {
		lanes, err = workflows.Demands(ctx, w.temporal, w.Fleet)
		return err
	})
	err := group.Wait()
	return demand{Census: census, Wanted: schedule.Wanted(census, lanes)}, err
}

const (
	// answerWithin leaves room for the network within the 3 s that KEDA waits for an answer.
	answerWithin = 2 * time.Second
	// demandLife is how long a measurement may stand in for a newer one. KEDA asks several times in that time.
	demandLife = time.Minute
)

var errStillMeasuring = errors.New("the demand is not known yet, since Temporal is slow to answer")

// A demandHandler answers an autoscaler in time, however slow Temporal is. Each request starts a measurement, unless
// one is under way. If the measurement takes too long, it goes on in the background, and the request gets the result
// of the previous measurement.
//
// Without a recent measurement the answer is an error, so that an autoscaler never takes an outage for an idle fleet.
type demandHandler struct {
	measure   func(context.Context) (demand, error)
	measuring singleflight.Group

	// The mutex guards the latest measurement: its result, its error, and the time at which it ended.
	mu       sync.Mutex
	latest   demand
	failure  error
	measured time.Time
}

func (h *demandHandler) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	ended := h.measuring.DoChan("", func() (any, error) {
		h.refresh(context.WithoutCancel(r.Context()))
		return nil, nil
	})
	select {
	case <-ended:
	case <-time.After(answerWithin):
	}
	latest, err := h.recent()
	if err != nil {
		http.Error(out, err.Error(), http.StatusServiceUnavailable)
		return
	}
	out.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(out).Encode(latest) // An error means that the caller has gone.
}

// refresh makes a measurement, and keeps its outcome.
func (h *demandHandler) refresh(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, demandLife)
	defer cancel()
	latest, err := h.measure(ctx)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.latest, h.failure = latest, err
	h.measured = time.Now()
}

// recent returns the outcome of the latest measurement, unless that is too old.
func (h *demandHandler) recent() (demand, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if time.Since(h.measured) > demandLife {
		return demand{}, errStillMeasuring
	}
	return h.latest, h.failure
}
