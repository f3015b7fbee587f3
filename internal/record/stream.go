package record

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"
)

// This file stores and reads objects that may not fit in memory, such as a simulation's kept files and restart files.
// They are sealed like any other (sealed.go): the content lies between a header and a checksum. The header has our
// magic bytes, the seal's version, and a label with the study's identity and the object's key.

// streamBuffer is how many bytes are passed to or from the store at once.
const streamBuffer = 256 << 10

// sealStart returns what comes before the content in the sealed object of a key.
func (f Folder) sealStart(key string) []byte {
	empty := seal(f.label(key), nil)
	return empty[:len(empty)-uint32Size]
}

// putStream is [Folder.put] for the content that write writes. If write fails, nothing is stored or replaced.
func (f Folder) putStream(ctx context.Context, key string, write func(io.Writer) error) error {
	sealed, pipe := io.Pipe()
	written := make(chan struct{})
	go func() {
		defer close(written)
		_ = pipe.CloseWithError(writeSealed(pipe, f.sealStart(key), write)) // It always returns nil.
	}()
	err := f.store.PutStream(ctx, f.prefix+f.name(key), sealed)
	_ = sealed.Close() // This frees the writer if the store has given up early.
	<-written
	return err
}

func writeSealed(to io.Writer, start []byte, write func(io.Writer) error) error {
	checksum := crc32.New(castagnoli)
	buffered := bufio.NewWriterSize(io.MultiWriter(to, checksum), streamBuffer)
	_, _ = buffered.Write(start) // Flush returns any error.
	if err := write(buffered); err != nil {
		return err
	}
	if err := buffered.Flush(); err != nil {
		return err
	}
	return binary.Write(to, binary.LittleEndian, checksum.Sum32())
}

// getStream passes an object's content to read. The checksum comes last, and is verified only when the content has been
// read. So the caller must not rely on anything that read has seen unless getStream returns nil.
func (f Folder) getStream(ctx context.Context, key string, read func(io.Reader) error) error {
	object, err := f.store.GetStream(ctx, f.prefix+f.name(key))
	if err != nil {
		return err
	}
	defer func() { _ = object.Close() }() // It was only read.
	err = readSealed(object, f.sealStart(key), read)
	if errors.Is(err, ErrDamaged) || errors.Is(err, ErrNewer) {
		// This puts the object's full path before the error.
		return f.blame(key, err)
	}
	return err
}

func readSealed(object io.Reader, wantedStart []byte, read func(io.Reader) error) error {
	body := &checkedReader{source: bufio.NewReaderSize(object, streamBuffer), checksum: crc32.New(castagnoli)}
	start := make([]byte, len(wantedStart))
	_, _ = io.ReadFull(body, start) // An error comes again below, and a start that is too short differs.
	isOwn := bytes.Equal(start, wantedStart)
	var readErr error
	if isOwn {
		readErr = read(body)
	}
	// Damage explains any other failure, so the checksum is verified first.
	if _, err := io.Copy(io.Discard, body); err != nil {
		return err
	}
	switch {
	case isOwn:
		return readErr
	// The object is whole, but its header is not ours. Either a newer version sealed it, or it is a copy of another
	// object.
	case binary.LittleEndian.Uint32(start[len(magic):]) > sealVersion:
		return ErrNewer
	}
	return errMisplaced
}

// copyStream stores another study's object under the same key. It leaves out one that is damaged or has gone, so it is
// only for objects on which no result depends. It serves to carry a cell's files over to the study that succeeds it
// after a fix.
func (f Folder) copyStream(ctx context.Context, from Folder, key string) error {
	err := from.getStream(ctx, key, func(content io.Reader) error {
		return f.putStream(ctx, key, func(to io.Writer) error {
			_, err := io.Copy(to, content) // Damage is an error here too, so that it never gets a good checksum.
			return err
		})
	})
	if errors.Is(err, ErrDamaged) || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

// A checkedReader reads a sealed object up to its checksum, and then verifies that.
type checkedReader struct {
	source   *bufio.Reader
	checksum hash.Hash32
	err      error // Once it is set, every read returns it. It is io.EOF for an object that is whole.
}

func (r *checkedReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	// A byte belongs to the content only if at least a checksum's length follows it.
	ahead, err := r.source.Peek(min(len(p), streamBuffer/2) + uint32Size)
	if err != nil && !errors.Is(err, io.EOF) {
		r.err = err
		return 0, err
	}
	if err != nil && len(ahead) <= uint32Size {
		r.err = ErrDamaged
		if slices.Equal(ahead, binary.LittleEndian.AppendUint32(nil, r.checksum.Sum32())) {
			r.err = io.EOF
		}
		return 0, r.err
	}
	n := copy(p, ahead[:len(ahead)-uint32Size])
	_, _ = r.checksum.Write(p[:n]) // A hash never fails.
	return r.source.Discard(n)
}
