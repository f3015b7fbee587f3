package activities

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/storage"
)

// Advance works on blocks in order for one slice. It passes over a block that
// is done, and runs again what failed under an earlier claim.
func (a *Activities) Advance(ctx context.Context, w schedule.Work) (o schedule.Outcome, err error) {
	o.Left = w.Blocks
	defer func() { err = a.triage(ctx, w.Ref, err) }()
	s, _, err := a.claimed(ctx, w.Ref)
	if err != nil {
		return o, err
	}
	slice, end := a.begin(ctx, s)
	defer end()
	for len(o.Left) > 0 && ctx.Err() == nil && (o.Computed == 0 || !slice.paused()) {
		j := &job{slice: slice, work: w, index: o.Left[0], block: s.Blocks[o.Left[0]]}
		needed, err := j.load(ctx)
		if needed && err == nil {
			o.Computed++
			needed, err = j.advance(ctx)
		}
		if o.Seconds, o.Split = time.Since(slice.start).Seconds(), j.split; needed || err != nil {
			return o, err
		}
		o.Left = o.Left[1:]
	}
	return o, nil
}

// triage sorts an activity's error into hopeless or passing, and leaves word of the latter for status.
func (a *Activities) triage(ctx context.Context, ref schedule.Ref, err error) error {
	switch {
	case err == nil || errors.Is(err, schedule.ErrHopeless):
		return err
	case errors.Is(err, record.ErrNewer) && !errors.Is(err, schedule.ErrUnfit):
		err = fmt.Errorf("%w: %w", schedule.ErrUnfit, err)
	case errors.Is(err, storage.ErrRefused), errors.Is(err, record.ErrDamaged), errors.Is(err, stream.ErrDropped):
		return fmt.Errorf("%w: %w", schedule.ErrHopeless, err)
	case errors.Is(err, schedule.ErrUnfit) && a.Queue == "": // no other process will try
		return err
	case ctx.Err() != nil:
		return nil //nolint:nilerr // It was stopped, and has handed back what is left.
	}
	if now, last := time.Now().Unix(), a.lastObstacle.Load(); now-last >= 5 && a.lastObstacle.CompareAndSwap(last, now) {
		a.Log.Warn("work will be tried again", "study", ref.Study, "error", err)
		if folder, invalid := record.At(a.Store, ref.Study); invalid == nil {
			_ = folder.Obstruct(ctx, ref.Claim, err.Error()) // the store may be what is down
		}
	}
	return err
}

// A job is one block within a slice.
type job struct {
	*slice
	work       schedule.Work
	index      int
	block      record.Block
	checkpoint *record.Checkpoint
	source     stream.Source
	width      int
	todo       []int // replications that have not been started
	active     []*active
	spare      *run.Run
	split      *schedule.Split
	folded     [2]int   // the replication and step of a request that has been to batches
	spent      []string // keys of pieces that the next save makes needless
}

type active struct {
	*run.Run
	seconds float64
	split   bool
}

// load finds what is left to do in the block, and reports whether there is any.
func (j *job) load(ctx context.Context) (needed bool, err error) {
	s := j.study
	final, failedUnder, err := s.Read(ctx, record.Final, j.block)
	if err = j.forgive(err); err != nil || final != nil && (failedUnder == 0 || failedUnder >= j.work.Claim) {
		return false, err
	}
	if j.cell, err = j.fit(ctx, s, j.block.Cell); err != nil {
		return false, err
	}
	c, err := s.Checkpoint(ctx, j.block, true)
	if err = j.forgive(err); err != nil {
		return false, err
	}
	if c == nil {
		c = &record.Checkpoint{}
		if c.Layout.Final, c.Layout.Trace = j.cell.Plan.Columns(); final != nil {
			c.Records, err = s.Succeeded(ctx, j.block, final, c.Layout)
		}
		if err = j.forgive(err); err != nil {
			return false, err
		}
	}
	if c.Claim < j.work.Claim {
		c.Claim, c.Records = j.work.Claim, slices.DeleteFunc(c.Records, func(r run.Record) bool { return r.Error != "" })
	}
	if j.source, j.width, err = j.Activities.source(ctx, s, j.block.Cell, j.cell, j.work.Stages); err != nil {
		return false, err
	}
	return true, j.restore(c)
}

// forgive drops the error of a damaged object, which is simply computed again.
func (j *job) forgive(err error) error {
	if errors.Is(err, record.ErrDamaged) {
		j.Log.Warn("computing a damaged object again", "study", j.study.Name, "error", err)
		return nil
	}
	return err
}

func (j *job) restore(c *record.Checkpoint) error {
	started := make([]bool, j.block.Runs())
	for _, r := range c.Records {
		started[r.Replication-j.block.First] = true
	}
	for _, saved := range c.Active {
		r := &active{run.New(j.cell.Plan, j.share), saved.Seconds, saved.Split}
		if err := r.Restore(saved.Run); err != nil {
			return fmt.Errorf("%w: a checkpoint does not fit its method: %w", schedule.ErrUnfit, err)
		}
		if r.split {
			r.seconds += j.work.Spent
		}
		j.active, started[r.Replication-j.block.First] = append(j.active, r), true
	}
	for i, done := range started {
		if !done {
			j.todo = append(j.todo, j.block.First+i)
		}
	}
	j.checkpoint = c
	return nil
}

// advance runs the block until it ends or has to stop, stores it, and reports whether it needs more time.
func (j *job) advance(ctx context.Context) (more bool, err error) {
	stopped := j.loop(ctx)
	if errors.Is(stopped, stream.ErrStarved) {
		stopped = nil
	} else {
		more = len(j.active)+len(j.todo) > 0
	}
	if j.study.Live != nil && j.Bus != nil && stopped == nil {
		// A decision is published before its stage is stored as done, so at least once.
		if err := j.Bus.Flush(); err != nil {
			return true, err
		}
	}
	if err := j.save(context.WithoutCancel(ctx)); err != nil {
		return true, err
	}
	return more, stopped
}

// loop drives the active runs in step: each as far as its data allows, and then all get more.
func (j *job) loop(ctx context.Context) error {
	var hungry []*run.Run
	for {
		for len(j.active) < j.width && len(j.todo) > 0 {
			if j.spare == nil {
				j.spare = run.New(j.cell.Plan, j.share)
			}
			j.spare.Start(j.todo[0])
			j.active, j.spare, j.todo = append(j.active, &active{Run: j.spare}), nil, j.todo[1:]
		}
		hungry = hungry[:0]
		for i := 0; i < len(j.active); {
			r := j.active[i]
			switch status, err := j.step(ctx, r); {
			case err != nil || status == run.Asking:
				return err
			case status == run.Done:
				j.active = slices.Delete(j.active, i, i+1)
			default:
				hungry, i = append(hungry, r.Run), i+1
			}
		}
		if len(j.active)+len(j.todo) == 0 || j.paused() {
			return nil
		}
		if j.moved = true; len(hungry) > 0 {
			if err := j.source.Feed(ctx, hungry); err != nil {
				return err
			}
		}
	}
}

func (j *job) save(ctx context.Context) (err error) {
	c, start := j.checkpoint, time.Now()
	if len(j.active)+len(j.todo) == 0 {
		err = j.study.Finish(ctx, j.block, c)
	} else {
		c.Active = c.Active[:0]
		var work int
		var share float64
		for _, r := range j.active {
			saved, err := r.Save()
			if err != nil {
				return err
			}
			w, s := r.Work()
			c.Active, work, share = append(c.Active, record.Active{Run: saved, Seconds: r.seconds, Split: r.split}), work+w, share+s
		}
		err = j.study.SaveCheckpoint(ctx, j.block, c, work, share)
		j.Meter.Checkpoints.Add(1)
		j.Meter.CheckpointTime.Add(int64(time.Since(start)))
	}
	if err != nil {
		return err
	}
	return j.study.Remove(ctx, j.spent...)
}
