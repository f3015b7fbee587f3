package engine

import (
	"context"
	"os"
	"slices"
	"sync"

	"github.com/simsweep/simsweep/internal/proc"
	"github.com/simsweep/simsweep/internal/record"
)

// A user's Go model that crashes takes its worker with it. This file lets the restarted worker count such deaths, so
// that isolation.go can move the study's work into child processes.

// visits counts the workers that have died on this host while they worked on a study.
//
// Before a process first works under a claim, it leaves a mark with its process ID in the store. It removes the mark
// when it stops in good order. So each mark of this host whose process is gone stands for one death.
type visits struct {
	mu     sync.Mutex
	recent []visit
}

type visit struct {
	study  record.Folder
	claim  record.Claim
	deaths int // How many earlier processes of this host had died under the claim.
}

// keptVisits bounds how many claims a process remembers. It must be more than run at once, or every task would leave
// its mark again.
const keptVisits = 4096

// arrive leaves this process's mark on a claim, the first time that it is called for that claim.
// It returns how many of this host's processes had died under the claim by then.
func (v *visits) arrive(ctx context.Context, s *record.Study, claim record.Claim) (deaths int, _ error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, seen := range v.recent {
		if seen.claim.Token == claim.Token {
			return seen.deaths, nil
		}
	}
	// This stores our mark, and returns the process IDs in the host's other marks.
	others, err := s.Visit(ctx, claim.Number)
	if err != nil {
		return 0, err
	}
	for _, pid := range others {
		// A mark with our own ID is a dead process's too, because a restarted container reuses process IDs.
		if pid == os.Getpid() || !proc.Alive(pid) {
			deaths++
		}
	}
	v.recent = append(v.recent[max(0, len(v.recent)-keptVisits):], visit{study: s.Folder, claim: claim, deaths: deaths})
	return deaths, nil
}

// Leave removes this process's marks, so that its end is not counted as a death. Call it after the engine's last call.
func (e *Engine) Leave(ctx context.Context) {
	e.visits.mu.Lock()
	defer e.visits.mu.Unlock()
	for _, v := range slices.Backward(e.visits.recent) {
		// A mark that cannot be removed only makes a later process isolate the study needlessly.
		_ = v.study.Leave(ctx, v.claim.Number)
	}
}
