package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/run"
)

// This file saves and reads the checkpoints of unfinished blocks. A checkpoint's key holds its progress:
//
//	checkpoints/BLOCK.WORK.OK.FAILED.THOUSANDTHS
//
// WORK is padded with zeros, so the checkpoint with the most work comes last in a listing, and readers take that one.
// A writer that has fallen behind therefore never replaces a later state.
// The other numbers let a listing alone show how far a study has come; see [checkpointProgress].

// A Checkpoint is the state of a block that is partly done.
type Checkpoint struct {
	// Claim is the number of the claim under which the failed runs among Records failed. A later claim tries those runs
	// again.
	Claim   int
	Work    int          // The work that the runs in Records took, in the units of [run.Run.Work].
	Layout  Layout       // The names of the numbers in Records.
	Records []run.Record // The results of the runs that have ended, well or badly.
	Active  []Active     // The runs that are under way.
	// Outdated tells that an earlier version saved the active runs in a form that can be read but not continued.
	// Those runs must begin again.
	Outdated bool

	keys []string // The stored checkpoints that are removed when this one is saved, or its block is finished.
}

// failed counts the runs that have ended in an error.
func (c *Checkpoint) failed() (n int) {
	for i := range c.Records {
		if c.Records[i].Error != "" {
			n++
		}
	}
	return n
}

// Active is a run under way.
type Active struct {
	Member int // The index of the run's cell among its block's members; see [Block.Members].
	Run    run.Saved
	// Seconds is how long the run has computed so far, which counts toward the study's time limit for a run.
	Seconds float64
	// Split tells that the run's pending request was fanned out as batches. Whoever restores the run must look for
	// their pieces.
	Split bool
}

// A checkpointProgress is the numbers in a checkpoint's key.
type checkpointProgress struct {
	work        int // The work of all the block's runs so far. It serves to order the block's checkpoints.
	ok, failed  int // How many runs have ended well, and how many in an error.
	thousandths int // The sum of the fractions that the active runs have done, times 1,000.
}

// parseCheckpointKey splits a checkpoint's key into the name of its block and its progress.
func parseCheckpointKey(key string) (block string, m checkpointProgress, ok bool) {
	block, rest, _ := strings.Cut(strings.TrimPrefix(key, checkpoints), ".")
	n, _ := fmt.Sscanf(rest, "%d.%d.%d.%d", &m.work, &m.ok, &m.failed, &m.thousandths)
	return block, m, n == 4
}

// Checkpoint returns a block's latest checkpoint, or nil if it has none. A checkpoint that was made under other
// formulas than the study's present ones counts as none; see rejudge.go. A damaged checkpoint is an error.
//
// With repair, a checkpoint that is damaged or was made under earlier formulas is also deleted.
// Only a caller that is about to compute the block again, or to ready it for that, asks for repair.
func (s *Study) Checkpoint(ctx context.Context, b Block, repair bool) (*Checkpoint, error) {
	for wait := time.Millisecond; ; wait = min(2*wait, time.Second) {
		objects, err := s.list(ctx, checkpoints+s.BlockName(b)+".")
		if err != nil || len(objects) == 0 {
			return nil, err
		}
		var stored storedCheckpoint
		latest := objects[len(objects)-1].Key
		switch err := s.getGob(ctx, latest, &stored); {
		case errors.Is(err, fs.ErrNotExist):
			// The checkpoint was replaced after the listing, or a network file system's listing is out of date.
			// So list again, after a wait that doubles each time.
			select {
			case <-ctx.Done():
				return nil, ctx.Err()
			case <-time.After(wait):
				continue
			}
		case errors.Is(err, ErrDamaged) && repair:
			return nil, errors.Join(err, s.Remove(ctx, latest))
		case err != nil:
			return nil, err
		// The judgement counts the changes to the study's formulas, so this checkpoint was made under earlier ones.
		case stored.Judgement < s.Judgement && repair:
			// If this checkpoint stayed, it would hide the new ones for as long as they have less work.
			return nil, s.Remove(ctx, latest)
		case stored.Judgement != s.Judgement:
			return nil, nil
		}
		c := stored.checkpoint()
		// Only the runs of a study of format 1 can be outdated.
		c.Outdated = s.isOutdated(&stored)
		for _, o := range objects {
			c.keys = append(c.keys, o.Key)
		}
		return c, nil
	}
}

// SaveCheckpoint stores c, and then removes the checkpoints that c replaces. ActiveWork is the work that the active
// runs have done so far, and activeFraction is the sum of the fractions of them that are done.
func (s *Study) SaveCheckpoint(
	ctx context.Context, b Block, c *Checkpoint, activeWork int, activeFraction float64,
) error {
	failed := c.failed()
	key := fmt.Sprintf("%s%s.%019d.%d.%d.%d", checkpoints, s.BlockName(b),
		c.Work+activeWork, len(c.Records)-failed, failed, int(1000*activeFraction))
	stored := c.stored()
	// The judgement records under which formulas the runs were made.
	stored.Judgement = s.Judgement
	if err := s.putGob(ctx, key, stored); err != nil {
		return err
	}
	// A checkpoint with no more progress than the last has the same key, and must not remove itself.
	older := slices.DeleteFunc(c.keys, func(k string) bool { return k == key })
	c.keys = []string{key}
	return s.Remove(ctx, older...)
}
