//go:build !linux

package workspace

import "errors"

// This file stands in for notifier_linux.go. Without a notifier, Restore looks at each file of the workspace.

// A notifier is to be had only on Linux.
type notifier struct{}

func newNotifier() *notifier { return nil }

func (*notifier) watch(string) error { return errors.ErrUnsupported }

func (*notifier) takeEvents() bool { return true }

func (*notifier) close() {}
