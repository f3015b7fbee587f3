package storage

import (
	"io/fs"
	"os"
	"testing"
)

func TestABusyFileIsWaitedFor(t *testing.T) {
	f := &folder{root: t.TempDir()}
	for _, busy := range busyErrors {
		refusals := 3
		err := f.write(t.Context(), "a/b", []byte(busy.Error()), func(from, to string) error {
			if refusals > 0 {
				refusals--
				return &os.LinkError{Op: "rename", Old: from, New: to, Err: busy}
			}
			return os.Rename(from, to)
		})
		if got, _ := f.Get(t.Context(), "a/b"); err != nil || string(got) != busy.Error() {
			t.Errorf("after %v: %q and %v", busy, got, err)
		}
	}
	calls := 0
	err := f.write(t.Context(), "a/b", nil, func(string, string) error { calls++; return fs.ErrInvalid })
	if err == nil || calls != 1 {
		t.Errorf("another error was tried %d times, and gave %v", calls, err)
	}
}
