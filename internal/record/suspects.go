package record

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/simsweep/simsweep/storage"
)

// An Overdue is a run whose slice should have ended long ago.
type Overdue struct {
	Cell        int     `json:"cell"` // from 1
	Replication int     `json:"replication"`
	Seconds     float64 `json:"seconds"` // that the slice has lasted
	Host        string  `json:"host"`
}

// OverdueLife is how long such a mark counts unless it is renewed.
const OverdueLife = 90 * time.Second

func overdueKey(claim int, o Overdue) string {
	return fmt.Sprintf("%s%09d.%06d.%09d", overdue, claim, o.Cell, o.Replication)
}

// MarkOverdue records that a run of this process is overdue.
func (f Folder) MarkOverdue(ctx context.Context, claim int, o Overdue) error {
	o.Host, _ = os.Hostname()
	return f.putJSON(ctx, overdueKey(claim, o), o)
}

// ClearOverdue removes that mark.
func (f Folder) ClearOverdue(ctx context.Context, claim int, o Overdue) error {
	return f.Remove(ctx, overdueKey(claim, o))
}

// Overdue counts the overdue runs under a claim, and returns the first few.
func (f Folder) Overdue(ctx context.Context, claim int) (count int, first []Overdue, _ error) {
	const shown = 5
	objects, err := f.list(ctx, fmt.Sprintf("%s%09d.", overdue, claim))
	if err != nil {
		return 0, nil, err
	}
	for _, object := range objects {
		age := f.age(object.Modified)
		if age > OverdueLife {
			continue
		}
		count++
		var o Overdue
		if len(first) < shown && f.getJSON(ctx, object.Key, &o) == nil && o.Cell > 0 {
			o.Seconds += max(age.Seconds(), 0)
			first = append(first, o)
		}
	}
	return count, first, nil
}

// age returns how long ago, on the store's clock, an object was written.
func (f Folder) age(modified time.Time) time.Duration { return storage.Now(f.store).Sub(modified) }

// processName tells this process from an earlier one that had its ID.
var processName = fmt.Sprint(os.Getpid(), ".", strings.ToLower(rand.Text()[:8]))

func hostsVisits(claim int) string {
	host, _ := os.Hostname()
	return fmt.Sprintf("%s%09d.%.8x.", visits, claim, sha256.Sum256([]byte(host)))
}

// Visit marks that this process works under a claim. It returns the IDs of
// this host's other processes that have done so, and have not left.
func (f Folder) Visit(ctx context.Context, claim int) (others []int, _ error) {
	prefix := hostsVisits(claim)
	objects, err := f.list(ctx, prefix)
	if err != nil {
		return nil, err
	}
	for _, o := range objects {
		var pid int
		if _, err := fmt.Sscanf(strings.TrimPrefix(o.Key, prefix), "%d.", &pid); err == nil && o.Key != prefix+processName {
			others = append(others, pid)
		}
	}
	return others, f.put(ctx, prefix+processName, nil)
}

// Leave removes this process's mark.
func (f Folder) Leave(ctx context.Context, claim int) error {
	return f.Remove(ctx, hostsVisits(claim)+processName)
}
