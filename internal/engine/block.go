package engine

import (
	"context"
	"errors"
	"slices"

	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/stream"
)

// A blockRunner advances the runs of one block, for part or all of a slice. It loads the block's checkpoint
// (checkpoint.go), takes each run as far as it can go (drive.go), and stores the results or a new checkpoint.
type blockRunner struct {
	engine *Engine
	study  *openStudy
	slice  *slice        // The time on a slot within which it works.
	work   schedule.Work // What the runner has asked for, and under which claim.
	index  int           // The block's position among all those of the study.
	block  record.Block

	// A pack has a member for each of its cells, and an ordinary block has one member. Members are run one after
	// another. These fields describe the member under way: its position, its cell, and where its data comes from.
	member int
	cell   *cell
	source stream.Source

	// These are set by load.
	checkpoint *record.Checkpoint // It collects the records of the runs that have ended.
	active     []*activeRun       // These runs have started and have not ended.
	waiting    []runID            // These runs have not started.

	// spare is a run that has ended. The next replication reuses its memory.
	spare *run.Run

	// failedEarlier has the runs whose state was stored when they failed. It is read when first needed.
	failedEarlier map[record.FailedRun]bool

	// split is the request that this slice hands to batches, or nil.
	split *schedule.Split
	// folded is a request whose batches have all ended. What is left of it must not be fanned out again.
	folded record.Request
	// obsoleteKeys name the pieces and the states of failed runs that have been taken in.
	// They are removed from the store once the block has been saved.
	obsoleteKeys []string
}

// A runID names a run of a block.
type runID struct{ member, replication int }

// An activeRun is a run that has started and not ended.
type activeRun struct {
	run       *run.Run
	seconds   float64 // The time spent computing it. This is counted only if the study has a time limit.
	fannedOut bool    // Its pending request has been handed to batches.
}

func (b *blockRunner) unfinished() bool { return len(b.active)+len(b.waiting) > 0 }

// advance runs the block until it ends or has to stop, and stores it. It reports whether the block needs another slice.
func (b *blockRunner) advance(ctx context.Context) (needsTime bool, err error) {
	var stopped error
	if b.mayPoolRuns() {
		stopped = b.drivePooled(ctx)
	} else {
		stopped = b.driveAll(ctx)
	}
	// The time that has been spent goes into the cell's row of the table "usage".
	b.slice.charge(b.cell)
	if b.slice.call.abandoned.Load() {
		// The caller stopped waiting while a model hung.
		// Another worker may have the block by now, so nothing is stored.
		return true, nil
	}
	needsTime = b.unfinished()
	if errors.Is(stopped, stream.ErrStarved) {
		// The runs have used all the live data that has come. The runner calls again when there is more.
		stopped = nil
		needsTime = false
	}
	// A study of live data publishes each run's decision after every stage; see publish.go.
	if b.announces() && stopped == nil {
		// NATS must have each decision before its stage is stored as done. After a crash between the two, a decision
		// is published twice, but none is ever left out.
		if err := b.flushDecisions(ctx); err != nil {
			return true, err
		}
	}
	// What has been computed is stored even if the call has been asked to stop.
	if err := b.save(context.WithoutCancel(ctx)); err != nil {
		return true, err
	}
	return needsTime, stopped
}

// driveAll takes each active run as far as its data allows, and then gives all of them their next stage of data.
// It repeats that until the block ends or has to stop. The runs get their data together, because on a cluster
// one message over NATS can then fetch it for them all.
func (b *blockRunner) driveAll(ctx context.Context) error {
	var needData []*run.Run
	for b.unfinished() {
		if err := b.startWaitingRuns(ctx); err != nil {
			return err
		}
		needData = needData[:0]
		for i := 0; i < len(b.active); {
			status, err := b.driveOne(ctx, b.active[i])
			switch {
			case err != nil || status == run.NeedsSimulations: // The slice is over, or the request has been fanned out.
				return err
			case status == run.Done:
				b.active = slices.Delete(b.active, i, i+1)
			default:
				needData = append(needData, b.active[i].run)
				i++
			}
		}
		if !b.unfinished() || b.slice.shouldPause() {
			return nil
		}
		// Feeding data counts as progress, so that runs which only observe can pause too.
		b.slice.progressed = true
		if len(needData) == 0 {
			continue
		}
		if err := b.source.Feed(ctx, needData); err != nil {
			return err
		}
	}
	return nil
}

// startWaitingRuns starts as many runs as should be active at once. All the active runs belong to one member,
// so it moves on to the next member only when they have all ended.
func (b *blockRunner) startWaitingRuns(ctx context.Context) error {
	if len(b.active) == 0 && b.waiting[0].member != b.member {
		b.slice.charge(b.cell)
		if err := b.selectMember(ctx, b.waiting[0].member); err != nil {
			return err
		}
	}
	atOnce := b.engine.runsAtOnce(b.study, b.cell)
	for len(b.active) < atOnce && len(b.waiting) > 0 {
		if b.waiting[0].member != b.member {
			break
		}
		if err := b.startNext(ctx); err != nil {
			return err
		}
	}
	return nil
}

// selectMember makes one of the block's members the one under way. It fails if this process is unfit to add results to
// that member's cell.
func (b *blockRunner) selectMember(ctx context.Context, member int) error {
	c, err := b.engine.runnableCell(ctx, b.study, b.block.Members()[member].Cell)
	if err != nil {
		return err
	}
	source, err := b.engine.source(ctx, b.study, c, b.work.Stages)
	if err != nil {
		return err
	}
	b.member = member
	b.cell = c
	b.source = source
	// A spare run belongs to the plan of the previous member's cell.
	b.spare = nil
	return nil
}

// startNext starts the first waiting run. If the store has the state in which a lower budget or a failure left
// that run, it goes on from there.
func (b *blockRunner) startNext(ctx context.Context) error {
	r := b.spare
	b.spare = nil
	if r == nil {
		// Through computeOnce, runs share costly values, such as a Markov chain that was drawn from the same data.
		r = run.New(b.cell.built.Plan, b.engine.computeOnce)
	}
	r.Start(b.waiting[0].replication)
	// After a fix, the final table shows which version of the simulator began each run. A state that is restored below
	// brings its own version.
	r.SimulatorVersion = b.study.stored.SimulatorVersion()
	started := &activeRun{run: r}
	if err := b.restoreEnd(ctx, started); err != nil {
		return err
	}
	if err := b.restoreFailed(ctx, started); err != nil {
		return err
	}
	b.waiting = b.waiting[1:]
	b.active = append(b.active, started)
	return nil
}
