package program

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/simulator/fault"
	"github.com/simsweep/simsweep/internal/simulator/process"
)

// A process keeps its GPUs, its memory and its licences while it is idle between simulations. So a session holds its
// client's needs from its beginning to its end, and a new session ends idle ones until there is room for it.
// Every process of a simulator belongs to a session, so this also covers trials, checks and replays.
//
// Cores are not held, since an idle process uses none. The engine keeps the busy ones within the machine's.

// A stock is what a host's sessions may hold, and what is left of that.
type stock struct {
	machine capacity.Machine

	mu       sync.Mutex
	left     capacity.Amounts
	freeGPUs []string
	// changed is closed and replaced whenever a session that holds something has ended or become idle.
	changed chan struct{}
}

func newStock(m capacity.Machine) *stock {
	return &stock{machine: m, left: m.Has, freeGPUs: slices.Clone(m.GPUs), changed: make(chan struct{})}
}

// Declare tells the host what its machine has. It must be called before anything simulates.
func (h *Host) Declare(m capacity.Machine) { h.stock = newStock(m) }

// CheckRoom returns a mistake of this machine if a session with the given needs cannot begin here. A submission uses
// CheckRoom to find that out before it tries the simulator. If a GPU is needed, this process claims the GPUs.
func (h *Host) CheckRoom(needs capacity.Amounts) error {
	err := h.stock.machine.Check(needs.Held())
	if err == nil && needs[capacity.GPU] > 0 {
		err = h.stock.machine.ClaimGPUs()
	}
	if err != nil {
		return fault.OfMachine(err)
	}
	return nil
}

// A holding is one session's part of a stock. It is nil for a session that needs only cores.
type holding struct {
	stock   *stock
	amounts capacity.Amounts
	gpus    []string
}

// hold takes what a new session needs. If too little is left, it ends idle sessions, or waits for busy ones.
func (h *Host) hold(ctx context.Context, needs capacity.Amounts) (*holding, error) {
	wanted := needs.Held()
	if len(wanted) == 0 {
		return nil, nil
	}
	if err := h.CheckRoom(wanted); err != nil {
		return nil, err
	}
	for {
		taken, lacking, changed := h.stock.take(wanted)
		if taken != nil {
			return taken, nil
		}
		// The pool offers its longest idle session first. If one is ended, that closes the channel.
		isChosen := false
		h.sessions.RetireIf(func(s *session) bool {
			if isChosen || !s.holding.hasAnyOf(lacking) {
				return false
			}
			isChosen = true
			return true
		})
		select {
		case <-changed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// take returns a holding if enough is left. Otherwise it returns the names of which too little is left, and a channel
// that is closed when it is worth trying again.
func (s *stock) take(wanted capacity.Amounts) (_ *holding, lacking []string, changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for name, amount := range wanted {
		if amount > s.left[name] {
			lacking = append(lacking, name)
		}
	}
	if lacking != nil {
		return nil, lacking, s.changed
	}
	s.left = s.left.Less(1, wanted)
	gpus := slices.Clone(s.freeGPUs[:wanted[capacity.GPU]])
	s.freeGPUs = s.freeGPUs[len(gpus):]
	return &holding{stock: s, amounts: wanted, gpus: gpus}, nil, nil
}

func (h *holding) hasAnyOf(names []string) bool {
	return h != nil && slices.ContainsFunc(names, func(name string) bool { return h.amounts[name] > 0 })
}

// release gives the holding back. The session's process must have ended.
func (h *holding) release() {
	if h == nil {
		return
	}
	s := h.stock
	s.mu.Lock()
	// To take away -1 times the amounts is to add them.
	s.left = s.left.Less(-1, h.amounts)
	s.freeGPUs = append(s.freeGPUs, h.gpus...)
	s.mu.Unlock()
	h.offer()
}

// offer wakes those who wait for room, because the holding is now free or belongs to an idle session.
func (h *holding) offer() {
	if h == nil {
		return
	}
	s := h.stock
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.changed)
	s.changed = make(chan struct{})
}

// environmentFor returns the variables that tell a session's processes what they may use.
func (h *Host) environmentFor(needs capacity.Amounts, held *holding) (variables []string) {
	if cores := needs[capacity.Cores]; cores > 0 {
		// The two libraries prefer their own variables, which the worker may have been given for other work.
		for _, name := range []string{"OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"} {
			variables = append(variables, fmt.Sprint(name, "=", cores))
		}
	}
	// Once the GPUs are declared, a simulator that has asked for none sees none. It would otherwise use another's.
	if m := h.stock.machine; m.GPUs != nil && (!m.SharesGPUs || needs[capacity.GPU] > 0) {
		var gpus []string
		if held != nil {
			gpus = held.gpus
		}
		variables = append(variables, capacity.VisibleGPUs+"="+strings.Join(gpus, ","))
	}
	return variables
}

// Two checks need a second process while a session waits for their result: that of a function's state (warm.go), and
// that of a gate. The machine may have no room for a second, so a session that holds anything makes way for it.

// makeWayForCheck ends a warm session that holds anything, before a clean start that checks it. It returns a function
// to call after the check, which passes the session's audit on to the next. Every new session would otherwise have to
// be checked at once, and so be ended in its turn. An audit decides which of a warm session's simulations are checked
// against a clean start.
func (j *job) makeWayForCheck(s *session) (passOn func()) {
	if s.holding == nil {
		return func() {}
	}
	s.Retire()
	return func() { j.behaviour.lastAudit.Store(&s.audit) }
}

// takeOverAudit lets a session that has had no check go on with the audit of the last one that made way for a check.
func (j *job) takeOverAudit(s *session) {
	last := j.behaviour.lastAudit.Load()
	if last == nil || s.holding == nil || s.audit.checked != nil {
		return
	}
	// The worst change of state that either session has shown still counts.
	worst := max(s.audit.worst, last.worst)
	s.audit = *last
	s.audit.worst = worst
	s.audit.checked = maps.Clone(last.checked)
}

// errMadeWay tells that a session was ended so that its gate could simulate. The gate has since admitted the program.
var errMadeWay = errors.New("the session has made way for its gate")

// A waitingSession is one that waits at a gate. It travels in the context of [Gate.Admit], for [Program.Twin].
type waitingSession struct {
	process    *process.Process // nil if it has not started one
	holding    *holding
	hasMadeWay bool
}

type waitingSessionKey struct{}

// stockForTwin returns the stock of a twin's host. If the session that waits at the gate holds anything, its process
// is ended, and the twin gets the use of just that. A twin is a copy of the program with one slot of its own, in which
// a gate makes its simulations.
func (h *Host) stockForTwin(ctx context.Context) *stock {
	// GPUs that are declared stay hidden.
	machine := capacity.Machine{GPUs: h.stock.machine.GPUs[:0], SharesGPUs: h.stock.machine.SharesGPUs}
	waiting, _ := ctx.Value(waitingSessionKey{}).(*waitingSession)
	if waiting != nil && waiting.holding != nil {
		if waiting.process != nil {
			waiting.process.Close()
		}
		waiting.hasMadeWay = true
		machine.Has = waiting.holding.amounts
		if len(waiting.holding.gpus) > 0 {
			machine.GPUs = waiting.holding.gpus
		}
	}
	return newStock(machine)
}
