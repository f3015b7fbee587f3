// Package stream brings observations of a model's inputs to the runs of a study. A [Spec] says where the observations
// come from, and a [Source] hands them to the runs. There are three sources: [Replay] for a file, [Simulate] for data
// that is drawn from a stated true θ, and [Follow] for live data from NATS.
//
// Data is always a flat []float64 that holds one row after another. A row has one number for each of Spec.Columns.
package stream

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// A Source gives runs their data. Each call of Feed hands over a limited number of rows, so that the caller can
// checkpoint between calls. The caller calls Feed again for as long as any run needs data.
type Source interface {
	Feed(context.Context, []*run.Run) error
}

// A Spec says where a cell's data comes from.
type Spec struct {
	Inputs part.Inputs // nil if the study has no data
	// Columns are those of the inputs, then any that hold the decision in force.
	Columns []part.Column
	// At is the decision under which every row was observed, or nil if the study fixes none.
	At []float64
	// Stages is the number of stages. It is 0 if they go on to the end of the file, or for ever with live data.
	Stages int
	// Batch is the user's formula for the number of rows in a stage. It may be nil.
	Batch *formula.Formula

	Rows    int    // Rows counts the rows of the data file, and is 0 without a file.
	Subject string // Subject is the NATS subject of live data, or "".

	// Simulated data is drawn with Seed from the inputs' distributions at θ = Truth. World is a digest of what the
	// data depends on, so cells with the same World can share their data.
	Seed  int
	Truth []float64
	World string
}

// maxBatch is the most rows in one stage.
const maxBatch = 1_000_000_000

// Simulated reports whether the data is drawn from the model's truth.
func (s *Spec) Simulated() bool { return s.Inputs != nil && s.Rows == 0 && s.Subject == "" }

// Dependent reports whether the data is simulated at each run's own decision. The runs then cannot share their data.
func (s *Spec) Dependent() bool { return s.Simulated() && s.At == nil && s.Inputs.Layout().Dependent }

// stageSize returns the number of rows in the stage v.Stage, and whether that stage is the last. v.Observations must
// count the rows of the earlier stages. A live stage does not follow this rule: it has the rows of its message.
func (s *Spec) stageSize(v *formula.Vars) (rows int, last bool) {
	switch {
	case s.Inputs == nil: // A study without data has empty stages.
	case s.Batch != nil:
		if n := s.Batch.Count(v); n > 0 {
			rows = int(min(n, maxBatch))
		}
	default: // Without a formula, a file is one stage, and simulated data comes one row at a time.
		rows = max(s.Rows, 1)
	}
	// The stage that reaches the end of a file is cut short there.
	if left := s.Rows - v.Observations; s.Rows > 0 && rows >= left {
		return left, true
	}
	return rows, v.Stage == s.Stages
}

// rowsLeft returns how many rows a run at position p still lacks of its stage, and whether that stage is the last.
// It overwrites v, which the caller lends so that nothing is allocated.
func (s *Spec) rowsLeft(v *formula.Vars, p run.Position) (rows int, last bool) {
	// Offset counts the rows that the run has already had in this stage.
	*v = formula.Vars{Stage: p.Stage, Observations: p.Observations - p.Offset}
	rows, last = s.stageSize(v)
	return rows - p.Offset, last
}

// MaxStages is the most stages in a run.
const MaxStages = 1_000_000_000

// Schedule lists the stages that a run will go through, so that a study's formulas can be checked and its cost
// estimated before it runs. There may be a billion stages, so the later ones are only sampled: each entry stands for
// Weight consecutive stages, which are taken to be of the same size.
func (s *Spec) Schedule() (stages []part.Stage, err error) {
	const (
		endlessStages = 1000 // So many stages stand in for live data that has no end.
		thinning      = 256  // The entry for stage n stands for about n/thinning stages.
	)
	end := s.Stages
	if end == 0 && s.Subject != "" {
		end = endlessStages
	} else if end == 0 {
		end = MaxStages
	}
	for v := (formula.Vars{Stage: 1}); v.Stage <= end; {
		if s.Batch != nil {
			// The test is negated so that it refuses a NaN too.
			if n := s.Batch.Count(&v); !(n >= 0 && n <= maxBatch) {
				return nil, key.Errorf("data.batch", "is %g at stage %d; it must be from 0 to %d", n, v.Stage, maxBatch)
			}
		}
		rows, last := s.stageSize(&v)
		// The last stage must get an entry of its own, so no weight may reach over it or to the end of the file.
		weight := max(1, min(v.Stage/thinning, end-v.Stage))
		if s.Rows > 0 && rows > 0 {
			weight = max(1, min(weight, (s.Rows-v.Observations-1)/rows))
		}
		// The cap keeps the count from overflowing.
		v.Observations = min(v.Observations+weight*rows, math.MaxInt/4)
		clock := part.Clock{Stage: v.Stage, Observations: v.Observations, Last: last}
		stages = append(stages, part.Stage{Clock: clock, Weight: weight})
		if last && v.Stage < s.Stages {
			return nil, key.Errorf("data.stages", "is %d, but the file ends at stage %d", s.Stages, v.Stage)
		} else if last {
			return stages, nil
		}
		v.Stage += weight
	}
	if s.Subject == "" {
		return nil, key.Errorf("data.batch", "never reaches the end of the file")
	}
	return stages, nil
}

// observe gives a run the rows in values. The run lacks left rows of its stage, and the stage ends if it gets them all.
func (s *Spec) observe(r *run.Run, width int, values []float64, left int, last bool) {
	if s.give(r, width, values) == left {
		r.EndStage(last)
	}
}

// give passes each row of values to a run, and returns the number of rows. The first width numbers of a row are the
// observation. The decision under which it was made is the rest of the row if there is a rest, or else s.At, or else
// the run's own decision.
func (s *Spec) give(r *run.Run, width int, values []float64) (rows int) {
	for x, stride := s.At, len(s.Columns); len(values) > 0; values = values[stride:] {
		switch {
		case stride > width:
			x = values[width:stride]
		case x == nil:
			x = r.Decision()
		}
		r.Observe(x, values[:width])
		rows++
	}
	return rows
}

// base holds the fields that every kind of source has.
type base struct {
	*Spec
	width int          // width counts the inputs' columns, without any that hold the decision.
	vars  formula.Vars // vars is scratch space for rowsLeft.
}

func (s *Spec) base() base {
	b := base{Spec: s}
	if s.Inputs != nil {
		b.width = len(s.Inputs.Layout().Columns)
	}
	return b
}

// maxRowsPerFeed is the most rows of a file that a run gets in one call of Feed, unless the file is a single stage.
const maxRowsPerFeed = 1 << 16

// A replay is the source of data from a file, whose rows it holds in memory.
type replay struct {
	base
	values []float64
}

// Replay returns the source that hands out a file's rows. It also serves a study without data, whose values are empty.
func Replay(s *Spec, values []float64) Source { return &replay{s.base(), values} }

func (s *replay) Feed(_ context.Context, runs []*run.Run) error {
	for _, r := range runs {
		p := r.Position()
		left, last := s.rowsLeft(&s.vars, p)
		// If the whole file is one stage, every run learns the same from it, and only the first need go through it.
		if last && p.Observations == 0 && left > 0 {
			// Only the first run of the cell calls the function. The others copy its statistics.
			r.ObserveAll(left, func() { s.give(r, s.width, s.values[:left*len(s.Columns)]) })
			continue
		}
		unseen := s.values[p.Observations*len(s.Columns):]
		s.observe(r, s.width, unseen[:min(left, maxRowsPerFeed)*len(s.Columns)], left, last)
	}
	return nil
}
