// Package studytest runs studies in a test's own process, on the local runner.
//
// A [Lab] runs a study that is given as YAML, with any settings of the form key=value that override it. The [Result]
// gives a column of the study's tables as a [Sample], whose mean a test compares with a known value.
// The package also has the small helpers that the tests of all other packages share.
package studytest

import (
	"bytes"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/cluster/services"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/present/summary"
	"github.com/simsweep/simsweep/internal/present/table"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// A Lab is a store in a temporary folder, and a catalog.
type Lab struct {
	*control.Controller
	t testing.TB
}

// New returns a lab with two slots and any further models.
func New(t testing.TB, models ...part.Entry[part.Model]) *Lab {
	store, err := storage.Open(t.TempDir())
	Must(t, err)
	controller := &control.Controller{
		Settings: &services.Settings{Store: store, Slots: 2},
		Catalog:  study.NewCatalog(models...),
		Notify:   func(s string) { t.Log(s) },
	}
	return &Lab{Controller: controller, t: t}
}

// Run runs a study to its end in a new lab. No run may fail.
func Run(t testing.TB, source string, settings ...string) *Result {
	t.Helper()
	return New(t).Run(source, settings...).Sound()
}

// RunFile is [Run] for a file.
func RunFile(t testing.TB, path string, settings ...string) *Result {
	t.Helper()
	l := New(t)
	return l.finish(study.Load(path, settings, l.Catalog)).Sound()
}

// Run runs a study until it stops.
func (l *Lab) Run(source string, settings ...string) *Result {
	l.t.Helper()
	return l.finish(study.Parse("study.yaml", []byte(source), settings, l.Catalog))
}

// finish submits a study and runs it until it stops. It takes both results of the call that has read the study.
func (l *Lab) finish(s *study.Study, err error) *Result {
	l.t.Helper()
	Must(l.t, err)
	// "test" stands for simsweep's version. The function is called for each cell, and has nothing to do here.
	d, err := plan.NewDraft(s, "test", func(*study.Cell) error { return nil })
	Must(l.t, err)
	return l.follow(l.Submit(l.t.Context(), d))
}

// Refusal returns the error with which a study is turned down. If it is not, the test ends.
func (l *Lab) Refusal(source string, settings ...string) error {
	l.t.Helper()
	s, err := study.Parse("study.yaml", []byte(source), settings, l.Catalog)
	if err != nil {
		return err
	}
	d, err := plan.NewDraft(s, "test", func(*study.Cell) error { return nil })
	if err != nil {
		return err
	}
	started, err := l.Submit(l.t.Context(), d)
	if err == nil {
		// Let the study end before the test does, so that nothing still writes to its folder.
		l.follow(started, nil)
		l.t.Fatalf("%s with %q was accepted", source, settings)
	}
	return err
}

// Resumed resumes a stored study, and runs it until it stops.
func (l *Lab) Resumed(name string) *Result {
	l.t.Helper()
	return l.follow(l.Resume(l.t.Context(), name))
}

// follow waits until a study stops. It takes both results of the call that has started the study.
func (l *Lab) follow(started *control.Started, err error) *Result {
	l.t.Helper()
	r := &Result{t: l.t}
	Must(r.t, err)
	// The function would be told of the study's progress, which a test does not show.
	r.Status, err = l.Follow(l.t.Context(), started, func(control.Status) {})
	Must(r.t, err)
	return r
}

// A Result is a study that has stopped.
type Result struct {
	control.Status
	t testing.TB
}

// Sound ends the test unless every run succeeded.
func (r *Result) Sound() *Result {
	r.t.Helper()
	if r.OK != r.Runs {
		r.t.Fatalf("%d of %d runs succeeded: %s %s %v", r.OK, r.Runs, r.State, r.Message, r.Causes)
	}
	return r
}

// CSV returns a table as submit results writes it.
func (r *Result) CSV(name string) string {
	r.t.Helper()
	var b bytes.Buffer
	Must(r.t, table.Write(r.t.Context(), &b, r.Study, name, "csv"))
	return b.String()
}

// Summary returns the study's analysis, with its wording.
func (r *Result) Summary() *summary.Summary {
	r.t.Helper()
	s, err := summary.Of(r.t.Context(), r.Study)
	Must(r.t, err)
	return s
}

// Final returns a column of the final table for one cell, counted from 0.
func (r *Result) Final(cell int, column string) Sample {
	r.t.Helper()
	return r.collect(record.Final, cell, column, func(*record.Rows, int) bool { return true })
}

// At returns a column of the trace, in each run's last row where the column clock has the given value. The clock is a
// column that counts a run's progress, such as its stage or its step.
func (r *Result) At(cell int, clock string, value int, column string) Sample {
	r.t.Helper()
	c := slices.Index(r.Study.Trace, clock)
	return r.collect(record.Trace, cell, column, func(rows *record.Rows, i int) bool {
		at := rows.Numbers[c]
		return at[i] == float64(value) && (i+1 == len(at) || at[i+1] != at[i])
	})
}

// collect returns a column of one cell's table, in those rows for which keep holds.
func (r *Result) collect(t record.Table, cell int, column string, keep func(*record.Rows, int) bool) (s Sample) {
	r.t.Helper()
	c := slices.Index(r.Study.Columns(t), column)
	if c < 0 {
		r.t.Fatalf("the %s table has no column %s", t, column)
	}
	Must(r.t, r.Study.Each(r.t.Context(), t, func(rows *record.Rows) error {
		for i, v := range rows.Numbers[c] {
			if keep(rows, i) {
				s = append(s, v)
			}
		}
		return nil
	}, cell))
	return s
}

// Warned returns 1 for each run of a cell that has a warning, and 0 for each other. The mean of the sample is then the
// rate of warnings.
func (r *Result) Warned(cell int) (s Sample) {
	r.t.Helper()
	Must(r.t, r.Study.Each(r.t.Context(), record.Final, func(rows *record.Rows) error {
		for _, w := range rows.Warning {
			if w == "" {
				s = append(s, 0)
			} else {
				s = append(s, 1)
			}
		}
		return nil
	}, cell))
	return s
}

// A Sample is one number from each run.
type Sample []float64

// Mean returns the mean.
func (s Sample) Mean() float64 { return stat.Mean(s, nil) }

// SE returns the standard error of the mean.
func (s Sample) SE() float64 { return stat.StdDev(s, nil) / math.Sqrt(float64(len(s))) }

// Near checks that the mean is within four standard errors of want, plus the slack that want's rounding needs.
func (s Sample) Near(t testing.TB, what string, want, slack float64) {
	t.Helper()
	Within(t, what, s.Mean(), want, 4*s.SE()+slack)
}

// Within checks that got is within tolerance of want. NaN never is.
func Within(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g ± %.2g", what, got, want, tolerance)
	}
}

// Warnings returns the warning column of a cell's runs.
func (r *Result) Warnings(cell int) (warnings []string) {
	r.t.Helper()
	Must(r.t, r.Study.Each(r.t.Context(), record.Final, func(rows *record.Rows) error {
		warnings = append(warnings, rows.Warning...)
		return nil
	}, cell))
	return warnings
}

// Decisions returns the final decision of each of a cell's runs.
func (r *Result) Decisions(cell int) (decisions [][]float64) {
	r.t.Helper()
	for i, column := range r.Study.DecisionColumns() {
		for run, x := range r.Final(cell, column) {
			if i == 0 {
				decisions = append(decisions, nil)
			}
			decisions[run] = append(decisions[run], x)
		}
	}
	return decisions
}
