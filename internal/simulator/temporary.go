package simulator

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// temporaryPrefix starts the name of each of our temporary folders.
const temporaryPrefix = "simsweep-files-"

// A temporary is a folder that this process holds. One that nobody holds was left by a process that was killed.
type temporary struct {
	path string
	held *os.File
}

func newTemporary() (*temporary, error) {
	for {
		path, err := os.MkdirTemp("", temporaryPrefix)
		if err != nil {
			return nil, err
		}
		held, err := hold(path)
		if err == nil {
			path, err = filepath.EvalSymlinks(within(path, "."))
		}
		if err == nil {
			return &temporary{path: path, held: held}, nil
		}
		_ = held.Close()
		if !errors.Is(err, fs.ErrNotExist) { // or else another process swept it before it was held
			return nil, err
		}
	}
}

func (t *temporary) remove() {
	_ = t.held.Close()
	_ = os.RemoveAll(t.path)
}

// sweepTemporaries removes the temporary folders that nobody holds.
func sweepTemporaries() {
	entries, _ := os.ReadDir(os.TempDir()) // whoever needs a folder will meet any error
	for _, entry := range entries {
		if entry.IsDir() && strings.HasPrefix(entry.Name(), temporaryPrefix) {
			removeUnlessHeld(filepath.Join(os.TempDir(), entry.Name()))
		}
	}
}
