//go:build unix

package e2e

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/simsweep/simsweep/algo/model"
	"github.com/simsweep/simsweep/internal/engine/isolate"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// testModels has a watched-NAME for each built-in model, out-of-step and waiting.
func testModels() (entries []part.Entry[part.Model]) {
	for _, e := range model.Catalog() {
		build := e.Build
		e.Name, e.Keys = "watched-"+e.Name, append(slices.Clone(e.Keys),
			key.Key{Name: "sleep", Kind: key.Duration},
			key.Key{Name: "sleep_each", Kind: key.Duration},
			key.Key{Name: "log", Kind: key.Bool, Default: true},
			key.Key{Name: "fault", Kind: key.Text},
			key.Key{Name: "fault_rate", Kind: key.Number, Default: 1.0})
		e.Build = func(s key.Settings, p *part.Problem) (part.Model, error) {
			m, err := build(s, p)
			return &watched{
				Model: m, sleep: s.Duration("sleep"), sleepEach: s.Duration("sleep_each"),
				log: s.Bool("log"), fault: s.Text("fault"), rate: s.Number("fault_rate"),
			}, err
		}
		entries = append(entries, e)
	}
	entries = append(entries, part.Entry[part.Model]{
		Name: "waiting", Keys: []key.Key{{Name: "seconds", Kind: key.Number}, {Name: "timed", Kind: key.Bool}},
		Build: func(s key.Settings, _ *part.Problem) (part.Model, error) {
			return waiting{seconds: s.Number("seconds"), isTimed: s.Bool("timed")}, nil
		},
	})
	return append(entries, part.Entry[part.Model]{Name: "out-of-step", Build: func(key.Settings, *part.Problem) (part.Model, error) { return outOfStep{}, nil }})
}

// outOfStep costs x², and noise that equal seeds do not make equal at different x. Like a Go model, it does not know its speed.
type outOfStep struct{}

func (outOfStep) Describe() part.Description {
	return part.Description{Start: []float64{0}, Truth: []float64{}, Belief: "known", UserWritten: true}
}

func (outOfStep) Simulate(_ context.Context, c *part.Call) error {
	c.Stream.Open(c.Key.Child(int(math.Float64bits(c.X[0]))))
	for i := range c.Values {
		c.Values[i] = c.X[0]*c.X[0] + c.Stream.Normal()
	}
	return nil
}

// waiting is outOfStep after a wait for each simulation. If isTimed, it states how long that takes.
type waiting struct {
	outOfStep
	seconds float64
	isTimed bool
}

func (m waiting) Describe() part.Description {
	d := m.outOfStep.Describe()
	if m.isTimed {
		d.Seconds = m.seconds
	}
	return d
}

func (m waiting) Simulate(ctx context.Context, c *part.Call) error {
	time.Sleep(time.Duration(float64(len(c.Values)) * m.seconds * float64(time.Second)))
	return m.outOfStep.Simulate(ctx, c)
}

// A watched model logs each call in the user's folder, and waits at a gate
// until the test lets so many through. That is how a test knows that work is
// in flight, whatever the machine's speed. It may also sleep, and go wrong.
type watched struct {
	part.Model
	// It sleeps once for each call, and then for each of the call's simulations.
	sleep, sleepEach time.Duration

	log   bool
	fault string
	rate  float64
}

func (m *watched) Describe() part.Description {
	d := m.Model.Describe()
	d.Version = os.Getenv("E2E_VERSION")
	d.UserWritten = d.UserWritten || d.Version != "" || slices.Contains([]string{"overflow", "exit", "killed"}, m.fault)
	if m.sleep+m.sleepEach >= 10*time.Millisecond {
		d.Seconds = 0 // to be measured
	}
	return d
}

func (m *watched) Simulate(ctx context.Context, c *part.Call) error {
	if os.Getenv("E2E_UNWATCHED") != "" {
		return m.Model.Simulate(ctx, c)
	}
	own := c.Stream
	if m.log {
		if err := pass(ctx, own.Uint64()); err != nil {
			return err
		}
	}
	time.Sleep(m.sleep + time.Duration(len(c.Values))*m.sleepEach)
	err := m.Model.Simulate(ctx, c)
	if own.Uniform() < m.rate {
		switch m.fault {
		case "panic":
			panic("\x1b[31m<b>out of cheese")
		case "nan":
			c.Values[0] = math.NaN()
		case "inf":
			c.Gradients[0] = math.Inf(1)
		case "error":
			return errors.New("no licence")
		case "slow":
			<-ctx.Done()
			return ctx.Err()
		case "hang":
			time.Sleep(time.Hour)
		case "overflow":
			debug.SetMaxStack(1 << 20)
			c.Values[0] = bottomless(0)
		case "exit":
			fmt.Fprintln(os.Stderr, "the licence has run out")
			os.Exit(7)
		case "evicted": // as a pod is for a full disk, with all its processes
			if isolate.IsChild() {
				_ = syscall.Kill(os.Getppid(), syscall.SIGKILL)
			}
			fallthrough
		case "killed": // as the kernel does for memory
			_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
			time.Sleep(time.Hour)
		}
	}
	return err
}

func bottomless(depth float64) float64 {
	if depth < 0 {
		return 0
	}
	return 1 + bottomless(depth+1)
}

// A call is one entry of the log. Its ID is the same whenever the same work is done.
type call struct{ ID, PID uint64 }

const callSize = 16

var logging sync.Mutex

func pass(ctx context.Context, id uint64) error {
	dir := os.Getenv("E2E_PROGRAM")
	log, err := os.OpenFile(filepath.Join(dir, "calls"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o666)
	if err != nil {
		return err
	}
	logging.Lock()
	err = binary.Write(log, binary.LittleEndian, call{id, uint64(os.Getpid())})
	end, _ := log.Seek(0, io.SeekCurrent)
	logging.Unlock()
	for err = errors.Join(err, log.Close()); err == nil; err = ctx.Err() {
		gate, reading := os.ReadFile(filepath.Join(dir, "gate"))
		if open, _ := strconv.Atoi(string(gate)); os.IsNotExist(reading) || int(end)/callSize <= open {
			return nil
		}
		time.Sleep(20 * time.Millisecond)
	}
	return err
}

// calls returns the log.
func (u *user) calls() []call {
	data, _ := os.ReadFile(filepath.Join(u.dir, "calls"))
	calls := make([]call, len(data)/callSize)
	for i := range calls {
		calls[i] = call{binary.LittleEndian.Uint64(data[i*callSize:]), binary.LittleEndian.Uint64(data[i*callSize+8:])}
	}
	return calls
}

// repeated counts the calls that had been made before.
func (u *user) repeated() int {
	calls, ids := u.calls(), map[uint64]bool{}
	for _, c := range calls {
		ids[c.ID] = true
	}
	return len(calls) - len(ids)
}

// allow lets n more calls through the gate, and returns how many that makes.
func (u *user) allow(n int) int {
	n += len(u.calls())
	u.write("gate", strconv.Itoa(n))
	return n
}

// blocked waits until a call stands at a gate that has let so many through, and returns its process.
func (u *user) blocked(allowed int) int {
	u.t.Helper()
	studytest.Await(u.t, "a call at the gate", func() bool { return len(u.calls()) > allowed })
	return int(u.calls()[allowed].PID)
}

func (u *user) openGate() { u.allow(1 << 40) }
