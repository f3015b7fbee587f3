package workspace

import "os"

// This file marks a temporary folder as in use by keeping it open, which ends when its process dies.

// hold opens a folder, which Windows then lets nobody rename. A process holds its own temporary folder for as long as
// it uses it; see temporary.go.
func hold(dir string) (*os.File, error) { return os.Open(dir) }

// removeUnlessHeld removes a folder if it can rename it, which shows that no process holds the folder. That is how the
// folders of killed processes are cleared away.
func removeUnlessHeld(dir string) {
	if swept := dir + "-swept"; os.Rename(dir, swept) == nil {
		_ = removeAll(swept)
	}
}
