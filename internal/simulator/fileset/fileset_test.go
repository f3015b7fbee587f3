package fileset

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// writeFiles returns a new folder that has files with the given contents.
func writeFiles(t *testing.T, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, content := range files {
		studytest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		studytest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	return dir
}

func digestsOf(t *testing.T, s Search) map[string]string {
	t.Helper()
	digests := map[string]string{}
	_, err := s.AddDigests(digests)
	studytest.Must(t, err)
	return digests
}

func TestImportsAreFollowed(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"model.py":         "import math, helper\nfrom ward import (\n  beds,\n)",
		"helper.py":        "if True: import model",
		"ward/__init__.py": "",
		"ward/beds.py":     "from . import staff",
		"ward/staff.py":    "",
		"ward/unused.py":   "",
		"model.R":          "source(file = 'lib/tools.R')",
		"lib/tools.R":      "",
	})
	for want, l := range map[string]launch.Launch{
		"helper.py model.py ward/__init__.py ward/beds.py ward/staff.py": {Kind: launch.Python, File: "model.py"},
		"lib/tools.R model.R": {Kind: launch.R, File: "model.R"},
		"lib/tools.R":         {Kind: launch.Plain, Command: []string{"model.R", "--script=lib/tools.R"}},
	} {
		names := slices.Sorted(maps.Keys(digestsOf(t, Search{Dir: dir, Launch: l})))
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s has the files %s, want %s", l, got, want)
		}
	}
}

// Stored studies and their signatures hold these digests.
func TestTheDigestsOfAFolderAreStable(t *testing.T) {
	dir := writeFiles(t, map[string]string{"data/a.txt": "abc", "data/b.txt": "abc"})
	const ofABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad" // the example of FIPS 180
	want := map[string]string{
		"data/a.txt": ofABC,
		"data/b.txt": ofABC,
		"data/":      fmt.Sprintf("%x", sha256.Sum256([]byte(`["data/a.txt" "data/b.txt"]`))),
	}
	if got := digestsOf(t, Search{Dir: dir, Listed: []string{"./data"}}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestTheCacheNoticesAnEditAndARemoval(t *testing.T) {
	file := filepath.Join(writeFiles(t, map[string]string{"rates": "1"}), "rates")
	var cache DigestCache
	before := cache.Of(file)
	studytest.Must(t, os.WriteFile(file, []byte("1.5"), 0o600))
	if after := cache.Of(file); before == "" || after == "" || after == before {
		t.Errorf("the digest went from %q to %q", before, after)
	}
	studytest.Must(t, os.Remove(file))
	if got := cache.Of(file); got != "" {
		t.Errorf("a file that is gone has the digest %s", got)
	}
}

func TestAWithheldFileLosesItsDigest(t *testing.T) {
	digests := map[string]string{"data/": "1", "data/log.csv": "2"}
	Withhold(digests, "data/log.csv")
	if got := Withheld(digests); !slices.Equal(got, []string{"data/log.csv"}) || digests["data/log.csv"] != "" {
		t.Errorf("%v withholds %v", digests, got)
	}
}
