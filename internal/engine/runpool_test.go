package engine_test

import (
	"fmt"
	"log/slog"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/capacity"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// An untimedModel does not state how long it takes, just as a user's Go model does not.
type untimedModel struct{ part.Model }

func (m untimedModel) Describe() part.Description {
	d := m.Model.Describe()
	d.Seconds = 0
	return d
}

func untimed(entry part.Entry[part.Model]) part.Entry[part.Model] {
	build := entry.Build
	entry.Build = func(s key.Settings, p *part.Problem) (part.Model, error) {
		m, err := build(s, p)
		return untimedModel{m}, err
	}
	return entry
}

// A pooledResult is what came of computing some blocks of a study whose time is unknown.
type pooledResult struct {
	rows        [][]*record.Rows
	took        time.Duration
	simulations int64
	mostAtOnce  int // The most simulations that were under way together.
}

// advanceSlowBlocks computes the first blocks of a study, which have 16 runs each, on a fake clock. Each block is
// begun three seconds after the one before. A run makes several simulations of about a second, and some runs fail.
func advanceSlowBlocks(t *testing.T, slots, blocks int, execution string) (r pooledResult) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		atOnce := 0
		count := func(change int) {
			mu.Lock()
			defer mu.Unlock()
			atOnce += change
			r.mostAtOnce = max(r.mostAtOnce, atOnce)
		}
		model := untimed(studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 {
			count(1)
			defer count(-1)
			time.Sleep(time.Duration((0.5 + s.Uniform()) * float64(time.Second)))
			if s.Uniform() < 0.02 {
				panic("a fault of this run")
			}
			return x[0]*x[0] + s.Normal()
		}}.Entry())
		lab := studytest.New(t, model)
		source := "{model: function, decision: {start: 1}, replications: 16384, " +
			"method: {name: nelder-mead, evaluations: 4, outer: 1, inner: 1}, execution: " + execution + "}"
		s, job := studytest.Claim(t, lab.Store, "slow.yaml", source, model)
		e := &engine.Engine{
			Meter: new(schedule.Meter), Store: lab.Store, Catalog: lab.Catalog, Slots: slots,
			Room: capacity.NewLedger(capacity.Machine{Has: capacity.Amounts{capacity.Cores: int64(slots)}}),
			Log:  slog.New(slog.DiscardHandler),
		}
		began := time.Now()
		var calls sync.WaitGroup
		for block := range blocks {
			calls.Go(func() {
				time.Sleep(time.Duration(3*block) * time.Second)
				for left := []int{block}; len(left) > 0; {
					outcome, err := e.Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: left})
					if err != nil {
						t.Error(err)
						return
					}
					left = outcome.Left
				}
			})
		}
		calls.Wait()
		r.took, r.simulations = time.Since(began), e.Meter.Simulations.Load()
		if busy := e.Meter.Busy.Load(); busy != 0 {
			t.Errorf("%d slots still count as busy", busy)
		}
		for block := range blocks {
			rows, _, err := s.Read(t.Context(), record.Final, s.Blocks[block])
			studytest.Must(t, err)
			r.rows = append(r.rows, rows)
		}
	})
	return r
}

func TestIdleSlotsShareTheRunsOfASlowBlock(t *testing.T) {
	const slots, blocks = 8, 2
	alone := advanceSlowBlocks(t, 1, blocks, "{}")
	shared := advanceSlowBlocks(t, slots, blocks, "{}")
	if shared.simulations != alone.simulations || printed(shared.rows) != printed(alone.rows) {
		t.Errorf("%d simulations gave %v, and on one slot %d gave %v",
			shared.simulations, printed(shared.rows), alone.simulations, printed(alone.rows))
	}
	// Without helpers, the two blocks would be twice as fast as on one slot.
	if shared.mostAtOnce != slots || shared.took > alone.took/4 {
		t.Errorf("%d at once took %s, and one at a time %s", shared.mostAtOnce, shared.took, alone.took)
	}
	if limited := advanceSlowBlocks(t, slots, blocks, "{max_parallel: 2}"); limited.mostAtOnce != 2 {
		t.Errorf("under a max_parallel of 2, %d simulations ran at once", limited.mostAtOnce)
	}
}

// printed returns the blocks' rows as text, in which a failed run's NaN equals itself.
func printed(blocks [][]*record.Rows) (text string) {
	for _, members := range blocks {
		text += fmt.Sprint(*members[0])
	}
	return text
}
