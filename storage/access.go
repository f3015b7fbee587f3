package storage

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Everything under a top-level folder of a store on a file system gets at most that folder's permissions.
// So a folder is restricted once, and stays so whichever process writes to it, under whichever umask.

const (
	groupBits  fs.FileMode = 0o070
	othersBits fs.FileMode = 0o007
	// keptBits are those beside the permissions that a change of mode must not drop.
	keptBits = fs.ModeSetgid | fs.ModeSticky
)

// Restrict makes sure that a top-level folder of a store, and all that is or will be in it, can be read by nobody
// who may not read each of some files. It does nothing on S3, where the bucket's policy says who may read.
func Restrict(s Store, key string, sources []string) error {
	f, ok := s.(*folder)
	if !ok || len(sources) == 0 {
		return nil
	}
	return f.explain("write", key, f.restrict(key, sources))
}

func (f *folder) restrict(key string, sources []string) error {
	dir := f.path(key)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	own, err := os.Stat(dir)
	if err != nil {
		return err
	}
	var barred fs.FileMode
	for _, source := range sources {
		barred |= barredByPath(source, dir, own)
	}
	if own.Mode()&barred == 0 {
		return nil
	}
	// This keeps others out of what the folder already holds, too.
	return os.Chmod(dir, own.Mode()&(fs.ModePerm|keptBits)&^barred)
}

// barredByPath returns the permissions that the folder dir must not have if it is to hold a copy of a file. The file
// itself may keep others out, or any folder on the way to it. One that holds dir as well guards both alike.
func barredByPath(source, dir string, own fs.FileInfo) (barred fs.FileMode) {
	const read, enter fs.FileMode = 0o4, 0o1
	path, dir := resolved(source), resolved(dir)
	for need := read; !holds(path, dir); path, need = filepath.Dir(path), enter {
		info, err := os.Stat(path)
		if err != nil { // a study may have been given as text, with no file
			return 0
		}
		switch mode := info.Mode(); {
		case mode&need != 0: // anybody may
		case mode&(need<<3) != 0 && haveSameGroup(info, own):
			barred |= othersBits
		default:
			barred |= groupBits | othersBits
		}
	}
	return barred
}

// resolved returns a path in full and without links, as far as it can.
func resolved(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		path = full
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// holds reports whether a path lies under a folder. A root counts as holding all paths, even those of another drive.
func holds(folder, path string) bool {
	return folder == filepath.Dir(folder) || strings.HasPrefix(path, folder+string(filepath.Separator))
}

// permissionsOf returns the most that a new folder under a key may allow. The umask takes away more.
func (f *folder) permissionsOf(key string) fs.FileMode {
	top, _, _ := strings.Cut(key, "/")
	info, err := os.Stat(filepath.Join(f.root, top))
	if err != nil || !info.IsDir() {
		return fs.ModePerm
	}
	return info.Mode().Perm() | 0o700
}
