package studytest

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/simsweep/simsweep/internal/engine"
	"github.com/simsweep/simsweep/internal/engine/schedule"
	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/plan"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// This file is for tests that work below the runner: they call the engine themselves, or go on with a recorded study.

// Claim stores a new study and claims it, for a test that does the work itself.
func Claim(
	t testing.TB, store storage.Store, path, source string, models ...part.Entry[part.Model],
) (*record.Study, schedule.Job) {
	t.Helper()
	return ClaimUnder(t, store, path, source, study.NewCatalog(models...))
}

// ClaimUnder is [Claim] with a whole catalog, such as one whose methods have other revisions.
func ClaimUnder(
	t testing.TB, store storage.Store, path, source string, catalog *study.Catalog,
) (*record.Study, schedule.Job) {
	t.Helper()
	parsed, err := study.Parse(path, []byte(source), nil, catalog)
	Must(t, err)
	// "test" stands for the program's version. No cell gets any further check.
	draft, err := plan.NewDraft(parsed, "test", func(*study.Cell) error { return nil })
	Must(t, err)
	// There is no stored study to go on from, so this gives the manifest of a new one.
	manifest, _, err := draft.Over(nil, catalog)
	Must(t, err)
	place, err := record.At(store, parsed.Name)
	Must(t, err)
	// The study comes from none of a user's files, whose permissions its folder would have to follow.
	folder, err := place.Begin(t.Context(), nil)
	Must(t, err)
	// This is the first claim, which follows number 0. It names no task queue, since the test's own process works.
	claim, err := folder.Take(t.Context(), 0, "")
	Must(t, err)
	s, err := folder.Create(t.Context(), manifest)
	Must(t, err)
	return s, engine.JobOf(s, claim)
}

// ForgetNumerics lets a copy of a recorded study go on under another processor's rounding, by removing the study's
// notes of the arithmetic that it was begun with. Dir is the study's folder.
func ForgetNumerics(t testing.TB, dir string) {
	for _, pattern := range []string{"numerics*", "claims/*.inventory_*"} {
		paths, _ := filepath.Glob(filepath.Join(dir, pattern))
		for _, path := range paths {
			Must(t, os.Remove(path))
		}
	}
}
