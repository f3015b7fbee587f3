// Package artifact moves a simulation's files between its folder and the store: those that the study keeps, and those
// from which the simulation can restart (restart.go). A set of files travels as a tar archive, and is never in memory.
package artifact

import (
	"archive/tar"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
)

// Files are some regular files of a folder, as they were at one moment. The keys are their paths, with slashes.
type Files map[string]fs.FileInfo

// Find returns the files of a folder that match any of some patterns, or lie in a folder that does.
// It follows no link that leads out of the folder, so nothing from elsewhere on the machine can be stored.
func Find(dir string, patterns []string) Files {
	found := Files{}
	root, err := os.OpenRoot(dir)
	if err != nil { // The simulation has removed its own folder.
		return found
	}
	defer func() { _ = root.Close() }() // It was only read.
	add := func(name string, entry fs.DirEntry, _ error) error {
		// A running simulation may remove a file at any time, so one that cannot be looked at is passed over.
		if entry != nil && entry.Type().IsRegular() {
			if info, err := root.Stat(name); err == nil {
				found[name] = info
			}
		}
		return nil
	}
	for _, pattern := range patterns {
		pattern = path.Clean(filepath.ToSlash(pattern))
		matches := []string{pattern}
		// As in model.files, an entry is taken for a pattern only if nothing has that very name.
		if _, err := root.Lstat(pattern); err != nil {
			matches, _ = fs.Glob(root.FS(), pattern) // Its form was checked when the study was read.
		}
		for _, match := range matches {
			_ = fs.WalkDir(root.FS(), match, add) // It returns only the errors of add.
		}
	}
	return found
}

// Names returns the files' paths in order.
func (files Files) Names() []string { return slices.Sorted(maps.Keys(files)) }

// Bytes returns the files' total size.
func (files Files) Bytes() (total int64) {
	for _, info := range files {
		total += info.Size()
	}
	return total
}

// Since returns those of the files that are new, or have been written, since an earlier look at the same folder. Of the
// files that a study keeps, only those that the simulation itself has written are stored.
func (files Files) Since(earlier Files) Files {
	changed := maps.Clone(files)
	maps.DeleteFunc(changed, func(name string, now fs.FileInfo) bool {
		then := earlier[name]
		return then != nil && os.SameFile(then, now) && then.Size() == now.Size() && then.ModTime().Equal(now.ModTime())
	})
	return changed
}

// equal reports whether nothing has been written, created or removed between two looks at a folder. Restart files are
// stored only if they have stayed as they were, since the simulation may otherwise be in the middle of writing them.
func (files Files) equal(earlier Files) bool {
	return len(files) == len(earlier) && len(files.Since(earlier)) == 0
}

// errUnreadable marks the error of a file that could not be read as it was found. It is among the errors that
// persist.go does not try again.
var errUnreadable = errors.New("could not be read to be stored")

// Pack writes the files, which are in the folder dir, as a tar archive.
func (files Files) Pack(dir string, to io.Writer) error {
	archive := tar.NewWriter(to)
	for _, name := range files.Names() {
		info := files[name]
		header := &tar.Header{
			Name: name, Size: info.Size(), Mode: int64(info.Mode().Perm()), ModTime: info.ModTime(),
			Format: tar.FormatPAX, // Only this keeps fractions of a second, by which a solver may find its latest file.
		}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		if err := copyFile(archive, dir, name, info.Size()); err != nil {
			return err
		}
	}
	return archive.Close()
}

// copyFile writes exactly size bytes of a file, since the archive's header has already stated that size.
func copyFile(to io.Writer, dir, name string, size int64) error {
	file, err := os.OpenInRoot(dir, name)
	if err != nil {
		return fmt.Errorf("%s %w: %w", name, errUnreadable, err)
	}
	defer func() { _ = file.Close() }() // It was only read.
	_, err = io.CopyN(to, file, size)
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s %w: it became shorter", name, errUnreadable)
	}
	return err
}

// errForeign marks an entry of a stored archive that Unpack refuses. Its text completes a sentence.
var errForeign = errors.New("which is no file of a simulation's folder")

// Unpack writes the files of an archive into an empty folder, and returns their paths. Whoever can write to the store
// can make an archive, so it writes only regular files, and only within that folder.
func Unpack(from io.Reader, dir string) (names []string, _ error) {
	archive := tar.NewReader(from)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return names, nil
		}
		if err != nil {
			return nil, err
		}
		name := filepath.FromSlash(header.Name)
		if !filepath.IsLocal(name) || header.Typeflag != tar.TypeReg {
			return nil, fmt.Errorf("the stored files include %q, %w", header.Name, errForeign)
		}
		if err := createFile(filepath.Join(dir, name), header, archive); err != nil {
			return nil, err
		}
		names = append(names, name)
	}
}

// createFile writes one file of an archive, with its mode and its time. It never overwrites a file.
func createFile(path string, header *tar.Header, content io.Reader) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, header.FileInfo().Mode().Perm())
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return cmp.Or(err, file.Close(), os.Chtimes(path, header.ModTime, header.ModTime))
}

// Move moves some files from one folder to the same paths in another, where they replace any others. Callers first
// unpack an archive into a spare folder, so that a damaged one leaves nothing behind where the files are wanted.
func Move(names []string, from, to string) error {
	for _, name := range names {
		target := filepath.Join(to, name)
		if err := os.MkdirAll(filepath.Dir(target), 0o777); err != nil {
			return err
		}
		if err := os.Rename(filepath.Join(from, name), target); err != nil {
			return err
		}
	}
	return nil
}
