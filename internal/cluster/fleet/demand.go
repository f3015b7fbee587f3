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

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/workflows"
)

// This file serves a worker's /demand endpoint, which says how many slots the whole fleet could use.
// An autoscaler, such as KEDA on Kubernetes, polls it to decide how many workers to run.
// With ?has=cores=8,gpu=2 it asks about workers of that shape, and the answer takes in the studies with needs.

// A demand is what an autoscaler is told of the whole fleet.
type demand struct {
	schedule.Census
	// Wanted is the slots that are busy, and those that waiting work could use; see [schedule.Wanted].
	Wanted int `json:"wanted"`
	// classes are the studies with needs, which the fields above leave out.
	classes []classDemand
}

// A classDemand is how many simulations of one class of needs could run at once.
type classDemand struct {
	needs capacity.Amounts
	tasks int
}

// wantedOf returns how many slots are wanted of workers that each have the given amounts. A simulation counts as the
// part of such a worker that it takes up: with one of two GPUs, it counts as half the worker's slots.
//
// Workers that have more than cores and memory are dear. So they are wanted only for the studies that need that.
func (d demand) wantedOf(has capacity.Amounts) (slots int) {
	// The studies without needs count as one more class. Fits is how many of a class's simulations such a worker can
	// run at once.
	for _, c := range append([]classDemand{{tasks: d.Wanted}}, d.classes...) {
		perWorker := has.Fits(c.needs)
		if perWorker > 0 && hasCounts(c.needs) == hasCounts(has) {
			// The division rounds up, so that a single task is enough to ask for a worker.
			slots += (c.tasks*has.Cores() + perWorker - 1) / perWorker
		}
	}
	return slots
}

// hasCounts reports whether some amounts have anything but cores and memory.
func hasCounts(a capacity.Amounts) bool {
	// Held returns all the amounts but the cores.
	counts := a.Held()
	delete(counts, capacity.Memory)
	return len(counts) > 0
}

// measureDemand measures the demand of the usual compute queue, and that of each class of needs.
func (w *Worker) measureDemand(ctx context.Context) (demand, error) {
	usual, err := w.measureClass(ctx, "")
	if err != nil {
		return demand{}, err
	}
	// A running study with needs leaves a mark in the store, from which the classes that have work are known.
	marked, err := record.MarkedClasses(ctx, w.Store, w.Fleet)
	if err != nil {
		return demand{}, err
	}
	for class, needs := range marked {
		own, err := w.measureClass(ctx, class)
		if err != nil {
			return demand{}, err
		}
		usual.classes = append(usual.classes, classDemand{needs: needs, tasks: own.Wanted})
	}
	return usual, nil
}

// measureClass asks Temporal for a class's slots and backlog, and for what each lane of each running study wants.
func (w *Worker) measureClass(ctx context.Context, class string) (demand, error) {
	var census schedule.Census
	var lanes []schedule.Demand
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		census, err = w.census(ctx, schedule.ClassQueue(w.Fleet, class))
		return err
	})
	group.Go(func() (err error) {
		lanes, err = workflows.Demands(ctx, w.temporal, w.Fleet, class)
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
	has, err := capacity.Parse(r.URL.Query().Get("has"))
	if err != nil || has != nil && has[capacity.Cores] == 0 {
		const problem = "has must list a worker's cores and all else that it has, as in has=cores=8,memory=32GB,gpu=2"
		http.Error(out, problem, http.StatusBadRequest)
		return
	}
	// There is only one thing to measure, so all the requests share one key.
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
	if has != nil {
		latest.Wanted = latest.wantedOf(has)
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
