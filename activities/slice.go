package activities

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/simsweep/simsweep/internal/run"
)

// A slice is one activity's hold on a slot.
type slice struct {
	*Activities
	study       *opened
	cell        *cell
	bench       *run.Bench
	start       time.Time
	over        *atomic.Bool // its time is up, or its context has ended
	moved       bool         // it has got something done
	simulations int          // that the meter has not been told of
}

func (a *Activities) begin(ctx context.Context, s *opened) (_ *slice, end func()) {
	sl := &slice{Activities: a, study: s, bench: new(run.Bench), start: time.Now(), over: new(atomic.Bool)}
	over := sl.over
	timer := time.AfterFunc(s.Execution.Slice, func() { over.Store(true) })
	stop := context.AfterFunc(ctx, func() { over.Store(true) })
	a.Meter.Busy.Add(1)
	return sl, func() {
		timer.Stop()
		stop()
		a.Meter.Busy.Add(-1)
		a.Meter.Simulations.Add(int64(sl.simulations))
	}
}

// paused reports whether to checkpoint now. However short a slice, it gets something done.
func (s *slice) paused() bool { return s.moved && s.over.Load() }

// timing measures the simulations of a model that does not know its cost.
type timing struct {
	seconds atomic.Uint64 // of one, as bits
	probes  atomic.Int32
}

// rowSeconds estimates the time of a row, and says whether that is more than a guess.
func (c *cell) rowSeconds(simulations int) (_ float64, known bool) {
	each := c.Plan.Problem.Model.Seconds
	if known = each > 0 || c.probes.Load() >= 2; each == 0 { // the first probe may include a program's start
		each = math.Float64frombits(c.seconds.Load())
	}
	return 1e-7 + each*float64(simulations), known
}

func (t *timing) observe(seconds float64) {
	if t.probes.Load() >= 2 {
		seconds = min(seconds, (seconds+3*math.Float64frombits(t.seconds.Load()))/4)
	} else {
		t.probes.Add(1)
	}
	t.seconds.Store(math.Float64bits(seconds))
}

// complete computes as much of a run's request as the slice allows.
func (s *slice) complete(ctx context.Context, r *run.Run) error {
	from, to, _ := r.Pending()
	reached, err := s.compute(ctx, r, from, to)
	r.Filled(reached)
	return err
}

// Sizes in seconds: a request that is worth a second core, and the least and most that a core takes at once.
const (
	worthSharing = 200e-6
	leastShare   = 20e-6
	mostShare    = 50e-3
)

// compute fills rows of a run's request, and returns the row that it reached.
func (s *slice) compute(ctx context.Context, r *run.Run, from, to int) (reached int, err error) {
	_, _, simulations := r.Pending()
	each, known := s.cell.rowSeconds(simulations)
	if !known {
		to = from + 1
	}
	if s.Slots > 1 && to-from > 1 && each*float64(to-from) >= worthSharing {
		rows := max(1, int(min(max(each*float64(to-from)/float64(16*s.Slots), leastShare), mostShare)/each))
		sh := &sharing{slice: s, run: r, to: to, rows: rows, simulations: simulations}
		sh.next.Store(int64(from))
		reached, err = sh.lead(ctx)
	} else {
		reached, err = s.timed(ctx, r, s.bench, from, to, simulations, s.over.Load)
	}
	s.moved = s.moved || reached > from
	s.simulations += r.Spent(from, reached)
	return reached, err
}

func (s *slice) timed(ctx context.Context, r *run.Run, b *run.Bench, from, to, simulations int, pause func() bool) (int, error) {
	if s.cell.Plan.Problem.Model.Seconds > 0 {
		return r.Compute(ctx, b, from, to, pause)
	}
	start := time.Now()
	reached, err := r.Compute(ctx, b, from, to, pause)
	if err == nil {
		s.cell.observe(time.Since(start).Seconds() / float64((reached-from)*simulations))
	}
	return reached, err
}

// A sharing spreads one request over this process's idle slots. Shares are
// taken in order and finished, so what is done is always the start of the request.
type sharing struct {
	*slice
	run                   *run.Run
	to, rows, simulations int
	next                  atomic.Int64
	helpers               sync.WaitGroup

	mu       sync.Mutex
	failed   atomic.Bool
	failedAt int
	err      error
}

var benches = sync.Pool{New: func() any { return new(run.Bench) }}

func (s *sharing) lead(ctx context.Context) (int, error) {
	for more := true; more; more = s.take(ctx, s.bench) && !s.over.Load() {
		for spare := (s.to - int(s.next.Load()) - 1) / s.rows; spare > 0 && s.borrow(); spare-- {
			s.helpers.Go(func() {
				defer s.Meter.Busy.Add(-1)
				b := benches.Get().(*run.Bench)
				defer benches.Put(b)
				for more := true; more; { // a new activity gets its slot back
					more = s.take(ctx, b) && !s.over.Load() && s.Meter.Busy.Load() <= int64(s.Slots)
				}
			})
		}
	}
	if s.helpers.Wait(); s.err != nil {
		return s.failedAt, s.err
	}
	return min(int(s.next.Load()), s.to), nil
}

func (s *sharing) borrow() bool {
	busy := s.Meter.Busy.Load()
	return busy < int64(s.Slots) && s.Meter.Busy.CompareAndSwap(busy, busy+1)
}

func never() bool { return false }

// take computes the next share, and reports whether to go on.
func (s *sharing) take(ctx context.Context, b *run.Bench) bool {
	from := int(s.next.Add(int64(s.rows))) - s.rows
	if from >= s.to {
		return false
	}
	if reached, err := s.timed(ctx, s.run, b, from, min(from+s.rows, s.to), s.simulations, never); err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.failed.Store(true); s.err == nil || reached < s.failedAt {
			s.failedAt, s.err = reached, err
		}
	}
	return !s.failed.Load()
}
