package studytest

import (
	"testing"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/schedule"
	"github.com/simsweep/simsweep/internal/study"
	"github.com/simsweep/simsweep/storage"
)

// Claim stores a new study and claims it, for a test that does the work itself.
func Claim(t testing.TB, store storage.Store, path, source string) (*record.Study, schedule.Job) {
	t.Helper()
	r, catalog := &Result{t: t}, study.NewCatalog()
	parsed, err := study.Parse(path, []byte(source), nil, catalog)
	r.check(err)
	draft, err := record.NewDraft(parsed, "test", func(*study.Cell) error { return nil })
	r.check(err)
	manifest, _, err := draft.Over(nil, catalog)
	r.check(err)
	folder, err := record.At(store, parsed.Name)
	r.check(err)
	claim, err := folder.Take(t.Context(), 0, "")
	r.check(err)
	s, err := folder.Save(t.Context(), manifest)
	r.check(err)
	return s, s.Job(claim)
}
