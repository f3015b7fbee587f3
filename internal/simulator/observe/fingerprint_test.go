package observe

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestWhichFilesHaveChangedAndWhichAreOnlySuspect(t *testing.T) {
	dir := t.TempDir()
	b := &record.Baseline{Files: map[string]record.Fingerprint{}}
	for name, isSampled := range map[string]bool{"edited": false, "gone": false, "touched": false, "large": true} {
		file := filepath.Join(dir, name)
		studytest.Must(t, os.WriteFile(file, []byte("1"), 0o600))
		fingerprint, err := fingerprintOf(file, isSampled)
		studytest.Must(t, err)
		b.Files[name] = fingerprint
		studytest.Must(t, os.Chtimes(file, time.Time{}, time.Unix(1e9, 0)))
	}
	studytest.Must(t, os.WriteFile(filepath.Join(dir, "edited"), []byte("2"), 0o600))
	studytest.Must(t, os.Remove(filepath.Join(dir, "gone")))

	changed, suspects := CompareReads(dir, b)
	if len(changed) != 1 || !strings.HasPrefix(changed[0], "edited:") {
		t.Errorf("the changes are %q", changed)
	}
	want := []string{"gone is missing", "large has been written since the study was begun"}
	if !slices.Equal(suspects, want) {
		t.Errorf("the suspects are %q, want %q", suspects, want)
	}
}
