//go:build unix

package storage

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestAFolderIsNoMoreReadableThanItsSource(t *testing.T) {
	for _, c := range []struct {
		around, file fs.FileMode
		store        string // beside the source's folder, or inside it
		want         fs.FileMode
	}{
		{0o755, 0o644, "store", 0o775},
		{0o755, 0o600, "store", 0o700},
		{0o755, 0o640, "store", 0o770},
		{0o700, 0o644, "store", 0o700},
		{0o750, 0o644, "store", 0o770},
		{0o711, 0o644, "store", 0o775},
		{0o700, 0o644, "own/store", 0o775},
	} {
		root := t.TempDir()
		source, study := filepath.Join(root, "own", "data.csv"), filepath.Join(root, c.store, "study")
		store := &folder{root: filepath.Dir(study)}
		err := errors.Join(
			os.MkdirAll(filepath.Dir(source), 0o700), os.WriteFile(source, nil, 0o600), os.MkdirAll(study, 0o700),
			os.Chmod(source, c.file), os.Chmod(filepath.Dir(source), c.around), os.Chmod(study, 0o775),
			Restrict(store, "study/", []string{source}), store.Put(t.Context(), "study/data/a", nil))
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range []string{study, filepath.Join(study, "data"), filepath.Join(study, "data", "a")} {
			info, err := os.Stat(path)
			if err != nil || info.Mode().Perm()&^c.want != 0 || path == study && info.Mode().Perm() != c.want {
				t.Errorf("%+v: %s has %v, %v", c, path, info, err)
			}
		}
	}
}
