package record

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// A Checkpoint is a block that is partly done. Its key holds its progress, so
// a writer that has fallen behind never replaces a later one.
type Checkpoint struct {
	Claim   int // under which any failed runs failed
	Work    int // of the runs that have ended
	Layout  Layout
	Records []run.Record
	Active  []Active
	// Outdated tells that its active runs can be read but not continued, so that they must begin again.
	Outdated bool

	keys []string // of the stored checkpoints that this one replaces
}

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
	Member  int // of its block
	Run     run.Saved
	Seconds float64 // that it has computed for
	Split   bool    // its pending request was handed to batches
}

// A mark is what a checkpoint's key says.
type mark struct{ work, ok, failed, thousandths int }

func parseMark(key string) (block string, m mark, ok bool) {
	block, rest, _ := strings.Cut(strings.TrimPrefix(key, checkpoints), ".")
	n, _ := fmt.Sscanf(rest, "%d.%d.%d.%d", &m.work, &m.ok, &m.failed, &m.thousandths)
	return block, m, n == 4
}

// Checkpoint returns a block's latest checkpoint, or nil. If that is damaged
// it returns the error, and with repair also deletes it.
func (s *Study) Checkpoint(ctx context.Context, b Block, repair bool) (*Checkpoint, error) {
	for wait := time.Millisecond; ; wait = min(2*wait, time.Second) {
		objects, err := s.list(ctx, checkpoints+s.BlockName(b)+".")
		if err != nil || len(objects) == 0 {
			return nil, err
		}
		var stored storedCheckpoint
		latest := objects[len(objects)-1].Key
		switch err := s.getGob(ctx, latest, &stored); {
		case errors.Is(err, fs.ErrNotExist): // it was replaced meanwhile, or a network file system's listing is out of date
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
		case stored.Judgement < s.Judgement && repair: // it would hide later ones that have less work
			return nil, s.Remove(ctx, latest)
		case stored.Judgement != s.Judgement:
			return nil, nil
		}
		c := stored.checkpoint()
		c.Outdated = s.isOutdated(&stored)
		for _, o := range objects {
			c.keys = append(c.keys, o.Key)
		}
		return c, nil
	}
}

// SaveCheckpoint stores c in place of those before it. Work counts the active
// runs' progress, and share is how many whole runs that is worth.
func (s *Study) SaveCheckpoint(ctx context.Context, b Block, c *Checkpoint, work int, share float64) error {
	failed := c.failed()
	key := fmt.Sprintf("%s%s.%019d.%d.%d.%d", checkpoints, s.BlockName(b), c.Work+work, len(c.Records)-failed, failed, int(1000*share))
	stored := c.stored()
	stored.Judgement = s.Judgement
	if err := s.putGob(ctx, key, stored); err != nil {
		return err
	}
	older := slices.DeleteFunc(c.keys, func(k string) bool { return k == key })
	c.keys = []string{key}
	return s.Remove(ctx, older...)
}

// A Piece is rows of a request that a batch has computed.
type Piece struct {
	Key      string
	From, To int
}

// A Request names the one that a run of a block makes at a step. Other revisions may make another there.
type Request struct {
	Replication, Step int
	Revisions         part.Revisions
}

func (s *Study) piecePrefix(b Block, r Request) string {
	block := s.BlockName(b)
	if r.Revisions != part.FirstRevisions {
		block += fmt.Sprintf("-r%d-%d", r.Revisions.Method, r.Revisions.Inputs)
	}
	return fmt.Sprintf("%s%s.%d.%d.", batches, block, r.Replication, r.Step)
}

// Pieces lists, by their first row, the stored pieces of a request.
func (s *Study) Pieces(ctx context.Context, b Block, r Request) (pieces []Piece, _ error) {
	prefix := s.piecePrefix(b, r)
	objects, err := s.list(ctx, prefix)
	for _, o := range objects {
		p := Piece{Key: o.Key}
		if n, _ := fmt.Sscanf(strings.TrimPrefix(o.Key, prefix), "%d.%d", &p.From, &p.To); n == 2 {
			pieces = append(pieces, p)
		}
	}
	return pieces, err
}

// SavePiece stores rows of a run's request.
func (s *Study) SavePiece(ctx context.Context, b Block, r Request, p Piece, rows []float64) error {
	return s.putGob(ctx, fmt.Sprintf("%s%09d.%09d", s.piecePrefix(b, r), p.From, p.To), rows)
}

// ReadPiece returns the rows of a piece.
func (s *Study) ReadPiece(ctx context.Context, p Piece) (rows []float64, err error) {
	err = s.getGob(ctx, p.Key, &rows)
	return rows, err
}

// RemovePieces removes all those of a block.
func (s *Study) RemovePieces(ctx context.Context, b Block) error {
	keys, err := s.keys(ctx, batches+s.BlockName(b))
	if err != nil {
		return err
	}
	return s.Remove(ctx, keys...)
}

// Tidy removes the checkpoints, pieces and marks that workers left behind a finished study.
func (s *Study) Tidy(ctx context.Context) error {
	if err := s.removeFormerResults(ctx); err != nil {
		return err
	}
	return s.removeAll(ctx, checkpoints, batches, overdue, visits)
}
