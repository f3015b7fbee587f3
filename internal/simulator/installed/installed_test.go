package installed

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/internal/record"
)

func write(t *testing.T, dir string, files map[string]string) {
	t.Helper()
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}

// newFinder returns one for which a file's content stands for its digest.
func newFinder(isR bool) *Finder {
	return &Finder{IsR: isR, Digest: func(path string) string { return read(path) }}
}

func TestAPythonPackageIsKnownByItsVersionOrItsFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "site-packages")
	write(t, dir, map[string]string{
		"Fast_Solver-1.2.dist-info/METADATA":  "Metadata-Version: 2.1\nVersion: 1.2\n",
		"PyParse-6.0.dist-info/METADATA":      "Version: 6.0\n",
		"PyParse-6.0.dist-info/top_level.txt": "_parse\nparse\n",
		"kit_learn-0.9.dist-info/METADATA":    "Version: 0.9\n",
		"kit_learn-0.9.dist-info/RECORD":      "kit/core.so,,\n",
		"own-0.1.dist-info/METADATA":          "Version: 0.1\n",
		"own-0.1.dist-info/direct_url.json":   "{}",
		"old-3.egg-info":                      "Version: 3\n",
		"firm_ward-2.dist-info/METADATA":      "Version: 2\n",
	})
	for _, c := range []struct {
		name, file, version string
		hasDigests          bool
	}{
		{"fast_solver", "core.so", "1.2", false},
		{"parse", "__init__.py", "6.0", true},
		{"kit", "core.so", "0.9", false},
		{"own", "core.so", "0.1", true},
		{"old", "core.so", "3", false},
		{"firm.ward", "core.so", "2", false},
		{"loose", "__init__.py", "7", true},
		{"bare", "core.so", "", true},
	} {
		location := filepath.Join(dir, strings.ReplaceAll(c.name, ".", "/"))
		write(t, location, map[string]string{c.file: `__version__ = "7"`})
		p, _ := newFinder(false).Identify(c.name, location, []string{filepath.Join(location, c.file)})
		if p.Version != c.version || (p.Files != nil) != c.hasDigests {
			t.Errorf("%s is %+v", c.name, p)
		}
	}
}

func TestRsOwnPackagesAreLeftOut(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, map[string]string{
		"stats/DESCRIPTION":      "Version: 4.2\nPriority: base\n",
		"data.table/DESCRIPTION": "Version: 1.5\nRepository: CRAN\n",
	})
	if _, isInstalled := newFinder(true).Identify("stats", filepath.Join(dir, "stats"), nil); isInstalled {
		t.Error("stats counts as an installed package")
	}
	p, _ := newFinder(true).Identify("data.table", filepath.Join(dir, "data.table"), nil)
	if p.Version != "1.5" || p.Files != nil {
		t.Errorf("data.table is %+v", p)
	}
}

func TestAnEditIsToldFromAnUpgrade(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, map[string]string{
		"same.py": "a", "edited.py": "b", "upgraded.py": "__version__ = '2'", "aside/added.py": "a",
	})
	single := map[string]string{".": "a"}
	before := record.Packages{
		"same": {Files: single}, "edited": {Files: single}, "upgraded": {Version: "1", Files: single},
		"gone":  {Version: "1"},
		"added": {Files: single, Location: filepath.Join(dir, "aside", "added.py")},
	}
	locations := map[string]string{}
	for _, name := range []string{"same", "edited", "upgraded"} {
		locations[name] = filepath.Join(dir, name+".py")
	}
	got := fmt.Sprint(newFinder(false).Changes(before, locations))
	want := fmt.Sprint([]Change{
		{Words: locations["edited"] + ", of the package edited, has changed since the study was begun", IsEdit: true},
		{Words: "the package gone is missing"},
		{Words: "the package upgraded has version 2, and the study was begun with version 1"},
	})
	if got != want {
		t.Errorf("the changes are %s, not %s", got, want)
	}
}
