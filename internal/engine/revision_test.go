package engine_test

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/algo/optimize"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/key"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// bowl is least at x = 2. Its one input gives it input models to revise.
var bowl = studytest.Function{
	Families: []string{"normal"},
	Cost: func(x, theta []float64, s *random.Stream) float64 {
		return (x[0]-2)*(x[0]-2) + x[1] + theta[1]*s.Normal()
	},
}

const (
	budget    = 6000
	bowlStudy = `{name: bowl, model: {name: function, truth: [0, 0.1]}, belief: known, execution: {slice: 1h, batches: 2},
decision: {variables: {x: {lower: -50, upper: 50, start: 40}, n: {lower: 0, upper: 9, integer: true}}}, method: {name: optimize, budget: 6000}}`
)

// revisedCatalog returns today's parts as a later release would have them, if it had raised their revisions by so much.
func revisedCatalog(method, inputs int) *study.Catalog {
	model := bowl.Entry()
	buildModel := model.Build
	model.Build = func(s key.Settings, p *part.Problem) (part.Model, error) {
		m, err := buildModel(s, p)
		return revisedModel{Model: m, by: inputs}, err
	}
	catalog := study.NewCatalog(model)
	for i, entry := range catalog.Methods {
		catalog.Methods[i].Build = func(s key.Settings, p *part.Problem) (*part.MethodPlan, error) {
			plan, err := entry.Build(s, p)
			if err == nil {
				plan.Revision = max(plan.Revision, 1) + method
			}
			return plan, err
		}
	}
	return catalog
}

type revisedModel struct {
	part.Model
	by int
}

func (m revisedModel) Describe() part.Description {
	d := m.Model.Describe()
	d.InputsRevision += m.by
	return d
}

func newEngine(lab *studytest.Lab, catalog *study.Catalog) *engine.Engine {
	return &engine.Engine{Store: lab.Store, Catalog: catalog, Slots: 1, Log: slog.New(slog.DiscardHandler), Meter: new(schedule.Meter)}
}

// advanceRequests takes the study's one run through so many requests, and leaves the next half computed.
// Each request is fanned out, which makes the slice end there whatever the machine's speed.
func advanceRequests(t *testing.T, e *engine.Engine, job schedule.Job, requests int) (split *schedule.Split) {
	for done := 0; ; done++ {
		outcome, err := e.Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: []int{0}, Open: 1})
		studytest.Must(t, err)
		if outcome.Split == nil {
			return nil
		}
		for part := range outcome.Split.Batches {
			_, err := e.Batch(t.Context(), outcome.Split.Part(part))
			studytest.Must(t, err)
			if done == requests {
				return outcome.Split
			}
		}
	}
}

// begun returns a lab whose study was submitted under one catalog, taken through so many requests under another, and
// stopped.
func begun(
	t *testing.T, submitter, worker *study.Catalog, requests int,
) (*studytest.Lab, schedule.Job, *schedule.Split) {
	lab := studytest.New(t, bowl.Entry())
	s, job := studytest.ClaimUnder(t, lab.Store, "bowl.yaml", bowlStudy, submitter)
	split := advanceRequests(t, newEngine(lab, worker), job, requests)
	studytest.Must(t, s.End(t.Context(), job.Claim, record.End{State: record.Cancelled}))
	return lab, job, split
}

func TestARevisedMethodGoesOnFromTheBestDecisionWithTheBudgetLeft(t *testing.T) {
	const stride = 3
	first := revisedCatalog(1-optimize.Revision, 0)
	for requests := 0; ; requests += stride {
		lab, _, split := begun(t, first, first, requests)
		if split == nil {
			if requests < 10*stride {
				t.Fatalf("the run had only %d requests", requests)
			}
			return
		}
		lab.Catalog = revisedCatalog(0, 0)
		r := lab.Resumed("bowl").Sound()
		what := fmt.Sprintf("after %d requests, ", requests)
		studytest.Within(t, what+"x", r.Final(0, "x")[0], 2, 0.1)
		studytest.Within(t, what+"n", r.Final(0, "n")[0], 0, 0)
		studytest.Within(t, what+"the value", r.Final(0, "value")[0], 0, 0.05)
		if spent := r.Final(0, "simulations")[0]; spent > budget || spent < 0.99*budget {
			t.Errorf("%sit spent %g of %d", what, spent, budget)
		}
		wantMixed(t, r, fmt.Sprintf("revisions 1 and %d of optimize", optimize.Revision))
	}
}

func TestARevisionThatKeepsTheSameStateLosesNothingOfARun(t *testing.T) {
	undisturbed := studytest.New(t, bowl.Entry()).Run(bowlStudy).Sound()
	second := revisedCatalog(2-optimize.Revision, 0)
	lab, _, _ := begun(t, second, second, 9)
	lab.Catalog = revisedCatalog(0, 0)
	r := lab.Resumed("bowl").Sound()
	if r.CSV("final") != undisturbed.CSV("final") {
		t.Errorf("the run ended as\n%swant\n%s", r.CSV("final"), undisturbed.CSV("final"))
	}
	wantMixed(t, r, fmt.Sprintf("revisions 2 and %d of optimize", optimize.Revision))
}

func wantMixed(t *testing.T, r *studytest.Result, want string) {
	t.Helper()
	if warnings := strings.Join(r.Summary().WarningLines(), "\n"); !strings.Contains(warnings, want) {
		t.Errorf("no %q in the warnings: %s", want, warnings)
	}
}

func TestRevisedInputsLeaveTheMethodItsState(t *testing.T) {
	undisturbed := studytest.New(t, bowl.Entry()).Run(bowlStudy).Sound()
	if mixtures := undisturbed.Summary().Mixtures; mixtures != nil {
		t.Errorf("a study of one revision has the mixtures %v", mixtures)
	}
	lab, _, _ := begun(t, revisedCatalog(0, 0), revisedCatalog(0, 0), 9)
	lab.Catalog = revisedCatalog(0, 1)
	r := lab.Resumed("bowl").Sound()
	if r.CSV("final") != undisturbed.CSV("final") {
		t.Errorf("the run ended as\n%swant\n%s", r.CSV("final"), undisturbed.CSV("final"))
	}
	wantMixed(t, r, "revisions 1 and 2 of the input models")
}

func TestAFinishedRunStaysAsItWasStored(t *testing.T) {
	for _, growth := range []string{"replications=2", "sweep.seed=[1, 2]"} {
		lab := studytest.New(t, bowl.Entry())
		before := lab.Run(bowlStudy, "sweep.seed=[1]").Sound().CSV("final")
		lab.Catalog = revisedCatalog(2, 0)
		if again := lab.Run(bowlStudy, "sweep.seed=[1]"); again.Summary().Mixtures != nil {
			t.Errorf("a study that has not grown has the mixtures %v", again.Summary().Mixtures)
		}
		r := lab.Run(bowlStudy, "sweep.seed=[1]", growth).Sound()
		if !strings.HasPrefix(r.CSV("final"), before) {
			t.Errorf("with %s the first run has changed", growth)
		}
		wantMixed(t, r, fmt.Sprintf("revisions %d and %d of optimize", optimize.Revision, optimize.Revision+2))
	}
}

func TestAnEarlierRevisionLeavesALaterOnesWorkAlone(t *testing.T) {
	refuses := func(err error, why string) {
		t.Helper()
		if !errors.Is(err, schedule.ErrUnfit) || !strings.Contains(err.Error(), why) {
			t.Errorf("the error is %v, want one of an unfit process that says %q", err, why)
		}
	}
	for _, later := range []*study.Catalog{revisedCatalog(1, 0), revisedCatalog(0, 1)} {
		lab, job, split := begun(t, revisedCatalog(0, 0), later, 5)
		earlier := newEngine(lab, revisedCatalog(0, 0))
		_, err := earlier.Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: []int{0}})
		refuses(err, "a later revision")
		_, err = earlier.Batch(t.Context(), split.Part(1))
		refuses(err, "a later revision")

		lab = studytest.New(t)
		lab.Catalog = later
		lab.Run(bowlStudy).Sound()
		lab.Catalog = revisedCatalog(0, 0)
		if r := lab.Run(bowlStudy, "replications=2"); r.OK != 1 || !strings.Contains(r.Message, "upgrade it") {
			t.Errorf("it did %d runs, and says: %s", r.OK, r.Message)
		}
	}
}
