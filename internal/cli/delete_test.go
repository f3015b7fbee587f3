package cli

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

func TestDeletionTakesThePythonPackagesCopiesAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	studytest.Must(t, os.CopyFS(filepath.Join(dir, ".python"), fstest.MapFS{
		"ward/latest": {}, "ward/3f9c01a2b7e4/study.json": {}, "ward/running-ab_12xyz/data.csv": {},
		"ward/notes.txt": {}, "gone/latest": {}, "busy/latest": {},
	}))
	store, err := storage.Open(dir)
	studytest.Must(t, err)
	p := new(Program)
	p.settings.Store = store

	errRunning := errors.New("it is running")
	for name, c := range map[string]struct{ deletion, want error }{
		"ward":   {nil, nil},
		"gone":   {record.ErrNoStudy, nil},
		"absent": {record.ErrNoStudy, record.ErrNoStudy},
		"busy":   {errRunning, errRunning},
	} {
		if got := p.deletePythonCopies(name, c.deletion); !errors.Is(got, c.want) {
			t.Errorf("%s: %v, want %v", name, got, c.want)
		}
	}
	left, err := fs.Glob(os.DirFS(dir), ".python/*/*")
	if err != nil || !slices.Equal(left, []string{".python/busy/latest", ".python/ward/notes.txt"}) {
		t.Errorf("it left %q: %v", left, err)
	}
}
