package submission

import (
	"os"
	"path/filepath"
	"testing"
)

func TestAFileThatIsNowLeftOutIsNoChange(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, ".hidden"), nil, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		before, now map[string]string
		isChanged   bool
	}{
		{map[string]string{"./": "1", ".hidden": "a"}, map[string]string{"./": "2"}, false},
		{map[string]string{"./": "1", "removed": "a"}, map[string]string{"./": "2"}, true},
		{map[string]string{"./": "1"}, map[string]string{"./": "2", "added": "a"}, true},
	} {
		if changed := changedFiles(dir, c.before, c.now); (changed != nil) != c.isChanged {
			t.Errorf("from %v to %v, the changes are %q", c.before, c.now, changed)
		}
	}
}
