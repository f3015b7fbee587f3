//go:build !linux

package workspace

import "errors"

// A notifier is to be had only on Linux.
type notifier struct{}

func newNotifier() *notifier { return nil }

func (*notifier) watch(string) error { return errors.ErrUnsupported }

func (*notifier) takeNews() bool { return true }

func (*notifier) close() {}
