//go:build unix

package fileset

import (
	"crypto/ed25519"
	"encoding/pem"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/simsweep/simsweep/internal/simulator/launch"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

func TestWhatModelFilesTakesIn(t *testing.T) {
	block, err := ssh.MarshalPrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), "")
	studytest.Must(t, err)
	key := string(pem.EncodeToMemory(block))
	dir := filepath.Join(t.TempDir(), ".hidden [parent]")
	for name, content := range map[string]string{
		"a.txt": "", "data/b.txt": "", "data/.c.txt": "", ".git/HEAD": "", ".settings/d.txt": "", ".env": "",
		".aws/credentials": "", "data/id": key, "signing": "", "store/old/study.json": "", "simsweep-results/e.txt": "",
		"sweeps/servers/serve.lock": "", "sweeps/servers/scratch/temporal.db": "", "sweeps/store/other/study.json": "",
	} {
		studytest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		studytest.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o666))
	}
	studytest.Must(t, os.Symlink(".aws/credentials", filepath.Join(dir, "harmless")))
	t.Setenv("SIMSWEEP_KEY", filepath.Join(dir, "signing"))
	for entry, want := range map[string]string{ //nolint:gosec // It has only names of files.
		".":                "a.txt data/b.txt",
		"*":                "a.txt data/b.txt",
		"*/*.txt":          "data/b.txt",
		"data":             "data/b.txt",
		"data/.c.txt":      "data/.c.txt",
		".settings":        ".settings/d.txt",
		".settings/*":      ".settings/d.txt",
		".*":               "has .*, which matches no file",
		".aws":             "has .aws, which matches no file",
		".env":             "has .env, which is a file of credentials",
		".aws/credentials": "has .aws/credentials, which is a file of credentials",
		"harmless":         "has harmless, which is a file of credentials",
		"data/id":          "has data/id, which holds a private key",
		"signing":          "has signing, which is the key that SIMSWEEP_KEY names",
	} {
		// The key that the command names is left out as well.
		search := Search{
			Dir: dir, Listed: []string{entry}, Store: filepath.Join(dir, "store"),
			Launch: launch.Launch{Kind: launch.Plain, Command: []string{"true", "--key=data/id"}},
		}
		digests := map[string]string{}
		_, err := search.AddDigests(digests)
		maps.DeleteFunc(digests, func(file, _ string) bool { return strings.HasSuffix(file, "/") })
		got := strings.Join(slices.Sorted(maps.Keys(digests)), " ")
		if err == nil && got != want || err != nil && !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s gives %s and the error %v, want %s", entry, got, err, want)
		}
	}
}
