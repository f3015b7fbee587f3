package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/versity/versitygw/backend/meta"
	"github.com/versity/versitygw/backend/posix"
	"github.com/versity/versitygw/s3response"
)

// This file adapts versitygw's back end for folders in two ways.
//
// First, a write is on the disk before it is acknowledged. The back end writes an object to a temporary file, and then
// gives that file its name, but it syncs nothing. We sync the file before it gets its name, and the folder afterwards.
// A power cut then leaves the old object or the new one, and never an empty file.
//
// Second, objects have no metadata. The back end would keep that in extended attributes, which many shared file systems
// lack. Without it the folder is just what a local run makes, and can be copied or read with --store.

// A folder is the back end, with its writes made durable.
type folder struct {
	*posix.Posix
	store string               // store is the folder's path.
	sync  func(*os.File) error // sync waits until a file or a folder is on the disk. Tests replace it.
}

// openFolder returns the back end for the store. That changes the process's working folder.
func openFolder(s *settings) (*folder, error) {
	root, err := bucketRoot(s)
	if err != nil {
		return nil, err
	}
	// An earlier start may have been killed in the middle of some uploads.
	if err := os.RemoveAll(filepath.Join(s.Store, posix.MetaTmpDir)); err != nil {
		return nil, err
	}
	uploads := s.scratch("uploads")
	if err := os.Mkdir(uploads, 0o700); err != nil {
		return nil, err
	}
	sideCar, err := meta.NewSideCar(uploads)
	if err != nil {
		return nil, err
	}
	// No other gateway serves the folder, so a lock within this process is enough for conditional writes.
	options := posix.PosixOpts{BucketLinks: true, ForceNoObjLockFile: true}
	options.SetNewDirPerm(0o700)
	options.SetNewFilePerm(0o600)
	f := &folder{store: s.Store, sync: (*os.File).Sync}
	f.Posix, err = posix.New(root, attributes{SideCar: sideCar, folder: f}, options)
	return f, err
}

// PutObject stores an object that comes in one request.
func (f *folder) PutObject(ctx context.Context, in s3response.PutObjectInput) (s3response.PutObjectOutput, error) {
	changed := f.foldersChangedBy(*in.Key)
	out, err := f.Posix.PutObject(ctx, in)
	if err != nil {
		return out, err
	}
	return out, f.syncFolders(changed)
}

// CompleteMultipartUpload stores an object that has come in parts.
func (f *folder) CompleteMultipartUpload(
	ctx context.Context, in *s3.CompleteMultipartUploadInput,
) (s3response.CompleteMultipartUploadResult, string, error) {
	changed := f.foldersChangedBy(*in.Key)
	out, version, err := f.Posix.CompleteMultipartUpload(ctx, in)
	if err != nil {
		return out, version, err
	}
	return out, version, f.syncFolders(changed)
}

// foldersChangedBy returns the folders that will gain an entry if an object is written now: its own, and the one above
// each folder that has yet to be made.
func (f *folder) foldersChangedBy(key string) (folders []string) {
	for dir := filepath.Dir(filepath.Join(f.store, key)); ; dir = filepath.Dir(dir) {
		folders = append(folders, dir)
		if _, err := os.Stat(dir); err == nil || len(dir) <= len(f.store) {
			return folders
		}
	}
}

// syncFolders waits until the entries of some folders are on the disk.
func (f *folder) syncFolders(folders []string) error {
	if runtime.GOOS == "windows" { // Windows cannot sync a folder, and its file system logs each new name itself.
		return nil
	}
	for _, path := range folders {
		dir, err := os.Open(path)
		if err == nil {
			err = errors.Join(f.sync(dir), dir.Close())
		}
		// A folder is gone if another request has deleted the object already.
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// attributes is where the back end keeps metadata. Only unfinished uploads have any, which the side car keeps in
// the scratch folder.
type attributes struct {
	meta.SideCar
	folder *folder
}

// entityTag is the attribute by which the back end tells whether an object exists, and a client whether it has changed.
const entityTag = "etag"

func isOfUpload(object string) bool { return strings.HasPrefix(object, posix.MetaTmpDir) }

// StoreAttribute keeps the attributes of an upload, and drops those of an object. The back end stores an object's
// entity tag when the file is whole and has no name yet, so that is the moment to sync it.
func (a attributes) StoreAttribute(file *os.File, bucket, object, attribute string, value []byte) error {
	switch {
	case isOfUpload(object):
		return a.SideCar.StoreAttribute(file, bucket, object, attribute, value)
	case attribute == entityTag && file != nil:
		return a.folder.sync(file)
	}
	return nil
}

// RetrieveAttribute makes an object's entity tag from the size and time of its file, as web servers do.
func (a attributes) RetrieveAttribute(file *os.File, bucket, object, attribute string) ([]byte, error) {
	if isOfUpload(object) {
		return a.SideCar.RetrieveAttribute(file, bucket, object, attribute)
	}
	if attribute != entityTag {
		return nil, meta.ErrNoSuchKey
	}
	info, err := os.Stat(filepath.Join(a.folder.store, object))
	// A folder with an entity tag would be listed as an object.
	if err != nil || info.IsDir() {
		return nil, meta.ErrNoSuchKey
	}
	return fmt.Appendf(nil, `"%x-%x"`, info.ModTime().UnixNano(), info.Size()), nil
}
