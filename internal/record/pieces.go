package record

import (
	"context"
	"fmt"
	"strings"

	"github.com/simsweep/simsweep/internal/part"
)

// When a run makes a long request for simulations, the request's rows are fanned out to other workers as batches. Each
// worker stores the results of its rows as a piece, and the run collects the pieces from the store. A piece's key is
//
//	batches/BLOCK.REPLICATION.STEP.FROM.TO

// A Piece names the stored results of the rows of a request from From up to, but not including, To.
type Piece struct {
	Key      string
	From, To int
}

// A Request identifies the request that one run of a block makes at one step. The revisions are part of that, because
// another revision of the method or of the input models may make a different request at the same step.
type Request struct {
	Replication, Step int
	Revisions         part.Revisions
}

// piecePrefix returns what the keys of all the pieces of a request begin with.
func (s *Study) piecePrefix(b Block, r Request) string {
	block := s.BlockName(b)
	// The first revisions add nothing, so that the pieces which earlier releases stored keep their names.
	if r.Revisions != part.FirstRevisions {
		block += fmt.Sprintf("-r%d-%d", r.Revisions.Method, r.Revisions.Inputs)
	}
	return fmt.Sprintf("%s%s.%d.%d.", batches, block, r.Replication, r.Step)
}

// Pieces lists the stored pieces of a request, in the order of their first rows. The rows in a key are padded with
// zeros, so the store's own order is the right one.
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

// SavePiece stores the results of the rows p.From to p.To of a request. It does not use p.Key. The numbers are the
// rows' part of the reply, as package compute lays it out, and mean nothing to this package.
func (s *Study) SavePiece(ctx context.Context, b Block, r Request, p Piece, rows []float64) error {
	return s.putGob(ctx, fmt.Sprintf("%s%09d.%09d", s.piecePrefix(b, r), p.From, p.To), rows)
}

// ReadPiece returns the results that a piece holds, as they were given to [Study.SavePiece].
func (s *Study) ReadPiece(ctx context.Context, p Piece) (rows []float64, err error) {
	err = s.getGob(ctx, p.Key, &rows)
	return rows, err
}

// RemovePieces removes the pieces of all the requests of a block's runs.
// The engine calls it when those runs must begin again.
func (s *Study) RemovePieces(ctx context.Context, b Block) error {
	keys, err := s.keys(ctx, batches+s.BlockName(b))
	if err != nil {
		return err
	}
	return s.Remove(ctx, keys...)
}
