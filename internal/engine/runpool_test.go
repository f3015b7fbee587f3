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

// engineWithRoom returns an engine whose calls take their slots from a ledger, as on a worker.
func engineWithRoom(lab *studytest.Lab, slots int) *engine.Engine {
	return &engine.Engine{
		Meter: new(schedule.Meter), Store: lab.Store, Catalog: lab.Catalog, Slots: slots,
		Room: capacity.NewLedger(capacity.Machine{Has: capacity.Amounts{capacity.Cores: int64(slots)}}),
		Log:  slog.New(slog.DiscardHandler),
	}
}

// A pooledResult is what came of computing some blocks of a study whose time is unknown.
type pooledResult struct {
	rows        [][]*record.Rows
	took        time.Duration
	simulations int64
	mostAtOnce  int // The most simulations that were under way together.
}

// advanceSlowBlocks computes the first two blocks of a study, which have 16 runs each, on a fake clock. Each block is
// begun three seconds after the one before. A run makes several simulations of about a second, and some runs fail.
// There is a worker of each of the given sizes, and a block's slices go to them in turn.
func advanceSlowBlocks(t *testing.T, keys string, sizes ...int) (r pooledResult) {
	const blocks = 2
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		atOnce := 0
		count := func(change int) {
			mu.Lock()
			defer mu.Unlock()
			atOnce += change
			r.mostAtOnce = max(r.mostAtOnce, atOnce)
		}
		cost := func(x, theta []float64, s *random.Stream) float64 {
			count(1)
			defer count(-1)
			time.Sleep(time.Duration((0.5 + s.Uniform()) * float64(time.Second)))
			if s.Uniform() < 0.02 {
				panic("a fault of this run")
			}
			return x[0]*x[0] + theta[0]*s.Normal()
		}
		model := untimed(studytest.Function{Families: []string{"exponential"}, Cost: cost}.Entry())
		lab := studytest.New(t, model)
		source := "{model: {name: function, truth: [2]}, decision: {start: 1}, replications: 16384, belief: mle, " +
			"data: {stages: 3, batch: 10}, method: {name: sgd, steps: 1, outer: 1, inner: 1}, " + keys + "}"
		s, job := studytest.Claim(t, lab.Store, "slow.yaml", source, model)
		var workers []*engine.Engine
		for _, slots := range sizes {
			workers = append(workers, engineWithRoom(lab, slots))
		}
		began := time.Now()
		var calls sync.WaitGroup
		for block := range blocks {
			calls.Go(func() {
				time.Sleep(time.Duration(3*block) * time.Second)
				for left, turn := []int{block}, 0; len(left) > 0; turn++ {
					e := workers[turn%len(workers)]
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
		r.took = time.Since(began)
		for _, e := range workers {
			r.simulations += e.Meter.Simulations.Load()
			if busy := e.Meter.Busy.Load(); busy != 0 {
				t.Errorf("%d slots still count as busy", busy)
			}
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
	const slots = 8
	alone := advanceSlowBlocks(t, "", 1)
	shared := advanceSlowBlocks(t, "", slots)
	// Here a worker of one slot gets checkpoints whose runs are at different stages of their data.
	mixed := advanceSlowBlocks(t, "", slots, 1, 3)
	for _, r := range []pooledResult{shared, mixed} {
		if r.simulations != alone.simulations || printed(r.rows) != printed(alone.rows) {
			t.Errorf("%d simulations gave %v, and on one slot %d gave %v",
				r.simulations, printed(r.rows), alone.simulations, printed(alone.rows))
		}
	}
	// Without helpers, the two blocks would be twice as fast as on one slot.
	if shared.mostAtOnce != slots || shared.took > alone.took/4 {
		t.Errorf("%d at once took %s, and one at a time %s", shared.mostAtOnce, shared.took, alone.took)
	}
	if limited := advanceSlowBlocks(t, "execution: {max_parallel: 2}", slots); limited.mostAtOnce != 2 {
		t.Errorf("under a max_parallel of 2, %d simulations ran at once", limited.mostAtOnce)
	}
}

// slowStudy is a study of unknown time whose blocks have 16 runs. A run is one simulation.
const slowStudy = "{model: function, decision: {start: %d}, replications: 16384, method: simulate}"

// sleeper is the model of slowStudy. It takes as many seconds as the decision says, and ignores being stopped.
func sleeper() part.Entry[part.Model] {
	return untimed(studytest.Function{Cost: func(x, _ []float64, s *random.Stream) float64 {
		time.Sleep(time.Duration(x[0]) * time.Second)
		return s.Normal()
	}}.Entry())
}

func TestALongBlockSaysHowManySlotsCouldShareIt(t *testing.T) {
	// The one slice gets through one run on each slot, or through the whole block if the runs are quick.
	for _, c := range []struct{ slots, seconds, want int }{{1, 60, 0}, {4, 60, 3}, {10, 60, 5}, {4, 0, 0}} {
		synctest.Test(t, func(t *testing.T) {
			lab := studytest.New(t, sleeper())
			_, job := studytest.Claim(t, lab.Store, "slow.yaml", fmt.Sprintf(slowStudy, c.seconds), sleeper())
			outcome, err := engineWithRoom(lab, c.slots).Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: []int{0}})
			if err != nil || outcome.Sharers != c.want {
				t.Errorf("%+v: the outcome is %+v: %v", c, outcome, err)
			}
		})
	}
}

func TestTheHelpersOfAnOverdueBlockGiveWayToAnotherStudy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const slots, hour = 4, 3600
		lab := studytest.New(t, sleeper())
		_, slow := studytest.Claim(t, lab.Store, "slow.yaml", fmt.Sprintf(slowStudy, hour), sleeper())
		_, quick := studytest.Claim(t, lab.Store, "quick.yaml", fmt.Sprintf(slowStudy, 0), sleeper())
		e := engineWithRoom(lab, slots)
		ctx := schedule.WithAttempt(t.Context(), schedule.Attempt{Overdue: func() {}})
		var calls sync.WaitGroup
		advance := func(job schedule.Job, block int) {
			if _, err := e.Advance(ctx, schedule.Work{Ref: job.Ref, Blocks: []int{block}}); err != nil {
				t.Error(err)
			}
		}
		calls.Go(func() { advance(slow, 0) })
		time.Sleep(time.Minute)
		// The study's own further tasks would gain nothing from the slots, so they wait.
		calls.Go(func() { advance(slow, 1) })
		time.Sleep(time.Minute)
		if busy := e.Meter.Busy.Load(); busy != slots {
			t.Errorf("the slow study has %d slots", busy)
		}
		began := time.Now()
		advance(quick, 0)
		if waited := time.Since(began); waited > time.Minute {
			t.Errorf("the other study waited for %s", waited)
		}
		calls.Wait()
		if busy := e.Meter.Busy.Load(); busy != 0 {
			t.Errorf("%d slots still count as busy", busy)
		}
	})
}

// printed returns the blocks' rows as text, in which a failed run's NaN equals itself.
func printed(blocks [][]*record.Rows) (text string) {
	for _, members := range blocks {
		text += fmt.Sprint(*members[0])
	}
	return text
}
