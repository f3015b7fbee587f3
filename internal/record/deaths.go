package record

import (
	"context"
	"fmt"
)

// Some work kills every worker that takes it, for example by using up the memory. A dead worker cannot report that. So
// once the engine suspects a task, it raises a count in the store before each attempt, and clears the count if it
// survives. The count that a later attempt finds is the number of workers that have died on the task since, and the
// engine gives up when that is too high. This file stores the count.

// A Task names some work under a claim. Block is an index into the study's blocks.
// If the work is a batch of the rows of a request, Row tells it from the block's other batches by its first row.
type Task struct {
	Claim, Block, Row int
	// Progress is the block's [Study.RestartProgress]. A simulation that has got further is thereby another task.
	Progress string
}

// key returns the name of the task's count. It lies beside the claim, so a new claim removes it and counts from 0.
func (t Task) key() string {
	key := fmt.Sprintf("%s.begun.%d.%d", claimKey(t.Claim), t.Block, t.Row)
	if t.Progress != "" {
		key += "." + t.Progress
	}
	return key
}

// Begun returns how many consecutive attempts at a task have begun and never ended. It is 0 if no count is stored.
func (f Folder) Begun(ctx context.Context, t Task) (attempts int, _ error) {
	err := f.getJSON(ctx, t.key(), &attempts)
	return attempts, err
}

// SetBegun stores the count that [Folder.Begun] returns. A count of 0 is stored by removing the object.
func (f Folder) SetBegun(ctx context.Context, t Task, attempts int) error {
	if attempts == 0 {
		return f.Remove(ctx, t.key())
	}
	return f.putJSON(ctx, t.key(), attempts)
}
