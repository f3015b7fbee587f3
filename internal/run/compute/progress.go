package compute

import (
	"slices"

	"github.com/simsweep/simsweep/internal/part"
)

// Computed shards leave a process in two ways. A checkpoint holds the first so many, as a [Progress]. A worker that
// helps with another's request stores any consecutive shards, as a piece.

// Progress is what has been computed of an open job. It does not hold the request, which is simply asked for again.
type Progress struct {
	Filled int       // shards
	Reply  []float64 // their entries in the reply
	// Outputs and Extras give the layout of an entry, as in [part.Reply]. They count the measures and the further
	// numbers that each entry has.
	Outputs, Extras int
	Series          []float64 // that those shards have kept; see appendSeries
}

// Progress returns the job's progress, which shares memory with the job.
func (j *Job) Progress() Progress {
	return Progress{
		Filled:  j.filled,
		Reply:   j.Reply.Numbers(0, j.filled),
		Outputs: j.Reply.Outputs,
		Extras:  j.Reply.Extras,
		Series:  j.appendSeries(nil, 0, j.filled),
	}
}

// Resume gives a job that has been reset the progress of another. It must then be opened with the same request.
func (j *Job) Resume(progress Progress) {
	j.filled = progress.Filled
	j.readSeries(progress.Series)
	j.Reply = part.Reply{Outputs: progress.Outputs, Extras: progress.Extras, Data: progress.Reply}
	// Checkpoints do not say whether the entries have gradients. They do if they are wider than they would be without.
	if len(progress.Reply) > j.filled*j.Reply.Width() {
		j.Reply.Slopes = j.cell.Dimension()
	}
}

// SpentSoFar returns the simulations behind the shards that are filled. A run adds them to those of its finished steps,
// to say how much work it has done.
func (j *Job) SpentSoFar() int { return j.Spent(0, j.filled) }

// Piece returns all that has been computed of shards lo to hi, for another process to [Job.Take]: their entries in
// the reply, and then their kept series.
func (j *Job) Piece(lo, hi int) []float64 {
	return j.appendSeries(slices.Clip(j.Reply.Numbers(lo, hi)), lo, hi)
}

// Take fills shards lo to hi from a piece. All the shards before lo must be filled. It ignores a piece that does not
// have the layout of this request, and those shards then stay pending.
func (j *Job) Take(lo, hi int, piece []float64) {
	entries := j.Reply.Numbers(lo, hi)
	if len(piece) < len(entries) {
		return
	}
	if j.readSeries(piece[len(entries):]) {
		copy(entries, piece)
		j.Filled(hi)
	}
}
