package record_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/testing/damage"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A bowl is a model that counts its simulations, and can stop its study after some.
type bowl struct {
	simulations atomic.Int64
	stopAt      int64
	stop        context.CancelFunc
}

func (b *bowl) lab(t *testing.T) *studytest.Lab {
	cost := func(x, theta []float64, s *random.Stream) float64 {
		if b.simulations.Add(1) == b.stopAt {
			b.stop()
		}
		noise := s.Normal()
		if x[0] == failingDecision && noise > 0 {
			panic("it has failed")
		}
		return (x[0]-theta[0])*(x[0]-theta[0]) + noise
	}
	lab := studytest.New(t, studytest.Function{Families: []string{"normal"}, Cost: cost}.Entry())
	lab.Slots = 1
	return lab
}

// failingDecision makes half of a bowl's simulations fail.
const failingDecision = 8.125

// stoppingAfter returns a context that ends after so many more simulations.
func (b *bowl) stoppingAfter(t *testing.T, simulations int64) context.Context {
	ctx, stop := context.WithCancel(t.Context())
	t.Cleanup(stop)
	b.stopAt, b.stop = b.simulations.Load()+simulations, stop
	return ctx
}

// bowlStudy returns a study of a bowl that is called "bowl", with some further keys.
func bowlStudy(t *testing.T, keys string) string {
	file := studytest.DataFile(t, studytest.NormalRows(12, 4, 1))
	return fmt.Sprintf("{name: bowl, model: function, data: {file: %q}, decision: {start: 1, lower: 0, upper: 9}, %s}", file, keys)
}

// The kinds of method that need a model with series or unknowns are in the root package.
func TestDamageIsNamedAndRepaired(t *testing.T) {
	studytest.Slow(t)
	for kind, keys := range map[string]string{
		"simulation with failures": "method: simulate, replications: 8, sweep: {decision.start: [8.125, 3, 5]}",
		"rounds":                   "method: simulate, replications: 400, until: {within: 0.35}, sweep: {decision.start: [3, 4]}",
		"evaluation":               "method: {name: evaluate, outer: 20, inner: 5}, replications: 2, sweep: {decision.start: [3, 5]}",
		"search with scores":       "method: {outer: 4, inner: 2}, post_replications: 2000, replications: 2, sweep: {method.steps: [5, 6]}",
		"scored search":            "method: {name: optimize, budget: 200}, replications: 2",
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			source := bowlStudy(t, keys)
			submit := func(lab *studytest.Lab) { lab.Run(source) }
			var whole, half bowl
			lab := whole.lab(t)
			submit(lab)
			simulations := whole.simulations.Load()
			t.Run("finished", damage.Trial{Lab: lab, Name: "bowl", Submit: submit}.Run)

			lab = half.lab(t)
			if r := lab.RunUntil(half.stoppingAfter(t, simulations/2), source); r.State != record.Cancelled || r.Share == 0 {
				t.Fatalf("it is %s, with %g of its work done", r.State, r.Share)
			}
			t.Run("half-finished", damage.Trial{Lab: lab, Name: "bowl", Submit: submit}.Run)
		})
	}
}

const liveStudy = "{name: live, model: function, decision: {start: 1, lower: 0, upper: 9}, data: {subject: a, stages: 3}, method: {steps: 4, outer: 2, inner: 2}}"

func TestDamageToALiveStudyIsNamed(t *testing.T) {
	studytest.Slow(t)
	for _, isFinished := range []bool{false, true} {
		var model bowl
		lab := model.lab(t)
		s, _ := studytest.Claim(t, lab.Store, "live.yaml", liveStudy, lab.Catalog.Models[len(lab.Catalog.Models)-1])
		for n := range 3 {
			rows := []float64{3, 4 + float64(n), 6}
			studytest.Must(t, s.AddLive(t.Context(), n, &stream.Segment{Cursor: stream.Cursor{Stages: n + 1}, Sizes: []int{3}, Values: rows}))
		}
		studytest.Must(t, s.AddNotice(t.Context(), "something came up"))
		studytest.Must(t, s.End(t.Context(), 1, record.End{State: record.Cancelled}))
		if isFinished {
			lab.Resumed("live").Sound()
		}
		t.Run(fmt.Sprint("finished is ", isFinished), damage.Trial{Lab: lab, Name: "live"}.Run)
	}
}

func TestTheAnswerSaysThatLiveDataMayHaveBeenLost(t *testing.T) {
	for restarts := range 2 {
		var model bowl
		lab := model.lab(t)
		s, _ := studytest.Claim(t, lab.Store, "live.yaml", liveStudy, lab.Catalog.Models[len(lab.Catalog.Models)-1])
		segment := &stream.Segment{Cursor: stream.Cursor{Stages: 3, Restarts: restarts}, Sizes: []int{2, 2, 2}, Values: []float64{3, 4, 6, 2, 5, 4}}
		studytest.Must(t, errors.Join(s.AddLive(t.Context(), 0, segment), s.End(t.Context(), 1, record.End{State: record.Cancelled})))
		answer := table.AnswerOf(lab.Resumed("live").Sound().Summary())
		saysSo := strings.Contains(answer.Answer, "live data may have been lost")
		if saysSo != (restarts > 0) || saysSo && !*answer.Doubtful {
			t.Errorf("after %d restarts of the stream, the answer is: %s", restarts, answer.Answer)
		}
	}
}
