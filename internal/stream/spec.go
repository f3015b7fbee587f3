// Package stream brings observations to runs: from a file, from a simulated
// world, or live from NATS.
package stream

import (
	"context"
	"math"

	"github.com/simsweep/simsweep/internal/formula"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/run"
)

// A Source gives runs that need data their next piece of it, which is small enough
// that the caller can stop between pieces.
type Source interface {
	Feed(context.Context, []*run.Run) error
}

// A Spec says where a cell's data comes from.
type Spec struct {
	Inputs part.Inputs // nil if the study has no data
	// Columns are those of the inputs, then any that hold the decision in force.
	Columns []part.Column
	At      []float64 // the decision in force for all rows, if it is fixed
	Stages  int       // 0 for a whole file, or for live data without end
	Batch   *formula.Formula

	Rows    int    // in the file; 0 without one
	Subject string // of live data

	// Simulated data is a function of these; World is their digest.
	Seed  int
	Truth []float64
	World string
}

const maxBatch = 1_000_000_000

// Simulated reports whether the data is drawn from the model's truth.
func (s *Spec) Simulated() bool { return s.Inputs != nil && s.Rows == 0 && s.Subject == "" }

// Dependent reports whether the data is simulated at each run's own decision.
func (s *Spec) Dependent() bool { return s.Simulated() && s.At == nil && s.Inputs.Layout().Dependent }

// size returns the rows of the stage in v, and whether it is the last. Live
// stages have whatever size they come in.
func (s *Spec) size(v *formula.Vars) (rows int, last bool) {
	switch {
	case s.Inputs == nil:
	case s.Batch != nil:
		if n := s.Batch.Count(v); n > 0 {
			rows = int(min(n, maxBatch))
		}
	default:
		rows = max(s.Rows, 1)
	}
	if left := s.Rows - v.Observations; s.Rows > 0 && rows >= left {
		return left, true
	}
	return rows, v.Stage == s.Stages
}

// left returns the rows that a run still lacks of its stage, using v as scratch.
func (s *Spec) left(v *formula.Vars, p run.Position) (rows int, last bool) {
	*v = formula.Vars{Stage: p.Stage, Observations: p.Observations - p.Offset}
	rows, last = s.size(v)
	return rows - p.Offset, last
}

// MaxStages is the most stages in a run.
const MaxStages = 1_000_000_000

// Schedule lists the stages, the later ones thinned out.
func (s *Spec) Schedule() (stages []part.Stage, err error) {
	end := s.Stages
	if end == 0 && s.Subject != "" {
		end = 1000 // for checking formulas
	} else if end == 0 {
		end = MaxStages
	}
	for v := (formula.Vars{Stage: 1}); v.Stage <= end; {
		if s.Batch != nil {
			if n := s.Batch.Count(&v); !(n >= 0 && n <= maxBatch) {
				return nil, key.Errorf("data.batch", "is %g at stage %d; it must be from 0 to %d", n, v.Stage, maxBatch)
			}
		}
		rows, last := s.size(&v)
		weight := max(1, min(v.Stage/256, end-v.Stage))
		if s.Rows > 0 && rows > 0 {
			weight = max(1, min(weight, (s.Rows-v.Observations-1)/rows))
		}
		v.Observations = min(v.Observations+weight*rows, math.MaxInt/4)
		stages = append(stages, part.Stage{Clock: part.Clock{Stage: v.Stage, Observations: v.Observations, Last: last}, Weight: weight})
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

// observe gives a run rows of data, and ends the stage if they are all that it lacked.
func (s *Spec) observe(r *run.Run, width int, values []float64, left int, last bool) {
	if s.give(r, width, values) == left {
		r.EndStage(last)
	}
}

// give gives a run rows of data, and returns how many.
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

// base is what every source has.
type base struct {
	*Spec
	width int // the inputs' own columns
	vars  formula.Vars
}

func (s *Spec) base() base {
	b := base{Spec: s}
	if s.Inputs != nil {
		b.width = len(s.Inputs.Layout().Columns)
	}
	return b
}

// piece is the most rows that are handed over at once from memory.
const piece = 1 << 16

type replay struct {
	base
	values []float64
}

// Replay returns the source that reads a file's values, or that has no data.
func Replay(s *Spec, values []float64) Source { return &replay{s.base(), values} }

func (s *replay) Feed(_ context.Context, runs []*run.Run) error {
	for _, r := range runs {
		p := r.Position()
		left, last := s.left(&s.vars, p)
		if last && p.Observations == 0 && left > 0 {
			r.ObserveAll(left, func() { s.give(r, s.width, s.values[:left*len(s.Columns)]) })
			continue
		}
		s.observe(r, s.width, s.values[p.Observations*len(s.Columns):][:min(left, piece)*len(s.Columns)], left, last)
	}
	return nil
}
