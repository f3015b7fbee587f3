package record_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/activities"
	"github.com/simsweep/simsweep/algo/random"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

var recordAs = flag.String("record", "", "first write this version's stored studies to this new folder of testdata")

// Each folder of testdata is a store that a released version left half done,
// beside the tables that it would have ended with. None is ever changed or removed.
func TestStoredStudiesOpenAndFinish(t *testing.T) {
	if *recordAs != "" {
		writeFixtures(t, filepath.Join("testdata", *recordAs))
	}
	manifests, _ := filepath.Glob("testdata/*/*/study.json")
	if len(manifests) < len(fixtures) {
		t.Fatalf("only %s", manifests)
	}
	for _, manifest := range manifests {
		t.Run(manifest, func(t *testing.T) {
			dir := filepath.Dir(manifest)
			if filepath.Base(dir) == "methods" { // These take seconds, and the others much less.
				studytest.Slow(t)
			}
			finishAndGrow(t, dir)
		})
	}
}

func finishAndGrow(t *testing.T, dir string) {
	lab := studytest.New(t, ownModel)
	lab.Notify = func(s string) { t.Errorf("%s: %s", dir, s) } // such as that a checkpoint cannot be read
	own := filepath.Join(lab.Store.String(), "old")
	studytest.Must(t, os.CopyFS(own, os.DirFS(dir)))
	if left, _ := os.ReadDir(filepath.Join(own, "checkpoints")); len(left) == 0 {
		t.Errorf("%s has no checkpoint", dir)
	}
	exact := runtime.GOARCH == "amd64" // where they were made; others round differently
	if !exact {
		studytest.ForgetNumerics(t, own)
	}
	r := lab.Resumed("old").Sound()
	for _, table := range []string{"final", "trace"} {
		want, err := os.ReadFile(dir + "." + table + ".csv")
		studytest.Must(t, err)
		switch {
		case r.Summary().Mixtures != nil:
			wantAsGood(t, dir, r.CSV(table), string(want))
		case !exact:
		case r.Study.Lacks.Checks:
			wantCorrected(t, r, r.CSV(table), string(want))
		case r.CSV(table) != string(want):
			t.Errorf("the %s table of %s has changed", table, dir)
		}
	}
	if r.Study.Format != record.Format {
		t.Errorf("%s has been written to, and has format %d", dir, r.Study.Format)
	}
	if r.Study.Live == nil { // whose data has ended
		wantToGrow(t, lab, r)
	}
}

// wantCorrected checks a table of a study that the first release began. It differs only where that release was
// wrong: the runs now have their warnings, and those on real data are not scored under a θ that nobody stated.
func wantCorrected(t *testing.T, r *studytest.Result, table, recorded string) {
	t.Helper()
	got, want := readCSV(t, table), readCSV(t, recorded)
	if len(got) != len(want) || !slices.Equal(got[0], want[0]) {
		t.Fatalf("the table is\n%s", table)
	}
	for row := range want {
		for c, column := range want[0] {
			restsOnTruth := r.Study.AssumedTruth && slices.Contains([]string{"true_value", "gap", "distance"}, column)
			if got[row][c] != want[row][c] && column != "warning" && (!restsOnTruth || got[row][c] != "") {
				t.Errorf("row %d has %s for %s, and had %s", row, got[row][c], column, want[row][c])
			}
		}
	}
	if warnings := strings.Join(r.Summary().WarningLines(), " "); !strings.Contains(warnings, "the runs are mixed") {
		t.Errorf("the summary says only: %s", warnings)
	}
}

// wantToGrow gives a finished study one more replication, and checks that the runs it had stay as they were.
func wantToGrow(t *testing.T, lab *studytest.Lab, r *studytest.Result) {
	t.Helper()
	t.Chdir(writeData(t))
	before := readCSV(t, r.CSV("final"))
	grown := lab.Run(string(r.Study.Document), "name=old", fmt.Sprint("replications=", r.Study.Replications+1)).Sound()
	after := readCSV(t, grown.CSV("final"))
	for _, row := range before[1:] {
		isKept := func(now []string) bool {
			for c, column := range before[0] {
				if at := slices.Index(after[0], column); at < 0 || now[at] != row[c] {
					return false
				}
			}
			return true
		}
		if !slices.ContainsFunc(after[1:], isKept) {
			t.Errorf("the grown study has lost %s", row)
		}
	}
	if grown.Runs <= r.Runs || grown.Summary().AnswerText() == "" {
		t.Errorf("it had %d runs, and has %d", r.Runs, grown.Runs)
	}
}

func readCSV(t *testing.T, table string) [][]string {
	rows, err := csv.NewReader(strings.NewReader(table)).ReadAll()
	studytest.Must(t, err)
	return rows
}

func TestReadingAStoredStudyChangesNothing(t *testing.T) {
	manifests, _ := filepath.Glob("testdata/*/*/study.json")
	for _, manifest := range manifests {
		lab := studytest.New(t)
		studytest.Must(t, os.CopyFS(filepath.Join(lab.Store.String(), "old"), os.DirFS(filepath.Dir(manifest))))
		before := filesIn(t, lab.Store.String())
		s, err := lab.Open(t.Context(), "old")
		studytest.Must(t, err)
		status, err := lab.Status(t.Context(), s)
		if err != nil || status.Damage != nil || status.State != record.Cancelled {
			t.Errorf("%s is %s: %v %v", manifest, status.State, err, status.Damage)
		}
		for _, name := range table.NamesOf(s) {
			studytest.Must(t, table.Write(t.Context(), io.Discard, s, name, "csv"))
		}
		if !maps.EqualFunc(before, filesIn(t, lab.Store.String()), bytes.Equal) {
			t.Errorf("%s has changed", manifest)
		}
	}
}

// wantAsGood checks a table whose runs a later revision has finished. It has the columns that it would
// have had, and if it is a final table, its values are no worse but for noise and for their last hundredth.
func wantAsGood(t *testing.T, dir, table, recorded string) {
	t.Helper()
	got, want := readCSV(t, table), readCSV(t, recorded)
	if !slices.Equal(got[0], want[0]) {
		t.Fatalf("%s has the columns %s", dir, got[0])
	}
	if !slices.Contains(want[0], "value_se") {
		return
	}
	for row := 1; row < len(want); row++ {
		number := func(rows [][]string, column string) float64 {
			v, err := strconv.ParseFloat(rows[row][slices.Index(rows[0], column)], 64)
			studytest.Must(t, err)
			return v
		}
		noise := 4 * math.Hypot(number(got, "value_se"), number(want, "value_se"))
		if now, then := number(got, "value"), number(want, "value"); now > then+noise+math.Abs(then)/100 {
			t.Errorf("run %d of %s ends at %g, and would have at %g", row, dir, now, then)
		}
	}
}

// Between them these have every kind of object, and every method's state.
var fixtures = map[string]string{
	"methods": `
post_replications: 10
model: {name: quadratic-2d, dependent: true}
data: {stages: 3, batch: 2}
belief: {name: grid, points: [{from: 1, to: 9}]}
execution: {slice: 1ms}
sweep:
  method:
    done: {steps: 0}
    paced: {steps: 3, outer: 4, inner: 4e4}
    adam: {steps: 3, outer: 4, inner: 4e4, update: adam, output: random}
    four-point: {name: four-point, budget: 8e6, samples: 2e5}
    evaluate: {name: evaluate, outer: 40, inner: 4e4, batch_means: 1}
    lbfgs: {name: lbfgs, evaluations: 9, outer: 4, inner: 4e4}`,
	"batches": `
model: market
data: {file: data.csv, at: 10}
belief: {samples: 1000, burn_in: 1000}
method: {risk: cvar, steps: 3, outer: 6, inner: 9}
execution: {batches: 2}`,
	"live": "{model: quadratic, data: {subject: xi, stages: 2}, replications: 2}",
	"optimize": `
model: {name: function}
data: {file: rows.csv, batch: 6}
decision:
  variables: {x: {lower: 0, upper: 9}, n: {lower: 1, upper: 5, integer: true}, side: {choices: [left, right]}}
  objective: value + n
  constraints: [value <= 50]
execution: {slice: 1ms}
sweep:
  method:
    early: {name: optimize, budget: 3e4}
    late: {name: optimize, budget: 1e4}
    risk: {name: optimize, budget: 15000, risk: cvar}`,
	"rounds": "{model: risk-quadratic, method: {steps: 3, outer: 4, inner: 6e4}, post_replications: 5, replications: 25, until: {within: 1e-9}, sweep: {seed: [1, 2]}, execution: {slice: 1ms}}",
}

// ownModel has an input with no sufficient statistics, so its runs keep their rows.
var ownModel = studytest.Function{
	Families: []string{"gamma"},
	Cost: func(x, theta []float64, s *random.Stream) float64 {
		return (x[0]-theta[0])*(x[0]-theta[0]) + x[2] + s.Normal()
	},
}.Entry()

// writeData writes the fixtures' data files, and returns their folder.
func writeData(t *testing.T) string {
	dir := t.TempDir()
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "data.csv"), []byte("customer,provider\n0.03,0.2\n0.02,0.15\n"), 0o666))
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "rows.csv"), []byte("a\n3\n5\n4\n7\n2\n6\n4\n9\n3\n5\n1\n4\n"), 0o666))
	return dir
}

func writeFixtures(t *testing.T, dir string) {
	ctx, source := t.Context(), writeData(t)
	studytest.Must(t, errors.Join(os.MkdirAll(filepath.Dir(dir), 0o777), os.Mkdir(dir, 0o777)))
	store, err := storage.Open(dir)
	studytest.Must(t, err)
	a := &activities.Activities{Store: store, Catalog: study.NewCatalog(ownModel), Slots: 1, Log: slog.New(slog.DiscardHandler)}
	for name, text := range fixtures {
		s, job := studytest.Claim(t, store, filepath.Join(source, name), text, ownModel)
		if s.Live != nil {
			studytest.Must(t, s.AddLive(ctx, 0, &stream.Segment{Cursor: stream.Cursor{Sequence: 2, Stages: 1, Malformed: 1}, Sizes: []int{2}, Values: []float64{7, 12}, SetAside: [][]byte{[]byte("?")}}))
		}
		if s.Until != nil {
			job, err = a.NextRound(ctx, job)
			studytest.Must(t, err)
		}
		for block := range job.Blocks {
			for range 12 {
				o, err := a.Advance(ctx, schedule.Work{Ref: job.Ref, Blocks: []int{block}, Stages: 1, Open: strings.Count(name, "batches")})
				studytest.Must(t, err)
				if o.Split != nil {
					_, err = a.Batch(ctx, o.Split.Part(0))
					studytest.Must(t, err)
					break
				}
			}
		}
		if s.Live != nil {
			studytest.Must(t, s.AddLive(ctx, 1, &stream.Segment{Cursor: stream.Cursor{Sequence: 3, Stages: 2, Malformed: 1}, Sizes: []int{1}, Values: []float64{8}}))
			studytest.Must(t, s.AddNotice(ctx, "live data may have been lost"))
		}
		studytest.Must(t, errors.Join(s.HideHost(ctx, 1), s.End(ctx, 1, record.End{State: record.Cancelled})))

		// The tables come from a run that has no checkpoint to start from.
		lab := studytest.New(t, ownModel)
		fresh := filepath.Join(lab.Store.String(), name)
		studytest.Must(t, os.CopyFS(fresh, os.DirFS(filepath.Join(dir, name))))
		for _, work := range []string{"checkpoints", "batches", "final", "trace", "rounds", "claims"} {
			studytest.Must(t, os.RemoveAll(filepath.Join(fresh, work)))
		}
		r := lab.Resumed(name).Sound()
		for _, table := range []string{"final", "trace"} {
			studytest.Must(t, os.WriteFile(filepath.Join(dir, name+"."+table+".csv"), []byte(r.CSV(table)), 0o666))
		}
	}
}
