package features

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// A workshop is a model whose code a test can edit. Its studies sweep the parameter site over 1, 2 and 3.
type workshop struct {
	*scripted
	// edit changes a simulation's cost, and may panic.
	edit func(site int, cost float64) float64
	// tail is the last item of its series, which has no column.
	tail    float64
	callsAt [4]atomic.Int64
}

// failsAtSite3 is the bug. The cost that it waits for comes after some good simulations.
func failsAtSite3(site int, cost float64) float64 {
	if site == 3 && math.Mod(math.Abs(cost)*1e3, 1) < 0.2 {
		panic("a bug")
	}
	return cost
}

func repaired(_ int, cost float64) float64 { return cost }

func repairedAndChangesSite2(site int, cost float64) float64 {
	if site == 2 {
		return cost + 1e-9
	}
	return cost
}

func newWorkshop(edit func(int, float64) float64) *workshop {
	w := &workshop{edit: edit}
	w.scripted = &scripted{
		Description: Description{
			Start: []float64{1}, Lower: []float64{0}, Upper: []float64{9}, Parameters: map[string]float64{"site": 1},
			Outputs: []string{"load"}, Series: map[string]int{"path": 1000},
		},
		simulate: func(c *Call, i int) {
			site := c.Parameters["site"]
			w.callsAt[int(site)].Add(1)
			miss := c.X[0] - site - c.Parameters["u"]
			c.Values[i] = w.edit(int(site), miss*miss+site*c.Random.Normal())
			c.Output("load", i, c.Values[i])
			c.Series("path", i, append(make([]float64, 999), w.tail))
		},
	}
	return w
}

// fix edits the model's code, builds it into the lab as a new version, and starts counting its simulations anew.
func (w *workshop) fix(t *testing.T, lab *studytest.Lab, edit func(int, float64) float64) {
	w.edit = edit
	w.Version += "+"
	lab.Catalog = w.lab(t).Catalog
	for i := range w.callsAt {
		w.callsAt[i].Store(0)
	}
}

func workshopStudy(keys string) string {
	return "{model: {name: m}, sweep: {model.site: [1, 2, 3]}, " + keys + "}"
}

var versionColumn = regexp.MustCompile(`(?m),(simulator_version|\d+)$`)

// tablesOf returns a study's tables and its conclusion, without the column simulator_version.
func tablesOf(r *studytest.Result) string {
	final := r.CSV("final")
	if r.Study.Fix != nil {
		final = versionColumn.ReplaceAllString(final, "")
	}
	return final + r.CSV("trace") + r.CSV("summary") + r.CSV("series") + r.CSV("draws") + r.Summary().Conclusion()
}

// wantFresh checks that a study's tables are those of a new study with the given code.
func wantFresh(
	t *testing.T, got *studytest.Result, edit func(int, float64) float64, source string, settings ...string,
) {
	t.Helper()
	want := newWorkshop(edit).lab(t).Run(source, settings...).Sound()
	if own, fresh := tablesOf(got.Sound()), tablesOf(want); own != fresh {
		t.Errorf("the tables are\n%.1500s\nand those of a new study are\n%.1500s", own, fresh)
	}
}

// wantVersions checks the versions of the simulator in each cell, given as in "1 1,2 2".
func wantVersions(t *testing.T, r *studytest.Result, want string) {
	t.Helper()
	byCell := make([][]string, len(r.Study.Cells))
	studytest.Must(t, r.Study.Each(t.Context(), record.Final, func(rows *record.Rows) error {
		for _, version := range rows.SimulatorVersions {
			byCell[rows.Cell] = append(byCell[rows.Cell], fmt.Sprint(version))
		}
		return nil
	}))
	var cells []string
	for _, versions := range byCell {
		slices.Sort(versions)
		cells = append(cells, strings.Join(slices.Compact(versions), ","))
	}
	if got := strings.Join(cells, " "); got != want {
		t.Errorf("the cells have the versions %q, want %q", got, want)
	}
}

func wantNotes(t *testing.T, r *studytest.Result, parts ...string) {
	t.Helper()
	notes := strings.Join(r.Summary().NoteLines(), " ")
	for _, part := range parts {
		if !strings.Contains(notes, part) {
			t.Errorf("the notes lack %q: %s", part, notes)
		}
	}
}

func TestAFixKeepsWhatItDoesNotChangeUnderEveryMethod(t *testing.T) {
	observed := studytest.LinesFile(t, []string{"load", "4.1", "2.2", "5.3", "3.9", "4.4", "6.0"})
	for name, source := range map[string]string{
		"simulate":          workshopStudy("method: simulate, replications: 50"),
		"post-replications": workshopStudy("method: simulate, replications: 2, post_replications: 200"),
		"evaluate":          workshopStudy("method: {name: evaluate, outer: 40, inner: 5}"),
		"optimize":          workshopStudy("method: {name: optimize, budget: 3000}"),
		"sgd":               workshopStudy("method: {name: sgd, steps: 40}, replications: 30"),
		"until":             workshopStudy("method: simulate, replications: 900, until: {within: 0.3}"),
		"calibrate": fmt.Sprintf("{model: {name: m, unknowns: {u: {lower: 0, upper: 3}}}, "+
			"sweep: {model.site: [1, 2, 3]}, observed: {file: %q, outputs: [load]}, "+
			"method: {name: calibrate, budget: 400}}", observed),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorkshop(failsAtSite3)
			lab := w.lab(t)
			if before := lab.Run(source); before.Failed == 0 {
				t.Fatal("no run has failed")
			}
			work := w.callsAt[1].Load()

			w.fix(t, lab, repairedAndChangesSite2)
			if err := lab.Refusal(source); !strings.Contains(err.Error(), "--fixed") ||
				!strings.Contains(err.Error(), "--fresh") {
				t.Errorf("without the flag, it says: %v", err)
			}
			after := lab.Fixed(source)
			if repeated := w.callsAt[1].Load(); repeated < 1 || repeated > work/10 {
				t.Errorf("%d of the kept cell's %d simulations were done again", repeated, work)
			}
			wantFresh(t, after, repairedAndChangesSite2, source)
			wantVersions(t, after, "1 2 2")
			wantNotes(t, after, "Cell 3 was computed anew, since a run had failed",
				"Cell 2 was computed anew, since the fix changed a result", "of cell 1 w",
				"would not have been noticed")

			earlier, err := lab.Open(t.Context(), after.Study.Fix.Earlier)
			studytest.Must(t, err)
			status, err := lab.Status(t.Context(), earlier)
			studytest.Must(t, err)
			if status.Failed == 0 || status.State != record.Done || status.Damage != nil {
				t.Errorf("the earlier study is %s with %d failed runs: %v", status.State, status.Failed, status.Damage)
			}
		})
	}
}

// The belief changes from stage to stage, so a simulation can be repeated only with the θ that it had.
func TestAFixKeepsARunOnStreamingData(t *testing.T) {
	const source = "{model: {name: m, truth: [2]}, sweep: {model.site: [1, 2]}, data: {stages: 30, batch: 5}, " +
		"method: {name: sgd, steps: 3}}"
	isBroken := true
	m := &scripted{
		Description: Description{
			Start: []float64{1}, Lower: []float64{0}, Upper: []float64{9}, Parameters: map[string]float64{"site": 1},
			Inputs: []Input{{Column: "gap", Family: "exponential"}},
		},
		simulate: func(c *Call, i int) {
			if isBroken && c.Parameters["site"] == 2 {
				panic("a bug")
			}
			c.Values[i] = math.Abs(c.X[0] - c.Input("gap", i)())
		},
	}
	lab := m.lab(t)
	lab.Run(source)
	isBroken = false
	after := lab.Fixed(source).Sound()
	wantVersions(t, after, "1 2")
	if tablesOf(after) != tablesOf(m.lab(t).Run(source)) {
		t.Error("the tables are not those of a new study")
	}
}

// The broken cell seems the best by far, and then by little. So the rounds after the fix are not those before it.
func TestAFixedSelectionHasTheRunsOfANewOne(t *testing.T) {
	source := workshopStudy("method: simulate, replications: 2000, until: {best_within: 0.1}")
	shiftsSite3 := func(shift float64) func(int, float64) float64 {
		return func(site int, cost float64) float64 {
			if site == 3 {
				return cost + shift
			}
			return cost
		}
	}
	for _, shifts := range [][2]float64{{-30, -4}, {-4, -30}} {
		w := newWorkshop(shiftsSite3(shifts[0]))
		lab := w.lab(t)
		before := lab.Run(source).Study.RunsOf(0)
		w.fix(t, lab, shiftsSite3(shifts[1]))
		after := lab.Fixed(source)
		wantFresh(t, after, w.edit, source)
		now := after.Study.RunsOf(0)
		if most := max(now-before, 0) + before/10; now == before || int(w.callsAt[1].Load()) > most {
			t.Errorf("cell 1 had %d runs and has %d, which took %d simulations", before, now, w.callsAt[1].Load())
		}
	}
}

func TestAHalfFinishedRunGoesOnAfterAFix(t *testing.T) {
	for name, method := range map[string]string{
		"between requests": "{name: optimize, budget: 3000}",
		"within a request": "{name: evaluate, outer: 600, inner: 5, batch_means: 2}",
	} {
		for versions, edit := range map[string]func(int, float64) float64{"1": repaired, "2": repairedAndChangesSite2} {
			t.Run(name+", version "+versions, func(t *testing.T) {
				source := "{model: {name: m, site: 2}, method: " + method + "}"
				const stopAfter = 2000
				ctx, stop := context.WithCancel(t.Context())
				defer stop()
				var w *workshop
				w = newWorkshop(func(_ int, cost float64) float64 {
					if w.callsAt[2].Load() == stopAfter {
						stop()
					}
					return cost
				})
				lab := w.lab(t)
				lab.Slots = 1
				stopped := lab.RunUntil(ctx, source).Study
				checkpoint, err := stopped.Checkpoint(t.Context(), stopped.Blocks[0], false)
				studytest.Must(t, err)
				stored := int64(checkpoint.Active[0].Run.Specimens().Simulations())
				w.fix(t, lab, edit)
				after := lab.Fixed(source)
				wantFresh(t, after, edit, source)
				wantVersions(t, after, versions)
				calls := w.callsAt[2].Load()
				lab.Run(source, "name=fresh")
				saved := w.callsAt[2].Load() - 2*calls
				if versions == "1" && (stored == 0 || saved < stored-stored/10) {
					t.Errorf("the fix saved only %d of the checkpoint's %d simulations", saved, stored)
				}
			})
		}
	}
}

func TestAFixOfARareCaseIsNoticedAtTheExtremes(t *testing.T) {
	source := workshopStudy("method: simulate, replications: 100")
	w := newWorkshop(repaired)
	lab := w.lab(t)
	lowest := slices.Min(lab.Run(source).Final(0, "value"))
	w.fix(t, lab, func(site int, cost float64) float64 {
		if site == 1 && cost == lowest {
			return 0
		}
		return cost
	})
	wantVersions(t, lab.Fixed(source), "2 1 1")
}

// Every simulation lacks a number now and then, and one lacks them all because it has failed.
func TestASimulationThatGaveNothingIsRepeatedFirst(t *testing.T) {
	for _, method := range []string{"simulate, replications: 300", "{name: sgd, steps: 1}, post_replications: 3000"} {
		var failsAt atomic.Uint64 // the bits of the random number on which it fails
		var calls atomic.Int64
		m := &scripted{Description: Description{Outputs: []string{"a", "b"}}, simulate: func(c *Call, i int) {
			u := c.Random.Uniform()
			if calls.Add(1) == 250 {
				failsAt.Store(math.Float64bits(u))
			}
			c.Values[i] = u
			if failsAt.Load() != math.Float64bits(u) {
				c.Output("a", i, u)
				if u < 0.5 {
					c.Output("b", i, u)
				}
			}
		}}
		source := "{model: m, decision: {start: 0}, method: " + method + "}"
		lab := m.lab(t)
		wantNotes(t, lab.Run(source).Sound(), "a is missing")
		failsAt.Store(0)
		wantNotes(t, lab.Fixed(source), "Cell 1 was computed anew, since the fix changed a result")
	}
}

func TestAFixComputesAgainWhatIsDamaged(t *testing.T) {
	source := workshopStudy("method: {name: optimize, budget: 200}, replications: 3")
	w := newWorkshop(failsAtSite3)
	lab := w.lab(t)
	before := lab.Run(source).Study
	for _, folder := range []string{"final", "specimens"} {
		files, _ := filepath.Glob(filepath.Join(before.Location(), folder, before.Cells[0].ID+"*"))
		studytest.Must(t, os.WriteFile(files[0], []byte("damaged"), 0o600))
	}
	w.fix(t, lab, repaired)
	after := lab.Fixed(source)
	wantFresh(t, after, repaired, source)
	if verdict := after.Study.Fix.VerdictOn(&after.Study.Cells[1]); verdict.Outcome != record.Kept {
		t.Errorf("the cell without damage has the verdict %+v", verdict)
	}
}

func TestARunningStudyIsNotFixed(t *testing.T) {
	source := workshopStudy("method: simulate")
	release := make(chan struct{})
	lab := newWorkshop(func(_ int, cost float64) float64 {
		<-release
		return cost
	}).lab(t)
	running, err := lab.Submit(t.Context(), lab.Draft(source))
	studytest.Must(t, err)
	d := lab.Draft(source)
	d.IsFixed = true
	if _, err := lab.Submit(t.Context(), d); err == nil || !strings.Contains(err.Error(), "submit cancel study") {
		t.Errorf("it says: %v", err)
	}
	close(release)
	<-running.Local
}

func TestAFixOfOnlyASeriesOrOfTheOutputsKeepsNothing(t *testing.T) {
	for _, method := range []string{"simulate", "{name: optimize, budget: 3000}"} {
		source := workshopStudy("method: " + method)
		w := newWorkshop(repaired)
		lab := w.lab(t)
		lab.Run(source).Sound()
		w.fix(t, lab, repaired)
		w.tail = 1
		wantNotes(t, lab.Fixed(source), "Cells 1, 2 and 3 were computed anew", "another series", "No run was kept")

		w.Outputs = append(w.Outputs, "spare")
		w.fix(t, lab, repaired)
		after := lab.Fixed(source)
		wantNotes(t, after, "version 3", "now has other outputs")
		wantVersions(t, after, "3 3 3")
	}
}

func TestAFixedStudyGrowsAndIsFixedAgain(t *testing.T) {
	studytest.Slow(t)
	source := workshopStudy("method: {name: optimize, budget: 300}")
	w := newWorkshop(failsAtSite3)
	lab := w.lab(t)
	lab.Run(source)
	w.fix(t, lab, repaired)
	first := lab.Fixed(source)

	// To say it again changes nothing.
	if again := lab.Fixed(source); again.Study.Identity != first.Study.Identity || again.Study.Fix.Version != 2 {
		t.Errorf("the study was replaced again: %+v", again.Study.Fix)
	}

	// A kept run goes on from its end.
	w.callsAt[1].Store(0)
	raised := lab.Run(source, "method.budget=600")
	if calls := w.callsAt[1].Load(); calls >= 600 {
		t.Errorf("300 more in the budget took %d simulations", calls)
	}
	wantFresh(t, raised, repaired, source, "method.budget=[300, 600]")
	wantVersions(t, raised, "1 1 2")

	w.fix(t, lab, repairedAndChangesSite2)
	second := lab.Fixed(source, "method.budget=600", "replications=2")
	wantFresh(t, second, w.edit, source, "method.budget=[300, 600]", "replications=2")
	wantVersions(t, second, "1,3 3 2,3")
}

func TestWhatCannotGoWithAFixIsRefused(t *testing.T) {
	search, sweep := workshopStudy("method: {name: optimize, budget: 100}"), workshopStudy("method: simulate")
	for _, c := range []struct{ source, setting, want string }{
		{search, "method.budget=200", "another budget, which cannot go with --fixed"},
		{sweep, "decision.objective=2 * load", "other formulas, which cannot go with --fixed"},
		{sweep, "seed=7", "seed: was"},
		{sweep, "name=mistyped", "there is none to fix"},
		{"{model: quadratic, data: {stages: 2}}", "replications=1", "is built in"},
	} {
		lab := newWorkshop(repaired).lab(t)
		before := lab.Run(c.source).Study
		d := lab.Draft(c.source, c.setting)
		d.IsFixed = true
		if _, err := lab.Submit(t.Context(), d); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s it says %v, want %q", c.setting, err, c.want)
		}
		if now, err := lab.Open(t.Context(), before.Name); err != nil || now.Digest != before.Digest {
			t.Errorf("with %s the study has changed: %v", c.setting, err)
		}
	}
}

func TestASweptValueCanBeDropped(t *testing.T) {
	const fewer = "sweep.model.site=[1, 2]"
	for _, keys := range []string{
		"method: simulate, replications: 20",
		"method: {name: optimize, budget: 200}",
		"method: simulate, replications: 900, until: {within: 0.3}",
	} {
		source := workshopStudy(keys)
		w := newWorkshop(failsAtSite3)
		lab := w.lab(t)
		usage := lab.Run(source).CSV("usage")
		w.calls.Store(0)
		after := lab.Run(source, fewer)
		kept, err := after.Study.Usage(t.Context())
		if err != nil || kept[0].Simulations == 0 {
			t.Errorf("with %s, the usage was\n%sand is %v: %v", keys, usage, kept, err)
		}
		if w.calls.Load() > 0 || after.Study.Fix != nil {
			t.Errorf("with %s, it took %d simulations, and has the fix %v", keys, w.calls.Load(), after.Study.Fix)
		}
		wantFresh(t, after, repaired, source, fewer)
		if names, _ := record.Names(t.Context(), lab.Store); len(names) != 2 {
			t.Errorf("the store has %q, and so no copy with the dropped cell", names)
		}
		if err := lab.Refusal(source, "sweep.model.site=[3]"); !strings.Contains(err.Error(), "no longer has 1") {
			t.Errorf("with no cell in common, it says: %v", err)
		}
	}
}

func TestAScenarioCanBeDropped(t *testing.T) {
	source := func(rows ...string) string {
		file := studytest.LinesFile(t, append([]string{"name,site"}, rows...))
		return fmt.Sprintf("{model: m, method: simulate, replications: 20, scenarios: {file: %q}}", file)
	}
	w := newWorkshop(failsAtSite3)
	lab := w.lab(t)
	lab.Run(source("north,1", "east,3", "south,2"))
	w.calls.Store(0)
	fewer := source("north,1", "south,2")
	wantFresh(t, lab.Run(fewer), repaired, fewer)
	if calls := w.calls.Load(); calls > 0 {
		t.Errorf("it took %d simulations", calls)
	}
}

func TestACellThatIsDroppedAndAddedAgainIsNotSaidToBeKept(t *testing.T) {
	source := workshopStudy("method: simulate, replications: 20")
	w := newWorkshop(failsAtSite3)
	lab := w.lab(t)
	lab.Run(source)
	w.fix(t, lab, repaired)
	lab.Fixed(source)
	lab.Run(source, "sweep.model.site=[1, 3]")
	after := lab.Run(source)
	wantVersions(t, after, "1 2 2")
	wantNotes(t, after, "20 runs of cell 1 were kept")
}

func TestAFixThatFailsInEveryCellIsRefused(t *testing.T) {
	for _, method := range []string{"simulate", "{name: optimize, budget: 200}"} {
		source := workshopStudy("method: " + method)
		w := newWorkshop(repaired)
		lab := w.lab(t)
		lab.Run(source).Sound()
		w.fix(t, lab, func(int, float64) float64 { panic("a slip") })
		d := lab.Draft(source)
		d.IsFixed = true
		if _, err := lab.Submit(t.Context(), d); err == nil || !strings.Contains(err.Error(), "a slip") {
			t.Fatalf("it says: %v", err)
		}

		// A fix may well make just one cell fail.
		w.fix(t, lab, func(site int, cost float64) float64 {
			if site == 2 {
				panic("no such site")
			}
			return cost
		})
		after := lab.Fixed(source)
		wantVersions(t, after, "1 2 1")
		wantNotes(t, after, "now fails")
	}
}

// A photographed store copies itself before each change, which gives every state that a kill could leave behind.
type photographed struct {
	storage.Store
	t      *testing.T
	mu     sync.Mutex
	copies []string
}

func (p *photographed) before(change func() error) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	dir := p.t.TempDir()
	p.copies = append(p.copies, dir)
	if err := os.CopyFS(dir, os.DirFS(p.String())); err != nil {
		p.t.Error(err)
	}
	return change()
}

func (p *photographed) Put(ctx context.Context, key string, data []byte) error {
	return p.before(func() error { return p.Store.Put(ctx, key, data) })
}

func (p *photographed) Create(ctx context.Context, key string, data []byte) error {
	return p.before(func() error { return p.Store.Create(ctx, key, data) })
}

func (p *photographed) Delete(ctx context.Context, key string) error {
	return p.before(func() error { return p.Store.Delete(ctx, key) })
}

func TestAFixThatIsKilledAtAnyMomentCanBeRepeated(t *testing.T) {
	source := workshopStudy("method: simulate, replications: 20")
	w := newWorkshop(failsAtSite3)
	lab := w.lab(t)
	before := lab.Run(source)
	broken := before.CSV("final")
	camera := &photographed{Store: lab.Store, t: t}
	lab.Store = camera
	w.fix(t, lab, repairedAndChangesSite2)
	want := lab.Fixed(source).CSV("final")

	t.Logf("there are %d moments", len(camera.copies))
	for moment, dir := range camera.copies {
		ctx, killed := t.Context(), w.lab(t)
		var err error
		killed.Store, err = storage.Open(dir)
		studytest.Must(t, err)
		s, err := killed.Open(ctx, "study")
		studytest.Must(t, err)
		// The claim names this process, which lives on. So the test must say that it has ended.
		lease, err := s.Lease(ctx)
		studytest.Must(t, err)
		if lease.End == nil {
			studytest.Must(t, s.Folder.End(ctx, lease.Number, record.End{State: record.Interrupted}))
		}
		if s.Fix == nil && finalOf(t, s) != broken {
			t.Fatalf("at moment %d, the earlier study is no longer whole", moment)
		}

		after := killed.Fixed(source)
		if got := after.CSV("final"); got != want {
			t.Fatalf("after moment %d, the table is\n%.1500s", moment, got)
		}
		earlier, err := killed.Open(ctx, after.Study.Fix.Earlier)
		studytest.Must(t, err)
		if finalOf(t, earlier) != broken {
			t.Fatalf("after moment %d, the dated copy is not the earlier study", moment)
		}
		if files, _ := filepath.Glob(filepath.Join(dir, "study", "final", "*")); len(files) != len(after.Study.Blocks) {
			t.Fatalf("after moment %d, a program that reads the results in place would find %q", moment, files)
		}
	}
}

func finalOf(t *testing.T, s *record.Study) string {
	var b strings.Builder
	studytest.Must(t, table.Write(t.Context(), &b, s, "final", "csv"))
	return b.String()
}
