//go:build unix

package storage_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"testing"
	"testing/iotest"

	"github.com/simsweep/simsweep/internal/testing/studytest"
	"github.com/simsweep/simsweep/storage"
)

// partSize is that of the parts in which a stream goes to S3.
const partSize = 8 << 20

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It never fails.
	return data
}

func streamsWhatWasWritten(t *testing.T, s storage.Store) {
	if _, err := s.GetStream(t.Context(), "a/b"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing object gives %v", err)
	}
	for _, size := range []int{0, 3, 64 << 10, partSize, 2*partSize + 1} {
		want := noise(size)
		studytest.Must(t, s.PutStream(t.Context(), "a/b", bytes.NewReader(want)))
		stream, err := s.GetStream(t.Context(), "a/b")
		studytest.Must(t, err)
		got, err := io.ReadAll(stream)
		if err := errors.Join(err, stream.Close()); err != nil || !bytes.Equal(got, want) {
			t.Errorf("got %d bytes and %v, want %d bytes", len(got), err, size)
		}
	}
}

func keepsAnObjectIfItsStreamFails(t *testing.T, s storage.Store) {
	studytest.Must(t, s.Put(t.Context(), "a/b", []byte("good")))
	broken := errors.New("the source broke")
	for _, size := range []int{3, partSize + 3} {
		content := io.MultiReader(bytes.NewReader(noise(size)), iotest.ErrReader(broken))
		if err := s.PutStream(t.Context(), "a/b", content); !errors.Is(err, broken) {
			t.Errorf("after %d bytes the error is %v", size, err)
		}
		if got, err := s.Get(t.Context(), "a/b"); err != nil || string(got) != "good" {
			t.Errorf("after %d bytes the object has %d bytes: %v", size, len(got), err)
		}
		listed(t, s, "a/", "a/b")
	}
}
