package stream

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"

	"github.com/nats-io/nats.go"

	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/stream/timed"
)

// A Decision is the message that a run publishes on NATS after each stage of live data, so that the user's own
// systems can act on it. Labels are the cell's swept values, by key. X is the run's current decision, Variables is the
// same under the variables' names, and Value is the objective's estimate there. Theta and ThetaSD are the mean and the
// standard deviation of the belief about θ. A number that is not finite is written as null.
type Decision struct {
	Study       string            `json:"study"`
	Cell        int               `json:"cell"`
	Labels      map[string]string `json:"labels,omitempty"`
	Replication int               `json:"replication"`

	Stage        int             `json:"stage"`
	Step         int             `json:"step"`
	Observations int             `json:"observations"`
	X            []float64       `json:"x"`
	Variables    json.RawMessage `json:"variables,omitempty"`
	Value        *float64        `json:"value"`
	Theta        []*float64      `json:"theta"`
	ThetaSD      []*float64      `json:"theta_sd"`
	// Ranges has the lower and upper end of each output's range, by name. The objective's range is under "value".
	Ranges map[string][2]float64 `json:"ranges,omitempty"`
	// ChanceKept is the probability, given the data so far, that the decision keeps all its limits.
	ChanceKept *float64 `json:"chance_kept,omitempty"`
}

// orNull returns a pointer to each number, or nil for a NaN or an infinity, which JSON cannot hold.
func orNull(values ...float64) []*float64 {
	pointers := make([]*float64, len(values))
	for i, v := range values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			pointers[i] = &v
		}
	}
	return pointers
}

// decisionSubjects begins the subject of every decision: simsweep.decisions.STUDY.CELL.REPLICATION.
const decisionSubjects = "simsweep.decisions."

// Announce publishes a run's decision. The caller fills in the fields of d that name the run, and the snapshot gives
// the rest. A run that goes back to a checkpoint announces a stage again, under the same message ID, so that a stream
// can drop the repeat. The digest is the cell's own ID. It is part of the message ID, and keeps the messages of
// different cells apart.
func (b *Bus) Announce(d Decision, digest string, s run.Snapshot) error {
	d.Stage = s.Stage
	d.Step = s.Step
	d.Observations = s.Observations
	d.X = s.X
	d.Variables = s.Variables
	d.Value = orNull(s.Value)[0]
	d.Theta = orNull(s.Mean...)
	d.ThetaSD = orNull(s.SD...)
	d.Ranges = s.Ranges
	d.ChanceKept = orNull(s.ChanceKept)[0]
	body, err := json.Marshal(d)
	if err != nil {
		return err
	}
	// outage adds the server's name to any error.
	return b.outage(b.conn.PublishMsg(&nats.Msg{
		Subject: fmt.Sprintf("%s%s.%d.%d", decisionSubjects, d.Study, d.Cell, d.Replication),
		Header:  nats.Header{nats.MsgIdHdr: {fmt.Sprintf("%s.%s.%d.%d", d.Study, digest, d.Replication, d.Stage)}},
		Data:    body,
	}))
}

// Flush returns once the server has everything published so far.
func (b *Bus) Flush() error {
	err := b.conn.FlushTimeout(timed.Patience)
	if errors.Is(err, nats.ErrTimeout) {
		return &stall.Error{Service: b.service(), Request: "publish decisions", Silence: timed.Patience}
	}
	return b.outage(err)
}

// IsMuted reports whether the server has refused a decision that was published before the last Flush. That happens if
// the NATS user may not publish decisions. The study then goes on, with a notice that says so.
func (b *Bus) IsMuted() bool {
	b.noteDenial(b.conn.LastError()) // The connection's error handler may not have been called yet.
	return b.muted.Load()
}
