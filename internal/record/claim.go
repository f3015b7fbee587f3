package record

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// A Claim is one attempt to run a study. The highest number owns the study.
// Claims save work and tell what is going on; results do not rest on them,
// since two attempts at a block write the same thing.
type Claim struct {
	Number int    `json:"number"`
	Token  string `json:"token"`
	Host   string `json:"host"`
	PID    int    `json:"pid"`
	Queue  string `json:"queue,omitempty"` // of the cluster; empty for a local run
}

// An End is how a claim ended.
type End struct {
	State   State  `json:"state"`
	Message string `json:"message,omitempty"`
}

// A State is what a study is doing.
type State string

// The states.
const (
	Running     State = "running"
	Waiting     State = "waiting" // for a worker
	Done        State = "done"
	Cancelled   State = "cancelled"
	Failed      State = "failed"
	Interrupted State = "interrupted" // its runner has gone without a word
)

// Active reports whether the study will get on without being resumed.
func (s State) Active() bool { return s == Running || s == Waiting }

// A Lease is the latest claim, with its runner's last sign of life and whatever else has been said about it.
type Lease struct {
	Claim
	Started, Beat time.Time // Beat is the last sign of life, or zero
	Cancel        bool      // has been asked for
	End           *End
	Obstacle      string // what has lately kept work from being done
}

// The suffixes of a claim's objects.
const (
	beatMark     = ".beat"
	cancelMark   = ".cancel"
	endMark      = ".end"
	obstacleMark = ".obstacle"
)

// ErrTaken is the error of a claim that another made first.
var ErrTaken = errors.New("the study was claimed by another submission")

func claimKey(n int) string { return fmt.Sprintf("%s%09d", claims, n) }

// Lease returns the latest claim, whose number is 0 if there is none.
func (f Folder) Lease(ctx context.Context) (s Lease, _ error) {
	objects, err := f.list(ctx, claims)
	for _, o := range objects {
		if n, err := strconv.Atoi(strings.TrimPrefix(o.Key, claims)); err == nil {
			s.Number, s.Started = n, o.Modified
		}
	}
	for i := 0; i < len(objects) && err == nil; i++ {
		switch o, own := objects[i], claimKey(s.Number); o.Key {
		case own:
			err = f.getJSON(ctx, o.Key, &s.Claim)
		case own + beatMark:
			s.Beat = o.Modified
		case own + cancelMark:
			s.Cancel = true
		case own + endMark:
			s.End = &End{State: Interrupted}
			err = f.getJSON(ctx, o.Key, s.End)
		case own + obstacleMark:
			if time.Since(o.Modified) < 20*time.Second {
				err = f.getJSON(ctx, o.Key, &s.Obstacle)
			}
		}
	}
	return s, err
}

// getJSON leaves v alone if the object is gone or garbled, which only makes a claim look dead.
func (f Folder) getJSON(ctx context.Context, key string, v any) error {
	data, err := f.get(ctx, key)
	_ = json.Unmarshal(data, v)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (f Folder) putJSON(ctx context.Context, key string, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return f.put(ctx, key, data)
}

// Take makes the claim after the one given, for this process or for a cluster's queue.
func (f Folder) Take(ctx context.Context, after int, queue string) (Claim, error) {
	host, _ := os.Hostname()
	c := Claim{after + 1, strings.ToLower(rand.Text()[:12]), host, os.Getpid(), queue}
	data, _ := json.Marshal(c)
	if err := f.store.Create(ctx, f.prefix+claimKey(c.Number), data); errors.Is(err, fs.ErrExist) {
		return c, ErrTaken
	} else if err != nil {
		return c, err
	}
	if s, err := f.Lease(ctx); err != nil {
		return c, err
	} else if s.Token != c.Token {
		return c, ErrTaken
	}
	objects, err := f.list(ctx, claims)
	for i := 0; i < len(objects) && objects[i].Key < claimKey(c.Number) && err == nil; i++ {
		err = f.Remove(ctx, objects[i].Key)
	}
	return c, err
}

// Beat records that a claim's runner is alive.
func (f Folder) Beat(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+beatMark, nil)
}

// Cancel asks a claim's runner to stop at a checkpoint.
func (f Folder) Cancel(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+cancelMark, nil)
}

// Obstruct records why work under a claim has to be tried again.
func (f Folder) Obstruct(ctx context.Context, claim int, why string) error {
	return f.putJSON(ctx, claimKey(claim)+obstacleMark, why)
}

// End records how a claim ended.
func (f Folder) End(ctx context.Context, claim int, e End) error {
	return f.putJSON(ctx, claimKey(claim)+endMark, e)
}

// Ref returns the name by which runners know a claim on the study.
func (s *Study) Ref(c Claim) schedule.Ref {
	return schedule.Ref{Study: s.Name, Digest: s.Digest, Claim: c.Number, Token: c.Token}
}

// Job returns all that a runner needs to know to work under a claim.
func (s *Study) Job(c Claim) schedule.Job {
	return schedule.Job{
		Ref: s.Ref(c), Blocks: len(s.Blocks), Seconds: s.Seconds, Live: s.Live != nil, Rounds: s.Until != nil,
		Slice: s.Execution.Slice, Heartbeat: s.Execution.Heartbeat, Parallel: s.Execution.MaxParallel,
	}
}
