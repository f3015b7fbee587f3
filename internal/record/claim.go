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

// This file stores claims, which say who is running a study and how that attempt is going. A claim is the object
// claims/N. Whatever is said about the claim later is a further object beside it, such as claims/N.cancel.
// A [Lease] gathers all of them.

// A Claim is one attempt to run a study. The claim with the highest number owns the study.
// Claims avoid duplicate work and tell what is going on.
// They are not locks on which the results depend, since two attempts at a block write the same thing.
type Claim struct {
	Number int    `json:"number"`
	Token  string `json:"token"` // It is random, and tells apart two processes that try for one number.
	// Host and PID name the process that made the claim. A command on the same host can thus see at once that a local
	// run has died.
	Host  string `json:"host"`
	PID   int    `json:"pid"`
	Queue string `json:"queue,omitempty"` // The cluster's task queue, or "" for a run on one machine.
	// Cluster is the identity of the cluster of "simsweep serve" that runs the study, or "" for any other runner.
	// When that cluster starts again, it knows by this which studies to resume.
	Cluster string `json:"cluster,omitempty"`
}

// PrivateCluster begins the identity of a cluster that lives in the process which made the claim, as under --slurm.
const PrivateCluster = "private-"

// EndsWithProcess reports whether the study stops when the process that made the claim does.
func (c Claim) EndsWithProcess() bool {
	return c.Queue == "" || strings.HasPrefix(c.Cluster, PrivateCluster)
}

// An End is how a claim ended.
type End struct {
	State   State  `json:"state"`
	Message string `json:"message,omitempty"`
	// Sound tells that the study was done, and that none of its runs has ever failed.
	// A list of studies then need not count its runs.
	Sound bool `json:"sound,omitempty"`
}

// A State is what a study is doing.
type State string

// The states.
const (
	Running     State = "running"
	Waiting     State = "waiting" // The study waits for a worker.
	Done        State = "done"
	Cancelled   State = "cancelled"
	Failed      State = "failed"
	Interrupted State = "interrupted" // The runner has gone without recording an end.
)

// Active reports whether the study will make progress without being resumed.
func (s State) Active() bool { return s == Running || s == Waiting }

// A Lease is a study's latest claim, together with all that the objects beside the claim say about it.
type Lease struct {
	Claim
	Started, Beat time.Time // When the claim and its last heartbeat were stored. Beat is zero if there is none.
	Cancel        bool      // Somebody has asked the runner to stop.
	// Isolate tells workers to compute in child processes, because a run has crashed or held up a worker's process.
	Isolate  bool
	End      *End   // It is nil until the claim's end has been recorded.
	Obstacle string // The error that has lately made work be tried again, or "".
	// Damage is set if one of the claim's own objects is damaged or missing. A new claim replaces them all.
	Damage error

	// The inventory lists what the study had in the store at the end, so that a lost object is noticed.
	hasInventory bool // The claim has ended with an inventory; see inventory.go.
}

// The key of an object that says something about a claim is the claim's key with one of these suffixes.
const (
	beatMark      = ".beat"
	cancelMark    = ".cancel"
	isolateMark   = ".isolate"
	inventoryMark = ".inventory"
	endMark       = ".end"
	obstacleMark  = ".obstacle"
)

// ErrTaken is the error of a process that tried to claim or create a study, and found that another process was first.
var ErrTaken = errors.New("the study was claimed by another submission")

// claimKey pads the number with zeros, so that a listing has the claims in order.
func claimKey(n int) string { return fmt.Sprintf("%s%09d", claims, n) }

// Lease returns the latest claim, whose number is 0 if there is none.
func (f Folder) Lease(ctx context.Context) (Lease, error) { return f.LeaseSince(ctx, Lease{}) }

// obstacleLife is how long an obstacle is reported after it was last recorded.
const obstacleLife = 20 * time.Second

// LeaseSince is [Folder.Lease] for a caller that polls.
// If the latest claim is still that of the earlier lease, the claim itself is not read again.
func (f Folder) LeaseSince(ctx context.Context, earlier Lease) (lease Lease, _ error) {
	objects, err := f.list(ctx, claims)
	if err != nil || len(objects) == 0 {
		return lease, err
	}
	// The keys start with the claim's number, so the last one is of the latest claim.
	latest, _, _ := strings.Cut(objects[len(objects)-1].Key, ".")
	lease.Number, _ = strconv.Atoi(strings.TrimPrefix(latest, claims))
	// read reads one of the claim's objects. It notes damage in the lease, and any other failure in err. An object that
	// has gone since the listing is no failure, because a newer claim removes the objects of earlier ones.
	read := func(key string, v any) {
		failure := f.readJSON(ctx, key, v)
		switch {
		case errors.Is(failure, ErrDamaged):
			lease.Damage = failure
		case failure != nil && !errors.Is(failure, fs.ErrNotExist):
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
			lease.End = &End{State: Interrupted} // This stands if the object cannot be read.
			read(o.Key, lease.End)
		case latest + obstacleMark:
			if f.age(o.Modified) < obstacleLife {
				read(o.Key, &lease.Obstacle)
			}
		}
	}
	if lease.End == nil && lease.hasInventory {
		// The inventory is written just before the end, and holds a copy of it.
		// Either the runner died between the two writes, or the end has been lost.
		var stored inventory
		if f.getGob(ctx, latest+inventoryMark, &stored) == nil {
			lease.End = &stored.End
		}
	}
	if lease.Started.IsZero() {
		// The listing lacked the claim itself.
		// On a network file system it may do so for a while, so ask for it by name.
		read(latest, &lease.Claim)
		if lease.Token == "" {
			lease.Damage = f.blame(latest, errMissing)
		}
	}
	return lease, err
}

// Claim reads a claim by its number, which works even while a network file system's listing still lacks the claim.
// If the claim is missing or damaged, the result has an empty Token.
func (f Folder) Claim(ctx context.Context, number int) (c Claim, _ error) {
	err := f.getJSON(ctx, claimKey(number), &c)
	return c, err
}

// Take makes the claim whose number follows after, and removes the objects of all earlier claims.
// Queue is the task queue of the cluster that is to run the study, or "" if this process runs it.
// Take fails with [ErrTaken] if another process has made that claim or a later one.
func (f Folder) Take(ctx context.Context, after int, queue string) (Claim, error) {
	return f.TakeOn(ctx, after, queue, "")
}

// TakeOn is [Folder.Take] for a claim that names its cluster.
func (f Folder) TakeOn(ctx context.Context, after int, queue, cluster string) (Claim, error) {
	host, _ := os.Hostname()
	const tokenLength = 12
	token := strings.ToLower(rand.Text()[:tokenLength])
	c := Claim{Number: after + 1, Token: token, Host: host, PID: os.Getpid(), Queue: queue, Cluster: cluster}
	data, _ := json.Marshal(c)
	// The claim may exist already and still be ours, if the write was repeated after its reply was lost.
	// So the winner is found by reading the token back.
	if err := f.putOnce(ctx, claimKey(c.Number), data); err != nil {
		return c, err
	}
	latest, err := f.Lease(ctx)
	if err == nil && latest.Number < c.Number { // The listing does not show the new claim yet.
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

// Cancel asks a claim's runner to stop at a checkpoint. The request is an empty object, which the runner finds when it
// next reads the lease.
func (f Folder) Cancel(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+cancelMark, nil)
}

// Isolate asks every worker to do a claim's work in child processes. The engine calls it when a run has crashed or held
// up a worker's own process.
func (f Folder) Isolate(ctx context.Context, claim int) error {
	return f.put(ctx, claimKey(claim)+isolateMark, nil)
}

// Obstruct records why work under a claim has to be tried again. The study's status shows that reason for as long as it
// is recorded again within obstacleLife.
func (f Folder) Obstruct(ctx context.Context, claim int, why string) error {
	return f.putJSON(ctx, claimKey(claim)+obstacleMark, secret.Mask(why))
}

// End records how a claim ended, with no inventory. A caller that has opened the study uses [Study.End] instead.
func (f Folder) End(ctx context.Context, claim int, e End) error {
	// An error may quote a password or a token, and anybody who may read the store would see it.
	e.Message = secret.Mask(e.Message)
	return f.putJSON(ctx, claimKey(claim)+endMark, e)
}
