package control

import (
	"testing"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

func TestAWaitingStudyNamesThoseWithOverdueRunsFirst(t *testing.T) {
	overdue := schedule.Demand{Study: "z", Stall: schedule.Stall{Overdue: 2, Stalled: true}}
	demands := []schedule.Demand{{Study: "own"}, {Study: "c"}, overdue, {Study: "b"}, {Study: "a"}, overdue}
	const want = "it waits for a slot behind z (4 overdue runs), a, b, 1 other, on a fleet of 4 slots"
	if got := waitingFor("own", 4, demands); got != want {
		t.Errorf("it says %q", got)
	}
	if got := waitingFor("own", 4, demands[:1]); got != "" {
		t.Errorf("alone, it says %q", got)
	}
}
