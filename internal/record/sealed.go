package record

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
)

// This file seals objects, so that a reader notices one that is damaged, misplaced or written by a newer version.
// It also stores Go values in sealed objects, as gobs or as JSON.
//
// Every object but the manifest and the result files is sealed. A sealed object consists of
//
//	"simsweep"
//	the version of this encoding, in four bytes, little-endian
//	its label, and a newline; see [Folder.label]
//	its content
//	the CRC-32C of all that, in four bytes, little-endian
//
// Every version has had the same first two parts and the same last one. So any program can tell
// an object that is too new for it from one that is damaged.
const (
	magic       = "simsweep"
	sealVersion = 3
	uint32Size  = 4 // The version and the checksum each take this many bytes.
)

// castagnoli is the table for CRC-32C, the checksum of sealed objects, result files and manifests.
var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// errMisplaced is the error of an object whose checksum is good, but whose label is not that of its key and study.
var errMisplaced = fmt.Errorf("%w: it is a copy of another object, or belongs to another study", ErrDamaged)

// seal returns the bytes that are stored for an object with the given label and content.
func seal(label string, content []byte) []byte {
	version := binary.LittleEndian.AppendUint32(nil, sealVersion)
	data := bytes.Join([][]byte{[]byte(magic), version, []byte(label + "\n"), content}, nil)
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// checkSeal verifies an object's checksum.
// It returns the version of the encoding, and the bytes between the version and the checksum.
func checkSeal(data []byte) (version uint32, body []byte, _ error) {
	start, end := len(magic)+uint32Size, len(data)-uint32Size
	if end < start || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return 0, nil, ErrDamaged
	}
	return binary.LittleEndian.Uint32(data[len(magic):]), data[start:end], nil
}

// unseal verifies the bytes that were found under a key, and returns their content.
// In a study that an earlier release began, it also accepts that release's encodings; see migrate.go.
func (f Folder) unseal(key string, data []byte) ([]byte, error) {
	if content, ok := f.earlierContent(key, data); ok {
		return content, nil
	}
	version, body, err := checkSeal(data)
	if err != nil {
		return nil, err
	}
	if version > sealVersion {
		return nil, ErrNewer
	}
	content, isOwn := bytes.CutPrefix(body, []byte(f.label(key)+"\n"))
	if !isOwn {
		return nil, errMisplaced
	}
	return content, nil
}

func encodeGob(v any) ([]byte, error) {
	var b bytes.Buffer
	err := gob.NewEncoder(&b).Encode(v)
	return b.Bytes(), err
}

// putGob stores a value as a gob.
func (f Folder) putGob(ctx context.Context, key string, v any) error {
	content, err := encodeGob(v)
	if err != nil {
		return err
	}
	return f.put(ctx, key, content)
}

// putGobOnce is [Folder.putGob], except that it leaves an object that is already there as it is. Live data is stored
// so, since the first reader's copy must stand.
func (f Folder) putGobOnce(ctx context.Context, key string, v any) error {
	content, err := encodeGob(v)
	if err != nil {
		return err
	}
	return f.putOnce(ctx, key, content)
}

// getGob reads a value that was stored as a gob.
func (f Folder) getGob(ctx context.Context, key string, v any) error {
	content, err := f.get(ctx, key)
	if err != nil {
		return err
	}
	if gob.NewDecoder(bytes.NewReader(content)).Decode(v) != nil {
		// blame adds the name of the object to the error, so that the user can find it.
		return f.blame(key, ErrDamaged)
	}
	return nil
}

// readJSON reads a value that was stored as JSON.
func (f Folder) readJSON(ctx context.Context, key string, v any) error {
	data, err := f.get(ctx, key)
	if err == nil && json.Unmarshal(data, v) != nil {
		return f.blame(key, ErrDamaged)
	}
	return err
}

// getJSON is [Folder.readJSON], except that a missing or damaged object is no error, and leaves v at its default.
// It is for claims and marks, on which no result depends.
func (f Folder) getJSON(ctx context.Context, key string, v any) error {
	err := f.readJSON(ctx, key, v)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
		return nil
	}
	return err
}

// putJSON stores a value as JSON.
func (f Folder) putJSON(ctx context.Context, key string, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return f.put(ctx, key, data)
}
