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

// IsChild reports whether this process is a worker's child, which must call [Server.Serve].
func IsChild() bool { return os.Getenv(childVariable) != "" }

// A Server is the child's end. Its calls are the engine's.
type Server struct {
	Advance func(context.Context, schedule.Work) (schedule.Outcome, error)
	Batch   func(context.Context, schedule.Batch) (schedule.Reach, error)
	Meter   *schedule.Meter

	fleetSlots atomic.Int64
	sending    sync.Mutex
	out        *os.File
}

// FleetSlots returns what the worker last said of its fleet.
func (s *Server) FleetSlots(context.Context) int { return int(s.fleetSlots.Load()) }

// Serve answers the worker's calls until it closes standard input.
func (s *Server) Serve() {
	// A service manager signals every process at once. The worker then stops this one, at a checkpoint.
	signal.Notify(make(chan os.Signal, 1), os.Interrupt, syscall.SIGTERM)
	s.out = os.Stdout
	os.Stdout = os.Stderr
	stop := func() {}
	for in := json.NewDecoder(os.Stdin); ; {
		var r request
		err := in.Decode(&r)
		stop()
		if err != nil {
			return
		}
		if r.Call != nil {
			stop = s.begin(r.Call)
		}
	}
}

func (s *Server) begin(call *Call) (stop func()) {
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
				s.send(message{})
			}
		}
	}()
	return stop
}

func (s *Server) do(ctx context.Context, task schedule.Task) *Reply {
	var reply Reply
	var err error
	if task.Batch != nil {
		reply.Reach, err = s.Batch(ctx, *task.Batch)
	} else {
		reply.Outcome, err = s.Advance(ctx, *task.Work)
	}
	reply.setError(err)
	reply.Counts = s.Meter.Drain()
	return &reply
}

func (s *Server) send(m message) {
	line, _ := json.Marshal(m) // its numbers are finite
	s.sending.Lock()
	defer s.sending.Unlock()
	_, _ = fmt.Fprintf(s.out, "%s%s\n", mark, line) // a worker that has gone has closed standard input too
}
