package workspace

import "os"

// hold opens a folder, which Windows then lets nobody rename.
func hold(dir string) (*os.File, error) { return os.Open(dir) }

func removeUnlessHeld(dir string) {
	if swept := dir + "-swept"; os.Rename(dir, swept) == nil {
		_ = removeAll(swept)
	}
}
