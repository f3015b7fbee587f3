//go:build unix

package workspace

import (
	"os"
	"syscall"
)

// hold locks a folder until the file is closed, or this process ends. Systemd's cleaner leaves such a folder alone too.
func hold(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	if err == nil {
		_ = syscall.Flock(int(f.Fd()), syscall.LOCK_SH) // where there are no locks, nothing is swept either
	}
	return f, err
}

func removeUnlessHeld(dir string) {
	f, err := os.Open(dir)
	if err != nil {
		return
	}
	if syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) == nil {
		_ = removeAll(dir)
	}
	_ = f.Close()
}
