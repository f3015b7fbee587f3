package record

import (
	"context"
	"fmt"
)

// A Task names a piece of work under a claim: a block, or with Row the rows of its request from that one on.
type Task struct{ Claim, Block, Row int }

func (t Task) key() string { return fmt.Sprintf("%s.begun.%d.%d", claimKey(t.Claim), t.Block, t.Row) }

// Begun returns how many attempts at a task in a row have been recorded as begun, and none as ended.
func (f Folder) Begun(ctx context.Context, t Task) (attempts int, _ error) {
	err := f.getJSON(ctx, t.key(), &attempts)
	return attempts, err
}

// SetBegun records that count.
func (f Folder) SetBegun(ctx context.Context, t Task, attempts int) error {
	if attempts == 0 {
		return f.Remove(ctx, t.key())
	}
	return f.putJSON(ctx, t.key(), attempts)
}
