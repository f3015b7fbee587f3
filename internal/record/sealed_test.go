package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"
)

func TestEveryFlippedBitAndCutIsNoticed(t *testing.T) {
	for pattern, read := range map[string]func([]byte) error{
		"testdata/format1/live/checkpoints/*": func(data []byte) error { return unseal(data, new(Checkpoint)) },
		"testdata/format1/methods/final/*":    verify,
	} {
		files, _ := filepath.Glob(pattern)
		data, _ := os.ReadFile(files[0])
		if err := read(data); err != nil {
			t.Fatal(err)
		}
		for i := range data {
			flipped := bytes.Clone(data)
			flipped[i] ^= 1 << (i % 8)
			if !errors.Is(read(flipped), ErrDamaged) || !errors.Is(read(data[:i]), ErrDamaged) {
				t.Fatalf("%s: damage at byte %d is not noticed", files[0], i)
			}
		}
	}
}

func TestANewerFormatIsNotTakenForDamage(t *testing.T) {
	sealed := binary.LittleEndian.AppendUint32([]byte(magic), revisedFormat+1)
	sealed = binary.LittleEndian.AppendUint32(sealed, crc32.Checksum(sealed, castagnoli))
	file := fmt.Appendf(nil, "PAR1"+stampForm+"PAR1", objectFormat+1, 0)
	found, sum := stamp(file)
	copy(found, fmt.Sprintf(stampForm, objectFormat+1, sum))
	for _, err := range []error{unseal(sealed, new(Checkpoint)), verify(file)} {
		if !errors.Is(err, ErrNewer) {
			t.Error(err)
		}
	}
}
