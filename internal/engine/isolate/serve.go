package isolate

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/simsweep/simsweep/internal/engine/schedule"
)

// This file is the child's side of the exchange with its worker. child.go is the worker's side, and protocol.go has the
// messages.

// IsChild reports whether a worker has started this process as its child. If so, the program must call [Server.Serve].
func IsChild() bool { return os.Getenv(childVariable) != "" }

// A Server is the child's side of the exchange. It answers the worker's calls with the child's own engine,
// whose functions and meter it is given.
type Server struct {
	Advance func(context.Context, schedule.Work) (schedule.Outcome, error)
	Batch   func(context.Context, schedule.Batch) (schedule.Reach, error)
	Meter   *schedule.Meter

	fleetSlots atomic.Int64
	sending    sync.Mutex
	out        *os.File // The process's real standard output.
}

// FleetSlots returns the number of slots in the fleet, as the worker gave it with the latest call.
func (s *Server) FleetSlots(context.Context) int { return int(s.fleetSlots.Load()) }

// Serve answers the worker's calls, one at a time, until the worker closes this process's standard input.
func (s *Server) Serve() {
	// A service manager signals all of a service's processes at once. The child ignores the signal,
	// and waits for the worker to stop its call, so that it can store a checkpoint.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	s.out = os.Stdout
	os.Stdout = os.Stderr // What a model prints must not get mixed into the messages.
	stop := func() {}
	in := json.NewDecoder(os.Stdin)
	for {
		var r request
		err := in.Decode(&r)
		stop() // Any request, and the end of the input too, stops the call under way.
		if err != nil {
			return
		}
		if r.Call != nil {
			stop = s.begin(r.Call)
		}
	}
}

// begin starts a call in the background, and returns the function that stops it.
// Until the call replies, it sends signs of life often enough for the worker's patience.
func (s *Server) begin(call *Call) (stop func()) {
	// What the engine would tell its runner goes to the worker as messages: the blocks that it gives back, that its
	// slice is overdue, and which run is computing. The last tells the worker whom to blame if this process dies.
	// Crashes names the runs that have ended earlier children, and are to fail without being run.
	ctx, stop := context.WithCancel(schedule.WithAttempt(context.Background(), schedule.Attempt{
		Crashes: call.Crashes,
		Release: func(blocks []int) { s.send(message{Release: blocks}) },
		Overdue: func() { s.send(message{Overdue: true}) },
		Working: func(r *schedule.Run) { s.send(message{Working: r, Rested: r == nil}) },
	}))
	s.fleetSlots.Store(int64(call.FleetSlots))
	replies := make(chan *Reply)
	go func() { replies <- s.do(ctx, call.Task) }()
	go func() {
		for {
			select {
			case reply := <-replies:
				s.send(message{Reply: reply})
				return
			case <-time.After(call.Patience / 5):
				// An empty message is a sign of life.
				s.send(message{})
			}
		}
	}()
	return stop
}

// do computes a task, which is either a batch or some blocks.
func (s *Server) do(ctx context.Context, task schedule.Task) *Reply {
	var reply Reply
	var err error
	if task.Batch != nil {
		reply.Reach, err = s.Batch(ctx, *task.Batch)
	} else {
		reply.Outcome, err = s.Advance(ctx, *task.Work)
	}
	reply.setError(err)
	// The worker adds the work of this call to its own metrics.
	reply.Counts = s.Meter.Drain()
	return &reply
}

func (s *Server) send(m message) {
	line, _ := json.Marshal(m) // This could fail only on a NaN or an infinity, which no message has.
	s.sending.Lock()
	defer s.sending.Unlock()
	_, _ = fmt.Fprintf(s.out, "%s%s\n", mark, line) // If the worker has gone, Serve soon sees its input end.
}
