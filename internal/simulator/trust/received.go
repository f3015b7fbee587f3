package trust

import (
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/simulator/program"
)

// A Received is a program that was sent with a study. It is removed once it has not been used for a while, since every
// edit of a simulator sends a new one.
type Received struct {
	program *program.Program
	isUsed  atomic.Bool // since it was last looked at for removal
}

// Program returns the program, and keeps it from being removed soon.
func (r *Received) Program() *program.Program {
	r.isUsed.Store(true)
	return r.program
}

// unusedLife is the least time for which a received program is kept without being used.
const unusedLife = 5 * time.Minute

// PrefersSent reports whether a client should be served by a program that was sent with its study, if there is one.
// A program that the operator has named is preferred, unless it is plainly not the study's. A client is one cell of a
// study.
func (r *Registry) PrefersSent(c *program.Client) bool {
	if c.Launch.Kind == "" { // The study has no launch of its own to send.
		return false
	}
	named := r.Find(c)
	if named == nil || c.Launch.Requirements != nil { // Only a signed study may ask for an environment.
		return true
	}
	// Every study that sets no name has the default one, so a match by that name may be an accident.
	isOtherKind := c.Name == DefaultName && named.Launch().Kind != c.Launch.Kind
	return isOtherKind || named.CheckFiles(c) != nil
}

// Receive returns the program of a bundle, whose signature the caller has checked. Unless this process has the program
// already, it calls unpack to write the bundle's files into a folder. A worker calls it, through the cell's simulator,
// when it opens a study whose simulator was sent.
func (r *Registry) Receive(c *program.Client, bundleID string, unpack func(dir string) error) (*Received, error) {
	key := bundleID + c.Launch.String()
	r.mu.Lock()
	defer r.mu.Unlock()
	if known := r.received[key]; known != nil {
		if known.program.CheckFiles(c) == nil {
			known.isUsed.Store(true)
			return known, nil
		}
		// Something has cleaned the temporary folder.
		delete(r.received, key)
		known.program.Close()
	}
	p, err := r.host.Unpack(c.Launch, unpack)
	if err != nil {
		return nil, err
	}
	received := &Received{program: p}
	received.isUsed.Store(true)
	r.received[key] = received
	r.removeWhenUnused(key, received)
	return received, nil
}

// removeWhenUnused looks at a program after each unusedLife, and removes it if it has not been used in that time.
func (r *Registry) removeWhenUnused(key string, received *Received) {
	time.AfterFunc(unusedLife, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if received.isUsed.Swap(false) || received.program.IsBusy() {
			r.removeWhenUnused(key, received)
			return
		}
		if r.received[key] == received { // Receive may have replaced it.
			delete(r.received, key)
		}
		go received.program.Close() // That takes a moment, for which the lock must not be held.
	})
}
