package studytest

import (
	"context"
	"testing"

	"github.com/simsweep/simsweep/internal/cluster/control"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/study"
)

// This file is for tests that need a study before it has finished: one that is only checked, or one that is stopped.

// Draft checks a study, and stores nothing. Source is the text of a study file, and each setting is as for --set. A Lab
// runs studies for one test.
func (l *Lab) Draft(source string, settings ...string) *plan.Draft {
	l.t.Helper()
	s, err := study.Parse("study.yaml", []byte(source), settings, l.Catalog)
	Must(l.t, err)
	// The draft gets "test" for the program's version, and no further check of its cells.
	d, err := plan.NewDraft(s, "test", func(*study.Cell) error { return nil })
	Must(l.t, err)
	return d
}

// RunUntil runs a study until ctx ends, as Ctrl-C would stop it. A model that ends ctx stops it at a known point.
func (l *Lab) RunUntil(ctx context.Context, source string, settings ...string) *Result {
	l.t.Helper()
	started, err := l.Submit(ctx, l.Draft(source, settings...))
	Must(l.t, err)
	// Follow waits until the study stops. Its reports of progress are not needed.
	status, err := l.Follow(ctx, started, func(control.Status) {})
	Must(l.t, err)
	return &Result{Status: status, t: l.t}
}

// Fixed runs a study whose simulator has been fixed, as submit run --fixed does, until it stops.
func (l *Lab) Fixed(source string, settings ...string) *Result {
	l.t.Helper()
	d := l.Draft(source, settings...)
	d.IsFixed = true
	return l.follow(l.Submit(l.t.Context(), d))
}

// With returns the lab as part of another test, such as a subtest. The store is the same, but a failure is reported to
// that test.
func (l *Lab) With(t testing.TB) *Lab { return &Lab{Controller: l.Controller, t: t} }
