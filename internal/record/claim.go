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

	"github.com/simsweep/simsweep/internal/secret"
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
	// Sound tells that the study was done, and that none of its runs has ever failed.
	Sound bool `json:"sound,omitempty"`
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
	// Damage is that of one of the claim's own objects, if any. A new claim replaces them all.
	Damage error

	hasInventory bool
}

// The suffixes of a claim's objects.
const (
	beatMark      = ".beat"
	cancelMark    = ".cancel"
	isolateMark   = ".isolate"
	inventoryMark = ".inventory"
	endMark       = ".end"
	obstacleMark  = ".obstacle"
)

// ErrTaken is the error of a claim that another made first.
var ErrTaken = errors.New("the study was claimed by another submission")

func claimKey(n int) string { return fmt.Sprintf("%s%09d", claims, n) }

// Lease returns the latest claim, whose number is 0 if there is none.
func (f Folder) Lease(ctx context.Context) (Lease, error) { return f.LeaseSince(ctx, Lease{}) }

// obstacleLife is how long an obstacle is shown unless it is met again.
const obstacleLife = 20 * time.Second

// LeaseSince is Lease for a caller that has an earlier one. It saves a read if the claim is the same.
func (f Folder) LeaseSince(ctx context.Context, earlier Lease) (lease Lease, _ error) {
	objects, err := f.list(ctx, claims)
	if err != nil || len(objects) == 0 {
		return lease, err
	}
	// The keys start with the claim's number, so the last one is of the latest claim.
	latest, _, _ := strings.Cut(objects[len(objects)-1].Key, ".")
	lease.Number, _ = strconv.Atoi(strings.TrimPrefix(latest, claims))
	read := func(key string, v any) {
		failure := f.readJSON(ctx, key, v)
		switch {
		case errors.Is(failure, ErrDamaged):
			lease.Damage = failure
		case failure != nil && !errors.Is(failure, fs.ErrNotExist): // else a newer claim has just removed it
			err = failure
		}
	}
	for _, o := range objects {
		switch o.Key {
		case latest:
			lease.Started = o.Modified
			if earlier.Token != "" && earlier.Number == lease.Number && earlier.Started.Equal(lease.Started) {
				lease.Claim = earlier.Claim
			} else {
				read(o.Key, &lease.Claim)
			}
		case latest + beatMark:
			lease.Beat = o.Modified
		case latest + cancelMark:
			lease.Cancel = true
		case latest + isolateMark:
			lease.Isolate = true
		case latest + inventoryMark:
			lease.hasInventory = true
		case latest + endMark:
			lease.End = &End{State: Interrupted}
			read(o.Key, lease.End)
		case latest + obstacleMark:
			if f.age(o.Modified) < obstacleLife {
				read(o.Key, &lease.Obstacle)
			}
		}
	}
	if lease.End == nil && lease.hasInventory { // its runner died between the two writes, or the second was lost
		var stored inventory
		if f.getGob(ctx, latest+inventoryMark, &stored) == nil {
			lease.End = &stored.End
		}
	}
	if lease.Started.IsZero() { // a network file system's listing may lack it for a while
		read(latest, &lease.Claim)
		if lease.Token == "" {
			lease.Damage = f.blame(latest, errMissing)
		}
	}
	return lease, err
}

// Claim reads a claim by its number, which works while a network file system's listing still lacks it. One that is not there has no token.
func (f Folder) Claim(ctx context.Context, number int) (c Claim, _ error) {
	err := f.getJSON(ctx, claimKey(number), &c)
	return c, err
}

func (f Folder) readJSON(ctx context.Context, key string, v any) error {
	data, err := f.get(ctx, key)
	if err == nil && json.Unmarshal(data, v) != nil {
		return f.blame(key, ErrDamaged)
	}
	return err
}

// getJSON leaves v alone if the object is gone or damaged, which only makes a claim look dead.
func (f Folder) getJSON(ctx context.Context, key string, v any) error {
	err := f.readJSON(ctx, key, v)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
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
	if err := f.putOnce(ctx, claimKey(c.Number), data); err != nil {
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
	isEarlier := func(name string) bool { return claims+name < claimKey(c.Number) }
	return c, f.removeWhere(ctx, []string{claims}, isEarlier)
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
	return f.putJSON(ctx, claimKey(claim)+obstacleMark, secret.Mask(why))
}

// End records how a claim ended. Whoever has the study calls [Study.End] instead.
func (f Folder) End(ctx context.Context, claim int, e End) error {
	e.Message = secret.Mask(e.Message)
	return f.putJSON(ctx, claimKey(claim)+endMark, e)
}
