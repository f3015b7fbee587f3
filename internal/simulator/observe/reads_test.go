//go:build unix

package observe

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestWhichReadsAreComparedAndWhichAreSent(t *testing.T) {
	t.Parallel()
	for studysMode, wantSent := range map[os.FileMode][]string{
		0o644: {"prices.csv"},
		0o600: {"prices.csv", "wages.csv"}, // as under a strict umask
	} {
		dir := paths.Resolved(t.TempDir())
		o := &Observer{began: time.Now().Add(time.Hour), read: map[string]bool{}}
		modes := map[string]os.FileMode{
			"s.yaml": studysMode, "prices.csv": 0o644, "wages.csv": 0o600, ".git/HEAD": 0o644,
		}
		for name, mode := range modes {
			path := filepath.Join(dir, name)
			studytest.Must(t, os.MkdirAll(filepath.Dir(path), 0o777))
			studytest.Must(t, os.WriteFile(path, []byte("1\n"), mode))
			studytest.Must(t, os.Chmod(path, mode))
			o.read[path] = true
		}
		s := &record.Simulator{
			Files: map[string]string{}, Baseline: &record.Baseline{Files: map[string]record.Fingerprint{}},
		}
		if sent := AddReads(s, o.Reads(dir, []string{"s.yaml"})); !slices.Equal(sent, wantSent) {
			t.Errorf("beside a study of the mode %o, the files %v are sent", studysMode, sent)
		}
		compared := slices.Sorted(maps.Keys(s.Baseline.Files))
		if !slices.Equal(compared, []string{"prices.csv", "wages.csv"}) {
			t.Errorf("the files %v are compared", compared)
		}
	}
}

func TestFilesInMemoryAndOnRemovableDrivesAreTheUsers(t *testing.T) {
	for path, want := range map[string]bool{
		"/dev/urandom": true, "/etc/localtime": true, "/run/systemd/resolve/resolv.conf": true,
		"/dev/shm/rates.csv": false, "/run/media/me/stick/rates.csv": false, "/data/rates.csv": false,
	} {
		if got := belongsToSystem(path); got != want {
			t.Errorf("belongsToSystem(%q) is %t", path, got)
		}
	}
}
