package workspace

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
)

// This file copies one of the user's files into a workspace, as cheaply as the file system allows. The calls that
// differ between systems are in copy_linux.go, copy_darwin.go and copy_other.go.

// CopyFile copies a file with its mode and its time, which info has. The target must not exist.
// Where the file system can, the two share their blocks until one is written. Holes stay holes.
func CopyFile(ctx context.Context, from, to string, info fs.FileInfo) error {
	source, err := os.Open(from)
	switch {
	case errors.Is(err, fs.ErrNotExist): // it has just gone
		return nil
	case errors.Is(err, fs.ErrPermission): // the simulator could not read it either, and gets the same error
		return os.WriteFile(to, nil, 0)
	case err != nil:
		return err
	}
	defer func() { _ = source.Close() }()
	if !clone(source, to) {
		if err := copyContent(ctx, source, to, info); err != nil {
			_ = os.Remove(to)
			return err
		}
	}
	// The old access time lets us see later whether the simulator has read the copy. That time, unread, is a fixed one
	// in 1970.
	return os.Chtimes(to, unread, info.ModTime())
}

// copyContent creates the target and fills it. Of a large file it copies only the stretches that hold data.
func copyContent(ctx context.Context, source *os.File, to string, info fs.FileInfo) (err error) {
	if info.Mode()&0o111 != 0 {
		// A child that began now would inherit the copy open for writing, and then the copy could not be run.
		syscall.ForkLock.RLock()
		defer syscall.ForkLock.RUnlock()
	}
	// We own the copy, so it must be readable by its owner, whatever the original's mode.
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, info.Mode().Perm()|0o400)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	// Between two files, package io uses copy_file_range on Linux, which shares blocks on Btrfs, XFS and ZFS.
	if info.Size() < largeFile {
		_, err := io.Copy(target, io.LimitReader(source, largeFile)) // a log may grow as fast as it is copied
		return err
	}
	const piece = 256 << 20 // So many bytes are copied between two looks at ctx.
	for offset := int64(0); offset < info.Size(); {
		// This is the next stretch that holds data. The hole before it is passed over.
		start, end := nextData(source, offset, info.Size())
		offset = min(end, start+piece)
		_, errSource := source.Seek(start, io.SeekStart)
		_, errTarget := target.Seek(start, io.SeekStart)
		if err := errors.Join(ctx.Err(), errSource, errTarget); err != nil {
			return err
		}
		if _, err := io.CopyN(target, source, offset-start); err != nil {
			return err
		}
	}
	// If the file ends in a hole, nothing has been written there, and the copy is still too short.
	return target.Truncate(info.Size())
}
