package record_test

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

const smallStudy = "{name: clinic, model: {name: function, truth: 1}, belief: known, decision: {start: 1}, method: simulate, replications: 4}"

// constant returns a model whose cost is always the same. It calls during, unless that is nil, in each simulation.
func constant(cost float64, during func()) part.Entry[part.Model] {
	return studytest.Function{Families: []string{"exponential"}, Cost: func(_, _ []float64, _ *random.Stream) float64 {
		if during != nil {
			during()
		}
		return cost
	}}.Entry()
}

// labBeside returns a lab with another model, and with the store of the first.
func labBeside(t *testing.T, first *studytest.Lab, model part.Entry[part.Model]) *studytest.Lab {
	lab := studytest.New(t, model)
	lab.Store = first.Store
	return lab
}

func writeFiles(t *testing.T, dir string, names ...string) {
	for _, name := range names {
		path := filepath.Join(dir, name)
		studytest.Must(t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte("{}"), 0o666)))
	}
}

// filesIn returns the contents of all the files under a folder, by their paths from it.
func filesIn(t *testing.T, dir string) map[string][]byte {
	files := map[string][]byte{}
	studytest.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files[name], err = os.ReadFile(filepath.Join(dir, name))
		}
		return err
	}))
	return files
}

func wantFiles(t *testing.T, dir string, want ...string) {
	t.Helper()
	if got := slices.Sorted(maps.Keys(filesIn(t, dir))); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		t.Errorf("%s holds %s, want %s", dir, got, want)
	}
}

func wantMean(t *testing.T, lab *studytest.Lab, name string, want float64) {
	t.Helper()
	lab.Notify = func(line string) { t.Errorf("told that %s", line) }
	if got := lab.Resumed(name).Sound().Final(0, "value").Mean(); got != want {
		t.Errorf("%s has the mean %g, want %g", name, got, want)
	}
}

func TestAFolderOfTheUsersIsNeverUsedMovedOrRemoved(t *testing.T) {
	for _, own := range [][]string{
		{"data/visits.csv"}, {"notes.txt"}, {"study.json", "model.py"}, {"study.json"},
		{"claims/000000017", "rounds/000001", "numerics", "final/table.parquet"},
		{"study.json", "data/" + strings.Repeat("0a", 32) + ".csv"}, {".git/config"},
	} {
		lab := studytest.New(t, constant(1, nil))
		dir := filepath.Join(lab.Store.String(), "clinic")
		writeFiles(t, dir, own...)
		studytest.Must(t, lab.SetAside(t.Context(), "clinic"))
		if err := lab.Refusal(smallStudy); !errors.Is(err, record.ErrForeign) {
			t.Errorf("beside %s: %v", own, err)
		}
		if _, err := lab.Delete(t.Context(), "clinic"); !errors.Is(err, record.ErrNoStudy) {
			t.Errorf("deleting %s: %v", own, err)
		}
		wantFiles(t, dir, own...)
	}
}

func TestStraysInAStudyAreIgnoredAndKept(t *testing.T) {
	strays := []string{"notes.txt", "data/visits.csv", "final/@eaDir/x", "final/mine.parquet", "checkpoints/desktop.ini", "claims/Thumbs.db"}
	lab := studytest.New(t, constant(1, nil))
	lab.Run(smallStudy)
	dir := filepath.Join(lab.Store.String(), "clinic")
	writeFiles(t, dir, strays...)
	wantMean(t, lab, "clinic", 1)

	lab = labBeside(t, lab, constant(2, nil))
	studytest.Must(t, lab.SetAside(t.Context(), "clinic"))
	lab.Run(smallStudy)
	wantMean(t, lab, "clinic", 2)
	_, err := lab.Delete(t.Context(), "clinic")
	studytest.Must(t, err)
	wantFiles(t, dir, append(strays, ".simsweep")...)
	lab.Run(smallStudy).Sound()
}

// The last release did use a folder of the user's, and kept its own objects among the user's files.
func TestAnEarlierStudyIsDeletedFromAmongTheUsersFiles(t *testing.T) {
	for _, name := range []string{"batches", "live", "rounds"} {
		lab := studytest.New(t)
		dir := filepath.Join(lab.Store.String(), name)
		studytest.Must(t, os.CopyFS(dir, os.DirFS("testdata/format3/"+name)))
		writeFiles(t, dir, "data/visits.csv", "live/desktop.ini")
		s, err := lab.Open(t.Context(), name)
		studytest.Must(t, err)
		status, err := lab.Status(t.Context(), s)
		if err != nil || status.Damage != nil {
			t.Error(err, status.Damage)
		}
		_, err = lab.Delete(t.Context(), name)
		studytest.Must(t, err)
		wantFiles(t, dir, "data/visits.csv", "live/desktop.ini", ".simsweep")
	}
}

func TestResultsWithoutAManifestAreNeverAdopted(t *testing.T) {
	for _, clear := range []string{"fresh", "delete"} {
		buggy := studytest.New(t, constant(641, nil))
		buggy.Run(smallStudy)
		studytest.Must(t, os.Remove(filepath.Join(buggy.Store.String(), "clinic", "study.json")))
		fixed := labBeside(t, buggy, constant(2, nil))
		if err := fixed.Refusal(smallStudy); !strings.Contains(err.Error(), "study.json is missing") {
			t.Error(err)
		}
		if clear == "fresh" {
			studytest.Must(t, fixed.SetAside(t.Context(), "clinic"))
		} else {
			_, err := fixed.Delete(t.Context(), "clinic")
			studytest.Must(t, err)
			wantFiles(t, fixed.Store.String())
		}
		fixed.Run(smallStudy)
		wantMean(t, fixed, "clinic", 2)
	}
}

// A worker writes a result after its study was deleted, and is killed before it can remove that.
func TestALateResultOfADeletedStudyDoesNotBlockItsName(t *testing.T) {
	buggy := studytest.New(t, constant(641, nil))
	buggy.Run(smallStudy)
	finals := filepath.Join(buggy.Store.String(), "clinic", "final")
	late := filesIn(t, finals)
	_, err := buggy.Delete(t.Context(), "clinic")
	studytest.Must(t, errors.Join(err, os.MkdirAll(finals, 0o777)))
	for name, data := range late {
		studytest.Must(t, os.WriteFile(filepath.Join(finals, name), data, 0o666))
	}

	fixed := labBeside(t, buggy, constant(2, nil))
	fixed.Run(smallStudy)
	wantMean(t, fixed, "clinic", 2)
	for name := range late {
		kept, err := filepath.Glob(filepath.Join(buggy.Store.String(), "*", "final", name))
		if err != nil || len(kept) != 1 || filepath.Dir(kept[0]) == finals {
			t.Errorf("the late result is at %s (%v), and should have been moved aside", kept, err)
		}
	}
}

func TestAnotherStudysObjectsAreNeverRead(t *testing.T) {
	buggy, fixed := studytest.New(t, constant(641, nil)), studytest.New(t, constant(2, nil))
	buggy.Run(smallStudy)
	own := fixed.Run(smallStudy).Study
	dir := filepath.Join(fixed.Store.String(), "clinic")
	for name, data := range filesIn(t, filepath.Join(buggy.Store.String(), "clinic", "final")) {
		studytest.Must(t, os.WriteFile(filepath.Join(dir, "final", name), data, 0o666))
		wantMean(t, fixed, "clinic", 2)

		underOwnName := name[:strings.LastIndex(name, "_")+1] + own.Identity + ".parquet"
		studytest.Must(t, os.WriteFile(filepath.Join(dir, "final", underOwnName), data, 0o666))
		err := own.Each(t.Context(), record.Final, func(*record.Rows) error { return nil })
		if err == nil || !strings.Contains(err.Error(), "belongs to another study") {
			t.Error(err)
		}
		fixed.Notify = func(string) {}
		fixed.Resumed("clinic")
		wantMean(t, fixed, "clinic", 2)
	}
}

// A worker is frozen in its first simulation, and the study is replaced before it goes on.
func TestAWorkerThatWakesLateChangesNothing(t *testing.T) {
	for _, comesBack := range []bool{true, false} {
		fixed := studytest.New(t, constant(2, nil))
		var want map[string][]byte
		var old *record.Study
		buggy := constant(641, sync.OnceFunc(func() {
			studytest.Must(t, old.End(t.Context(), 1, record.End{State: record.Cancelled}))
			_, err := fixed.Delete(t.Context(), "clinic")
			studytest.Must(t, err)
			if comesBack {
				fixed.Run(smallStudy)
			}
			want = filesIn(t, fixed.Store.String())
		}))
		old, job := studytest.Claim(t, fixed.Store, "clinic.yaml", smallStudy, buggy)
		worker := &engine.Engine{
			Store: fixed.Store, Catalog: study.NewCatalog(buggy), Slots: 1, Log: slog.New(slog.DiscardHandler), Meter: new(schedule.Meter),
		}
		outcome, err := worker.Advance(t.Context(), schedule.Work{Ref: job.Ref, Blocks: []int{0}})
		if err != nil || outcome.Computed != 1 {
			t.Fatal(outcome, err)
		}
		studytest.Must(t, worker.Finish(t.Context(), job.Ref, schedule.Ending{}))
		if got := filesIn(t, fixed.Store.String()); !maps.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("the store holds %s, and held %s", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
		}
	}
}

func TestALocalRunThatWakesLateGivesNoAnswer(t *testing.T) {
	fixed := studytest.New(t, constant(2, nil))
	buggy := labBeside(t, fixed, constant(641, sync.OnceFunc(func() {
		place, err := record.At(fixed.Store, "clinic")
		studytest.Must(t, err)
		_, err = place.Archive(context.WithoutCancel(t.Context()))
		studytest.Must(t, err)
		fixed.Run(smallStudy)
	})))
	started, err := buggy.Submit(t.Context(), buggy.Draft(smallStudy))
	studytest.Must(t, err)
	if _, err := buggy.Follow(t.Context(), started, func(control.Status) {}); !errors.Is(err, record.ErrReplaced) {
		t.Error(err)
	}
	wantMean(t, fixed, "clinic", 2)
}

func TestALocalRunFollowsTheStudyThatAColleagueGrows(t *testing.T) {
	colleague := studytest.New(t, constant(1, nil))
	own := labBeside(t, colleague, constant(1, sync.OnceFunc(func() { colleague.Run(smallStudy, "replications=9") })))
	if r := own.Run(smallStudy); r.State != record.Done || r.OK != 9 {
		t.Errorf("it is %s with %d runs: %s", r.State, r.OK, r.Message)
	}
}

func TestOfSubmissionsAtOnceWithOtherCodeOnlyOneIsAccepted(t *testing.T) {
	const users = 4
	shared := studytest.New(t)
	refusals := make([]error, users)
	var group sync.WaitGroup
	for user := range users {
		lab := labBeside(t, shared, constant(float64(user), nil))
		draft := lab.Draft(smallStudy) // before any study exists to compare it with
		draft.Simulator = &record.Simulator{Files: map[string]string{"model.py": strings.Repeat("x", user+1)}}
		group.Go(func() {
			started, err := lab.Submit(t.Context(), draft)
			if err == nil {
				_, err = lab.Follow(t.Context(), started, func(control.Status) {})
			}
			refusals[user] = err
		})
	}
	group.Wait()
	winner := slices.Index(refusals, nil)
	for user, err := range refusals {
		if _, isChanged := errors.AsType[*study.Changed](err); user != winner && !isChanged {
			t.Errorf("user %d got %v", user, err)
		}
	}
	wantMean(t, shared, "clinic", float64(winner))
	if identities, _ := filepath.Glob(filepath.Join(shared.Store.String(), "clinic", "claims", "000000001_*")); len(identities) != 1 {
		t.Errorf("the losers have left their claims: %s", identities)
	}
}

func TestOnlyTheUsedNumbersAreStoredAndAsPrivatelyAsTheirFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a file's mode does not say who may read it")
	}
	file := studytest.LinesFile(t, []string{"patient,ward,a", "Zebulon,open,3", "Xanthe,open,5", "Quillon,open,4", "Yseult,locked,987654"})
	studytest.Must(t, os.Chmod(file, 0o600))
	source := `{name: private, model: function, decision: {start: 1}, method: simulate, data: {where: 'ward == "open"', file: ` + file + "}}"
	lab := studytest.New(t, constant(1, nil))
	lab.Run(source).Sound()
	studytest.Must(t, lab.SetAside(t.Context(), "private"))
	lab.Run(source).Sound()
	for name, data := range filesIn(t, lab.Store.String()) {
		for _, private := range []string{"Zebulon", "Yseult", "locked", "987654"} {
			if bytes.Contains(data, []byte(private)) {
				t.Errorf("%s holds %s", name, private)
			}
		}
		for path := name; path != "."; path = filepath.Dir(path) {
			info, err := os.Stat(filepath.Join(lab.Store.String(), path))
			studytest.Must(t, err)
			if info.Mode()&0o077 != 0 {
				t.Errorf("%s has the mode %s", path, info.Mode())
			}
		}
	}
}

func TestABudgetThatWasRaisedByMistakeCanBeTakenBack(t *testing.T) {
	source := bowlStudy(t, "method: {name: optimize, budget: 300}")
	var undisturbed bowl
	for _, next := range []string{"300", "600"} {
		var model bowl
		lab := model.lab(t)
		finished := lab.Run(source).Sound().CSV("final")
		stopped := lab.RunUntil(model.stoppingAfter(t, 100), source, "method.budget=100000000")
		if got := stopped.CSV("final"); stopped.Complete || got != finished {
			t.Errorf("under the higher budget the table is\n%s", got)
		}
		if sum := stopped.Summary(); !strings.Contains(strings.Join(sum.WarningLines(), ""), "from before the budget was raised") {
			t.Errorf("the summary says only %s", sum.WarningLines())
		}
		spent := model.simulations.Load()
		got := lab.Run(source, "method.budget="+next).Sound().CSV("final")
		if added := model.simulations.Load() - spent; next == "300" && added > 0 || added > 300 {
			t.Errorf("a budget of %s took %d more simulations", next, added)
		}
		other := undisturbed.lab(t)
		other.Run(source)
		if want := other.Run(source, "method.budget="+next).CSV("final"); got != want {
			t.Errorf("with a budget of %s the table is\n%s\nwant\n%s", next, got, want)
		}
		names, err := record.Names(t.Context(), lab.Store)
		if err != nil || len(names) != 2 {
			t.Fatalf("the store has %s: %v", names, err)
		}
		kept, err := lab.Open(t.Context(), names[0])
		studytest.Must(t, err)
		if progress, err := kept.Track().Progress(t.Context(), 0); err != nil || !slices.Equal(kept.Budgets(), []int{300, 1e8}) || progress.Damage != nil {
			t.Errorf("the copy has the budgets %d: %v", kept.Budgets(), err)
		}
		if err := lab.Refusal(source, "method.budget=200"); !strings.Contains(err.Error(), "method.budget") {
			t.Error(err)
		}
	}
}

func TestALowerBudgetDoesNotStopAHigherOneThatIsRunning(t *testing.T) {
	source := bowlStudy(t, "method: {name: optimize, budget: 300}")
	var model, other bowl
	lab, colleague := model.lab(t), other.lab(t)
	colleague.Store = lab.Store
	lab.Run(source)
	model.stopAt = model.simulations.Load() + 10
	model.stop = func() {
		studytest.Await(t, "the first beat", func() bool {
			s, err := colleague.Open(t.Context(), "bowl")
			studytest.Must(t, err)
			lease, _ := s.Lease(t.Context())
			return !lease.Beat.IsZero()
		})
		if _, err := colleague.Submit(t.Context(), colleague.Draft(source)); err == nil || !strings.Contains(err.Error(), "first stop it") {
			t.Error(err)
		}
	}
	if r := lab.Run(source, "method.budget=600").Sound(); !slices.Equal(r.Study.Budgets(), []int{300, 600}) {
		t.Errorf("it has ended with the budgets %d", r.Study.Budgets())
	}
}

func TestALostResultOfTheLowerBudgetIsNamed(t *testing.T) {
	source := bowlStudy(t, "method: {name: optimize, budget: 300}")
	var model bowl
	lab := model.lab(t)
	lab.Run(source)
	stopped := lab.RunUntil(model.stoppingAfter(t, 100), source, "method.budget=100000000")
	studytest.Must(t, os.RemoveAll(filepath.Join(lab.Store.String(), "bowl", "final")))
	if _, err := stopped.Study.Readable(t.Context()); !errors.Is(err, record.ErrDamaged) {
		t.Error(err)
	}
}

func TestResultsThatWereMovedBehindALinkAreKeptToo(t *testing.T) {
	lab := studytest.New(t, constant(1, nil))
	lab.Run(smallStudy)
	own, elsewhere := filepath.Join(lab.Store.String(), "clinic", "final"), filepath.Join(t.TempDir(), "final")
	studytest.Must(t, errors.Join(os.Rename(own, elsewhere), os.Symlink(elsewhere, own)))
	place, err := record.At(lab.Store, "clinic")
	studytest.Must(t, err)
	dated, err := place.Archive(t.Context())
	studytest.Must(t, err)
	wantMean(t, lab, dated, 1)
	wantFiles(t, elsewhere)
}
