package run

import (
	"bytes"
	"encoding/gob"
	"reflect"
)

// Saved is a run between two calls. The names of its fields, and of those of
// the states in it, are part of the checkpoint format.
type Saved struct {
	State  state
	Reply  []float64
	Method []byte
}

// Partial returns the replication and its trace so far.
func (s *Saved) Partial() Record {
	return Record{Replication: s.State.Replication, Trace: s.State.Trace}
}

// Save returns the run's state, which shares memory with the run until it is encoded.
func (r *Run) Save() (Saved, error) {
	var method bytes.Buffer
	err := gob.NewEncoder(&method).Encode(r.method.State())
	return Saved{r.state, r.reply.Data[:r.Rows*r.reply.Width()], method.Bytes()}, err
}

// Restore makes r the run that was saved.
func (r *Run) Restore(s Saved) error {
	r.Start(s.State.Replication)
	r.state, r.reply.Data = s.State, s.Reply
	if r.Rows > 0 {
		r.reply.Slopes = (len(s.Reply)/r.Rows - 3) / 2
	}
	r.place.Store(int64(r.Steps + 1))
	// Gob leaves out fields that are zero.
	reflect.ValueOf(r.method.State()).Elem().SetZero()
	return gob.NewDecoder(bytes.NewReader(s.Method)).Decode(r.method.State())
}
