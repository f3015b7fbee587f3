package record

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/simsweep/simsweep/storage"
)

// A storedForm is an object with the function that checks it when it is read.
type storedForm struct {
	data  []byte
	check func([]byte) error
}

func storedForms(t *testing.T) map[string]storedForm {
	const key = "rounds/000001"
	today := Folder{identity: "0123456789abcdef"}
	early := Folder{identity: today.identity, plainNames: true}
	recorded := func(pattern string) []byte {
		files, _ := filepath.Glob(pattern)
		data, err := os.ReadFile(files[0])
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	unsealer := func(f Folder) func([]byte) error {
		return func(data []byte) error {
			_, err := f.unseal(key, data)
			return err
		}
	}
	var manifest Manifest
	if err := errors.Join(manifest.unmarshal(recorded("testdata/format3/rounds/study.json")), manifest.findSpecs()); err != nil {
		t.Fatal(err)
	}
	encoded, err := manifest.encode()
	if err != nil {
		t.Fatal(err)
	}
	return map[string]storedForm{
		"a sealed object":  {seal(today.label(key), []byte("content")), unsealer(today)},
		"an earlier round": {recorded("testdata/format3/rounds/rounds/*"), unsealer(early)},
		"an earlier result": {recorded("testdata/format1/methods/final/*"), func(data []byte) error {
			return early.verify("", data)
		}},
		"a manifest": {encoded, func(data []byte) error {
			_, err := Place{store: namedStore{}, prefix: "s/"}.parse(data)
			if err != nil && strings.Contains(err.Error(), "is damaged") { // or newer, if the bit was in the format's number
				return ErrDamaged
			}
			return err
		}},
	}
}

// A namedStore can only say what it is called.
type namedStore struct{ storage.Store }

func (namedStore) String() string { return "store" }

func TestEveryFlippedBitAndCutIsNoticed(t *testing.T) {
	for name, form := range storedForms(t) {
		if err := form.check(form.data); err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		for i := range form.data {
			flipped := bytes.Clone(form.data)
			flipped[i] ^= 1 << (i % 8)
			if !errors.Is(form.check(flipped), ErrDamaged) || !errors.Is(form.check(form.data[:i]), ErrDamaged) {
				t.Fatalf("%s: damage at byte %d is not noticed", name, i)
			}
		}
	}
}

func TestAnObjectIsReadOnlyUnderItsOwnKeyAndIdentity(t *testing.T) {
	own, other := Folder{identity: "0123456789abcdef"}, Folder{identity: "fedcba9876543210"}
	data := seal(own.label("rounds/000001"), nil)
	_, underOtherKey := own.unseal("rounds/000002", data)
	_, inOtherStudy := other.unseal("rounds/000001", data)
	earlier, _ := os.ReadFile("testdata/format3/rounds/rounds/000001")
	_, withNoIdentity := own.unseal("rounds/000001", earlier)
	for _, err := range []error{underOtherKey, inOtherStudy, withNoIdentity} {
		if !errors.Is(err, errMisplaced) {
			t.Error(err)
		}
	}
}

func TestANewerFormatIsNotTakenForDamage(t *testing.T) {
	sealed := binary.LittleEndian.AppendUint32([]byte(magic), sealVersion+1)
	sealed = binary.LittleEndian.AppendUint32(sealed, crc32.Checksum(sealed, castagnoli))
	_, ofSealed := Folder{}.unseal(numericsKey, sealed)
	file := fmt.Appendf(nil, "PAR1"+stampForm+"PAR1", resultVersion+1, 0)
	found, sum := stamp(file)
	copy(found, fmt.Sprintf(stampForm, resultVersion+1, sum))
	manifest := withChecksum(fmt.Appendf(nil, `"format": %d}`, Format+1))
	for _, err := range []error{ofSealed, Folder{}.verify("", file), new(Manifest).unmarshal(manifest)} {
		if !errors.Is(err, ErrNewer) || strings.Contains(err.Error(), "damaged") {
			t.Error(err)
		}
	}
}

func FuzzANameGivesBackItsKey(f *testing.F) {
	f.Add("final/0123456789abcdef-000000001-000000002.parquet")
	f.Add("claims/000000001.end")
	f.Add("_0123456789abcdef")
	f.Fuzz(func(t *testing.T, key string) {
		const identity = "00112233445566ff"
		if gotKey, gotIdentity := splitName(nameOf(key, identity)); gotKey != key || gotIdentity != identity {
			t.Errorf("got %q and %q", gotKey, gotIdentity)
		}
	})
}
