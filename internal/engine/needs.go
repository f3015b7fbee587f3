package engine

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/record"
)

// This file keeps the work of this process within its machine. Each call takes the room for one simulation of its
// study, and so does each helper that computes rows beside it. Package program decides which GPU a process gets.

// errNoRoom tells that a call has waited in vain for room, and hands its work back.
var errNoRoom = errors.New("no room has become free")

// takeRoom waits until the machine has room for one of a study's simulations. The caller must then call giveBack.
func (e *Engine) takeRoom(ctx context.Context, s *openStudy, pace schedule.Pace) (giveBack func(), _ error) {
	// Room is the ledger of what the machine has and what is in use. Without one, nothing is counted.
	if e.Room == nil {
		return func() {}, nil
	}
	needs := s.stored.Needs()
	// Needs that the machine could never meet make this process unfit, since waiting would not help.
	if err := e.Room.Check(needs); err != nil {
		return nil, unfit(err)
	}
	// A worker asks only for tasks that fit, but two of its queues may answer at once. The task that then has to wait
	// must not wait behind a simulation of hours, while another worker stands idle.
	if e.Fleet != "" {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 2*max(s.stored.Execution.Slice, pace.Slice)+time.Second)
		defer cancel()
	}
	e.waiters.add(s.stored.Name, 1)
	defer e.waiters.add(s.stored.Name, -1)
	if !e.Room.Take(ctx, needs) {
		return nil, errNoRoom
	}
	return func() { e.Room.Return(needs) }, nil
}

// waiters counts the calls that wait for room, by the name of their study. Its zero value is ready for use.
type waiters struct {
	mu     sync.Mutex
	counts map[string]int
}

// add changes a study's count.
func (w *waiters) add(study string, change int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.counts == nil {
		w.counts = map[string]int{}
	}
	w.counts[study] += change
	if w.counts[study] == 0 {
		delete(w.counts, study)
	}
}

// hasOtherThan reports whether a call of any other study waits.
func (w *waiters) hasOtherThan(study string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, isWaiting := w.counts[study]
	return len(w.counts) > 1 || len(w.counts) == 1 && !isWaiting
}

// SlotsFor returns how many simulations of a class of needs this process can run at once.
// It is at least 1, so that a study which can never fit makes a call, whose error says so. The local runner keeps at
// most so many tasks in flight.
func (e *Engine) SlotsFor(class string) int {
	needs, err := capacity.Parse(class)
	if err != nil || e.Room == nil {
		return e.Slots
	}
	return max(e.Room.Has.Fits(needs), 1)
}

// A loan is the room on which a helper computes rows or runs beside a call's own slot.
type loan struct {
	engine *Engine
	needs  capacity.Amounts
	// isInLedger tells that new calls wait until the loan has ended. A loan of one core and nothing else keeps no call
	// waiting, since it does little harm to run one simulation too many until the helper's chunk ends.
	isInLedger bool
}

// borrow takes the room for one more simulation, if that is idle. The caller must then end the loan. parallel.go calls
// it to recruit a helper for a long request. The helper gives way once the loan is wanted.
func (e *Engine) borrow(needs capacity.Amounts) (_ loan, ok bool) {
	// Needs of one core and nothing else have the empty class.
	return e.lend(needs, needs.Class() != "")
}

// borrowForLong is like borrow, for a helper that computes whole runs. Such helpers may be most of what the process
// does, so a new call always waits for one of them to give way.
func (e *Engine) borrowForLong(needs capacity.Amounts) (_ loan, ok bool) { return e.lend(needs, true) }

// lend makes a loan if there are idle slots for it. The ledger is the engine's Room.
func (e *Engine) lend(needs capacity.Amounts, isInLedger bool) (_ loan, ok bool) {
	busy, cores := e.Meter.Busy.Load(), int64(needs.Cores())
	if busy+cores > int64(e.Slots) || !e.Meter.Busy.CompareAndSwap(busy, busy+cores) {
		return loan{}, false
	}
	l := loan{engine: e, needs: needs, isInLedger: e.Room != nil && isInLedger}
	if l.isInLedger && !e.Room.Borrow(needs) {
		e.Meter.Busy.Add(-cores)
		return loan{}, false
	}
	return l, true
}

// isWanted reports whether a new call needs the room. It either waits for that, or has started without it, which shows
// as more busy slots than the process has.
func (l loan) isWanted() bool {
	e := l.engine
	return e.Meter.Busy.Load() > int64(e.Slots) || l.isInLedger && e.Room.IsWanted()
}

// hasIdleSlots reports whether there are enough idle slots for one more simulation.
func (e *Engine) hasIdleSlots(needs capacity.Amounts) bool {
	return e.Meter.Busy.Load()+int64(needs.Cores()) <= int64(e.Slots)
}

// isRoomWanted is [loan.isWanted] for all the loans of [Engine.borrowForLong].
func (e *Engine) isRoomWanted() bool { return loan{engine: e, isInLedger: e.Room != nil}.isWanted() }

func (l loan) end() {
	l.engine.Meter.Busy.Add(-int64(l.needs.Cores()))
	if l.isInLedger {
		l.engine.Room.Return(l.needs)
	}
}

// markClass keeps a mark in the store that leads the fleet's workers to the task queue of a study's needs, until stop
// is called. It does nothing for a study whose tasks are in the usual queue. The mark is kept for as long as the study
// is attended, and is renewed because it expires.
func (e *Engine) markClass(ctx context.Context, s *openStudy, ref schedule.Ref) (stop func()) {
	if e.Fleet == "" || s.stored.Needs().Class() == "" {
		return func() {}
	}
	marking, cancel := context.WithCancel(ctx)
	var marker sync.WaitGroup
	marker.Go(func() {
		for marking.Err() == nil {
			if err := s.stored.MarkClass(marking, e.Store, e.Fleet); err != nil && marking.Err() == nil {
				e.reportObstacle(marking, ref, err)
			}
			select {
			case <-marking.Done():
			case <-time.After(record.MarkEvery):
			}
		}
	})
	return func() {
		cancel()
		marker.Wait()
		leaving, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = s.stored.UnmarkClass(leaving, e.Store, e.Fleet) // A mark that stays behind expires.
	}
}
