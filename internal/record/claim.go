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
	Isolate       bool      // its work is done in child processes, since a run has ended or held up one
	End           *End
	Obstacle      string // what has lately kept work from being done
}

// The suffixes of a claim's objects.
const (
	beatMark     = ".beat"
	cancelMark   = ".cancel"
	isolateMark  = ".isolate"
	endMark      = ".end"
	obstacleMark = ".obstacle"
)

// ErrTaken is the error of a claim that another made first.
var ErrTaken = errors.New("the study was claimed by another submission")

func claimKey(n int) string { return fmt.Sprintf("%s%09d", claims, n) }

// Lease returns the latest claim, whose number is 0 if there is none.
func (f Folder) Lease(ctx context.Context) (Lease, error) { return f.LeaseSince(ctx, Lease{}) }

// obstacleLife is how long an obstacle is shown unless it is met again.
const obstacleLife = 20 * time.Second

// LeaseSince is Lease for a caller that has an earlier one. It saves a read if the claim is the same.
func (f Folder) LeaseSince(ctx context.Context, earlier Lease) (s Lease, _ error) {
	objects, err := f.list(ctx, claims)
	for _, o := range objects {
		if n, err := strconv.Atoi(strings.TrimPrefix(o.Key, claims)); err == nil {
			s.Number, s.Started = n, o.Modified
		}
	}
	own := claimKey(s.Number)
	for i := 0; i < len(objects) && err == nil; i++ {
		switch o := objects[i]; o.Key {
		case own:
			if earlier.Token != "" && earlier.Number == s.Number && earlier.Started.Equal(s.Started) {
				s.Claim = earlier.Claim
			} else {
				err = f.getJSON(ctx, o.Key, &s.Claim)
			}
		case own + beatMark:
			s.Beat = o.Modified
		case own + cancelMark:
			s.Cancel = true
		case own + isolateMark:
			s.Isolate = true
		case own + endMark:
			s.End = &End{State: Interrupted}
			err = f.getJSON(ctx, o.Key, s.End)
		case own + obstacleMark:
			if f.age(o.Modified) < obstacleLife {
				err = f.getJSON(ctx, o.Key, &s.Obstacle)
			}
		}
	}
	return s, err
}

// Claim reads a claim by its number, which works while a network file system's listing still lacks it. One that is not there has no token.
func (f Folder) Claim(ctx context.Context, number int) (c Claim, _ error) {
	err := f.getJSON(ctx, claimKey(number), &c)
	return c, err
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
	c := Claim{Number: after + 1, Token: strings.ToLower(rand.Text()[:12]), Host: host, PID: os.Getpid(), Queue: queue}
	data, _ := json.Marshal(c)
	// The claim may exist and still be ours, if the write was repeated after its reply was lost.
	if err := f.store.Create(ctx, f.prefix+claimKey(c.Number), data); err != nil && !errors.Is(err, fs.ErrExist) {
		return c, err
	}
	latest, err := f.Lease(ctx)
	if err == nil && latest.Number < c.Number {
		latest.Claim, err = f.Claim(ctx, c.Number)
	}
	if err != nil {
		return c, err
	}
	if latest.Token != c.Token {
		return c, ErrTaken
	}
	objects, err := f.list(ctx, claims)
	for i := 0; i < len(objects) && objects[i].Key < claimKey(c.Number) && err == nil; i++ {
		err = f.Remove(ctx, objects[i].Key)
	}
	return c, err
}

// Cancel asks a claim's runner to stop at a checkpoint.
func (f Folder) Cancel(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+cancelMark, nil)
}

// Isolate asks every worker to do a claim's work in child processes.
func (f Folder) Isolate(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+isolateMark, nil)
}

// Obstruct records why work under a claim has to be tried again.
func (f Folder) Obstruct(ctx context.Context, claim int, why string) error {
	return f.putJSON(ctx, claimKey(claim)+obstacleMark, why)
}

// End records how a claim ended.
func (f Folder) End(ctx context.Context, claim int, e End) error {
	return f.putJSON(ctx, claimKey(claim)+endMark, e)
}
