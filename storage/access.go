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
	f, isFolder := s.(*folder)
	if !isFolder || len(sources) == 0 {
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
		if info, err := os.Stat(source); err == nil { // a study may have been given as text, with no file
			barred |= barredBy(info, own)
		}
	}
	if own.Mode()&barred == 0 {
		return nil
	}
	// This keeps others out of what the folder already holds, too.
	return os.Chmod(dir, own.Mode()&(fs.ModePerm|keptBits)&^barred)
}

// barredBy returns the permissions that a folder must not have if it is to hold a copy of a file.
func barredBy(source, folder fs.FileInfo) fs.FileMode {
	const groupReads, othersRead = 0o040, 0o004
	switch mode := source.Mode(); {
	case mode&othersRead != 0:
		return 0
	case mode&groupReads != 0 && haveSameGroup(source, folder):
		return othersBits
	}
	return groupBits | othersBits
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
