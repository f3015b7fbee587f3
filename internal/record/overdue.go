package record

import (
	"context"
	"fmt"
	"os"
	"time"
)

// A simulation that hangs looks, from outside its worker, like one that is merely slow. So a worker marks in the store
// any run whose slice of computing has gone on far too long, and `submit status` shows the marks to the user.

// An Overdue is a run whose slice should have ended long ago.
type Overdue struct {
	Cell        int     `json:"cell"` // Cells are numbered from 1 here.
	Replication int     `json:"replication"`
	Seconds     float64 `json:"seconds"` // How long the slice has lasted.
	Host        string  `json:"host"`
}

// OverdueLife is how long the mark of an overdue run counts.
// A worker renews its mark while the run goes on, so the mark of a worker that has died expires.
const OverdueLife = 90 * time.Second

func overdueKey(claim int, o Overdue) string {
	return fmt.Sprintf("%s%09d.%06d.%09d", overdue, claim, o.Cell, o.Replication)
}

// MarkOverdue stores or renews the mark that a run of this process is overdue. It fills in the host.
func (f Folder) MarkOverdue(ctx context.Context, claim int, o Overdue) error {
	o.Host, _ = os.Hostname()
	return f.putJSON(ctx, overdueKey(claim, o), o)
}

// ClearOverdue removes the mark that [Folder.MarkOverdue] stored.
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
		// A mark that has just gone, or is damaged, leaves o empty. Cells are numbered from 1, so that shows as cell 0.
		if len(first) < shown && f.getJSON(ctx, object.Key, &o) == nil && o.Cell > 0 {
			o.Seconds += max(age.Seconds(), 0) // The slice has gone on since the mark was written.
			first = append(first, o)
		}
	}
	return count, first, nil
}
