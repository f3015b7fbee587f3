package fleet

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/workflows"
)

// A demand is what an autoscaler is told of the whole fleet.
type demand struct {
	schedule.Census
	// Wanted is the slots that are busy, and one more for each task that waits.
	Wanted int `json:"wanted"`
}

// serveDemand answers with the fleet's demand, or with an error, so that an autoscaler never takes an outage for an idle fleet.
func (w *Worker) serveDemand(out http.ResponseWriter, r *http.Request) {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(r.Context(), patience)
	defer cancel()
	census, err := w.census(ctx)
	var lanes []schedule.Demand
	if err == nil {
		lanes, err = workflows.Demands(ctx, w.temporal, w.Fleet)
	}
	if err != nil {
		http.Error(out, err.Error(), http.StatusServiceUnavailable)
		return
	}
	out.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(out).Encode(demand{Census: census, Wanted: schedule.Wanted(census, lanes)}) // the caller has gone
}
