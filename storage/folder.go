package storage

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// This file is the store in a folder, which is what a run on one machine uses unless the user names another.

// A folder is a [Store] on a file system, with one file for each object. Processes on several machines may share it
// over a network. A write is atomic because it fills a temporary file, and only then gives that file the object's name.
type folder struct {
	root string

	clock    sync.Mutex    // It guards the two fields below.
	measured time.Time     // When the file system's clock was last read.
	ahead    time.Duration // The file system's clock minus this machine's.
}

func (f *folder) String() string { return f.root }

func (f *folder) path(key string) string { return filepath.Join(f.root, filepath.FromSlash(key)) }

// explain turns an error of the file system into an error of the store. Verb says what was being done to the key.
// Reading an absent object and creating an existing one keep their usual errors.
// Every other failure matches [ErrRefused], because a file system, unlike a server, does not recover by itself.
func (f *folder) explain(verb, key string, err error) error {
	if err == nil || errors.Is(err, ErrRefused) {
		return err
	}
	if inner := errors.Unwrap(err); inner != nil {
		err = inner // The wrapper has a path, which may be that of a temporary file.
	}
	if verb == "read" && errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s: %w", f.path(key), err)
	}
	kind := ErrRefused
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		kind = ErrDenied
	}
	return fmt.Errorf("the store %w to %s %s: %s", kind, verb, f.path(key), err.Error())
}

// isBusy reports whether an operation has failed only because another process is using the file, and so is worth trying
// again. Each system has its own list of such errors.
func isBusy(err error) bool {
	return slices.ContainsFunc(busyErrors, func(busy error) bool { return errors.Is(err, busy) })
}

// clockFile is the start of the name of the temporary file by which the file system's clock is read.
const clockFile = ".clock"

// now returns the time on the file system's clock, which on a network file system is the server's.
// At most once a minute, it measures that clock's offset from the modification time of a new file.
// If that fails, the last offset stands. See [Now].
func (f *folder) now() time.Time {
	f.clock.Lock()
	defer f.clock.Unlock()
	if time.Since(f.measured) > time.Minute {
		f.measured = time.Now()
		if file, err := os.CreateTemp(f.root, clockFile); err == nil {
			if info, err := file.Stat(); err == nil {
				f.ahead = time.Until(info.ModTime())
			}
			_, _ = file.Close(), os.Remove(file.Name())
		}
	}
	return time.Now().Add(f.ahead)
}

func (f *folder) Get(ctx context.Context, key string) (data []byte, err error) {
	err = checkKey(key)
	if err == nil {
		err = retry(ctx, isBusy, func() (err error) {
			data, err = os.ReadFile(f.path(key))
			return err
		})
	}
	return data, f.explain("read", key, err)
}

func (f *folder) GetStream(ctx context.Context, key string) (io.ReadCloser, error) {
	var file *os.File
	err := checkKey(key)
	if err == nil {
		err = retry(ctx, isBusy, func() (err error) {
			file, err = os.Open(f.path(key))
			return err
		})
	}
	if err != nil {
		return nil, f.explain("read", key, err)
	}
	return file, nil
}

func (f *folder) Put(ctx context.Context, key string, data []byte) error {
	return f.explain("write", key, f.write(ctx, key, data, os.Rename))
}

func (f *folder) PutStream(ctx context.Context, key string, content io.Reader) error {
	if err := checkKey(key); err != nil {
		return err
	}
	source := &sourceReader{ctx: ctx, content: content}
	err := f.writeOnce(ctx, key, source, os.Rename)
	switch {
	case source.err != nil: // The store is not to blame.
		return source.err
	case errors.Is(err, fs.ErrNotExist):
		// As in [folder.write], another process has removed the folder. But a stream cannot be read twice, so it is
		// for the caller to try again, and the error must not be a refusal.
		return fmt.Errorf("the folder of %s was removed while that was written", f.path(key))
	}
	return f.explain("write", key, err)
}

// A sourceReader reads a caller's content until a context ends, and remembers why it could not go on.
type sourceReader struct {
	ctx     context.Context
	content io.Reader
	err     error
}

func (r *sourceReader) Read(p []byte) (int, error) {
	r.err = r.ctx.Err()
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.content.Read(p)
	if !errors.Is(err, io.EOF) {
		r.err = err
	}
	return n, err
}

func (f *folder) Create(ctx context.Context, key string, data []byte) error {
	return f.explain("write", key, f.write(ctx, key, data, func(from, to string) error {
		// Unlike a rename, a hard link fails if its name is taken, so only one of two creations can succeed.
		err := os.Link(from, to)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// Some file systems have no hard links. There the best that can be done is to look first and then rename.
		if _, err := os.Lstat(to); err == nil {
			return fs.ErrExist
		}
		return os.Rename(from, to)
	}))
}

// write stores data in a temporary file beside the key's file, and calls publish to give it the key's name.
func (f *folder) write(ctx context.Context, key string, data []byte, publish func(from, to string) error) error {
	err := checkKey(key)
	if err == nil {
		err = f.writeOnce(ctx, key, bytes.NewReader(data), publish)
	}
	if errors.Is(err, fs.ErrNotExist) {
		// Another process has just found the folder empty and removed it. The second attempt makes it again.
		err = f.writeOnce(ctx, key, bytes.NewReader(data), publish)
	}
	return err
}

// writeOnce is one attempt at [folder.write].
func (f *folder) writeOnce(
	ctx context.Context, key string, content io.Reader, publish func(from, to string) error,
) error {
	dir := filepath.Dir(f.path(key))
	// What is written gets the permissions of its study's folder, which may have been restricted.
	permissions := f.permissionsOf(key)
	if err := os.MkdirAll(dir, permissions); err != nil {
		return err
	}
	// The temporary name matches unfinishedWrite. The file gets the folder's permissions, without the right to execute.
	file, err := os.OpenFile(filepath.Join(dir, "."+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, permissions&0o666)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = io.Copy(file, content)
	if err == nil {
		err = file.Sync()
	}
	if closeErr := file.Close(); err == nil {
		err = closeErr
	}
	if err == nil {
		err = retry(ctx, isBusy, func() error { return publish(file.Name(), f.path(key)) })
	}
	// The new name survives a crash only once the folder is synced too.
	// Not every system can do that, so errors are ignored.
	if d, openErr := os.Open(dir); openErr == nil {
		_, _ = d.Sync(), d.Close()
	}
	return err
}

func (f *folder) Delete(ctx context.Context, key string) error {
	err := checkKey(key)
	switch {
	case err != nil:
	case strings.HasSuffix(key, "/"):
		err = retry(ctx, isBusy, func() error { return os.RemoveAll(f.path(key)) })
	default:
		err = retry(ctx, isBusy, func() error { return os.Remove(f.path(key)) })
		if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
	}
	return f.explain("delete", key, err)
}

// unfinishedWrite matches the name of a temporary file that [folder.write] has made and has not yet put in place.
var unfinishedWrite = regexp.MustCompile(`^\.[A-Z2-7]{26}$`)

// RemoveIfEmpty removes one of a store's folders if it holds nothing, or only what killed writers have left.
// An empty folder does no harm, so it reports no error. It does nothing on S3, which has no folders. Package record
// calls it after it has removed a study's objects.
func RemoveIfEmpty(s Store, key string) {
	f, ok := s.(*folder)
	if !ok || key == "" || checkKey(key) != nil {
		return
	}
	if info, err := os.Lstat(f.path(key)); err != nil || !info.IsDir() { // A link to a folder is the user's, and stays.
		return
	}
	entries, _ := os.ReadDir(f.path(key))
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return !unfinishedWrite.MatchString(e.Name()) }) {
		return
	}
	for _, e := range entries {
		_ = os.Remove(filepath.Join(f.path(key), e.Name()))
	}
	_ = os.Remove(f.path(key))
}

func (f *folder) List(ctx context.Context, prefix string) (objects []Object, _ error) {
	if err := checkKey(prefix); err != nil {
		return nil, err
	}
	dir, start := path.Split(prefix)
	var entries []fs.DirEntry
	err := retry(ctx, isBusy, func() (err error) {
		entries, err = os.ReadDir(f.path(dir))
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if !strings.HasPrefix(e.Name(), start) || isTransient(e.Name()) {
			continue
		}
		if e.IsDir() || e.Type()&fs.ModeSymlink != 0 && isFolder(f.path(dir+e.Name())) {
			objects = append(objects, Object{Key: dir + e.Name() + "/"})
		} else if info, err := e.Info(); err == nil { // An error means that the file has just been deleted.
			objects = append(objects, Object{Key: dir + e.Name(), Modified: info.ModTime()})
		}
	}
	return sorted(objects), f.explain("list", dir, err)
}

// isTransient reports whether a file is one that the store has made for a moment, and is no object.
func isTransient(name string) bool {
	return unfinishedWrite.MatchString(name) || strings.HasPrefix(name, clockFile)
}

// isFolder reports whether a path leads to a folder.
// It follows symbolic links, because a user may have moved a part of the store to another disk and left a link.
func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// sorted sorts objects by key, in place, and returns them.
func sorted(objects []Object) []Object {
	slices.SortFunc(objects, func(a, b Object) int { return strings.Compare(a.Key, b.Key) })
	return objects
}
