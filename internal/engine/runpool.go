package engine

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/run"
	"github.com/simsweep/simsweep/internal/run/compute"
)

// This file spreads the runs of one block over the idle slots of this process, as parallel.go does with the rows of one
// request. A block may have many slow runs: if their time was unknown when the study was cut, or if it was cut for a
// large fleet. Slots would then stand idle on a fleet that has outgrown the blocks, and toward the end on any fleet.
// Each run has its own random streams, and a block's records are sorted when they are stored. So the numbers are the
// same however the runs are spread.

const (
	// lookEvery is how often a block looks for idle slots, and for a reason to stop its helpers.
	lookEvery = 250 * time.Millisecond
	// idleLooks is at how many looks in a row a slot must have been idle before the block borrows one. A slot that is
	// idle only for a moment is about to get a task of its own.
	idleLooks = 4
)

// A runPool holds the runs of a block that nobody is driving. The block's own runner, which is the lead, takes them one
// at a time. So do its helpers, each of which is a [blockRunner] on a borrowed slot that never stores the block.
type runPool struct {
	lead    *blockRunner
	running sync.WaitGroup // It counts the helpers.

	mu       sync.Mutex
	paused   []pausedRun
	waiting  []runID
	helpers  map[*blockRunner]helperControls // The helpers that are at work.
	isClosed bool                            // The lead has stopped, so no further helper may start.
	// These gather what the helpers have left when they ended.
	records       []run.Record
	work          int
	obsoleteKeys  []string
	spentRestarts []string
	err           error
}

// The helperControls of a helper end its work early. Either may be called more than once.
type helperControls struct {
	cancel  func() // It stops the simulation that the helper is in.
	endLoan func()
}

// A pausedRun has started and not ended. The obsolete keys of the runner that last drove it travel with it, because
// [blockRunner.keepFailed] must find the run's own key among them if the run fails.
type pausedRun struct {
	active       *activeRun
	obsoleteKeys []string
}

// mayPoolRuns reports whether the block's runs may be spread over idle slots.
func (b *blockRunner) mayPoolRuns() bool {
	stored := b.study.stored
	// Seconds is the estimated time of a block, or 0. A short block would end before it had found a slot to be idle.
	isShort := stored.Seconds > 0 && stored.Seconds < (idleLooks*lookEvery).Seconds()
	mayBeLong := !isShort && len(b.active)+len(b.waiting) > 1
	// The runs of a pack are of several cells, and runs that get their data together must stay together.
	areSeparate := !b.block.IsPack() && b.engine.runsAtOnce(b.study, b.cell) == 1
	// A user's max_parallel and a share of the fleet both count tasks, and mean each to be one run at a time.
	isLimited := stored.Execution.SetsMaxParallel() || b.work.Crowded
	return b.engine.Slots > 1 && mayBeLong && areSeparate && !isLimited
}

// sharers returns how many further slots of this process could drive the block's unfinished runs.
func (b *blockRunner) sharers() int {
	if !b.mayPoolRuns() || b.split != nil {
		return 0
	}
	return min(len(b.active)+len(b.waiting), b.engine.SlotsFor(b.slice.needs.Class())) - 1
}

// drivePooled does the work of [blockRunner.driveAll], with the help of any slots that are idle.
func (b *blockRunner) drivePooled(ctx context.Context) error {
	p := &runPool{lead: b, waiting: b.waiting, helpers: map[*blockRunner]helperControls{}}
	b.waiting = nil
	// A run whose request has fanned out stays with the lead, which knows whether the batches have ended.
	b.active = slices.DeleteFunc(b.active, func(a *activeRun) bool {
		if !a.fannedOut {
			p.paused = append(p.paused, pausedRun{active: a})
		}
		return !a.fannedOut
	})
	done := make(chan struct{})
	defer close(done)
	go p.supervise(ctx, done)

	err := b.driveAll(ctx)
	for err == nil && !b.unfinished() && !b.slice.shouldPause() && p.give(b) {
		err = b.driveAll(ctx)
	}
	if err != nil || b.unfinished() {
		b.slice.expired.Store(true) // The helpers stop too.
	}
	p.mu.Lock()
	p.isClosed = true
	p.mu.Unlock()
	p.running.Wait()
	p.gather()
	return cmp.Or(err, p.err)
}

// give moves one run from the pool to a runner, and reports whether there was one. Runs that have started go first.
func (p *runPool) give(to *blockRunner) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.giveLocked(to)
}

func (p *runPool) giveLocked(to *blockRunner) bool {
	switch {
	case len(p.paused) > 0:
		to.active = append(to.active, p.paused[0].active)
		to.obsoleteKeys = append(to.obsoleteKeys, p.paused[0].obsoleteKeys...)
		p.paused = p.paused[1:]
	case len(p.waiting) > 0:
		to.waiting = p.waiting[:1:1]
		p.waiting = p.waiting[1:]
	default:
		return false
	}
	return true
}

// gather moves all that is in the pool to the lead, for it to store. Every helper must have ended.
func (p *runPool) gather() {
	b := p.lead
	for _, paused := range p.paused {
		b.active = append(b.active, paused.active)
		b.obsoleteKeys = append(b.obsoleteKeys, paused.obsoleteKeys...)
	}
	b.waiting = append(b.waiting, p.waiting...)
	b.checkpoint.Records = append(b.checkpoint.Records, p.records...)
	b.checkpoint.Work += p.work
	b.obsoleteKeys = append(b.obsoleteKeys, p.obsoleteKeys...)
	b.slice.spentRestarts = append(b.slice.spentRestarts, p.spentRestarts...)
}

// supervise starts helpers on idle slots, and has them pause when they should, until done is closed.
func (p *runPool) supervise(ctx context.Context, done <-chan struct{}) {
	e, needs := p.lead.engine, p.lead.slice.needs
	ticker := time.NewTicker(lookEvery)
	defer ticker.Stop()
	idle := 0 // At so many looks in a row, some slot was idle.
	for {
		select {
		case <-done:
			return
		case <-ticker.C:
		}
		idle++
		if !e.hasIdleSlots(needs) {
			idle = 0
		}
		p.mu.Lock()
		p.interrupt()
		if idle >= idleLooks {
			p.recruit(ctx)
		}
		p.mu.Unlock()
	}
}

// mustStop reports whether a helper should give its slot back: because the slice is over, or a new call needs the room.
func (p *runPool) mustStop() bool {
	return p.lead.slice.expired.Load() || p.lead.engine.isRoomWanted()
}

// interrupt has the helpers pause after their present simulations, if they must stop. The caller must hold the mutex.
func (p *runPool) interrupt() {
	if len(p.helpers) == 0 || !p.mustStop() {
		return
	}
	// A fleet stops overdue tasks to make room for other studies, but it counts each as one slot; see [schedule.Hold].
	// So the helpers of such a task give way by themselves, and do not wait for simulations that may never end.
	call := p.lead.slice.call
	mustGiveWay := call.overdue.Load() && p.lead.engine.waiters.hasOtherThan(p.lead.study.stored.Name)
	for helper, controls := range p.helpers {
		helper.slice.expired.Store(true)
		if mustGiveWay {
			controls.cancel()
		}
		// The call's own slot is given back when its model has not returned in time. So are those that it has borrowed.
		if call.abandoned.Load() {
			controls.endLoan()
		}
	}
}

// recruit starts a helper for each run in the pool, as long as there are idle slots. The caller must hold the mutex.
func (p *runPool) recruit(ctx context.Context) {
	lead := p.lead
	for !p.isClosed && len(p.paused)+len(p.waiting) > 0 && !p.mustStop() {
		borrowed, ok := lead.engine.borrowForLong(lead.slice.needs)
		if !ok {
			return
		}
		helper := lead.newHelper()
		p.giveLocked(helper)
		own, cancel := context.WithCancel(ctx)
		endLoan := sync.OnceFunc(borrowed.end)
		p.helpers[helper] = helperControls{endLoan: endLoan, cancel: sync.OnceFunc(func() {
			cancel()
			time.AfterFunc(lead.cell.stopTime, endLoan) // The model may ignore being stopped.
		})}
		p.running.Go(func() {
			defer cancel()
			err := p.help(own, helper)
			if own.Err() != nil && ctx.Err() == nil && errors.Is(err, context.Canceled) {
				err = nil // It has only given way, which does not end the call.
			}
			p.retire(helper, err)
		})
	}
}

// newHelper returns a runner of the same block that has no runs yet. It reads nothing that the lead changes meanwhile.
func (b *blockRunner) newHelper() *blockRunner {
	work := b.work
	work.Open = 0 // This turns batches off, since a call can hand only one request to them.
	return &blockRunner{
		engine: b.engine, study: b.study, work: work, index: b.index, block: b.block, cell: b.cell,
		checkpoint: &record.Checkpoint{Layout: b.checkpoint.Layout},
		slice: &slice{
			engine: b.engine, call: b.slice.call, needs: b.slice.needs, timeLimit: b.slice.timeLimit,
			workspace: new(compute.Workspace), start: time.Now(),
		},
	}
}

// help drives runs on a borrowed slot, until the pool is empty or the helper must stop.
func (p *runPool) help(ctx context.Context, helper *blockRunner) error {
	// A source of data keeps its place, so each helper needs one of its own.
	if err := helper.selectMember(ctx, 0); err != nil {
		return err
	}
	for {
		if err := helper.driveAll(ctx); err != nil || ctx.Err() != nil || p.mustStop() {
			return err
		}
		// If the helper was interrupted for a new call, that call has by now got another's slot.
		helper.slice.expired.Store(false)
		if !helper.unfinished() && !p.give(helper) {
			return nil
		}
	}
}

// retire takes back from a helper its slot, the records of the runs that it has ended, and any run that it has not.
func (p *runPool) retire(helper *blockRunner, err error) {
	helper.slice.charge(helper.cell)
	helper.engine.Meter.Simulations.Add(int64(helper.slice.simulations))
	if err != nil {
		p.lead.slice.expired.Store(true)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.helpers[helper].endLoan()
	delete(p.helpers, helper)
	p.err = cmp.Or(p.err, err)
	p.records = append(p.records, helper.checkpoint.Records...)
	p.work += helper.checkpoint.Work
	p.spentRestarts = append(p.spentRestarts, helper.slice.spentRestarts...)
	p.waiting = append(p.waiting, helper.waiting...)
	if len(helper.active) > 0 { // It drives one run at a time.
		p.paused = append(p.paused, pausedRun{active: helper.active[0], obsoleteKeys: helper.obsoleteKeys})
	} else {
		p.obsoleteKeys = append(p.obsoleteKeys, helper.obsoleteKeys...)
	}
}
