package record

import (
	"bytes"
	"errors"
	"io"
	"testing"
)

func TestAStreamIsSealedLikeAnyOtherObject(t *testing.T) {
	const key = "kept/a"
	f := Folder{identity: "0123456789abcdef"}
	read := func(key string, object []byte) (content []byte, _ error) {
		err := readSealed(bytes.NewReader(object), f.sealStart(key), func(r io.Reader) (err error) {
			content, err = io.ReadAll(r)
			return err
		})
		return content, err
	}
	for _, size := range []int{0, 1, 5, streamBuffer - 40, 3 * streamBuffer} {
		content := bytes.Repeat([]byte{7}, size)
		var object bytes.Buffer
		err := writeSealed(&object, f.sealStart(key), func(w io.Writer) error {
			_, err := w.Write(content)
			return err
		})
		if err != nil || !bytes.Equal(object.Bytes(), seal(f.label(key), content)) {
			t.Fatalf("%d bytes are sealed in another way: %v", size, err)
		}
		if got, err := read(key, object.Bytes()); err != nil || !bytes.Equal(got, content) {
			t.Errorf("of %d bytes, %d are read back: %v", size, len(got), err)
		}
		if _, err := read("kept/b", object.Bytes()); !errors.Is(err, errMisplaced) {
			t.Errorf("under another key the error is %v", err)
		}
	}

	whole := seal(f.label(key), []byte("content"))
	for i := range whole {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 4
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			if _, err := read(key, damaged); !errors.Is(err, ErrDamaged) {
				t.Errorf("%q gives %v", damaged, err)
			}
		}
	}
}
