//go:build unix

package workspace

import (
	"os"
	"syscall"
)

// This file marks a temporary folder as in use with a shared lock, which the kernel releases when its process dies.

// hold locks a folder until the file is closed, or this process ends. Systemd's cleaner leaves such a folder alone too.
// Each temporary folder is held from its creation.
func hold(dir string) (*os.File, error) {
	f, err := os.Open(dir)
	if err == nil {
		_ = syscall.Flock(int(f.Fd()), syscall.LOCK_SH) // where there are no locks, nothing is swept either
	}
	return f, err
}

// removeUnlessHeld removes a folder if it can get the exclusive lock, which shows that no process holds the folder.
// [Sweep] uses it to clear away the folders of processes that were killed.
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
