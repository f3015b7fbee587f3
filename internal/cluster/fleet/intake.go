package fleet

import (
	"context"
	"slices"
	"sync"
	"time"

	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/capacity"
)

// A compute worker polls one task queue for each class of needs, and all those queues draw on the one machine.
// This file decides when each may be polled, by giving each of the SDK's workers a slot supplier.
//
// The SDK reserves a slot before it polls, and keeps it through a poll that may last a minute and bring nothing.
// If that took room, an idle poll for small tasks would keep out a task that needs the whole machine. So a queue may be
// polled whenever its task would fit, and only a task that has come takes room. Two polls may then bring more than
// fits. The engine makes the later task wait, and soon hands it back.
//
// A wide batch takes many slots, but that is known only once its activity has begun. So while such batches are coming,
// every poll and every task that has not yet said its width is taken to be as wide as those. Otherwise one worker
// would fetch all the batches of a request, while the others stood idle.

// An intake counts a worker's polls and tasks, for all its queues.
type intake struct {
	has capacity.Amounts

	mu   sync.Mutex
	left capacity.Amounts // what the tasks that have come leave of has
	// starved are the queues for which room is kept, the oldest first; see [supplier.setStarved].
	starved []*supplier
	// changed is closed and replaced whenever a poll may have become possible.
	changed chan struct{}

	unsized int       // How many tasks have come, less those that hold slots from takeSlots.
	width   int       // The width of the widest task that has come lately.
	widened time.Time // When such a task last came.
}

func newIntake(has capacity.Amounts) *intake {
	return &intake{has: has, left: has, width: 1, changed: make(chan struct{})}
}

// wake lets the suppliers that wait look again. The caller must hold the mutex.
func (in *intake) wake() {
	close(in.changed)
	in.changed = make(chan struct{})
}

// takeSlots counts a task that has come as so many slots, until giveBack is called. If under three quarters of those
// are free, it reports false, and the task should be handed back.
func (in *intake) takeSlots(width int) (giveBack func(), ok bool) {
	// Between two requests of a run come only a few narrower tasks, so those do not end a series of wide batches.
	const widthLife = 10 * time.Second
	in.mu.Lock()
	defer in.mu.Unlock()
	if width >= in.width || time.Since(in.widened) > widthLife {
		in.width, in.widened = width, time.Now()
	}
	// The task's first slot has been counted since its poll brought it. No needs stand for one core.
	further := min(width-1, in.left.Fits(nil))
	ok = 4*(further+1) >= 3*width
	if !ok {
		further = 0
	}
	in.left = in.left.Less(further, nil)
	in.unsized--
	in.wake()
	return func() {
		in.mu.Lock()
		defer in.mu.Unlock()
		in.left = in.left.Less(-further, nil)
		in.unsized++ // The SDK is about to end the task, and that wakes the suppliers.
	}, ok
}

// A supplier is the [worker.SlotSupplier] of one queue. The intake's mutex guards its counts.
type supplier struct {
	intake       *intake
	needs        capacity.Amounts
	polls, tasks int
}

// hasTask is the UserData of a permit whose poll has brought a task.
type hasTask struct{}

// hasRoom reports whether one more poll's task would fit, beside those of the queue's open polls, and one task of each
// queue that has been starved for longer. The caller must hold the mutex.
func (s *supplier) hasRoom() bool {
	left := s.intake.left
	for _, other := range s.intake.starved {
		if other == s {
			break
		}
		left = left.Less(1, other.needs)
	}
	// Fits counts how many tasks with those needs there is room for.
	fitting := left.Fits(s.needs)
	if s.needs.Class() != "" { // Only the usual queue has wide batches.
		return fitting > s.polls
	}
	width := s.intake.width
	return fitting > s.polls*width+s.intake.unsized*(width-1)
}

// ReserveSlot waits until the queue may be polled.
func (s *supplier) ReserveSlot(ctx context.Context, _ worker.SlotReservationInfo) (*worker.SlotPermit, error) {
	for {
		permit, changed := s.reserve()
		if permit != nil {
			return permit, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// TryReserveSlot is ReserveSlot without the wait.
func (s *supplier) TryReserveSlot(worker.SlotReservationInfo) *worker.SlotPermit {
	permit, _ := s.reserve()
	return permit
}

// reserve returns a permit, or else a channel that is closed when it is worth trying again.
func (s *supplier) reserve() (*worker.SlotPermit, <-chan struct{}) {
	s.intake.mu.Lock()
	defer s.intake.mu.Unlock()
	if !s.hasRoom() {
		return nil, s.intake.changed
	}
	s.polls++
	return &worker.SlotPermit{}, nil
}

// MarkSlotUsed counts a task that a poll has brought.
func (s *supplier) MarkSlotUsed(info worker.SlotMarkUsedInfo) { s.begin(info.Permit()) }

func (s *supplier) begin(permit *worker.SlotPermit) {
	in := s.intake
	in.mu.Lock()
	defer in.mu.Unlock()
	permit.UserData = hasTask{}
	s.polls--
	s.tasks++
	in.unsized++
	in.left = in.left.Less(1, s.needs)
	s.forgetStarving()
}

// ReleaseSlot counts the end of a task, or of a poll that has brought none.
func (s *supplier) ReleaseSlot(info worker.SlotReleaseInfo) { s.end(info.Permit()) }

func (s *supplier) end(permit *worker.SlotPermit) {
	in := s.intake
	in.mu.Lock()
	defer in.mu.Unlock()
	if permit.UserData == nil {
		s.polls--
	} else {
		s.tasks--
		in.unsized--
		// To take away -1 times the needs is to give them back.
		in.left = in.left.Less(-1, s.needs)
	}
	in.wake()
}

// MaxSlots returns how many of the queue's tasks the whole machine can run at once.
func (s *supplier) MaxSlots() int { return s.intake.has.Fits(s.needs) }

// isBusy reports whether any of the queue's tasks is here. A class is served for as long as that is so.
func (s *supplier) isBusy() bool {
	s.intake.mu.Lock()
	defer s.intake.mu.Unlock()
	return s.tasks > 0
}

// isShutOut reports whether other queues leave this one no room, for a task or for a poll. classes.go then asks whether
// the queue has tasks waiting, and if so calls setStarved.
func (s *supplier) isShutOut() bool {
	s.intake.mu.Lock()
	defer s.intake.mu.Unlock()
	return s.tasks == 0 && s.polls == 0 && !s.hasRoom()
}

// isStarved reports whether room is being kept for the queue.
func (s *supplier) isStarved() bool {
	s.intake.mu.Lock()
	defer s.intake.mu.Unlock()
	return slices.Contains(s.intake.starved, s)
}

// setStarved says whether the queue is shut out while it has tasks waiting. Small tasks would take each core as it
// became free, and a big one would never fit. So the other queues leave room for one task of a starved queue, until it
// has got that.
func (s *supplier) setStarved(isStarved bool) {
	in := s.intake
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case !isStarved:
		s.forgetStarving()
	case s.tasks == 0 && !slices.Contains(in.starved, s):
		in.starved = append(in.starved, s)
	}
}

// forgetStarving stops keeping room for the queue. The caller must hold the mutex.
func (s *supplier) forgetStarving() {
	in := s.intake
	in.starved = slices.DeleteFunc(in.starved, func(other *supplier) bool { return other == s })
	in.wake()
}
