package stream

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/nats-io/nats.go"

	"github.com/simsweep/simsweep/internal/datafile"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/stream/timed"
	"github.com/simsweep/simsweep/internal/text"
)

// parseStage reads a live message: one JSON object keyed by column, or an array of them.
func parseStage(body []byte, columns []part.Column) (values []float64, err error) {
	body = bytes.TrimSpace(body)
	if !bytes.HasPrefix(body, []byte("[")) {
		body = append(append([]byte("["), body...), ']')
	}
	var rows []map[string]json.RawMessage
	if json.Unmarshal(body, &rows) != nil {
		return nil, errors.New("it is not a JSON object or an array of them")
	}
	if len(rows) == 0 {
		return nil, errors.New("it has no observation")
	}
	for i, row := range rows {
		for _, c := range columns {
			v, err := field(row, &c)
			if err != nil {
				return nil, fmt.Errorf("observation %d: %s %w", i+1, c.Name, err)
			}
			values = append(values, v)
		}
		if !slices.ContainsFunc(values[i*len(columns):], func(v float64) bool { return !math.IsNaN(v) }) {
			return nil, fmt.Errorf("observation %d: %s is missing", i+1, columns[0].Name)
		}
	}
	return values, nil
}

func field(row map[string]json.RawMessage, c *part.Column) (float64, error) {
	var raw json.RawMessage
	want := datafile.Fold(c.Name)
	for name, value := range row {
		if datafile.Fold(name) != want {
			continue
		}
		if raw != nil {
			return 0, errors.New("is given twice")
		}
		raw = value
	}
	v, err := parseValue(raw, c)
	switch {
	case err != nil:
		return 0, fmt.Errorf("is %s, which %w", text.Clip(string(raw), 40), err)
	case math.IsNaN(v) && c.Optional:
		return v, nil
	case math.IsNaN(v):
		return 0, errors.New("is missing")
	}
	if problem := datafile.Check(c, v); problem != "" {
		return 0, fmt.Errorf("is %g; it %s", v, problem)
	}
	return v, nil
}

// parseValue returns NaN for a blank. Only a user's own column takes anything but a number.
func parseValue(raw json.RawMessage, c *part.Column) (float64, error) {
	var value any
	if raw != nil && json.Unmarshal(raw, &value) != nil {
		value = raw
	}
	switch v := value.(type) {
	case nil:
		return math.NaN(), nil
	case float64:
		return v, nil
	case bool:
		if c.Optional {
			return map[bool]float64{true: 1}[v], nil
		}
	case string:
		if c.Optional {
			return datafile.ReadText(v, c)
		}
	}
	return 0, errors.New("is not a number")
}

// A Decision is what a run publishes after each live stage.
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
	// Ranges are by output, and the objective's is that of value.
	Ranges     map[string][2]float64 `json:"ranges,omitempty"`
	ChanceKept *float64              `json:"chance_kept,omitempty"`
}

// orNull points at each number, but leaves nil what JSON cannot hold.
func orNull(values ...float64) []*float64 {
	pointers := make([]*float64, len(values))
	for i, v := range values {
		if !math.IsNaN(v) && !math.IsInf(v, 0) {
			pointers[i] = &v
		}
	}
	return pointers
}

const decisionSubjects = "simsweep.decisions."

// Announce publishes d, completed from a snapshot. The message's id lets a stream drop a repeat.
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

// IsMuted reports whether the server has refused a decision that was published before the last Flush.
func (b *Bus) IsMuted() bool {
	b.noteDenial(b.conn.LastError()) // the handler may not have been called yet
	return b.muted.Load()
}
