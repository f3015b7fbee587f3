package record

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"path"
	"strings"

	"github.com/simsweep/simsweep/internal/stream"
	"github.com/simsweep/simsweep/internal/study"
)

// A sealed object is "simsweep", the format and a gob, then the CRC-32C of
// all that. Both numbers are four bytes, little-endian.
const magic = "simsweep"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func seal(v any) ([]byte, error) {
	format := uint32(objectFormat)
	if c, ok := v.(*storedCheckpoint); ok && c.isRevised() {
		format = revisedFormat
	}
	b := bytes.NewBuffer(binary.LittleEndian.AppendUint32([]byte(magic), format))
	err := gob.NewEncoder(b).Encode(v)
	return binary.LittleEndian.AppendUint32(b.Bytes(), crc32.Checksum(b.Bytes(), castagnoli)), err
}

func unseal(data []byte, v any) error {
	end := len(data) - 4
	if end < len(magic)+4 || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return ErrDamaged
	}
	if binary.LittleEndian.Uint32(data[len(magic):]) > revisedFormat {
		return ErrNewer
	}
	if gob.NewDecoder(bytes.NewReader(data[len(magic)+4:end])).Decode(v) != nil {
		return ErrDamaged
	}
	return nil
}

func (f Folder) putSealed(ctx context.Context, key string, v any) error {
	data, err := seal(v)
	if err != nil {
		return err
	}
	return f.put(ctx, key, data)
}

func (f Folder) getSealed(ctx context.Context, key string, v any) error {
	data, err := f.get(ctx, key)
	if err != nil {
		return err
	}
	if err := unseal(data, v); err != nil {
		return f.blame(key, err)
	}
	return nil
}

func (f Folder) saveTable(ctx context.Context, t *study.Table) error {
	if t.Values == nil {
		return nil
	}
	for _, file := range t.Files() {
		extension := strings.ToLower(path.Ext(file.File))
		if !study.ValidName(strings.TrimPrefix(extension, ".")) {
			extension = ""
		}
		if err := f.put(ctx, tables+file.Checksum+extension, file.Content); err != nil {
			return err
		}
	}
	return f.putSealed(ctx, tables+t.Digest+".numbers", t.Values)
}

// Values returns the numbers that were read from a data file.
func (f Folder) Values(ctx context.Context, t *study.Table) (values []float64, err error) {
	key := tables + t.Digest + ".numbers"
	err = f.getSealed(ctx, key, &values)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrDamaged) {
		err = f.blame(key, fmt.Errorf("%w or missing; submit run with the study's file restores it", ErrDamaged))
	}
	return values, err
}

func segmentKey(n int) string { return fmt.Sprintf("%s%012d", liveData, n) }

// ReadLive appends to a log the stored segments that it lacks.
func (f Folder) ReadLive(ctx context.Context, log *stream.Log) error {
	for {
		var s stream.Segment
		key := segmentKey(log.Segments)
		if err := f.getSealed(ctx, key, &s); errors.Is(err, fs.ErrNotExist) {
			return nil
		} else if err != nil {
			return err
		}
		if err := log.Append(&s); err != nil {
			return f.blame(key, fmt.Errorf("%w: %w", ErrDamaged, err))
		}
	}
}

// AddLive stores segment n of the live data, unless another reader was first.
func (f Folder) AddLive(ctx context.Context, n int, s *stream.Segment) error {
	data, err := seal(s)
	if err == nil {
		err = f.store.Create(ctx, f.prefix+segmentKey(n), data)
	}
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Pin returns the study's numerics, which are those of the first process to ask.
func (f Folder) Pin(ctx context.Context, numerics string) (string, error) {
	pinned, err := f.get(ctx, numericsKey)
	if errors.Is(err, fs.ErrNotExist) {
		err = f.store.Create(ctx, f.prefix+numericsKey, []byte(numerics))
		if err == nil || errors.Is(err, fs.ErrExist) {
			pinned, err = f.get(ctx, numericsKey)
		}
	}
	return string(pinned), err
}
