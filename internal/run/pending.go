package run

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// These methods are for a run that needs simulations. Its caller may fill the
// rows of the reply in any order and in any process, and then calls Filled.

// Pending returns the rows of the request that are still to be computed.
func (r *Run) Pending() (from, to int) { return r.filled, r.rows() }

// RowSimulations returns roughly how many simulations a row of the request takes.
func (r *Run) RowSimulations() int {
	calls := r.request.Gradient.Calls(r.reply.Slopes)
	if len(r.parts) > 0 {
		return r.parts[0].count * calls
	}
	total := 0
	for _, count := range r.request.Counts {
		total += count
	}
	return total / len(r.request.Counts) * calls
}

// Nested reports whether the request is a method's, with rows of one size, as in a nested estimate.
func (r *Run) Nested() bool { return r.phase == stepping && len(r.request.Counts) == 1 }

// Piece returns all that has been computed of rows lo to hi, for another process to [Run.Take].
func (r *Run) Piece(lo, hi int) []float64 {
	return r.appendSeries(slices.Clip(r.Reply(lo, hi)), lo, hi)
}

// Take fills the reply up to row hi from a piece, unless that is of another request.
func (r *Run) Take(lo, hi int, piece []float64) {
	if reply := r.Reply(lo, hi); len(piece) >= len(reply) && r.readSeries(piece[len(reply):]) {
		copy(reply, piece)
		r.Filled(hi)
	}
}

// Reply returns the memory of rows lo to hi of the reply, to be read or filled.
func (r *Run) Reply(lo, hi int) []float64 { return r.reply.Numbers(lo, hi) }

// Spent returns the simulations behind rows lo to hi of the reply.
func (r *Run) Spent(lo, hi int) (simulations int) {
	for i := lo; i < hi; i++ {
		simulations += int(r.reply.Row(i)[part.Spent])
	}
	return simulations
}

// Filled tells the run that its reply is complete up to a row.
func (r *Run) Filled(to int) { r.filled = to }
