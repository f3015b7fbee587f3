package storage

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A study stores numbers from the user's data files, and perhaps a copy of the simulator. If those files are private,
// the study must be private too. This file sets the permissions of a study's folder accordingly.
//
// Everything under a top-level folder of a store on a file system gets at most that folder's permissions.
// So a folder is restricted once, and stays so whichever process writes to it, under whichever umask.

const (
	groupBits  fs.FileMode = 0o070
	othersBits fs.FileMode = 0o007
	// keptBits are the bits of a mode, other than the permissions, that a change of mode must preserve.
	keptBits = fs.ModeSetgid | fs.ModeSticky
)

// Restrict creates a top-level folder of a store if need be, and narrows its permissions so that nobody can read it who
// may not read every one of the source files. It does nothing on S3, where the bucket's policy says who may read.
func Restrict(s Store, key string, sources []string) error {
	f, ok := s.(*folder)
	if !ok || len(sources) == 0 {
		return nil
	}
	// The file system's error becomes one of the store, which matches [ErrRefused].
	return f.explain("write", key, f.restrict(key, sources))
}

func (f *folder) restrict(key string, sources []string) error {
	dir := f.path(key)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	dirInfo, err := os.Stat(dir)
	if err != nil {
		return err
	}
	var barred fs.FileMode
	for _, source := range sources {
		barred |= barredByPath(source, dir, dirInfo)
	}
	if dirInfo.Mode()&barred == 0 {
		return nil
	}
	// This keeps others out of what the folder already holds, too.
	return os.Chmod(dir, dirInfo.Mode()&(fs.ModePerm|keptBits)&^barred)
}

// barredByPath returns the permissions that the folder dir must not have if it is to hold a copy of the file source.
// DirInfo describes dir.
//
// To read the source, a user must be allowed to read the file and to enter each folder above it. So the loop walks up
// from the file. It stops at the first folder that also contains dir, since that folder guards both alike.
func barredByPath(source, dir string, dirInfo fs.FileInfo) (barred fs.FileMode) {
	// These are the bits for other users. The same bits for the group are three places to the left.
	const read, enter fs.FileMode = 0o4, 0o1
	path, dir := resolved(source), resolved(dir)
	for need := read; !holds(path, dir); path, need = filepath.Dir(path), enter {
		info, err := os.Stat(path)
		if err != nil { // A study may have been given as text, with no file.
			return 0
		}
		switch mode := info.Mode(); {
		case mode&need != 0: // Anybody has the permission, so nothing is barred.
		case mode&(need<<3) != 0 && haveSameGroup(info, dirInfo): // The group that dir belongs to has it.
			barred |= othersBits
		default:
			barred |= groupBits | othersBits
		}
	}
	return barred
}

// resolved makes a path absolute and follows its symbolic links. It skips a step that fails.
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

// permissionsOf returns the permissions for new folders on the way to a key.
// They are those of the key's top-level folder, with full access for the owner. The umask may narrow them further. Each
// write uses them, which is how a restriction reaches the folders that are made later.
func (f *folder) permissionsOf(key string) fs.FileMode {
	top, _, _ := strings.Cut(key, "/")
	info, err := os.Stat(filepath.Join(f.root, top))
	if err != nil || !info.IsDir() {
		return fs.ModePerm
	}
	return info.Mode().Perm() | 0o700
}
