//go:build !linux

package workspace

import "errors"

// This file stands in for notifier_linux.go. A notifier has the kernel report changes in a workspace, so that Restore,
// which undoes what a simulation has written, can skip a workspace that is untouched. Without a notifier, Restore looks
// at each file of the workspace.

// A notifier is to be had only on Linux.
type notifier struct{}

func newNotifier() *notifier { return nil }

func (*notifier) watch(string) error { return errors.ErrUnsupported }

// takeEvents reports whether anything may have changed, which here can never be ruled out.
func (*notifier) takeEvents() bool { return true }

func (*notifier) close() {}
