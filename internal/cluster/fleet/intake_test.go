package fleet

import (
	"testing"

	"go.temporal.io/sdk/worker"

	"github.com/simsweep/simsweep/internal/capacity"
)

// takeTasks polls a queue with a long backlog for as long as that is allowed, and returns the tasks' permits.
func takeTasks(s *supplier) (permits []*worker.SlotPermit) {
	for {
		permit := s.TryReserveSlot(nil)
		if permit == nil {
			return permits
		}
		s.begin(permit)
		permits = append(permits, permit)
	}
}

func TestAnIdlePollKeepsNoOtherQueueOut(t *testing.T) {
	in := newIntake(capacity.Amounts{"cores": 2})
	small, big := &supplier{intake: in}, &supplier{intake: in, needs: capacity.Amounts{"cores": 2}}
	first, second := small.TryReserveSlot(nil), small.TryReserveSlot(nil)
	if first == nil || second == nil || small.TryReserveSlot(nil) != nil {
		t.Fatal("two slots do not allow just two polls")
	}
	if got := len(takeTasks(big)); got != 1 {
		t.Errorf("beside idle polls, %d big tasks are taken", got)
	}
	small.end(first)
	if small.TryReserveSlot(nil) != nil {
		t.Error("a full worker polls again")
	}
}

func TestQueuesThatAreStarvedGetTheirTurn(t *testing.T) {
	in := newIntake(capacity.Amounts{"cores": 3})
	small, big := &supplier{intake: in}, &supplier{intake: in, needs: capacity.Amounts{"cores": 3}}
	running := takeTasks(small)
	if len(running) != 3 || !big.isShutOut() || small.isShutOut() {
		t.Fatalf("%d small tasks do not shut out just the big ones", len(running))
	}
	big.setStarved(true)
	for _, permit := range running {
		small.end(permit)
		if takeTasks(small) != nil {
			t.Fatal("a small task has taken the room that was kept")
		}
	}
	running = takeTasks(big)
	if len(running) != 1 || !small.isShutOut() {
		t.Fatalf("%d big tasks are taken", len(running))
	}

	small.setStarved(true)
	big.end(running[0])
	if takeTasks(big) != nil || len(takeTasks(small)) != 3 {
		t.Error("the small tasks do not get the next turn")
	}
}

func TestTheDemandForWorkersOfOneShape(t *testing.T) {
	d := demand{Wanted: 3, classes: []classDemand{
		{needs: capacity.Amounts{"cores": 2}, tasks: 5},
		{needs: capacity.Amounts{"memory": 3e9}, tasks: 7},
		{needs: capacity.Amounts{"gpu": 1}, tasks: 6},
	}}
	for list, want := range map[string]int{
		"cores=1":                  3,
		"cores=2,memory=2GB":       3 + 5*2,
		"cores=2,memory=4GB":       3 + 5*2 + 7*2, // A simulation of 3 GB has such a worker to itself.
		"cores=8,memory=4GB,gpu=2": 3 * 8,         // Six simulations want three workers.
		"cores=8,abaqus=1":         0,
	} {
		has, err := capacity.Parse(list)
		if got := d.wantedOf(has); err != nil || got != want {
			t.Errorf("%d slots are wanted of %s, want %d (%v)", got, list, want, err)
		}
	}
}

func TestAWorkerFetchesOnlyTheWideBatchesThatFit(t *testing.T) {
	in := newIntake(capacity.Amounts{"cores": 8})
	s := &supplier{intake: in}
	first, stale := s.TryReserveSlot(nil), s.TryReserveSlot(nil)
	s.begin(first)
	giveBack, ok := in.takeSlots(8)
	if !ok || s.TryReserveSlot(nil) != nil {
		t.Fatal("a batch of eight slots does not fill a worker of eight")
	}
	// A poll that was already open brings another.
	s.begin(stale)
	giveBackStale, ok := in.takeSlots(8)
	if ok {
		t.Error("a full worker takes a second wide batch")
	}
	giveBackStale()
	s.end(stale)
	giveBack()
	s.end(first)
	if got := len(takeTasks(s)); got != 1 {
		t.Errorf("the idle worker now fetches %d tasks that may each take all its slots", got)
	}
}
