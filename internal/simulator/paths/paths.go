// Package paths answers the small questions about a user's paths that several of the simulator's packages ask.
package paths

import (
	"os"
	"path/filepath"
	"strings"
)

// Within returns the absolute path of a file that is named from the folder dir. The name may have slashes on any
// system, and may be absolute already.
func Within(dir, file string) string {
	file = filepath.FromSlash(file)
	if !filepath.IsAbs(file) {
		file = filepath.Join(dir, file)
	}
	// Abs fails only if there is no working folder, and then any use of the path fails too.
	absolute, _ := filepath.Abs(file)
	return absolute
}

// Resolved returns a path without symbolic links. A path that leads nowhere is returned as it is. Callers compare
// resolved paths to tell whether two names lead to one file, such as a file that a simulator has read and one of the
// study's.
func Resolved(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// IsFile reports whether a path leads to a regular file.
func IsFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// IsRoot reports whether an absolute path is the root of its file system. A loop that climbs from a file through the
// folders above it stops there.
func IsRoot(path string) bool { return filepath.Dir(path) == path }

// IsSource reports whether a file's name is that of Python or R code. Code is treated apart from a study's other files:
// for example, it is never withheld from the workers.
func IsSource(file string) bool {
	extension := strings.ToLower(filepath.Ext(file))
	return extension == ".py" || extension == ".r"
}

// IsHidden reports whether the name of a file or folder is hidden by the convention of Unix. Hidden files are left out
// where a folder or a pattern of model.files would sweep them up.
func IsHidden(name string) bool { return strings.HasPrefix(name, ".") }

// IsKeptByServe reports whether a folder is one of the two in which "simsweep serve" keeps its servers' files and its
// studies. By default they lie below the working folder, which is often a study's too. The folder above them is known
// by its lock, since it may have any name, and may hold the user's own files as well.
func IsKeptByServe(dir string) bool {
	name := filepath.Base(dir)
	return (name == "servers" || name == "store") && IsFile(filepath.Join(filepath.Dir(dir), "servers", "serve.lock"))
}

// InArgument returns the existing file that a command's argument names from the folder dir, and the text before it.
// The argument may be "net.xml" or "--net=net.xml". If it names no file, all of it is the prefix. That is how a file on
// a program's command line becomes one of the study's files.
func InArgument(argument, dir string) (prefix, file string) {
	if IsFile(Within(dir, argument)) {
		return "", argument
	}
	if flag, value, ok := strings.Cut(argument, "="); ok && IsFile(Within(dir, value)) {
		return flag + "=", value
	}
	return argument, ""
}
