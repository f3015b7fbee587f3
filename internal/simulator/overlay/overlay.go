// Package overlay starts a program with copy-on-write views of some folders, which only it and its children see.
// It needs Linux 5.11 or later, and either root or unprivileged user namespaces.
//
// Go cannot mount between a fork and an exec. So this very executable is started in a new mount namespace, where
// package helper makes the mounts and then replaces the process with the program.
package overlay

// A Mount makes the files of Lower appear in Upper, wherever Upper has nothing of the same name.
// The kernel copies such a file into Upper before it is written, and never changes Lower. A workspace uses it to show a
// simulator one of the user's folders without copying that. Lower is then the user's folder, and Upper is the
// workspace's own.
type Mount struct {
	Lower, Upper string
	// Work is an empty folder for the kernel's own use, on the file system of Upper. It serves only one start.
	Work string
}
