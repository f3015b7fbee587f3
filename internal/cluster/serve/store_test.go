package serve

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAStoreThatContainsTheSecretsIsRefused(t *testing.T) {
	home := t.TempDir()
	f, err := openFolder(filepath.Join(home, "lab", "sweeps"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.close()
	if err := os.Symlink("lab", filepath.Join(home, "link")); err != nil {
		t.Fatal(err)
	}
	for store, isRefused := range map[string]bool{
		".": true, "lab": true, "link": true, "lab/sweeps": true, "lab/sweeps/servers": true,
		"lab/sweeps/store": false, "lab/sweep": false, "link/studies": false,
	} {
		if err := f.prepareToServe(filepath.Join(home, store)); (err != nil) != isRefused {
			t.Errorf("the store %s gives %v", store, err)
		}
	}
}

func TestAStoreThatHasGoneIsMadeAnewOnlyIfItIsNamed(t *testing.T) {
	disk := t.TempDir()
	if store, err := storeOf("", disk); store != disk || err != nil {
		t.Errorf("the next start has %q: %v", store, err)
	}
	gone := filepath.Join(disk, "unmounted")
	if store, err := storeOf("", gone); err == nil {
		t.Errorf("the next start goes on with %q", store)
	}
	if store, err := storeOf(gone, gone); store != gone || err != nil {
		t.Errorf("a start that names it has %q: %v", store, err)
	}
}
