package artifact

// This file finds out whether a program is still writing a file. A restart file is not stored while that is so.

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// seesWriters tells that this system shows which files its processes have open. Where it does, the watch may shorten
// the time for which it waits for files to stay unchanged.
const seesWriters = runtime.GOOS == "linux"

// A use tells whether any process has one of some files open for writing.
type use int

const (
	closed use = iota
	// openAtEnd tells that each writer stands at the end of its file. It has finished, or will make the file longer.
	openAtEnd
	// openWithin tells that a writer stands elsewhere, or that its file is empty.
	openWithin
)

// use returns the present use of the files. Dir is their folder, and has no links in its path. It sees only the
// processes of this machine that we may look into, and only on Linux.
//
// It looks at all of those, since a program such as mpirun starts its children in process groups of their own.
func (files Files) use(dir string) use {
	found := closed
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*") // The pattern is well formed.
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor) // It may have been closed meanwhile.
		name, isInside := strings.CutPrefix(target, dir+"/")
		// Files is a map from each file's path within dir.
		if !isInside || files[name] == nil {
			continue
		}
		// The link's own permissions are those with which the file was opened.
		if link, err := os.Lstat(descriptor); err != nil || link.Mode()&0o200 == 0 {
			continue
		}
		// The first line of a descriptor's fdinfo has its position in the file.
		about, _ := os.ReadFile(strings.Replace(descriptor, "/fd/", "/fdinfo/", 1))
		size := files[name].Size()
		if size == 0 || !strings.HasPrefix(string(about), fmt.Sprintf("pos:\t%d\n", size)) {
			return openWithin
		}
		found = openAtEnd
	}
	return found
}
